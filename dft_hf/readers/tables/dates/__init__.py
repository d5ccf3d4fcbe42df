"""Which columns of a table tell the time, and the times that their cells spell."""
