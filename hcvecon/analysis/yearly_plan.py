"""What a strategy must buy in each year, and what that costs."""

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.economics.accrued import events_named
from hcvecon.economics.budget import by_year
from hcvecon.economics.integrity import check_result, restore_strategy_and_draw
from hcvecon.economics.outcomes import strategy_named
from hcvecon.economics.prices import HEALTH_SYSTEM
from hcvecon.economics.record import ResultRecord
from hcvecon.economics.valuation import cut_at_start, value_flows
from hcvecon.errors import InputError


def yearly_plan(result: xr.Dataset, strategy: str) -> pd.DataFrame:
    """Tabulate the people, tests, courses and money that one strategy takes in each year.

    Money is undiscounted and gross: it includes what would have been spent anyway.

    Parameters
    ----------
    result : xarray.Dataset
        From `simulate` or `load`.
    strategy : str
        The strategy's name.

    Returns
    -------
    DataFrame
        Means over the draws, by year from the programme's start. The first columns are counts: for the
        national model, `antibody_tests`, `rna_tests`, `diagnoses`, `people_traced`, `courses`,
        `on_needle_programmes` and `on_substitution`. Then comes each budget line. `spending` is their total,
        with a 95% interval from `spending_lower` to `spending_upper`. `other_costs` is the health system's
        remaining cost, such as liver care.

    Examples
    --------
    >>> import hcvecon as hv
    >>> result = hv.simulate(hv.load_study("victoria"), {"treat": {"courses": 100}})
    >>> hv.yearly_plan(result, "treat")["courses"].head(2).round().tolist()
    [100.0, 100.0]
    """
    result, record = check_result(result, "valuation")
    if "strategy" not in result.coords:
        raise InputError("This needs the result with its strategies. Name the one that you want.")
    result = restore_strategy_and_draw(result)
    own = result.sel(strategy=strategy_named(strategy, result["strategy"].values.tolist()), drop=True)
    flows = value_flows(own, perspective=HEALTH_SYSTEM)
    bought = [event for purchase in record.yearly_purchases.values() for event in purchase.events]
    events = events_named(cut_at_start(own, record.valuation.start), bought)
    events = events.sum("stratum", skipna=False).mean("draw", skipna=False)
    means = flows.mean("draw", skipna=False, keep_attrs=True)
    return plan_table(record, events, means, spending_of(record, flows))


def spending_of(record: ResultRecord, flows: xr.Dataset) -> xr.DataArray:
    """The programme's spending in each year, from what `value_flows` gives."""
    spent = flows["cost"].sel(category=record.programme).sum("category", skipna=False)
    return by_year(spent, flows.attrs)


def plan_table(
    record: ResultRecord, events: xr.DataArray, flows: xr.Dataset, spending: xr.DataArray
) -> pd.DataFrame:
    """From one strategy's mean `events` and `flows` by time, and its `spending` in each draw and year."""
    lines, bought, spent = (
        record.programme,
        record.yearly_purchases,
        spending.transpose("draw", "year").values,
    )
    counts, means = (by_year(each, flows.attrs) for each in (events, flows["cost"]))
    others = [each for each in means["category"].values if each not in lines]
    table = pd.DataFrame(
        {
            **{
                name: counts.sel(event=kinds).sum("event", skipna=False)
                for name, (_, kinds) in bought.items()
            },
            **{line: means.sel(category=line) for line in lines},
            "spending": spent.mean(axis=0),
            "spending_lower": np.quantile(spent, 0.025, axis=0),
            "spending_upper": np.quantile(spent, 0.975, axis=0),
            "other_costs": means.sel(category=others).sum("category", skipna=False),
        },
        pd.Index(means["year"].values, name="year"),
    )
    table.attrs = {
        "currency": flows.attrs["currency"],
        "budget_lines": lines,
    }
    return table.rename(int) if (table.index % 1 == 0).all() else table
