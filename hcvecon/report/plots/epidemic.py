"""Plots of the epidemic: its fitted past, its forecasts, and what it takes to end it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes

from hcvecon.analysis.targets import amounts_of, chance_of_reaching, design_of
from hcvecon.economics.integrity import check_result, restore_strategy_and_draw
from hcvecon.economics.outcomes import strategy_named
from hcvecon.economics.record import NO_RECORD, ResultRecord, has_record, read_record
from hcvecon.errors import InputError, unknown
from hcvecon.formatting import is_a_date, number, percent, sentence_case
from hcvecon.report.findings.targets import rank_observed_series
from hcvecon.report.plots import canvas
from hcvecon.report.plots.canvas import (
    COLOURS,
    GUIDE,
    Entries,
    add_legend,
    draw_band,
    escape_text,
    label_axis,
    label_outcome_axis,
    label_time_axis,
    line_style,
    prepare_axes,
)
from hcvecon.simulation.simulate import simulate
from hcvecon.study.observed import Observed
from hcvecon.study.study import Study
from hcvecon.study.targets import Target, goals_of

_ERROR_BARS: dict[str, Any] = {"color": "black", "linestyle": "", "capsize": 3, "zorder": 5}
_MARKS: dict[str, dict[str, Any]] = {
    "fit": {"marker": "o", "label": "observed, and fitted to"},
    "check": {"marker": "D", "markerfacecolor": "white", "label": "observed, not fitted to"},
}


def trajectories(
    result: xr.Dataset,
    outcome: str = "prevalence",
    targets: Target | Sequence[Target] | None = None,
    ax: Axes | None = None,
    bands: Sequence[str] | None = None,
) -> Axes:
    """Plot each strategy's median of an outcome over time.

    Parameters
    ----------
    result : xarray.Dataset
        From `simulate` or `load`.
    outcome : str
        Its name.
    targets : Target or sequence of Target, optional
        Drawn as lines. By default they are the study's.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default it makes new ones.
    bands : sequence of str, optional
        The strategies that have a band for 95% of their draws. By default all do.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import hcvecon as hv
    >>> result = hv.simulate(hv.load_study("victoria"), {"none": {}, "treat": {"courses": 100}})
    >>> hv.plot.trajectories(result, "prevalence").get_xlabel()
    'Year'
    """
    own_targets: list[Target] = []
    if has_record(result):  # any Dataset with the outcome can be drawn
        result, record = check_result(result, "outcomes")
        own_targets = _list_targets(record) if "baseline" in result else []
    result = restore_strategy_and_draw(result)
    targets = [targets] if isinstance(targets, Target) else targets
    known = [name for name, each in result.items() if set(each.dims) == {"strategy", "draw", "time"}]
    if outcome not in known:
        raise unknown("outcome", outcome, known)
    ax = prepare_axes(ax)
    entries = draw_strategies(result[outcome], bands, ax)
    for target in own_targets if targets is None else targets:
        if target.outcome == outcome:
            level = target.limit(float(np.median(_select_baseline(result, outcome))))
            words = number(level) if target.fall is None else f"{percent(target.fall)} fall"
            entries.append((ax.axhline(level, **GUIDE), f"target: {words}"))
    canvas.label_time_axis(ax, result["time"].values)
    canvas.label_outcome_axis(ax, result[outcome])
    add_legend(ax, entries)
    return ax


def _select_baseline(result: xr.Dataset, outcome: str) -> np.ndarray:
    if "baseline" not in result or outcome not in result.indexes.get("outcome", ()):
        raise InputError(f"A target's line needs the baseline of {outcome}. Keep it, or pass targets=[].")
    return result["baseline"].sel(outcome=outcome).values


def draw_strategies(values: xr.DataArray, bands: Sequence[str] | None, ax: Axes) -> list[tuple[Any, object]]:
    entries: list[tuple[Any, object]] = []
    for i, name in enumerate(values["strategy"].values):
        draws = values.transpose("strategy", "draw", "time").values[i]
        shown = draws if bands is None or name in bands else np.median(draws, axis=0)[None]
        entries.append((draw_band(ax, values["time"].values, shown, line_style(i)), name))
    return entries


def _list_targets(record: ResultRecord) -> list[Target]:
    design = design_of(record)
    names = [*design.search.targets, *design.reported_targets]
    return list(dict.fromkeys(goal for name in names for goal in goals_of(design, name)))


def count_people(people: xr.DataArray, where: Mapping[str, Any]) -> xr.DataArray:
    """The sum over the stages that match."""
    for axis, labels in where.items():
        for label in set(np.atleast_1d(labels).tolist()) - set(people[axis].values):
            raise unknown(axis, label, dict.fromkeys(people[axis].values))
    inside = np.all([np.isin(people[axis].values, labels) for axis, labels in where.items()], axis=0)
    return people.isel(stage=inside).sum("stage", skipna=False)


def cascade(people: xr.DataArray, steps: Mapping[str, Any], year: float, ax: Axes | None = None) -> Axes:
    """The cascade of care at the start, and in `year` under each strategy, from the mean people by stage."""
    ax, first = prepare_axes(ax), people["time"].values[0]
    start, end = (f"in {first:g}", f"in {year:g}") if is_a_date(first) else ("at the start", f"year {year:g}")
    groups = [(start, people.isel(strategy=0, time=0), "#bbbbbb")]
    for i, name in enumerate(people["strategy"].values):
        groups.append((f"{end}: {name}", people.sel(strategy=name, time=year), canvas.colour(i)))
    entries, width = [], 0.8 / len(groups)
    for i, (label, own, colour) in enumerate(groups):
        heights = [count_people(own, where).item() for where in steps.values()]
        places = np.arange(len(steps)) - 0.4 + (i + 0.5) * width
        entries.append((ax.bar(places, heights, width, color=colour)[0], label))
    ax.set_xticks(range(len(steps)), [escape_text(step, 16) for step in steps])
    ax.grid(False, axis="x")
    label_axis(ax.yaxis, "People")
    add_legend(ax, entries)
    return ax


def burden(
    result: xr.Dataset,
    strategy: str | None = None,
    groups: Mapping[str, Sequence[str]] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the mean people in each group of stages over time, under one strategy.

    Parameters
    ----------
    result : xarray.Dataset
        From `simulate` or `load`.
    strategy : str, optional
        By default the first.
    groups : mapping, optional
        The stages in each layer, by its label. By default they are the model's.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default it makes new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import hcvecon as hv
    >>> result = hv.simulate(hv.load_study("victoria"), {"none": {}, "treat": {"courses": 100}})
    >>> hv.plot.burden(result, "treat").get_title()
    'Strategy: treat'
    """
    chosen = {name: {"stage": stages} for name, stages in (groups or {}).items()}
    record = NO_RECORD
    if has_record(result):
        result, record = check_result(result)
        chosen = chosen or {name: dict(where) for name, where in record.burden.items()}
    if "population" not in result:
        raise InputError("This needs a result of simulate or load, with its population.")
    result = result.expand_dims([dim for dim in ("strategy", "draw", "stratum") if dim not in result.dims])
    strategy = strategy_named(strategy, result["strategy"].values.tolist())
    people = result["population"].sel(strategy=strategy)
    people = people.sum("stratum", skipna=False).mean("draw", skipna=False)
    chosen = chosen or {stage: {"stage": stage} for stage in people["stage"].values}
    layers = [count_people(people, where) for where in chosen.values()]
    ax = prepare_axes(ax)
    colours = colormaps["viridis"](np.linspace(0.95, 0, len(layers)))
    drawn = ax.stackplot(result["time"], layers, colors=colours, edgecolor="white", linewidth=0.3)
    canvas.label_time_axis(ax, result["time"].values)
    label_axis(ax.yaxis, "People")
    ax.margins(x=0)
    ax.set_title(escape_text(f"Strategy: {strategy}", 60), fontsize="medium")
    add_legend(ax, zip(drawn, map(record.label, chosen), strict=True))
    return ax


def target_chance(needs: xr.Dataset | Mapping[str, xr.Dataset], ax: Axes | None = None) -> Axes:
    """Plot the chance of reaching a target against a lever's level.

    Parameters
    ----------
    needs : xarray.Dataset or mapping
        From `reach_target`, or several such by name.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default it makes new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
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
    ax, entries = prepare_axes(ax), []
    top = 1.1 * np.quantile(finite, 0.995) if finite.any() else 1.0
    amounts = np.linspace(0, top, 600)
    for i, (name, need) in enumerate(named.items(), start=1):
        entries.append((ax.plot(amounts, chance_of_reaching(need, amounts), **line_style(i))[0], name))
    entries.append((ax.axhline(0.95, **GUIDE), "95% chance"))
    units, lever = need["nearest"].attrs.get("units", ""), need.attrs.get("lever", "")
    shares = units == "share"
    label = sentence_case(lever.replace("_", " ") if shares else units)
    label_axis(ax.xaxis, label, "share" if shares else "number")
    label_axis(ax.yaxis, "Chance of reaching the target", "share")
    ax.set(xlim=(0, min(top, 1) if shares else top), ylim=(-0.02, 1.02))
    add_legend(ax, entries)
    return ax


def fit(
    result: xr.Dataset | Study, outcome: str | None = None, until: float | None = None, ax: Axes | None = None
) -> Axes:
    """Plot an outcome's past and forecasts with 95% bands, and its observations with their errors.

    Parameters
    ----------
    result : xarray.Dataset or Study
        From `simulate` or `load`. A study is simulated for 200 draws, under the status quo.
    outcome : str, optional
        By default the one most often observed. A survey of some ages has its own, such as
        `infected_share_18_plus`.
    until : float, optional
        The last year. By default it is 15 years after the programme's start.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default it makes new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import hcvecon as hv
    >>> result = hv.simulate(hv.load_study("georgia"), {"as now": {}}, by=[])
    >>> hv.plot.fit(result, "infected").get_ylabel()
    'People infected'
    """
    if isinstance(result, Study):
        result = simulate(result, {"as now": {}}, draws=200, by=[])
    result, record = check_result(result, "outcomes", "calendar")
    if "past_outcomes" not in result or record.observed is None:
        raise InputError(
            "This needs a result of a study that has observations. For any other, use plot.trajectories."
        )
    result = restore_strategy_and_draw(result)
    observed, ax = Observed.from_text(record.observed), prepare_axes(ax)
    outcome = _choose_series(
        observed, outcome or rank_observed_series(observed)[0], result["outcome"].values.tolist()
    )
    start = float(result["past_year"][-1])
    ahead = result[outcome].sel(time=slice(start, start + 15 if until is None else until))
    entries = draw_past(result, outcome, ax)
    entries += draw_strategies(ahead, None, ax)
    label_time_axis(ax, ahead["time"].values)
    label_outcome_axis(ax, result[outcome])
    add_legend(ax, entries)
    return ax


def _choose_series(observed: Observed, outcome: str, known: Sequence[str]) -> str:
    """If an outcome was surveyed only among some ages, that is what is meant."""
    if outcome not in known:
        raise unknown("outcome", outcome, known)
    among = np.array(observed.series)[observed.table["outcome"] == outcome].tolist()
    return outcome if outcome in among or not among else among[0]


def draw_past(
    result: xr.Dataset, outcome: str, ax: Axes, since: float | None = None, label: str = "the model's past"
) -> Entries:
    """From `since`, or else from a few years before the first observation."""
    rows = None
    if text := read_record(result).observed:
        observed = Observed.from_text(text)
        rows = observed.take(np.flatnonzero(np.array(observed.series) == outcome))
    if since is None:
        since = min([float(result["past_year"][-1]) - 15, *(() if rows is None else rows.table["year"] - 5)])
    past = result["past_outcomes"].sel(outcome=outcome, past_year=slice(since, None))
    past = past.isel(strategy=0, missing_dims="ignore").transpose("draw", ...)
    style = {"color": "black", "linewidth": 1.5}
    line = draw_band(ax, past["past_year"].values, past.values, style, COLOURS[0])
    entries: Entries = [(line, label)] if past.sizes["past_year"] > 1 else []
    return entries + (_draw_observations(rows, since, ax) if rows else [])


def _draw_observations(rows: Observed, since: float, ax: Axes) -> Entries:
    entries: Entries = []
    years, ends = (rows.table[name].to_numpy(float) for name in ("year", "end_year"))
    # A total over a period is drawn as its yearly mean, in the middle of the period.
    spans, values = np.nan_to_num(ends - years), rows.table["value"].to_numpy(float)
    given = rows.table[["lower", "upper"]].to_numpy(float).T
    lower, upper = np.where(np.isnan(given), rows.interval(), given)
    for use, marks in _MARKS.items():
        if (chosen := (rows.table["use"] == use).to_numpy() & (years >= since)).any():
            middle, low, high = (np.array([values, lower, upper]) / np.where(spans, spans, 1))[:, chosen]
            errors, places = np.abs([middle - low, high - middle]), (years + spans / 2)[chosen]
            drawn = ax.errorbar(places, middle, errors, **_ERROR_BARS, **marks)
            entries.append((drawn, marks["label"]))
    return entries
