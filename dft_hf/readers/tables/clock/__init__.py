"""Stage 3: the time columns to one time for each row."""
