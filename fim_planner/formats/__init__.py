"""Logs that come in, and maps and missions that go out."""
