"""Operators on hypervectors: sets of vectors, each of its own dim."""
