"""Moved; the importers that remain are about to follow."""

# ruff: noqa: F401
from hcvecon.simulation.fit import fitted_draws, fitted_starts
from hcvecon.simulation.fit import join_draws as joined_draws
