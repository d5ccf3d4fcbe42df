"""What surrounds a forecast: the request, warnings on the data, sample paths, backtests, plots and Dask."""
