"""What the commands write: progress, rows and tables."""
