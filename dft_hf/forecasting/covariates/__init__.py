"""Covariates at any frequency: how they are read, what they explain, and how that joins the forecast."""
