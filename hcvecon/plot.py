"""Plots. Each takes matplotlib axes as `ax`, or makes its own, and returns them."""

from hcvecon.report.economic_plots import acceptability, budget, evpi, horizons, plane, tornado
from hcvecon.report.epidemic_plots import burden, target_chance, trajectories

__all__ = [
    "acceptability",
    "budget",
    "burden",
    "evpi",
    "horizons",
    "plane",
    "target_chance",
    "tornado",
    "trajectories",
]
