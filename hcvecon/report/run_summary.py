"""Reduces a result to what a report needs, a few draws at a time, so that memory hardly grows with them."""

from dataclasses import dataclass, replace

import xarray as xr

from hcvecon.analysis.target_years import met_in_time, years_met
from hcvecon.analysis.yearly_plan import spending_of
from hcvecon.economics.valuation import discounted, from_start, perspectives, present_values
from hcvecon.report.plan_summary import PlanSummary, has_plans, plan_summary
from hcvecon.report.saved import postponed, saved_plans
from hcvecon.study.checks import calendar_of
from hcvecon.study.design import StudyDesign
from hcvecon.study.observed import Observed
from hcvecon.study.study import parts_of
from hcvecon.study.targets import goals_of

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


def summarised(result: xr.Dataset) -> tuple[xr.Dataset, RunSummary]:
    """The outcomes, and the rest."""
    result = result.expand_dims([dim for dim in ("strategy", "draw") if dim not in result.dims])
    design, draws = parts_of(result.attrs["study"])["design"], result.sizes["draw"]
    calendar = calendar_of(design.calendar)
    plans = [each.plan.reach for each in design.strategies.values() if each.plan and each.plan.reach]
    goals = {name: goals_of(design, name) for name in [*reported_targets(design), *plans]}
    for name, year in postponed(saved_plans(result)).items():
        goals[name] = [replace(goal, year=year) for goal in goals_of(design, name)]
    shown = {*result["outcome"].values[:SHOWN_OUTCOMES], "baseline", "past_outcomes"}
    shown |= {goal.outcome for each in goals.values() for goal in each}
    if design.plan.offer and design.plan.offer.outcome:
        shown.add(design.plan.offer.outcome)
    if "observed" in result.attrs:
        shown |= set(Observed.from_text(result.attrs["observed"]).series)
    size = max(1, int(_BYTES_AT_ONCE * draws / result.nbytes))
    outcomes, plotted, met, years, spending = [], [], [], [], []
    means: list = []
    planned = has_plans(result)
    for first in range(0, draws, size):
        whole = result.isel(draw=slice(first, first + size)).compute()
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
            spending.append(spending_of(result, payer))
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
        planning = plan_summary(result, design, events, spent, next(iter(with_work), None), by_draw)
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
