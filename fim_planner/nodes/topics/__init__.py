"""Between topics and plain values."""
