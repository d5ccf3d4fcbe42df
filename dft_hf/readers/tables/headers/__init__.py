"""What stands above the rows of a text table: its preamble, its names and its units."""
