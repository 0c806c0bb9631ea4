"""Writes archives, tables and the folder of a run."""
