"""Runs a study's strategies and searches over draws, on Dask."""
