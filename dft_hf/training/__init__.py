"""What the recipes and the command line share."""
