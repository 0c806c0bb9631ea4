"""Valuation and decision analysis on labelled arrays."""
