"""The model. Saving joins these files, so they import only each other, `ops`, torch, numpy and transformers."""
