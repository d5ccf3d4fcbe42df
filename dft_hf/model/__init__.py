"""The model. These files travel with a checkpoint, so they import only each other, torch, numpy and transformers."""
