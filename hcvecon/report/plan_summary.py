"""What a report needs of a result that has plans in stages, or whose model says what a plan buys."""

from dataclasses import dataclass

import pandas as pd
import xarray as xr

from hcvecon.analysis.targets import all_met, scorecard
from hcvecon.analysis.yearly_plan import plan_table
from hcvecon.economics.record import read_record
from hcvecon.economics.valuation import discounted
from hcvecon.report.saved import saved_plans
from hcvecon.study.checks import calendar_of
from hcvecon.study.design import StudyDesign
from hcvecon.study.targets import goals_of


@dataclass(frozen=True)
class PlanSummary:
    yearly_plans: dict[str, pd.DataFrame]  # by strategy
    spending: xr.DataArray  # the programme's, along (strategy, draw, year)
    payer_costs: xr.DataArray  # mean and discounted, by time
    societal_costs: xr.DataArray | None  # the same with lost work, if the study values it
    chance_by_year: dict[str, xr.DataArray]  # by target, and by each of its parts
    scorecard: pd.DataFrame | None


def has_plans(result: xr.Dataset) -> bool:
    """A yearly table also needs yearly times."""
    staged = any(plan.in_stages for plan in saved_plans(result).values())
    buys = bool(read_record(result).purchases)
    return staged or (buys and float(result["interval"].max()) <= 1 + 1e-9)


def plan_summary(
    result: xr.Dataset,
    design: StudyDesign,
    events: xr.DataArray,
    payer: xr.Dataset,
    societal: xr.DataArray | None,
    spending: xr.DataArray,
    everyone: bool,
) -> PlanSummary:
    """`events` and the `payer`'s flows are means, and `societal` the mean discounted cost."""
    calendar, tables = calendar_of(design.calendar), {}
    for name in result["strategy"].values.tolist():
        own = (each.sel(strategy=name, drop=True) for each in (events, payer, spending))
        tables[name] = plan_table(read_record(result), *own)  # type: ignore[arg-type]
    targets = [*design.reported_targets[:1], *(x.reach for x in saved_plans(result).values() if x.reach)]
    ahead = result.sel(time=slice(calendar.start, None))
    chances = {
        part: all_met(ahead, goals_of(design, part)).mean("draw").compute()
        for name in dict.fromkeys(targets if everyone else ())
        for part in (name, *design.targets[name].all_of)
    }
    years = {calendar.start, calendar.target, *(each.year for each in design.targets.values() if each.year)}
    scored = everyone and design.targets and years <= set(result["time"].values)
    card = scorecard(result) if scored else None
    present = discounted(payer.assign(qaly=0.0))["cost"].sum("category", skipna=False)
    return PlanSummary(tables, spending, present, societal, chances, card)
