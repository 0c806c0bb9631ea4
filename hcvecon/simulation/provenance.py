"""Moved; the importers that remain are about to follow."""

# ruff: noqa: F401
from hcvecon.simulation.results import programme_costs
