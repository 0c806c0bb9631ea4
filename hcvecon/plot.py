"""Plots. Each takes matplotlib axes as `ax`, or makes its own, and returns them."""

from hcvecon.report.plots.diagram import diagram
from hcvecon.report.plots.economic import acceptability, budget, budget_curve, evpi, horizons, plane, tornado
from hcvecon.report.plots.epidemic import burden, fit, target_chance, trajectories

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
