"""Tokens that are seasons: their first estimates, and their embedding."""
