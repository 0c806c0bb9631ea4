"""What a target takes, and what a plan buys, costs and achieves."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.analysis.evaluation import needs_in
from hcvecon.analysis.targets import LIKELY, first_for_good, need_summary
from hcvecon.economics.budget import subtract_comparator
from hcvecon.economics.returns import payback_time
from hcvecon.report.data import LeverLevel, ReportData, list_levels
from hcvecon.report.findings.sensitivity import find_fixed_drivers
from hcvecon.report.findings.strategies import Comparison, compare_strategies, find_status_quo_level
from hcvecon.report.run_summary import find_postponed_targets, list_reported_targets
from hcvecon.simulation.planning.plan import PlanRecord
from hcvecon.study.design import with_schedules
from hcvecon.study.observed import Observed
from hcvecon.study.targets import goals_of

YEARS_BACK = 15  # of the past, in the brief's figure
FIRST_YEARS = 3  # are shown one by one; later years are averaged over each stage


@dataclass(frozen=True)
class Shortfall:
    """The most that a lever can do for a target that is out of its reach."""

    outcome: str
    fall: float
    level: float
    limit_binds: bool | None = None  # or else more would find no takers; None if the archive does not say
    earliest_year: float = np.nan  # in which the target is met, if that effort is maintained


@dataclass(frozen=True)
class TargetNeed:
    target: str
    lever: str
    least: float  # at the point estimate; infinite if out of reach
    lower: float  # of the 95% interval
    upper: float
    out_of_reach: float  # the share of draws
    held: dict[str, LeverLevel]  # the other levers in use
    fixed: list[str]  # the inputs with no distribution that matter more than the interval is wide
    shortfall: Shortfall | None


def select_point_need(data: ReportData, target: str) -> xr.Dataset:
    point = data.supplement.point
    return (data.needs[target] if point is None else needs_in(point, data.record.searches)[target]).isel(
        draw=0
    )


def summarise_need(data: ReportData, target: str) -> TargetNeed:
    lever, summary = data.needs[target].attrs["lever"], need_summary(data.needs[target])
    point, shortfall = select_point_need(data, target), None
    if not point["reached"]:
        outcome = point["hardest"].item() if "hardest" in point else ""
        why = data.supplement.out_of_reach.get(target, {})
        shortfall = Shortfall(outcome, point["fall"].item(), point["level"].item(), **why)
    levels = {name: find_status_quo_level(data, name) for name in data.levers} | with_schedules(
        data.design.targets[target].levers
    )
    searched = (lever, *data.design.search.allocation)
    lower, upper = summary[["lower", "upper"]].tolist()
    return TargetNeed(
        target,
        lever,
        least=np.inf if shortfall else point["nearest"].item(),
        lower=lower,
        upper=upper,
        out_of_reach=summary["out_of_reach"] / data.draws,
        held={k: x for k, x in levels.items() if k not in searched and max(list_levels(x)) > 0},
        fixed=find_fixed_drivers(data, target, lever, upper - lower),
        shortfall=shortfall,
    )


@dataclass(frozen=True)
class PlanResult:
    strategy: str
    search: PlanRecord
    chance: float | None  # of its target, in this run's draws if there are several
    spending: float  # on the programme, in the first year
    status_quo_spending: float  # the comparator's


def summarise_plan(data: ReportData, strategy: str) -> PlanResult:
    assert data.run is not None
    plan = data.plans[strategy]
    chance = plan.chance
    if plan.reach in data.run.chances and data.draws > 1:
        chance = data.run.chances[plan.reach].sel(strategy=strategy).item()
    first = data.run.spent["cost"].sel(category=plan.categories).sum("category", skipna=False).isel(time=1)
    spending = (first / first["interval"]).to_series()
    return PlanResult(strategy, plan, chance, spending[strategy], spending[data.comparator])


@dataclass(frozen=True)
class FigurePanel:
    outcome: str
    since: float
    target: tuple[float, float] | None  # the year and the level


def rank_observed_series(observed: Observed) -> list[str]:
    """The outcomes that have observations, the one with most that are fitted first, and courses last."""
    weights = np.where(observed.table["use"] == "fit", 1, 0.1) * ~observed.minimum
    names = list(dict.fromkeys(observed.series))
    return sorted(names, key=lambda name: -weights[np.array(observed.series) == name].sum())


def choose_panels(data: ReportData) -> list[FigurePanel]:
    """The outcome with most observations, and two more: those with targets, or else the model's first."""
    if data.run is None or not data.outputs:
        return []
    calendar, observed, panels = data.calendar, data.observed, []
    goals = [
        replace(goal, year=find_postponed_targets(data.plans).get(name, goal.year))
        for name in list_reported_targets(data.design)
        for goal in goals_of(data.design, name)
    ]
    names = list(dict.fromkeys([*(goal.outcome for goal in goals), *data.outputs]))[:2]
    since = min(calendar.baseline - 2, calendar.start - YEARS_BACK)
    if observed and not observed.minimum.all():
        names.insert(0, rank_observed_series(observed)[0])
        # This panel is there for its observations, so it goes back to the last of them, however old.
        since = min(since, observed.table["year"][np.array(observed.series) == names[0]].max() - 2)
    for name in dict.fromkeys(names):
        baseline = float(data.run.plotted["baseline"].sel(outcome=name).median(skipna=False))
        own = [goal for goal in goals if goal.outcome == name]
        target = (own[0].year or calendar.target, own[0].limit(baseline)) if own else None
        panels.append(FigurePanel(name, since, target))
    return panels


@dataclass(frozen=True)
class PlanYears:
    first: float
    last: float
    yearly: dict[str, float]  # the mean year, with the columns of `yearly_plan`


@dataclass(frozen=True)
class Programme:
    """A plan in stages. Money is gross and undiscounted, over the plan's own years."""

    strategy: str
    periods: list[PlanYears]
    total: dict[str, float]
    status_quo: dict[str, float]  # the comparator's totals
    peak: dict[str, float]  # the most of each column in any one year
    peak_year: float  # of the spending
    interval: tuple[float, float]  # of the total spending
    search: PlanRecord
    raised: list[str]
    lowered: list[str]  # the levers that are below today's level in any year
    maintained_until: float | None  # the last year of maintenance
    chances: tuple[float, float] | None  # of its target: in its year, and in the last of maintenance
    status_quo_chance: float | None  # the comparator's, in that year
    counted_to: float  # its year, or else its end
    deaths_averted: tuple[float, float] | None  # by then, and by the horizon
    value: Comparison
    payback: float | None  # the year from which savings cover it, if they ever do
    societal_payback: float | None  # the same with lost work; NaN if never, and None if it is not counted
    criteria: dict[str, float]  # by part of the study's first target: the year from which the plan keeps it

    @property
    def changes_levers(self) -> bool:
        return bool(self.raised or self.lowered)


@dataclass(frozen=True)
class StatusQuo:
    """Where the comparator leads by a plan's year."""

    year: float
    outcome: str | None  # the one that plans size their courses by, such as the number infected
    now: float
    then: float
    deaths: float | None


def summarise_programmes(data: ReportData) -> list[Programme]:
    staged = [name for name, plan in data.plans.items() if plan.in_stages and name in data.others]
    return [_summarise_programme(data, name) for name in staged]


def choose_leading_plan(found: list[Programme], best: str | None) -> Programme | None:
    """The plan that the brief sets out: the first that is given or for a target, or else the best choice."""
    candidates = [each for each in found if each.search.reach or each.search.given]
    candidates += [each for each in found if each.strategy == best and each.raised]
    return candidates[0] if candidates else None


def project_status_quo(data: ReportData, plan: Programme) -> StatusQuo:
    assert data.run is not None
    year, offer = plan.search.year or data.calendar.target, data.design.plan.offer
    outcome, now, then = offer.outcome if offer else None, np.nan, np.nan
    if outcome:
        medians = data.run.plotted[outcome].sel(strategy=data.comparator).median("draw", skipna=False)
        now, then = np.interp([data.calendar.start, year], medians["time"], medians).tolist()
    deaths = _select_deaths(data)
    by_then = None if deaths is None else deaths.sel(strategy=data.comparator, time=slice(year)).sum().item()
    return StatusQuo(year, outcome, now, then, by_then)


def _summarise_programme(data: ReportData, name: str) -> Programme:
    assert data.run is not None and data.run.planning is not None
    run, plan = data.run.planning, data.plans[name]
    end = min(plan.until or np.inf, data.horizon or np.inf)
    table, status_quo = (run.yearly_plans[each].loc[: end - 1e-6] for each in (name, data.comparator))
    totals = run.spending.sel(strategy=name, year=table.index.to_numpy(float)).sum("year", skipna=False)
    raised, lowered = _find_moved_levers(data, name)
    chances = status_quo_chance = averted = None
    target = next(iter(data.design.reported_targets), None) if plan.given else plan.reach
    if plan.year is not None and target in run.chance_by_year:
        yearly = run.chance_by_year[target].sel(time=slice(plan.year, plan.year + (plan.hold or 0)))
        own = yearly.sel(strategy=name).values
        chances, status_quo_chance = (own[0], own[-1]), yearly.sel(strategy=data.comparator).values[0]
    if (deaths := _select_deaths(data)) is not None:
        fewer = -subtract_comparator(deaths, data.comparator).sel(strategy=name)
        averted = fewer.sel(time=slice(plan.year or end)).sum().item(), fewer.sum().item()
    payer = _find_payback_year(data, run.payer_costs, name)
    return Programme(
        strategy=name,
        periods=_group_years(table, plan.year),
        total=table.sum().to_dict(),
        status_quo=status_quo.sum().to_dict(),
        peak=table.max().to_dict(),
        peak_year=float(table["spending"].idxmax()),
        interval=tuple(np.quantile(totals, [0.025, 0.975])),
        search=plan,
        raised=raised,
        lowered=lowered,
        maintained_until=plan.year + plan.hold if plan.year is not None and plan.hold else None,
        chances=chances,
        status_quo_chance=status_quo_chance,
        counted_to=plan.year or end,
        deaths_averted=averted,
        value=compare_strategies(data.outcomes, name, data.comparator),
        payback=None if np.isnan(payer) else payer,
        societal_payback=None
        if run.societal_costs is None
        else _find_payback_year(data, run.societal_costs, name),
        criteria=_date_criteria(data, name, end),
    )


def _find_moved_levers(data: ReportData, name: str) -> tuple[list[str], list[str]]:
    assert data.run is not None
    raised, lowered = [], []
    for lever, level in data.strategies[name].items():
        today = getattr(level, "today", None)
        if today is None:
            today = data.run.levers.sel(strategy=name, lever=lever).values[0]
        if max(list_levels(level)) > today * (1 + 1e-6):
            raised.append(lever)
        if min(list_levels(level)) < today * (1 - 1e-6):
            lowered.append(lever)
    return raised, lowered


def _group_years(table: pd.DataFrame, year: float | None) -> list[PlanYears]:
    """The first years, then the rest up to the target's, and then the years of maintenance."""
    years = table.index.to_numpy()
    later = years[FIRST_YEARS:]
    running = later <= (np.inf if year is None else year)
    groups = [*years[:FIRST_YEARS, None], later[running], later[~running]]
    return [PlanYears(each[0], each[-1], table.loc[each].mean().to_dict()) for each in groups if len(each)]


def _select_deaths(data: ReportData) -> xr.DataArray | None:
    event = data.design.plan.deaths
    return None if data.run is None or event is None else data.run.events.sel(event=event)


def _find_payback_year(data: ReportData, costs: xr.DataArray, name: str) -> float:
    owed = subtract_comparator(costs, data.comparator).sel(strategy=name).values.cumsum()
    return payback_time(owed, costs["time"].values) if owed[-1] < 0 else np.nan


def _date_criteria(data: ReportData, name: str, end: float) -> dict[str, float]:
    """The first year from which each is met in half of the draws, for as long as the plan lasts."""
    assert data.run is not None and data.run.planning is not None
    if not data.design.reported_targets:
        return {}
    target, found = data.design.reported_targets[0], {}
    for part in data.design.targets[target].all_of or [target]:
        chance = data.run.planning.chance_by_year[part].sel(strategy=name, time=slice(end))
        found[part] = first_for_good(chance.values >= LIKELY, chance["time"].values).item()
    return found
