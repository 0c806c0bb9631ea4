"""Plots of a fitted model: its past, its observations and its forecast."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from hcvecon.economics.integrity import check_result
from hcvecon.economics.record import read_record
from hcvecon.errors import InputError, unknown
from hcvecon.report.findings.targets import observed_series
from hcvecon.report.plots.canvas import COLOURS, Entries, axes_for, band, legend, outcome_axis, time_axis
from hcvecon.report.plots.epidemic import draw_strategies
from hcvecon.simulation.simulate import simulate
from hcvecon.study.observed import Observed
from hcvecon.study.study import Study

_ERROR_BARS: dict[str, Any] = {"color": "black", "linestyle": "", "capsize": 3, "zorder": 5}
_MARKS: dict[str, dict[str, Any]] = {
    "fit": {"marker": "o", "label": "observed, and fitted to"},
    "check": {"marker": "D", "markerfacecolor": "white", "label": "observed, not fitted to"},
}


def fit(
    result: xr.Dataset | Study, outcome: str | None = None, until: float | None = None, ax: Axes | None = None
) -> Axes:
    """One outcome's past and each strategy's forecast with 95% bands, and its observations with their errors.

    The outcome is by default the one most often observed. A survey of some ages has its own, such as
    `infected_share_18_plus`. The plot ends at `until`, by default 15 years after the programme's start. Given
    a study in place of a result, it simulates 200 draws with every lever as it is. `result` is from
    `simulate` or `load`. `outcome` is a name. It draws on the matplotlib axes `ax`, or on new ones, and
    returns them.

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
    result = result.expand_dims([dim for dim in ("strategy", "draw") if dim not in result.dims])
    observed, ax = Observed.from_text(record.observed), axes_for(ax)
    outcome = _series(observed, outcome or observed_series(observed)[0], result["outcome"].values.tolist())
    start = float(result["past_year"][-1])
    ahead = result[outcome].sel(time=slice(start, start + 15 if until is None else until))
    entries = draw_past(result, outcome, ax)
    entries += draw_strategies(ahead, None, ax)
    time_axis(ax, ahead["time"].values)
    outcome_axis(ax, result[outcome])
    legend(ax, entries)
    return ax


def _series(observed: Observed, outcome: str, known: Sequence[str]) -> str:
    """If an outcome was surveyed only among some ages, that is what is meant."""
    if outcome not in known:
        raise unknown("outcome", outcome, known)
    among = np.array(observed.series)[observed.table["outcome"] == outcome].tolist()
    return outcome if outcome in among or not among else among[0]


def draw_past(result: xr.Dataset, outcome: str, ax: Axes, since: float | None = None) -> Entries:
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
    line = band(ax, past["past_year"].values, past.values, style, COLOURS[0])
    entries: Entries = [(line, "the model's past")] if past.sizes["past_year"] > 1 else []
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
