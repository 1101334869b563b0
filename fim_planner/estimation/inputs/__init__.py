"""Join each detection to the pose at its time, in the form that the estimator takes."""
