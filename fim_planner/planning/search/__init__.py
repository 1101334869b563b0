"""Flights for the earliest fix, from a belief of any width and shape."""
