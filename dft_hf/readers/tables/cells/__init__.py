"""Stage 1: a file, a sheet or a frame to named, typed columns."""
