"""Stage 5: the times of a group to a calendar step, a rate or irregular times, and so to a recording."""
