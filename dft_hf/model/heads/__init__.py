"""One model for each task, with the pooling and losses that they share."""
