"""Plots of what a budget buys."""

import pandas as pd
from matplotlib.axes import Axes

from hcvecon.economics.effects import effect_named
from hcvecon.errors import InputError, unknown
from hcvecon.report.plots.canvas import COLOURS, axes_for, legend, scale
from hcvecon.wording import with_unit

_SPENDING = "spending: "


def budget_curve(curve: pd.DataFrame, show: str = "health", ax: Axes | None = None) -> Axes:
    """A `budget_curve` against the budget: the "health" that each sum buys, or the mix of its "spending"."""
    if not isinstance(curve, pd.DataFrame) or "health_gain" not in curve:
        raise InputError("This needs a table from budget_curve.")
    if show not in ("health", "spending"):
        raise unknown("thing to show", show, ["health", "spending"])
    ax, currency = axes_for(ax), curve.attrs.get("currency", "")
    if show == "health":
        ax.plot(curve.index, curve["health_gain"], "o-", color=COLOURS[1], linewidth=2)
        ax.axhline(0, color="#777777", linewidth=0.8)
        scale(ax.yaxis, f"{effect_named(curve.attrs.get('effect', 'qaly')).gained}, against no change")
    else:
        mix = curve.filter(like=_SPENDING).rename(columns=lambda name: name.removeprefix(_SPENDING))
        mix = mix.loc[:, mix.any()]
        layers = ax.stackplot(
            curve.index, mix.to_numpy().T, colors=[*COLOURS[1:], COLOURS[0]], edgecolor="white"
        )
        scale(ax.yaxis, with_unit("Mean spending a year", currency))
        legend(ax, zip(layers, mix, strict=True))
    scale(ax.xaxis, with_unit("Budget a year", currency))
    return ax
