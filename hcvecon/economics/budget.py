"""What a payer asks: the bill year by year, the ICER by horizon, and the price that is worth paying."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.economics.effects import effect_of
from hcvecon.economics.icers import verdict_of
from hcvecon.economics.outcomes import check_outcomes, check_threshold, shared_parameters, strategy_named
from hcvecon.economics.prices import HEALTH_SYSTEM, TREATMENT, names_in
from hcvecon.economics.record import read_record
from hcvecon.economics.valuation import discount_flows, evaluate, value_flows
from hcvecon.errors import InputError, unknown


def budget_impact(
    result: xr.Dataset, comparator: str | None = None, parameters: Mapping[str, float] | None = None
) -> xr.DataArray:
    """Give each strategy's undiscounted extra spending, in the year in which it is spent.

    Parameters
    ----------
    result : xarray.Dataset
        From `simulate` or `load`.
    comparator : str, optional
        By default the first strategy.
    parameters : mapping, optional
        Prices to replace, as in `evaluate`.

    Returns
    -------
    xarray.DataArray
        In the study's currency, along strategy, draw, year and category.

    Examples
    --------
    >>> import hcvecon as hv
    >>> result = hv.simulate(hv.load_study("victoria"), {"none": {}, "treat": {"courses": 100}})
    >>> hv.budget_impact(result).dims
    ('strategy', 'draw', 'year', 'category')
    """
    return budget_of(
        value_flows(result, parameters, perspective=HEALTH_SYSTEM, further=True, own_rates=False), comparator
    )


def budget_of(flows: xr.Dataset, comparator: str | None = None) -> xr.DataArray:
    spent = by_year(subtract_comparator(flows["cost"], comparator), flows.attrs).transpose(
        "strategy", ..., "year", "category"
    )
    return spent.rename("budget_impact").assign_attrs(
        units=flows.attrs["currency"], long_name="undiscounted extra spending"
    )


def by_year(amounts: xr.DataArray, settings: Mapping[str, Any]) -> xr.DataArray:
    """Each interval's amounts in the year of the programme in which they fall."""
    amounts = amounts.isel(time=amounts["interval"].values > 0)
    if not amounts.sizes["time"]:
        raise InputError("This result has only its first time, so it covers no years. Keep at least two.")
    start, ends = settings["start"], amounts["time"].values
    year = np.floor(ends - amounts["interval"].values - start + 1e-9) + start
    if (ends > year + 1 + 1e-9).any():
        if amounts["interval"].max() > settings.get("cycle", 0) + 1e-6:
            raise InputError("A budget needs a result with at least yearly times.")
        amounts, year = _cut_at_new_years(amounts, start)
    amounts = amounts.assign_coords(year=("time", year))
    if len(set(year)) < len(year):
        return amounts.groupby("year").sum(skipna=False)
    # With one interval a year there is nothing to add up, and groupby is slow.
    return amounts.drop_vars(
        [x for x in amounts.coords if x != "year" and "time" in amounts[x].dims]
    ).swap_dims(time="year")


def _cut_at_new_years(amounts: xr.DataArray, start: float) -> tuple[xr.DataArray, np.ndarray]:
    """Each cycle's amounts shared among the years that it covers, by their length; and each part's year."""
    ends, lengths = amounts["time"].values, amounts["interval"].values
    cuts = np.union1d(np.arange(start, ends[-1] - 1e-9), ends)
    middles = (cuts[:-1] + cuts[1:]) / 2
    cycles = np.searchsorted(ends, middles)
    shares = xr.Variable("time", np.diff(cuts) / lengths[cycles])
    return amounts.isel(time=cycles) * shares, np.floor(middles - start) + start


def icer_by_horizon(
    result: xr.Dataset, comparator: str | None = None, effect: str | None = None
) -> xr.Dataset:
    """Give the ICER against the comparator if counting stopped at each time.

    Parameters
    ----------
    result : xarray.Dataset
        From `simulate` or `load`.
    comparator : str, optional
        By default the first strategy.
    effect : {"qaly", "daly"}, optional
        As in `evaluate`.

    Returns
    -------
    xarray.Dataset
        The mean increments, their `icer` and its `verdict`, along strategy and horizon.

    Examples
    --------
    >>> import hcvecon as hv
    >>> result = hv.simulate(hv.load_study("victoria"), {"none": {}, "treat": {"courses": 100}})
    >>> icers = hv.icer_by_horizon(result)["icer"].sel(strategy="treat")
    >>> bool(icers[-1] < icers[9])
    True
    """
    return horizons_of(discount_flows(value_flows(result, effect=effect, further=True)), comparator)


def horizons_of(present: xr.Dataset, comparator: str | None = None) -> xr.Dataset:
    """From present values by year."""
    effect = effect_of(present)
    if "draw" in present.dims:
        present = present.mean("draw", skipna=False, keep_attrs=True)
    present = present.compute()
    cost, health = (
        subtract_comparator(each, comparator)
        .cumsum("time", skipna=False)
        .isel(time=present["interval"].values > 0)
        for each in (present["cost"].sum("category", skipna=False), effect.health(present))
    )
    icer, verdict = xr.apply_ufunc(
        np.vectorize(partial(verdict_of, effect=effect), [float, object]),
        cost,
        health,
        output_core_dims=[[], []],
    )
    variables = {
        "incremental_cost": cost,
        effect.increment: health,
        "icer": icer,
        "verdict": verdict.astype(str),
    }
    return xr.Dataset(variables, attrs=present.attrs).rename(time="horizon").drop_vars("interval")


def threshold_price(
    result: xr.Dataset,
    prices: str | Sequence[str] | None = None,
    wtp: float | None = None,
    comparator: str | None = None,
    effect: str | None = None,
) -> pd.DataFrame:
    """Find the highest price at which each strategy is cost-effective, and cost-saving, on average.

    Parameters
    ----------
    result : xarray.Dataset
        From `simulate` or `load`.
    prices : str or sequence of str, optional
        They move in proportion, and the answer is in terms of the first. By default, those of a course.
    wtp : float, optional
        The threshold, by default the study's.
    comparator, effect : str, optional
        As in `icer_by_horizon`.

    Returns
    -------
    pandas.DataFrame
        `price`, `cost_effective` and `cost_saving` by strategy. NaN means that no price will do, or that the
        strategy buys no more than the comparator; `note` says which.

    Examples
    --------
    >>> import hcvecon as hv
    >>> result = hv.simulate(hv.load_study("victoria"), {"none": {}, "treat": {"courses": 100}})
    >>> prices = hv.threshold_price(result, wtp=50_000).loc["treat"]
    >>> bool(prices["cost_effective"] > prices["price"])
    True
    """
    valuation = read_record(result).valuation
    costs = valuation.costs
    if prices is None:
        prices = [names_in(item)[0] for item in costs if item.category == TREATMENT]
    names = list(dict.fromkeys([prices] if isinstance(prices, str) else prices))
    known = list(dict.fromkeys(name for item in costs for name in names_in(item)))
    for name in set(names or ["of a course"]) - set(known):
        raise unknown("price", name, known)
    if wtp is None and (wtp := valuation.threshold) is None:
        raise InputError("The study has no threshold. Give wtp.")
    outcomes = evaluate(result, effect=effect)
    spend = outcomes["cost"] - evaluate(result, parameters=dict.fromkeys(names, 0))["cost"]
    return break_even(outcomes, spend, names[0], wtp, comparator)


def break_even(
    outcomes: xr.Dataset, spend: xr.DataArray, price: str, wtp: float, comparator: str | None
) -> pd.DataFrame:
    """`spend` is the part of the cost that is proportional to `price`."""
    table = check_outcomes(outcomes)
    now = float(shared_parameters(outcomes["parameters"].sel(parameter=[price])).mean(skipna=False))
    if now == 0:
        raise InputError(
            f"{price} is 0 in this result, so there is nothing to scale. Simulate with a price above 0."
        )
    cost, health = (each.mean(axis=1) for each in table.increments(comparator))
    bought = (
        subtract_comparator(spend, comparator)
        .mean([d for d in spend.dims if d != "strategy"], skipna=False)
        .values
    )
    rows: dict[str, tuple[object, ...]] = {}
    for i, name in enumerate(table.strategies):
        room = np.array([check_threshold(wtp) * health[i], 0]) - (cost[i] - bought[i])
        if i == table.position(comparator):
            continue
        if bought[i] <= 0:
            rows[name] = (now, np.nan, np.nan, "buys no more than the comparator")
            continue
        never = "cost-effective" if room[0] < 0 else "cost-saving"
        note = f"not {never} even if free" if room.min() < 0 else ""
        rows[name] = (now, *np.where(room >= 0, now * room / bought[i], np.nan), note)
    columns = ["price", "cost_effective", "cost_saving", "note"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="strategy"), columns)


def subtract_comparator(values: xr.DataArray, comparator: str | None) -> xr.DataArray:
    """Each strategy's values less the comparator's, which by default is the first strategy."""
    if "strategy" not in values.dims:
        raise InputError("This compares strategies, so it needs the comparator as well. Keep them all.")
    base = strategy_named(comparator, values["strategy"].values.tolist())
    return values - values.sel(strategy=base, drop=True)
