"""A simulated aircraft and receiver, the estimator, and the baselines to compare with."""
