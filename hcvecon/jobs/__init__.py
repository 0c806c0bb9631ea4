"""Whole jobs, from a study or a file to a folder of results, for the commands and for Python alike."""
