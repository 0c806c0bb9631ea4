"""Findings as sentences and as tables of text. Nothing here works out a figure."""
