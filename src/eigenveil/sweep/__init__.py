"""A grid of runs on Dask."""
