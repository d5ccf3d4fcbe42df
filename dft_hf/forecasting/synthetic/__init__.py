"""Synthetic series, and the examples on which the packaged forecaster is trained. They need scipy."""
