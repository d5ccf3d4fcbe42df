"""A training run from labelled files: reading and splitting them, the run's folder and its report."""
