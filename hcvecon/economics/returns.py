"""What a prevention programme gives back: events averted, the return on its cost, and when it pays back."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.economics.budget import subtract_comparator
from hcvecon.economics.effects import Effect, effect_of
from hcvecon.economics.icers import verdict_of
from hcvecon.economics.integrity import check_result
from hcvecon.economics.prices import PROGRAMME
from hcvecon.economics.record import read_record
from hcvecon.economics.valuation import cut_at_horizon, discount_flows, value_flows
from hcvecon.errors import InputError, unknown


def events_averted(
    result: xr.Dataset, comparator: str | None = None, *, horizon: float | None = None
) -> xr.DataArray:
    """Count how many fewer of each event there are than under the comparator.

    Parameters
    ----------
    result : xarray.Dataset
        From `simulate` or `load`.
    comparator : str, optional
        By default the first strategy.
    horizon : float, optional
        One of the result's years, at which counting stops.

    Returns
    -------
    xarray.DataArray
        Undiscounted, along strategy, draw and event.

    Examples
    --------
    >>> import hcvecon as hv
    >>> result = hv.simulate(hv.load_study("victoria"), {"none": {}, "treat": {"courses": 100}})
    >>> bool(hv.events_averted(result).sel(strategy="treat", event="infection") > 0)
    True
    """
    result, _ = check_result(result, "valuation", further=True)
    if "events" not in result:
        raise InputError("This needs the result's events, which were left out.")
    return averted_of(cut_at_horizon(result, horizon)["events"], comparator)


def averted_of(events: xr.DataArray, comparator: str | None = None) -> xr.DataArray:
    totals = events.sum([dim for dim in ("time", "stratum") if dim in events.dims], skipna=False)
    averted = subtract_comparator(-totals, comparator)
    return averted.rename("events_averted").assign_attrs(units="count", long_name="events averted")


def return_on_investment(
    result: xr.Dataset,
    comparator: str | None = None,
    *,
    investment: str | Sequence[str] = PROGRAMME,
    horizon: float | None = None,
    discount: float | None = None,
    perspective: str | None = None,
) -> pd.DataFrame:
    """Set each strategy's extra spending on a programme against what that saves.

    Parameters
    ----------
    result : xarray.Dataset
        From `simulate` or `load`.
    comparator : str, optional
        By default the first strategy.
    investment : str or sequence of str
        The categories of cost that are invested. If none is called "programme", that word means all that the
        levers pay for.
    horizon, discount, perspective : optional
        As in `evaluate`.

    Returns
    -------
    pandas.DataFrame
        Discounted means by strategy. `invested` is the extra cost of the investment, and `saved` the fall in
        all other costs. `return_ratio` is their ratio, so 1 breaks even; `lower` and `upper` hold 95% of the
        draws' own ratios. For a cut, in which both are negative, it is the cost brought on by each unit
        withheld. `payback` is the first time from which savings cover the investment for good; NaN if there
        is none, or nothing was invested. `chance_of_payback` is by the horizon.

    Examples
    --------
    >>> import hcvecon as hv
    >>> result = hv.simulate(hv.load_study("victoria"), {"none": {}, "treat": {"courses": 100}})
    >>> returns = hv.return_on_investment(result, investment="treatment")
    >>> bool(0 < returns.loc["treat", "return_ratio"] < 1)
    True
    """
    flows = cut_at_horizon(value_flows(result, perspective=perspective, own_rates=discount is None), horizon)
    if investment == PROGRAMME and PROGRAMME not in flows["category"].values:
        investment = read_record(result).programme or PROGRAMME
    return returns_of(flows, comparator, investment, discount)


def returns_of(
    flows: xr.Dataset,
    comparator: str | None = None,
    investment: str | Sequence[str] = PROGRAMME,
    discount: float | None = None,
) -> pd.DataFrame:
    present, effect = discount_flows(flows, discount).compute(), effect_of(flows)
    categories = present["category"].values.tolist()
    investment = [investment] if isinstance(investment, str) else list(investment)
    for category in investment:
        if category not in categories:
            raise unknown("cost category", category, categories)
    if "draw" not in present.dims:
        present = present.expand_dims("draw")
    present = present.transpose(..., "draw", "time", "category")
    extra = subtract_comparator(present["cost"], comparator)
    gained = subtract_comparator(effect.health(present), comparator).sum("time", skipna=False)
    if not (np.isfinite(extra).all() and np.isfinite(gained).all()):
        raise InputError(
            "Some of this result's costs or health effects are missing, so it has no return to report."
        )
    strategies = extra["strategy"].values.tolist()
    rows = {
        name: _return_of_strategy(
            extra.sel(strategy=name), gained.sel(strategy=name).values.mean(), investment, effect
        )
        for name in strategies
        if name != (comparator or strategies[0])
    }
    if not rows:
        raise InputError("A return needs at least two strategies.")
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("strategy")
    table.attrs = {"currency": present.attrs["currency"], "horizon": float(present["time"][-1])}
    return table


def payback_time(owed: np.ndarray, times: np.ndarray) -> float:
    """The first of the times from which a running total of extra cost stays at or below 0, as it ends."""
    return float(times[min(np.flatnonzero(owed > 0).max(initial=0) + 1, len(times) - 1)])


def _return_of_strategy(
    extra: xr.DataArray, health: float, investment: list[str], effect: Effect
) -> dict[str, float | str]:
    """`extra` is one strategy's extra cost along (draw, time, category)."""
    invested = extra.sel(category=investment).values.sum(axis=(1, 2))
    owed = extra.values.sum(axis=2).cumsum(axis=1)
    saved, cost = invested - owed[:, -1], owed[:, -1].mean()
    lower = upper = payback = chance = np.nan
    if len(invested) > 1 and invested.all():
        lower, upper = np.quantile(saved / invested, [0.025, 0.975])
    if invested.mean() > 0:
        chance = (owed[:, -1] <= 0).mean()
        if cost <= 0:
            payback = payback_time(owed.mean(axis=0), extra["time"].values)
    icer, verdict = verdict_of(cost, health, effect)
    return {
        "invested": invested.mean(),
        "saved": saved.mean(),
        "incremental_cost": cost,
        effect.increment: health,
        "icer": icer,
        "verdict": verdict,
        "return_ratio": saved.mean() / invested.mean() if invested.mean() else np.nan,
        "lower": lower,
        "upper": upper,
        "payback": payback,
        "chance_of_payback": chance,
    }
