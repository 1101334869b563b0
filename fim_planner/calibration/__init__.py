"""Measure a receiver, from a flight round a test transmitter at a known place."""
