"""What a plan in stages buys, costs and achieves, in the figures that a ministry budgets with."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.analysis.scorecard import LIKELY
from hcvecon.analysis.target_years import first_for_good
from hcvecon.economics.budget import against
from hcvecon.economics.returns import payback_time
from hcvecon.report.data import ReportData
from hcvecon.report.findings.choice import Comparison, compare
from hcvecon.report.saved import levels_of
from hcvecon.simulation.planning.plan import PlanRecord

FIRST_YEARS = 3  # are shown one by one; later years are averaged over each stage


@dataclass(frozen=True)
class PlanYears:
    first: float
    last: float
    yearly: dict[str, float]  # the mean year, with the columns of `yearly_plan`


@dataclass(frozen=True)
class Outlay:
    """Money is gross and undiscounted, over the plan's own years, and `usual` is the comparator's."""

    strategy: str
    periods: list[PlanYears]
    total: dict[str, float]
    usual: dict[str, float]
    busiest: dict[str, float]  # the most of each column in any one year
    interval: tuple[float, float]  # of the total spending
    dearest_year: float


@dataclass(frozen=True)
class Programme(Outlay):
    search: PlanRecord
    raised: list[str]
    lowered: list[str]  # the levers that are below today's level in any year
    held_until: float | None  # the last year of the hold
    chances: tuple[float, float] | None  # of its target: in its year, and in the last of the hold
    usual_chance: float | None  # the comparator's, in that year
    counted_to: float  # its year, or else its end
    deaths_averted: tuple[float, float] | None  # by then, and by the horizon
    value: Comparison
    payback: float | None  # the year from which savings cover it, if they ever do
    societal_payback: float | None  # the same with lost work; NaN if never, and None if it is not counted
    criteria: dict[str, float]  # by part of the study's first target: the year from which the plan keeps it


@dataclass(frozen=True)
class CarryingOn:
    """Where the comparator leads by a plan's year."""

    year: float
    outcome: str | None  # the one that plans size their courses by, such as the number infected
    now: float
    then: float
    deaths: float | None


def programmes(data: ReportData) -> list[Programme]:
    staged = [name for name, plan in data.plans.items() if plan.in_stages and name in data.others]
    return [_programme(data, name) for name in staged]


def leading(found: list[Programme], best: str | None) -> Programme | None:
    """The plan that the brief sets out: the first that is given or for a target, or else the best choice."""
    candidates = [each for each in found if each.search.reach or each.search.given]
    candidates += [each for each in found if each.strategy == best and each.raised]
    return candidates[0] if candidates else None


def carrying_on(data: ReportData, plan: Programme) -> CarryingOn:
    assert data.run is not None
    year, offer = plan.search.year or data.calendar.target, data.design.plan.offer
    outcome, now, then = offer.outcome if offer else None, np.nan, np.nan
    if outcome:
        medians = data.run.plotted[outcome].sel(strategy=data.comparator).median("draw", skipna=False)
        now, then = np.interp([data.calendar.start, year], medians["time"], medians).tolist()
    deaths = _deaths(data)
    by_then = None if deaths is None else deaths.sel(strategy=data.comparator, time=slice(year)).sum().item()
    return CarryingOn(year, outcome, now, then, by_then)


def _programme(data: ReportData, name: str) -> Programme:
    assert data.run is not None and data.run.planning is not None
    run, plan = data.run.planning, data.plans[name]
    end = min(plan.until or np.inf, data.horizon or np.inf)
    table, usual = (run.yearly_plans[each].loc[: end - 1e-6] for each in (name, data.comparator))
    totals = run.spending.sel(strategy=name, year=table.index.to_numpy(float)).sum("year", skipna=False)
    raised, lowered = _moved(data, name)
    chances = usual_chance = averted = None
    target = next(iter(data.design.reported_targets), None) if plan.given else plan.reach
    if plan.year is not None and target in run.chance_by_year:
        yearly = run.chance_by_year[target].sel(time=slice(plan.year, plan.year + (plan.hold or 0)))
        own = yearly.sel(strategy=name).values
        chances, usual_chance = (own[0], own[-1]), yearly.sel(strategy=data.comparator).values[0]
    if (deaths := _deaths(data)) is not None:
        fewer = -against(deaths, data.comparator).sel(strategy=name)
        averted = fewer.sel(time=slice(plan.year or end)).sum().item(), fewer.sum().item()
    payer = _payback(data, run.payer_costs, name)
    return Programme(
        **vars(outlay(name, table, usual, totals.values, plan.year)),
        search=plan,
        raised=raised,
        lowered=lowered,
        held_until=plan.year + plan.hold if plan.year is not None and plan.hold else None,
        chances=chances,
        usual_chance=usual_chance,
        counted_to=plan.year or end,
        deaths_averted=averted,
        value=compare(data.outcomes, name, data.comparator),
        payback=None if np.isnan(payer) else payer,
        societal_payback=None if run.societal_costs is None else _payback(data, run.societal_costs, name),
        criteria=_criteria(data, name, end),
    )


def outlay(
    name: str, table: pd.DataFrame, usual: pd.DataFrame, totals: np.ndarray, year: float | None
) -> Outlay:
    """From two tables as `yearly_plan` gives them, the spending of each draw, and the plan's own `year`."""
    lower, upper = np.quantile(totals, [0.025, 0.975])
    return Outlay(
        strategy=name,
        periods=_periods(table, year),
        total=table.sum().to_dict(),
        usual=usual.sum().to_dict(),
        busiest=table.max().to_dict(),
        interval=(lower, upper),
        dearest_year=float(table["spending"].idxmax()),
    )


def _moved(data: ReportData, name: str) -> tuple[list[str], list[str]]:
    assert data.run is not None
    raised, lowered = [], []
    for lever, level in data.strategies[name].items():
        today = getattr(level, "today", None)
        if today is None:
            today = data.run.levers.sel(strategy=name, lever=lever).values[0]
        if max(levels_of(level)) > today * (1 + 1e-6):
            raised.append(lever)
        if min(levels_of(level)) < today * (1 - 1e-6):
            lowered.append(lever)
    return raised, lowered


def _periods(table: pd.DataFrame, year: float | None) -> list[PlanYears]:
    """The first years, then the rest up to the target's, and then the hold."""
    years = table.index.to_numpy()
    later = years[FIRST_YEARS:]
    running = later <= (np.inf if year is None else year)
    groups = [*years[:FIRST_YEARS, None], later[running], later[~running]]
    return [PlanYears(each[0], each[-1], table.loc[each].mean().to_dict()) for each in groups if len(each)]


def _deaths(data: ReportData) -> xr.DataArray | None:
    event = data.design.plan.deaths
    return None if data.run is None or event is None else data.run.events.sel(event=event)


def _payback(data: ReportData, costs: xr.DataArray, name: str) -> float:
    owed = against(costs, data.comparator).sel(strategy=name).values.cumsum()
    return payback_time(owed, costs["time"].values) if owed[-1] < 0 else np.nan


def _criteria(data: ReportData, name: str, end: float) -> dict[str, float]:
    """The first year from which each is met in half of the draws, for as long as the plan lasts."""
    assert data.run is not None and data.run.planning is not None
    if not data.design.reported_targets:
        return {}
    target, found = data.design.reported_targets[0], {}
    for part in data.design.targets[target].all_of or [target]:
        chance = data.run.planning.chance_by_year[part].sel(strategy=name, time=slice(end))
        found[part] = first_for_good(chance.values >= LIKELY, chance["time"].values).item()
    return found
