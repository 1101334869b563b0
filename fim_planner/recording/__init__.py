"""A flight on disk as it happens, and back again. docs/recordings.md describes the format."""
