"""What a target takes, what a plan achieves, and where the targets lie in the brief's figure."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from hcvecon.analysis.evaluation import needs_in
from hcvecon.analysis.targets import need_summary
from hcvecon.report.data import ReportData
from hcvecon.report.findings.influences import fixed_beyond_interval
from hcvecon.report.findings.strategies import usual
from hcvecon.report.run_summary import reported_targets
from hcvecon.report.saved import LeverLevel, levels_of
from hcvecon.simulation.planning.plan import PlanRecord
from hcvecon.study.design import with_schedules
from hcvecon.study.observed import Observed
from hcvecon.study.targets import goals_of

YEARS_BACK = 15  # of the past, in the brief's figure


@dataclass(frozen=True)
class Shortfall:
    """The most that a lever can do for a target that is out of its reach."""

    outcome: str
    fall: float
    level: float
    limit_binds: bool | None = None  # or else more would find no takers; None if the archive does not say
    earliest_year: float = np.nan  # in which the target is met, if that effort is kept up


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


def point_need(data: ReportData, target: str) -> xr.Dataset:
    point = data.supplement.point
    return (data.needs[target] if point is None else needs_in(point, data.searches)[target]).isel(draw=0)


def need(data: ReportData, target: str) -> TargetNeed:
    lever, summary = data.needs[target].attrs["lever"], need_summary(data.needs[target])
    point, shortfall = point_need(data, target), None
    if not point["reached"]:
        outcome = point["hardest"].item() if "hardest" in point else ""
        why = data.supplement.out_of_reach.get(target, {})
        shortfall = Shortfall(outcome, point["fall"].item(), point["level"].item(), **why)
    levels = {name: usual(data, name) for name in data.levers} | with_schedules(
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
        held={k: x for k, x in levels.items() if k not in searched and max(levels_of(x)) > 0},
        fixed=fixed_beyond_interval(data, target, lever, upper - lower),
        shortfall=shortfall,
    )


@dataclass(frozen=True)
class PlanResult:
    strategy: str
    search: PlanRecord
    chance: float | None  # of its target, in this run's draws if there are several
    spending: float  # on the programme, in the first year
    usual_spending: float  # the comparator's


def plan_result(data: ReportData, strategy: str) -> PlanResult:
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


def observed_series(observed: Observed) -> list[str]:
    """The outcomes that have observations, the one with most that are fitted first, and courses last."""
    weights = np.where(observed.table["use"] == "fit", 1, 0.1) * ~observed.minimum
    names = list(dict.fromkeys(observed.series))
    return sorted(names, key=lambda name: -weights[np.array(observed.series) == name].sum())


def figure_panels(data: ReportData) -> list[FigurePanel]:
    """The outcome with most observations, and two more: those with targets, or else the model's first."""
    if data.run is None or not data.outputs:
        return []
    calendar, observed, panels = data.calendar, data.observed, []
    goals = [
        replace(goal, year=data.due(name) or goal.year)
        for name in reported_targets(data.design)
        for goal in goals_of(data.design, name)
    ]
    names = list(dict.fromkeys([*(goal.outcome for goal in goals), *data.outputs]))[:2]
    since = min(calendar.baseline - 2, calendar.start - YEARS_BACK)
    if observed and not observed.minimum.all():
        names.insert(0, observed_series(observed)[0])
        # This panel is there for its observations, so it goes back to the last of them, however old.
        since = min(since, observed.table["year"][np.array(observed.series) == names[0]].max() - 2)
    for name in dict.fromkeys(names):
        baseline = float(data.run.plotted["baseline"].sel(outcome=name).median(skipna=False))
        own = [goal for goal in goals if goal.outcome == name]
        target = (own[0].year or calendar.target, own[0].limit(baseline)) if own else None
        panels.append(FigurePanel(name, since, target))
    return panels
