"""What `train_classifier` does differently for observations at irregular times."""
