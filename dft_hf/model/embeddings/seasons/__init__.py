"""Tokens that are the seasons of one series, for semi-tensor layers: their features and their embedding."""
