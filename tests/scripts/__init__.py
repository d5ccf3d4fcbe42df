"""Programs that the slow tests start, each in a process of its own."""
