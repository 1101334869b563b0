"""The Rao-Blackwellised particle filter: every particle is a Kalman filter with a weight."""
