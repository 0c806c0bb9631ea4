"""Moved; the importers that remain are about to follow."""

# ruff: noqa: F401
from hcvecon.analysis.targets import first_for_good, median_year
