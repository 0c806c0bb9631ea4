"""Estimates a study's parameters from observed figures."""
