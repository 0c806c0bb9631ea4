"""Analyses that are built on runs of a study."""
