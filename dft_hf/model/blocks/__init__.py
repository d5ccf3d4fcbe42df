"""The paper's architecture: the layer, attention, the feed-forward block and norms."""
