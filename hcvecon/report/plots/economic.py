"""Plots of costs, budgets, health and their uncertainty."""

import textwrap

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from hcvecon.economics import acceptability as decision
from hcvecon.economics.effects import effect_named, effect_of
from hcvecon.economics.icers import icer_table, thresholds_to_plot
from hcvecon.economics.outcomes import check_outcomes, check_threshold, check_thresholds, strategy_named
from hcvecon.errors import InputError, unknown
from hcvecon.formatting import money, sentence_case, with_unit
from hcvecon.report.plots import canvas
from hcvecon.report.plots.canvas import (
    COLOURS,
    GUIDE,
    Entries,
    add_legend,
    escape_text,
    label_axis,
    line_style,
    prepare_axes,
)

MOST_POINTS = 2000  # for each strategy; more only makes a solid blot
_SPENDING = "spending: "  # how the columns of a budget curve's mix begin


def plane(
    outcomes: xr.Dataset, comparator: str | None = None, wtp: float | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the cost-effectiveness plane: PSA draws, means, frontier and threshold.

    Parameters
    ----------
    outcomes : xarray.Dataset
        From `evaluate` or `read_psa`.
    comparator : str, optional
        By default the first strategy.
    wtp : float, optional
        The threshold. By default it is the study's.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default it makes new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pandas as pd
    >>> import hcvecon as hv
    >>> draws = {"cost old": [0, 0], "cost new": [100, 300], "qaly old": [1, 1], "qaly new": [1.2, 1.1]}
    >>> outcomes = hv.read_psa(pd.DataFrame(draws))
    >>> hv.plot.plane(outcomes, wtp=2000).get_xlabel()
    'QALYs gained over old'
    """
    table, ax = check_outcomes(outcomes), prepare_axes(ax)
    cost, health = table.increments(comparator)
    entries: Entries = []
    for i, name in enumerate(table.strategies):
        style = canvas.point_style(i)
        some = health[i, :MOST_POINTS], cost[i, :MOST_POINTS]
        ax.scatter(*some, s=7, alpha=0.25, linewidths=0, rasterized=True, **style)
        mean = ax.scatter(health[i].mean(), cost[i].mean(), 70, edgecolors="black", zorder=4, **style)
        entries.append((mean, name))
    frontier = [table.position(name) for name in icer_table(outcomes).query("status == 'frontier'").index]
    corners = health.mean(axis=1)[frontier], cost.mean(axis=1)[frontier]
    line = ax.plot(*corners, color="black", linewidth=1, zorder=3)
    entries += [(line[0], "frontier")] if len(frontier) > 1 else []
    ax.axhline(0, color="#999999", linewidth=0.8)
    ax.axvline(0, color="#999999", linewidth=0.8)
    if (wtp := outcomes.attrs.get("threshold") if wtp is None else wtp) is not None:
        label = f"{money(check_threshold(wtp), table.currency)} a {table.effect.per}"
        entries.append((ax.axline((0, 0), slope=check_threshold(wtp), **GUIDE), label))
    against = table.strategies[table.position(comparator)]
    label_axis(ax.xaxis, f"{table.effect.gained} over {against}")
    label_axis(ax.yaxis, with_unit("Extra cost", table.currency))
    add_legend(ax, entries)
    return ax


def _choose_thresholds(outcomes: xr.Dataset, wtp: ArrayLike | None) -> np.ndarray:
    if wtp is not None:
        return np.sort(check_thresholds(wtp))
    check_outcomes(outcomes)
    return thresholds_to_plot(outcomes, outcomes.attrs.get("threshold"))


def _label_threshold_axis(ax: Axes, outcomes: xr.Dataset, prices: np.ndarray, entries: Entries) -> Axes:
    currency, own = outcomes.attrs.get("currency", ""), outcomes.attrs.get("threshold")
    if own is not None and prices.min() <= own <= prices.max():
        entries.append((ax.axvline(own, **GUIDE), f"threshold: {money(own, currency)}"))
    label_axis(ax.xaxis, with_unit(f"Willingness to pay for a {effect_of(outcomes).per}", currency))
    ax.margins(x=0.01)
    add_legend(ax, entries)
    return ax


def acceptability(outcomes: xr.Dataset, wtp: ArrayLike | None = None, ax: Axes | None = None) -> Axes:
    """Plot the cost-effectiveness acceptability curves, with rings on the frontier (CEAF).

    Parameters
    ----------
    outcomes : xarray.Dataset
        From `evaluate` or `read_psa`.
    wtp : array_like, optional
        The thresholds. By default they run from 0 to twice the study's own or, if it has none, to twice the
        highest ICER on the frontier.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default it makes new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pandas as pd
    >>> import hcvecon as hv
    >>> draws = {"cost old": [0, 0], "cost new": [100, 300], "qaly old": [1, 1], "qaly new": [1.2, 1.1]}
    >>> outcomes = hv.read_psa(pd.DataFrame(draws))
    >>> hv.plot.acceptability(outcomes).get_ylabel()
    'Chance of being the best strategy'
    """
    prices, ax = _choose_thresholds(outcomes, wtp), prepare_axes(ax)
    curves = decision.ceac(outcomes, prices)
    entries: Entries = [
        (ax.plot(prices, curves.sel(strategy=name), **line_style(i))[0], name)
        for i, name in enumerate(curves["strategy"].values)
    ]
    some = prices[:: max(1, len(prices) // 25)]
    best = decision.ceaf(outcomes, some)
    rings = ax.scatter(some, best, 40, facecolors="none", edgecolors="black", zorder=3)
    label_axis(ax.yaxis, "Chance of being the best strategy", "share")
    ax.set_ylim(-0.03, 1.03)
    return _label_threshold_axis(ax, outcomes, prices, [*entries, (rings, "best on average")])


def evpi(
    outcomes: xr.Dataset, wtp: ArrayLike | None = None, population: float = 1, ax: Axes | None = None
) -> Axes:
    """Plot the expected value of perfect information against the threshold.

    Parameters
    ----------
    outcomes : xarray.Dataset
        From `evaluate` or `read_psa`.
    wtp : array_like, optional
        The thresholds, as in `acceptability`.
    population : float
        What the value is multiplied by.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default it makes new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pandas as pd
    >>> import hcvecon as hv
    >>> draws = {"cost old": [0, 0], "cost new": [100, 300], "qaly old": [1, 1], "qaly new": [1.2, 1.1]}
    >>> outcomes = hv.read_psa(pd.DataFrame(draws))
    >>> hv.plot.evpi(outcomes).get_xlabel()
    'Willingness to pay for a QALY'
    """
    prices, ax = _choose_thresholds(outcomes, wtp), prepare_axes(ax)
    ax.plot(prices, decision.evpi(outcomes, prices, population), color=COLOURS[1], linewidth=2)
    label_axis(
        ax.yaxis, with_unit("Expected value of perfect information", outcomes.attrs.get("currency", ""))
    )
    ax.set_ylim(bottom=0)
    return _label_threshold_axis(ax, outcomes, prices, [])


def tornado(
    cases: pd.DataFrame,
    strategy: str | None = None,
    outcome: str = "net_benefit",
    most: int = 10,
    ax: Axes | None = None,
) -> Axes:
    """Plot the most influential inputs of a one-way sensitivity analysis.

    Parameters
    ----------
    cases : pandas.DataFrame
        From `one_way`.
    strategy : str, optional
        By default the last.
    outcome : str
        The column to show. Net benefit is that of the programme as it is sized in the base case; for its
        size, name the lever. With "icer", a case that is dominant or dominated has no bar, and says which.
    most : int
        How many inputs to show.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default it makes new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import hcvecon as hv
    >>> study = hv.load_study("victoria")
    >>> cases = hv.one_way(study, {"discount": [0, 0.05]})
    >>> len(hv.plot.tornado(cases, outcome="incremental_cost").get_yticks())
    1
    """
    strategy = strategy_named(strategy, list(dict.fromkeys(cases["strategy"])), default=-1)
    if outcome not in cases.select_dtypes("number"):
        raise unknown("outcome", outcome, cases.select_dtypes("number"))
    rows = cases[cases["strategy"] == strategy]
    rows.attrs = {}  # pandas would copy them at every step
    if outcome == "net_benefit" and "fixed_net_benefit" in rows:
        rows = rows.assign(net_benefit=rows["fixed_net_benefit"])
    notes = pd.Series("no value", rows.index).where(~np.isfinite(rows[outcome]), "")
    if outcome == "icer" and "verdict" in rows:
        # A ratio alone cannot say which side wins outright, or that it is a saving for health lost.
        verdicts = rows["verdict"]
        if pd.isna(rows[outcome].iloc[0]):
            raise InputError(
                f"In the base case {strategy!r} is {verdicts.iloc[0]}, so it has no ICER. "
                "Plot outcome='net_benefit' instead."
            )
        notes = verdicts.where(~verdicts.isin([verdicts.iloc[0], "not available"]), notes)
    base, rows = rows[outcome].iloc[0], rows.iloc[1:]
    if np.isnan(base):
        raise InputError(f"The base case has no {outcome} for {strategy!r}.")
    by_input = rows.groupby("input", sort=False)[outcome]
    swing = (by_input.max().clip(lower=base) - by_input.min().clip(upper=base)).fillna(0)
    # A case without a value, such as a target gone out of reach, matters most of all.
    swing += rows[outcome].isna().groupby(rows["input"], sort=False).any() * 2 * (swing.max() or 1)
    shown = swing[swing > 0].nlargest(most).index[::-1]
    ax, labels = prepare_axes(ax), []
    bars: list[tuple[int, float]] = []
    inputs, names_of, notes_of = rows["input"].to_numpy(), rows["setting"].to_numpy(), notes.to_numpy()[1:]
    changes = rows[outcome].to_numpy() - base
    for y, name in enumerate(shown):
        own = np.flatnonzero(inputs == name)
        own = own[np.argsort(changes[own], kind="stable")]
        # The longest first, so that it hides no other.
        bars += [(y, x) for x in sorted(changes[own][np.isfinite(changes[own])], key=abs, reverse=True)]
        settings = [f"{names_of[i]}: {notes_of[i]}" if notes_of[i] else names_of[i] for i in own]
        described = cases.attrs.get("labels", {}).get(name, sentence_case(name))
        labels.append(
            escape_text(textwrap.shorten(described, 84), 44) + "\n" + escape_text(" | ".join(settings), 48)
        )
    if bars:
        heights, lengths = zip(*bars, strict=True)
        colours = [COLOURS[1 if each > 0 else 2] for each in lengths]
        ax.barh(heights, lengths, 0.7, left=base, color=colours, edgecolor="white")
    ax.set_yticks(range(len(shown)), labels, fontsize=8)
    ax.grid(False, axis="y")
    ax.use_sticky_edges = False
    currency, against = cases.attrs.get("currency", ""), cases.attrs.get("comparator", "the comparator")
    effect = effect_named(cases.attrs.get("effect", "qaly"))
    names = {
        "net_benefit": with_unit(f"Net benefit over {against}", currency),
        "icer": with_unit(f"ICER against {against}", f"{currency} per {effect.per}"),
        **{name: with_unit(name.replace("_", " "), currency) for name in ("cost", "incremental_cost")},
    }
    label_axis(
        ax.xaxis, sentence_case(names.get(outcome) or cases.attrs.get("labels", {}).get(outcome, outcome))
    )
    ax.set_xlabel(escape_text(ax.get_xlabel().replace("\\$", "$"), 42))
    ax.locator_params(axis="x", nbins=4)
    ax.set_title(escape_text(f"Strategy: {strategy}", 40), fontsize="medium")
    add_legend(ax, [(ax.axvline(base, **GUIDE), "base case")])
    return ax


def budget(impact: xr.DataArray, strategy: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot one strategy's budget impact: means by category, and the net total.

    Parameters
    ----------
    impact : xarray.DataArray
        From `budget_impact`.
    strategy : str, optional
        By default the last.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default it makes new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import hcvecon as hv
    >>> result = hv.simulate(hv.load_study("victoria"), {"none": {}, "treat": {"courses": 100}})
    >>> hv.plot.budget(hv.budget_impact(result)).get_xlabel()
    'Year'
    """
    if not isinstance(impact, xr.DataArray) or not {"strategy", "year"} <= set(impact.coords):
        raise InputError("This needs what budget_impact gives, with its strategy and year.")
    impact = impact if "category" in impact.coords else impact.assign_coords(category="all costs")
    impact = impact.expand_dims([x for x in ("strategy", "draw", "year", "category") if x not in impact.dims])
    if impact.ndim > 4:
        raise InputError("This budget has a further dimension. Choose one of its labels with sel.")
    strategy = strategy_named(strategy, impact["strategy"].values.tolist(), default=-1)
    spent = impact.sel(strategy=strategy).transpose("category", "draw", "year")
    means = spent.mean("draw", skipna=False, keep_attrs=True)
    return draw_budget(means, spent.values.sum(axis=0), strategy, ax)


def draw_budget(means: xr.DataArray, net: np.ndarray, strategy: str, ax: Axes | None = None) -> Axes:
    """`means` is along (category, year), and the `net` total along (draw, year)."""
    ax, years, entries = prepare_axes(ax), means["year"].values, []
    above, below = np.zeros((2, len(years)))
    for i, (name, mean) in enumerate(zip(means["category"].values, means.values, strict=True), start=1):
        if not mean.any():
            continue
        bottom, hatch = np.where(mean >= 0, above, below), "///" if i > len(COLOURS) else ""
        bars = ax.bar(years, mean, 0.8, bottom, color=COLOURS[i % len(COLOURS)], hatch=hatch)
        above, below = above + mean.clip(min=0), below + mean.clip(max=0)
        entries.append((bars[0], name))
    if len(net) > 1:
        ax.vlines(years, *np.quantile(net, [0.025, 0.975], axis=0), color="black", linewidth=1)
    total = ax.plot(years, net.mean(axis=0), "o", color="black", markersize=3.5)[0]
    ax.axhline(0, color="#777777", linewidth=0.8)
    ax.use_sticky_edges = False
    canvas.label_time_axis(ax, years)
    label_axis(ax.yaxis, with_unit("Extra spending, undiscounted", means.attrs.get("units", "")))
    ax.set_title(escape_text(f"Strategy: {strategy}", 60), fontsize="medium")
    add_legend(ax, [*entries, (total, "net, with 95% interval" if len(net) > 1 else "net")])
    return ax


def budget_curve(curve: pd.DataFrame, show: str = "health", ax: Axes | None = None) -> Axes:
    """Plot what each yearly budget buys.

    Parameters
    ----------
    curve : pandas.DataFrame
        From `hv.budget_curve`.
    show : {"health", "spending"}
        The health gained, or the mix of spending.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default it makes new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import hcvecon as hv
    >>> study = hv.load_study("victoria")
    >>> curve = hv.budget_curve(study, [1e6, 2e6], levers=["courses"], draws=2)
    >>> hv.plot.budget_curve(curve).get_ylabel()
    'QALYs gained, against the status quo'
    """
    if not isinstance(curve, pd.DataFrame) or "health_gain" not in curve:
        raise InputError("This needs a table from budget_curve.")
    if show not in ("health", "spending"):
        raise unknown("thing to show", show, ["health", "spending"])
    ax, currency = prepare_axes(ax), curve.attrs.get("currency", "")
    if show == "health":
        ax.plot(curve.index, curve["health_gain"], "o-", color=COLOURS[1], linewidth=2)
        ax.axhline(0, color="#777777", linewidth=0.8)
        label_axis(
            ax.yaxis, f"{effect_named(curve.attrs.get('effect', 'qaly')).gained}, against the status quo"
        )
    else:
        mix = curve.filter(like=_SPENDING).rename(columns=lambda name: name.removeprefix(_SPENDING))
        mix = mix.loc[:, mix.any()]
        colours = [*COLOURS[1:], COLOURS[0]]
        layers = ax.stackplot(curve.index, mix.to_numpy().T, colors=colours, edgecolor="white")
        label_axis(ax.yaxis, with_unit("Mean spending a year", currency))
        add_legend(ax, zip(layers, mix, strict=True))
    label_axis(ax.xaxis, with_unit("Budget a year", currency))
    return ax


def horizons(icers: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Plot each ICER against the time horizon, on a log scale.

    Parameters
    ----------
    icers : xarray.Dataset
        From `icer_by_horizon`. A line stops where its strategy is dominant or dominated.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default it makes new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import hcvecon as hv
    >>> result = hv.simulate(hv.load_study("victoria"), {"none": {}, "treat": {"courses": 100}})
    >>> hv.plot.horizons(hv.icer_by_horizon(result)).get_yscale()
    'log'
    """
    if not isinstance(icers, xr.Dataset) or not {"icer", "incremental_cost", "strategy"} <= set(
        icers.variables
    ):
        raise InputError("This needs what icer_by_horizon gives, with its variables and its strategy.")
    icers = icers if "strategy" in icers.dims else icers.expand_dims("strategy")
    ax, currency, entries = prepare_axes(ax), icers.attrs.get("currency", ""), []
    for i, name in enumerate(icers["strategy"].values):
        one = icers.sel(strategy=name)
        if one["icer"].notnull().any():
            saved = (one["incremental_cost"].where(one["icer"].notnull()) < 0).any()
            label = f"{name} (saved for each healthy year lost)" if saved else name
            entries.append((ax.plot(one["horizon"], one["icer"], **line_style(i))[0], label))
    if wtp := icers.attrs.get("threshold"):
        entries.append((ax.axhline(wtp, **GUIDE), f"threshold: {money(wtp, currency)}"))
    ax.set_yscale("log")
    label_axis(ax.xaxis, f"Costs and {effect_of(icers).unit} counted up to year", "year")
    label_axis(ax.yaxis, with_unit("ICER, log scale", f"{currency} per {effect_of(icers).per}"), "log")
    add_legend(ax, entries)
    return ax
