"""Stage 4: the rows to one group for each key, in order, with `freq` and `aggregate` applied."""
