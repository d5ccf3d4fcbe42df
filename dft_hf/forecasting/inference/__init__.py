"""From a series to its distribution: seasons, guides, passes of the model, and their blend."""
