"""Fit all of a target's readings at once, which also finds their noise and their faults."""
