"""A new recording's channels against those of training: their names, their scales, and sensors that are stuck."""
