"""Plots. Each takes matplotlib axes as `ax`, or makes its own, and returns them."""

from hcvecon.report.diagram import diagram
from hcvecon.report.economic_plots import acceptability, budget, evpi, horizons, plane, tornado
from hcvecon.report.epidemic_plots import burden, target_chance, trajectories
from hcvecon.report.fit_plots import fit
from hcvecon.report.planning_plots import budget_curve

__all__ = [
    "acceptability",
    "budget",
    "budget_curve",
    "burden",
    "diagram",
    "evpi",
    "fit",
    "horizons",
    "plane",
    "target_chance",
    "tornado",
    "trajectories",
]
