"""Reduces a result to what a report needs, a few draws at a time, so that memory hardly grows with them."""

from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from hcvecon.analysis.targets import design_of, met_in_time, years_met
from hcvecon.analysis.yearly_plan import spending_of
from hcvecon.economics.integrity import Part, check_result, part_of
from hcvecon.economics.record import read_record, record_attrs
from hcvecon.economics.stamps import strategies_as_recorded
from hcvecon.economics.valuation import (
    discounted,
    from_start,
    perspectives,
    present_values,
    require_valued_totals,
)
from hcvecon.errors import InputError
from hcvecon.report.plan_summary import PlanSummary, has_plans, plan_summary
from hcvecon.report.saved import postponed, saved_plans
from hcvecon.study.checks import calendar_of
from hcvecon.study.design import StudyDesign
from hcvecon.study.observed import Observed
from hcvecon.study.targets import goals_of

_SHARED = ("baseline", "past_outcomes", "fitted_values", "fit_settled", "parameters")
_BYTES_AT_ONCE = 30e6
MOST_DRAWS_PLOTTED = 1000  # more would not move a band by the width of its line
SHOWN_OUTCOMES = 3  # a model lists its headline outcomes first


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


def reported_targets(design: StudyDesign) -> list[str]:
    named = [(each.plan or each).reach for each in design.strategies.values()]
    aimed_at = list(dict.fromkeys(filter(None, named)))
    return design.reported_targets or design.search.targets or aimed_at or list(design.targets)[:3]


def reportable(result: xr.Dataset) -> tuple[xr.Dataset, Part]:
    """A result with only those of its stored analyses that are still about it, and which part it is."""
    result, record = check_result(result, "study")
    if "strategy" not in result.coords:
        raise InputError("A report needs the strategy's name. Select it without drop=True.")
    result = result.expand_dims([dim for dim in ("strategy", "draw") if dim not in result.dims])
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
    if record.findings and (not part.keeps_totals or len(known) < result.sizes["strategy"]):
        kept |= {"searches": {}, "findings": "{}"}
    if not part.has_everyone:  # a fit is to the whole population
        kept["observed"] = ""
        result = result.drop_vars(["fitted_values", "fit_settled"], errors="ignore")
    return result.assign_attrs(record_attrs(**kept)), part


def summarised(result: xr.Dataset, everyone: bool = True) -> tuple[xr.Dataset, RunSummary]:
    """The outcomes, and the rest. Only a result that has `everyone` can be set against the targets."""
    record = read_record(result)
    design, draws = design_of(record), result.sizes["draw"]
    calendar = calendar_of(design.calendar)
    plans = [each.plan.reach for each in design.strategies.values() if each.plan and each.plan.reach]
    goals = {name: goals_of(design, name) for name in [*reported_targets(design), *plans]}
    for name, year in postponed(saved_plans(result)).items():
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
    planned = has_plans(result)
    for first in range(0, draws, size):
        whole = result.isel(draw=slice(first, first + size)).compute()
        require_valued_totals(whole)
        part, (flows, payer, societal) = from_start(whole, calendar.start), perspectives(whole)
        outcomes.append(present_values(flows))
        summed = [
            payer[[name for name in payer if str(name).startswith("cost")]],
            discounted(flows),
            part["population"].sum("stratum", skipna=False),
            part["events"].sum("stratum", skipna=False),
            part["levers"].isel(time=slice(2)),
        ]
        if planned:
            spending.append(spending_of(record, payer))
            summed += [] if societal is None else [discounted(societal)["cost"].sum("category", skipna=False)]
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
        by_draw = xr.concat(spending, "draw")
        planning = plan_summary(result, design, events, spent, next(iter(with_work), None), by_draw, everyone)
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
