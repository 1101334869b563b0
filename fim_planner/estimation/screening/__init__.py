"""What a reading's value says by itself, before any place is tried for it."""
