"""A classifier's head without gradient descent: ridge regression, leave-one-out and calibration."""
