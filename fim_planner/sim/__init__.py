"""Simulated aircraft, receivers and missions, and the baselines to beat."""
