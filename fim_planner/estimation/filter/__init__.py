"""Absorb readings one at a time, into a sum of Kalman filters."""
