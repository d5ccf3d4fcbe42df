"""The released name of `synthetic`, for copies of the first recipe."""
