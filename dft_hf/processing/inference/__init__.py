"""The extractor's methods that run a model."""
