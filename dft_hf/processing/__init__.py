"""Recordings to batches. These files travel with a checkpoint, under the same rule as `dft_hf.model`."""
