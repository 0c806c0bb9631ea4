"""Plots of the epidemic and of what it takes to end it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes

from hcvecon.analysis.targets import amounts_of, chance_of_reaching
from hcvecon.economics.integrity import check_result
from hcvecon.economics.outcomes import strategy_named
from hcvecon.economics.record import ResultRecord, has_record
from hcvecon.errors import InputError, unknown
from hcvecon.report.plots import canvas
from hcvecon.report.plots.canvas import GUIDE, axes_for, band, legend, line_style, literal, scale
from hcvecon.study.study import parts_of
from hcvecon.study.targets import Target, goals_of
from hcvecon.wording import is_a_date, number, percent, sentence_case


def trajectories(
    result: xr.Dataset,
    outcome: str = "prevalence",
    targets: Target | Sequence[Target] | None = None,
    ax: Axes | None = None,
    bands: Sequence[str] | None = None,
) -> Axes:
    """Each strategy's median over time, and lines for `targets` (by default the study's).

    The strategies named in `bands`, by default all, have a band that holds 95% of their draws. `result` is
    from `simulate` or `load`. `outcome` is a name. It draws on the matplotlib axes `ax`, or on new ones, and
    returns them.

    >>> import hcvecon as hv
    >>> result = hv.simulate(hv.load_study("victoria"), {"none": {}, "treat": {"courses": 100}})
    >>> hv.plot.trajectories(result, "prevalence").get_xlabel()
    'Year'
    """
    usual: list[Target] = []
    if has_record(result):  # any Dataset with the outcome can be drawn
        result, record = check_result(result, "outcomes")
        usual = _targets_of(record) if "baseline" in result else []
    result = result.expand_dims([dim for dim in ("strategy", "draw") if dim not in result.dims])
    targets = [targets] if isinstance(targets, Target) else targets
    known = [name for name, each in result.items() if set(each.dims) == {"strategy", "draw", "time"}]
    if outcome not in known:
        raise unknown("outcome", outcome, known)
    ax = axes_for(ax)
    entries = draw_strategies(result[outcome], bands, ax)
    for target in usual if targets is None else targets:
        if target.outcome == outcome:
            level = target.limit(float(result["baseline"].sel(outcome=outcome).median(skipna=False)))
            words = number(level) if target.fall is None else f"{percent(target.fall)} fall"
            entries.append((ax.axhline(level, **GUIDE), f"target: {words}"))
    canvas.time_axis(ax, result["time"].values)
    canvas.outcome_axis(ax, result[outcome])
    legend(ax, entries)
    return ax


def draw_strategies(values: xr.DataArray, bands: Sequence[str] | None, ax: Axes) -> list[tuple[Any, object]]:
    entries: list[tuple[Any, object]] = []
    for i, name in enumerate(values["strategy"].values):
        draws = values.transpose("strategy", "draw", "time").values[i]
        shown = draws if bands is None or name in bands else np.median(draws, axis=0)[None]
        entries.append((band(ax, values["time"].values, shown, line_style(i)), name))
    return entries


def _targets_of(record: ResultRecord) -> list[Target]:
    design = parts_of(record.study)["design"]
    names = [*design.search.targets, *design.reported_targets]
    return list(dict.fromkeys(goal for name in names for goal in goals_of(design, name)))


def people_in(people: xr.DataArray, where: Mapping[str, Any]) -> xr.DataArray:
    """The sum over the stages that match."""
    for axis, labels in where.items():
        for label in set(np.atleast_1d(labels).tolist()) - set(people[axis].values):
            raise unknown(axis, label, dict.fromkeys(people[axis].values))
    inside = np.all([np.isin(people[axis].values, labels) for axis, labels in where.items()], axis=0)
    return people.isel(stage=inside).sum("stage", skipna=False)


def cascade(people: xr.DataArray, steps: Mapping[str, Any], year: float, ax: Axes | None = None) -> Axes:
    """The cascade of care at the start, and in `year` under each strategy, from the mean people by stage."""
    ax, first = axes_for(ax), people["time"].values[0]
    start, end = (f"in {first:g}", f"in {year:g}") if is_a_date(first) else ("at the start", f"year {year:g}")
    groups = [(start, people.isel(strategy=0, time=0), "#bbbbbb")]
    for i, name in enumerate(people["strategy"].values):
        groups.append((f"{end}: {name}", people.sel(strategy=name, time=year), canvas.colour(i)))
    entries, width = [], 0.8 / len(groups)
    for i, (label, own, colour) in enumerate(groups):
        heights = [people_in(own, where).item() for where in steps.values()]
        places = np.arange(len(steps)) - 0.4 + (i + 0.5) * width
        entries.append((ax.bar(places, heights, width, color=colour)[0], label))
    ax.set_xticks(range(len(steps)), [literal(step, 16) for step in steps])
    ax.grid(False, axis="x")
    scale(ax.yaxis, "People")
    legend(ax, entries)
    return ax


def burden(
    result: xr.Dataset,
    strategy: str | None = None,
    groups: Mapping[str, Sequence[str]] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Mean people over time, stacked by `groups` of stages (by default the model's), under one strategy.

    `result` is from `simulate` or `load`. `strategy` is a name. It draws on the matplotlib axes `ax`, or on
    new ones, and returns them.

    >>> import hcvecon as hv
    >>> result = hv.simulate(hv.load_study("victoria"), {"none": {}, "treat": {"courses": 100}})
    >>> hv.plot.burden(result, "treat").get_title()
    'Strategy: treat'
    """
    chosen = {name: {"stage": stages} for name, stages in (groups or {}).items()}
    if has_record(result):
        result, record = check_result(result)
        chosen = chosen or {name: dict(where) for name, where in record.burden.items()}
    result = result.expand_dims([dim for dim in ("strategy", "draw", "stratum") if dim not in result.dims])
    strategy = strategy_named(strategy, result["strategy"].values.tolist())
    people = result["population"].sel(strategy=strategy)
    people = people.sum("stratum", skipna=False).mean("draw", skipna=False)
    chosen = chosen or {stage: {"stage": stage} for stage in people["stage"].values}
    layers = [people_in(people, where) for where in chosen.values()]
    ax = axes_for(ax)
    colours = colormaps["viridis"](np.linspace(0.95, 0, len(layers)))
    drawn = ax.stackplot(result["time"], layers, colors=colours, edgecolor="white", linewidth=0.3)
    canvas.time_axis(ax, result["time"].values)
    scale(ax.yaxis, "People")
    ax.margins(x=0)
    ax.set_title(literal(f"Strategy: {strategy}", 60), fontsize="medium")
    legend(ax, zip(drawn, chosen, strict=True))
    return ax


def target_chance(needs: xr.Dataset | Mapping[str, xr.Dataset], ax: Axes | None = None) -> Axes:
    """The chance of reaching a target against courses a year, for one search or several by name.

    `needs` is from `reach_target`, or maps names to several such. It draws on the matplotlib axes `ax`, or on
    new ones, and returns them.

    >>> import hcvecon as hv
    >>> need = hv.reach_target(hv.load_study("australia"), "incidence", draws=4)
    >>> hv.plot.target_chance(need).get_xlabel()
    'Courses a year'
    """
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
    label = sentence_case(lever.replace("_", " ") if shares else units)
    scale(ax.xaxis, label, "share" if shares else "number")
    scale(ax.yaxis, "Chance of reaching the target", "share")
    ax.set(xlim=(0, min(top, 1) if shares else top), ylim=(-0.02, 1.02))
    legend(ax, entries)
    return ax
