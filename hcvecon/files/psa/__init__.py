"""Reads the PSA tables of other models."""
