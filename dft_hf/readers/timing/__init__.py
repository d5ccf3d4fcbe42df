"""From the times of rows to rates, calendar steps and gaps."""
