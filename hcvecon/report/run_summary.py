"""Reduces a result to what a report needs, a few draws at a time, so that memory hardly grows with them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import xarray as xr

from hcvecon.analysis.targets import all_met, design_of, met_in_time, scorecard, years_met
from hcvecon.analysis.yearly_plan import plan_table, spending_of
from hcvecon.economics.integrity import Part, check_result, part_of, restore_strategy_and_draw
from hcvecon.economics.record import ResultRecord, read_record, record_attrs
from hcvecon.economics.stamps import strategies_as_recorded
from hcvecon.economics.valuation import (
    cut_at_start,
    discount_flows,
    present_values,
    require_valued_totals,
    value_perspectives,
)
from hcvecon.errors import InputError
from hcvecon.simulation.planning.plan import PlanRecord
from hcvecon.study.checks import calendar_of
from hcvecon.study.design import StudyDesign
from hcvecon.study.observed import Observed
from hcvecon.study.targets import goals_of

_SHARED = ("baseline", "past_outcomes", "fitted_values", "fit_settled", "parameters")
_BYTES_AT_ONCE = 30e6
MOST_DRAWS_PLOTTED = 1000  # more would not move a band by the width of its line
SHOWN_OUTCOMES = 3  # a model lists its headline outcomes first


@dataclass(frozen=True)
class PlanSummary:
    """Of a result that has plans in stages, or whose model says what a plan buys in each year."""

    yearly_plans: dict[str, pd.DataFrame]  # by strategy
    spending: xr.DataArray  # the programme's, along (strategy, draw, year)
    payer_costs: xr.DataArray  # mean and discounted, by time
    societal_costs: xr.DataArray | None  # the same with lost work, if the study values it
    chance_by_year: dict[str, xr.DataArray]  # by target, and by each of its parts
    scorecard: pd.DataFrame | None


def read_plans(record: ResultRecord) -> dict[str, PlanRecord]:
    return {name: PlanRecord(**plan) for name, plan in record.plans.items()}


def find_postponed_targets(plans: Mapping[str, PlanRecord]) -> dict[str, float]:
    """The year that a plan has put each target off to, since its own was too soon."""
    return {x.reach: x.year for x in plans.values() if x.reach and x.year is not None and not x.reached}


@dataclass(frozen=True)
class RunSummary:
    """The first five are means over the draws."""

    spent: xr.Dataset  # the health system's undiscounted cost, by time and category
    present: xr.Dataset  # discounted cost and health by time
    population: xr.DataArray
    events: xr.DataArray  # by time
    levers: xr.DataArray  # just before the start, and just after
    plotted: xr.Dataset  # some draws of the outcomes, their past, and the undiscounted `net_cost` by time
    fit: xr.Dataset  # of every draw: the fit, and whether each strategy was sized to its target
    chances: dict[str, xr.DataArray]  # by target, along strategy
    years: dict[str, xr.DataArray]  # in which each target is met, along (strategy, draw)
    planning: PlanSummary | None = None


def list_reported_targets(design: StudyDesign) -> list[str]:
    named = [(each.plan or each).reach for each in design.strategies.values()]
    aimed_at = list(dict.fromkeys(filter(None, named)))
    return design.reported_targets or design.search.targets or aimed_at or list(design.targets)[:3]


def prepare_result(result: xr.Dataset) -> tuple[xr.Dataset, Part]:
    """A result with only those of its stored analyses that are still about it, and which part it is."""
    result, record = check_result(result, "study")
    if "strategy" not in result.coords:
        raise InputError("A report needs the strategy's name. Select it without drop=True.")
    for name in ("population", "events", "levers", "baseline"):
        if name not in result or (name == "baseline" and "outcome" not in result.dims):
            raise InputError(f"A report needs all of the result's {name}. Or report on hv.evaluate(result).")
    result = restore_strategy_and_draw(result)
    # A join along strategy gives each one a copy of what they all share.
    copied = [name for name in _SHARED if name in result and "strategy" in result[name].dims]
    if any((result[name] != result[name].isel(strategy=0)).any() for name in copied):
        raise InputError(
            "These strategies were run on different draws. Simulate them together, or report on "
            "hv.evaluate(result)[['cost', 'qaly']]."
        )
    result = result.assign({name: result[name].isel(strategy=0, drop=True) for name in copied})
    part, known = part_of(result, record), strategies_as_recorded(result, record)
    if part.years and part.years[0] > record.valuation.start:
        raise InputError(
            "A report needs the result from the programme's start. For later years alone, report on "
            "hv.evaluate(result)."
        )
    kept: dict[str, Any] = {
        "strategies": {name: levers for name, levers in record.strategies.items() if name in known},
        "plans": {name: plan for name, plan in record.plans.items() if name in known and part.keeps_totals},
    }
    if not part.keeps_totals or len(known) < result.sizes["strategy"]:
        kept |= {"searches": {}, "findings": record.findings and "{}"}
    else:  # any may have been selected away
        searched = result["target"].values.tolist() if "target" in result.dims else []
        kept["searches"] = {name: each for name, each in record.searches.items() if name in searched}
    if not part.has_everyone:  # a fit is to the whole population
        kept["observed"] = ""
        result = result.drop_vars(["fitted_values", "fit_settled"], errors="ignore")
    return result.assign_attrs(record_attrs(**kept)), part


def summarise_run(result: xr.Dataset, everyone: bool = True) -> tuple[xr.Dataset, RunSummary]:
    """The outcomes, and the rest. Only a result that has `everyone` can be set against the targets."""
    record = read_record(result)
    design, draws = design_of(record), result.sizes["draw"]
    calendar = calendar_of(design.calendar)
    plans = [each.plan.reach for each in design.strategies.values() if each.plan and each.plan.reach]
    goals = {name: goals_of(design, name) for name in [*list_reported_targets(design), *plans]}
    for name, year in find_postponed_targets(read_plans(record)).items():
        goals[name] = [replace(goal, year=year) for goal in goals_of(design, name)]
    goals = goals if everyone else {}
    shown = {*result["outcome"].values[:SHOWN_OUTCOMES], "baseline", "past_outcomes"}
    shown |= {goal.outcome for each in goals.values() for goal in each}
    if design.plan.offer and design.plan.offer.outcome:
        shown.add(design.plan.offer.outcome)
    if record.observed:
        shown |= set(Observed.from_text(record.observed).series)
    size = max(1, int(_BYTES_AT_ONCE * draws / result.nbytes))
    outcomes, plotted, met, years, spending = [], [], [], [], []
    means: list = []
    staged = any(plan.in_stages for plan in read_plans(record).values())
    planned = staged or (bool(record.purchases) and float(result["interval"].max()) <= 1 + 1e-9)
    for first in range(0, draws, size):
        whole = result.isel(draw=slice(first, first + size)).compute()
        require_valued_totals(whole)
        part, (flows, payer, societal) = cut_at_start(whole, calendar.start), value_perspectives(whole)
        outcomes.append(present_values(flows))
        summed = [
            payer[[name for name in payer if str(name).startswith("cost")]],
            discount_flows(flows),
            part["population"].sum("stratum", skipna=False),
            part["events"].sum("stratum", skipna=False),
            part["levers"].isel(time=slice(2)),
        ]
        if planned:
            spending.append(spending_of(record, payer))
            summed += (
                [] if societal is None else [discount_flows(societal)["cost"].sum("category", skipna=False)]
            )
        shares = [each.sum("draw", skipna=False, keep_attrs=True) / draws for each in summed]
        means = [a + b for a, b in zip(means, shares, strict=True)] if means else shares
        if first < MOST_DRAWS_PLOTTED:
            kept = part[[name for name in part.data_vars if name in shown]]
            plotted.append(kept.assign(net_cost=payer["cost"].sum("category", skipna=False)))
        in_time = {name: met_in_time(part, each, calendar.target) for name, each in goals.items()}
        met.append({name: each for name, each in in_time.items() if each is not None})
        years.append({name: years_met(part, each) for name, each in goals.items()})
    spent, present, population, events, levers, *with_work = means
    spent, planning = spent.assign_attrs(payer.attrs), None
    if spending:
        payer_costs = discount_flows(spent.assign(qaly=0.0))["cost"].sum("category", skipna=False)
        by_draw, tables = xr.concat(spending, "draw"), {}
        for name in result["strategy"].values.tolist():
            own = (each.sel(strategy=name, drop=True) for each in (events, spent, by_draw))
            tables[name] = plan_table(record, *own)  # type: ignore[arg-type]
        scores = _score_targets(result, design) if everyone else ({}, None)
        planning = PlanSummary(tables, by_draw, payer_costs, next(iter(with_work), None), *scores)
    fit = [name for name in ("fitted_values", "fit_settled", "on_target", "parameters") if name in result]
    return xr.concat(outcomes, "draw"), RunSummary(
        spent,
        present.assign_attrs(outcomes[0].attrs),
        population,
        events,
        levers,
        plotted=xr.concat(plotted, "draw"),
        fit=result[fit].compute(),
        chances={name: xr.concat([x[name] for x in met], "draw").mean("draw") for name in met[0]},
        years={name: xr.concat([x[name] for x in years], "draw") for name in goals},
        planning=planning,
    )


def _score_targets(
    result: xr.Dataset, design: StudyDesign
) -> tuple[dict[str, xr.DataArray], pd.DataFrame | None]:
    """The chance of each target and of its parts in each year, and the scorecard."""
    calendar, plans = calendar_of(design.calendar), read_plans(read_record(result))
    targets = [*design.reported_targets[:1], *(plan.reach for plan in plans.values() if plan.reach)]
    ahead = result.sel(time=slice(calendar.start, None))
    chances = {
        part: all_met(ahead, goals_of(design, part)).mean("draw").compute()
        for name in dict.fromkeys(targets)
        for part in (name, *design.targets[name].all_of)
    }
    years = {calendar.start, calendar.target, *(each.year for each in design.targets.values() if each.year)}
    return chances, scorecard(result) if design.targets and years <= set(result["time"].values) else None
