"""Plots of the epidemic and of what it takes to end it."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes

from hcvecon.analysis.need import amounts_of, chance_of_reaching
from hcvecon.economics.outcomes import strategy_named
from hcvecon.errors import InputError, unknown
from hcvecon.report.canvas import GUIDE, axes_for, legend, line_style, literal, scale, time_axis
from hcvecon.report.wording import number, percent, sentence_case, with_unit
from hcvecon.study.study import parts_of
from hcvecon.study.targets import Target, goals_of


def trajectories(
    result: xr.Dataset,
    outcome: str = "prevalence",
    targets: Target | Sequence[Target] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each strategy's median over time with a 95% band, and lines for `targets` (by default the study's)."""
    result = result.expand_dims([dim for dim in ("strategy", "draw") if dim not in result.dims])
    targets = [targets] if isinstance(targets, Target) else targets
    if outcome not in result.data_vars or set(result[outcome].dims) != {"strategy", "draw", "time"}:
        raise unknown(
            "outcome", outcome, [k for k, v in result.items() if set(v.dims) == {"strategy", "draw", "time"}]
        )
    ax, values = axes_for(ax), result[outcome].transpose("strategy", "draw", "time")
    entries: list[tuple[Any, object]] = []
    for i, name in enumerate(values["strategy"].values):
        lower, middle, upper = np.quantile(values[i].values, [0.025, 0.5, 0.975], axis=0)
        entries.append((ax.plot(result["time"], middle, **line_style(i))[0], name))
        ax.fill_between(result["time"], lower, upper, color=line_style(i)["color"], alpha=0.15, linewidth=0)
    for target in _targets_of(result) if targets is None else targets:
        if target.outcome == outcome:
            baseline = float(result["baseline"].sel(outcome=outcome).median(skipna=False))
            level = target.limit(baseline)
            words = number(level) if target.fall is None else f"{percent(target.fall)} fall"
            entries.append((ax.axhline(level, **GUIDE), f"target: {words}"))
    units, name = values.attrs.get("units", ""), sentence_case(values.attrs.get("long_name", outcome))
    time_axis(ax, result["time"].values)
    scale(
        ax.yaxis,
        name if units == "share" else with_unit(name, units),
        "share" if units == "share" else "number",
    )
    ax.set_ylim(bottom=0)
    ax.margins(x=0)
    legend(ax, entries)
    return ax


def _targets_of(result: xr.Dataset) -> list[Target]:
    if "study" not in result.attrs:
        return []
    design = parts_of(result.attrs["study"])["design"]
    return list(dict.fromkeys(goal for name in design.search.targets for goal in goals_of(design, name)))


def burden(
    result: xr.Dataset,
    strategy: str | None = None,
    groups: Mapping[str, Sequence[str]] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Mean people over time, stacked by `groups` of stages (by default the model's), under one strategy."""
    result = result.expand_dims([dim for dim in ("strategy", "draw", "stratum") if dim not in result.dims])
    strategy = strategy_named(strategy, result["strategy"].values.tolist())
    people = result["population"].sel(strategy=strategy)
    people = people.sum("stratum", skipna=False).mean("draw", skipna=False)
    chosen = {name: {"stage": stages} for name, stages in (groups or {}).items()}
    chosen = (
        chosen
        or json.loads(result.attrs.get("burden", "{}"))
        or {s: {"stage": s} for s in people["stage"].values}
    )
    layers = []
    for where in chosen.values():
        for axis, labels in where.items():
            for label in set(np.atleast_1d(labels).tolist()) - set(people[axis].values):
                raise unknown(axis, label, dict.fromkeys(people[axis].values))
        inside = np.all([np.isin(people[axis].values, labels) for axis, labels in where.items()], axis=0)
        layers.append(people.isel(stage=inside).sum("stage", skipna=False))
    ax = axes_for(ax)
    colours = colormaps["viridis"](np.linspace(0.95, 0, len(layers)))
    drawn = ax.stackplot(result["time"], layers, colors=colours, edgecolor="white", linewidth=0.3)
    time_axis(ax, result["time"].values)
    scale(ax.yaxis, "People")
    ax.margins(x=0)
    ax.set_title(literal(f"Strategy: {strategy}", 60), fontsize="medium")
    legend(ax, zip(drawn, chosen, strict=True))
    return ax


def target_chance(needs: xr.Dataset | Mapping[str, xr.Dataset], ax: Axes | None = None) -> Axes:
    """The chance of reaching a target against courses a year, for one search or several by name."""
    named = {needs.attrs.get("target", "target"): needs} if isinstance(needs, xr.Dataset) else dict(needs)
    finite = np.concatenate([amounts_of(need) for need in named.values()])
    finite = finite[np.isfinite(finite)]
    if len({need.attrs.get("lever") for need in named.values()}) > 1:
        raise InputError("These searches are over different levers, so they cannot share an axis.")
    ax, entries = axes_for(ax), []
    top = 1.1 * np.quantile(finite, 0.995) if finite.any() else 1.0
    amounts = np.linspace(0, top, 600)
    for i, (name, need) in enumerate(named.items(), start=1):
        entries.append((ax.plot(amounts, chance_of_reaching(need, amounts), **line_style(i))[0], name))
    entries.append((ax.axhline(0.95, **GUIDE), "95% chance"))
    units, lever = need["nearest"].attrs.get("units", ""), need.attrs.get("lever", "")
    shares = units == "share"
    scale(
        ax.xaxis, sentence_case(lever.replace("_", " ") if shares else units), "share" if shares else "number"
    )
    scale(ax.yaxis, "Chance of reaching the target", "share")
    ax.set(xlim=(0, min(top, 1) if shares else top), ylim=(-0.02, 1.02))
    legend(ax, entries)
    return ax
