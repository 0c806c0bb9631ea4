"""What each strategy does with the levers, and what it costs and achieves against the comparator."""

from dataclasses import dataclass

import numpy as np

from hcvecon.economics.budget import against
from hcvecon.economics.prices import TREATMENT
from hcvecon.report.data import ReportData
from hcvecon.report.findings.choice import Comparison, compare
from hcvecon.report.run_summary import reported_targets
from hcvecon.report.saved import LeverLevel, levels_of
from hcvecon.study.targets import Target, goals_of

COURSES = "courses"  # the lever that offers treatment, which may find fewer takers
AS_USUAL = 0.25  # SDs of an estimated level; a plan's own draws put its mean within this of the report's
FEW_TAKEN = 0.8  # below this share, the number on offer would mislead whoever buys the courses


@dataclass(frozen=True)
class LeverChange:
    lever: str
    level: LeverLevel
    highest: float  # of its levels over time
    usual: float
    estimated: bool  # whether only a fit supplies the usual level
    direction: int  # 1 if the highest is above the usual, -1 if below, and 0 if they cannot be told apart
    taken: float | None  # courses in the first year, if far fewer than are on offer


@dataclass(frozen=True)
class StrategyRow:
    name: str
    counterfactual: bool
    changes: list[LeverChange] | None  # None if it is sized afresh in each draw, or is another model's
    active: bool  # whether any lever is in use
    value: Comparison | None  # over the comparator; or, if `kept`, the comparator's over this
    kept: bool  # for a counterfactual that loses health, so that the value is that of keeping the service


@dataclass(frozen=True)
class StrategyTable:
    """The columns are by strategy. Costs and events are undiscounted means, against the comparator."""

    comparator: str
    rows: list[StrategyRow]
    years: float  # from the start, over which the cost a year is the mean
    yearly_cost: dict[str, float]
    averted: dict[str, dict[str, float]]  # by kind of event, up to the horizon
    chances: dict[str, dict[str, float]]  # by target
    usual: dict[str, float]  # each lever in use, at its level under a strategy that leaves it alone


def strategy_table(data: ReportData) -> StrategyTable:
    names = sorted(data.names, key=lambda name: (name != data.comparator, name in data.counterfactuals))
    rows = [_row(data, name) for name in names]
    if data.run is None:
        return StrategyTable(data.comparator, rows, 0, {}, {}, {}, {})
    last = max([data.calendar.target, *(plan.until for plan in data.plans.values() if plan.until)])
    spent = data.run.spent["cost"].sum("category", skipna=False).sel(time=slice(None, last))
    years = spent["interval"].sum().item()
    in_all = against(spent, data.comparator).sum("time", skipna=False)
    yearly = (in_all / years).to_series()[data.others].to_dict()
    if data.cycle:
        # A cohort pays early and saves late, so its undiscounted mean can be a saving where it costs more.
        yearly = {}
    averted = {}
    for label, events in data.averted.items():
        counted = data.run.events.isel(event=np.isin(data.run.events["event"], events))
        if (extra := against(counted.sum(["time", "event"], skipna=False), data.comparator)).any():
            averted[label] = (-extra).to_series()[data.others].to_dict()
    # Targets that differ only in the lever that is searched are one target to a fixed strategy.
    distinct: dict[tuple[Target, ...], str] = {}
    for name in reported_targets(data.design):
        if name in data.run.chances:
            distinct.setdefault(tuple(goals_of(data.design, name)), name)
    chances = {name: data.run.chances[name].to_series().to_dict() for name in distinct.values()}
    in_use = {lever: level for lever in data.levers if (level := usual(data, lever)) > 0}
    return StrategyTable(data.comparator, rows, years, yearly, averted, chances, in_use)


def _row(data: ReportData, name: str) -> StrategyRow:
    counterfactual = name in data.counterfactuals
    value = None if name == data.comparator else compare(data.outcomes, name, data.comparator)
    if kept := counterfactual and value is not None and value.health < 0:
        value = compare(data.outcomes, data.comparator, name)
    active = data.run is not None and bool(data.run.levers.sel(strategy=name).values[-1].any())
    changes = _changes(data, name) if name in data.strategies else None
    return StrategyRow(name, counterfactual, changes, active, value, kept)


def usual(data: ReportData, lever: str) -> float:
    """A lever's mean value at the start, under a strategy that leaves it alone; NaN if none does."""
    for name, levers in data.strategies.items():
        if data.run and lever not in levers and name in data.names:
            return data.run.levers.sel(strategy=name, lever=lever).values[-1]
    default = data.levers[lever].default
    return np.nan if isinstance(default, str) else default


def estimated_levels(data: ReportData) -> dict[str, np.ndarray]:
    """The draws of today's level of each service that nobody gave, and that only a fit supplies."""
    unknown = [name for name, row in data.rows.items() if row.value is None]
    return {
        name: data.outcomes["parameters"].sel(parameter=lever.default).values
        for name, lever in data.levers.items()
        if data.observed and lever.cost and name not in data.design.history and lever.default in unknown
    }


def _changes(data: ReportData, strategy: str) -> list[LeverChange]:
    """The levers that a strategy sets to other than their usual values."""
    changes, estimated = [], estimated_levels(data)
    for lever, level in data.strategies[strategy].items():
        levels = levels_of(level)
        if np.allclose(levels, now := usual(data, lever), rtol=0.01, atol=0.002):
            continue
        gap, doubt = max(levels) - now, estimated[lever].std() if lever in estimated else 0
        direction = int(np.sign(gap)) if abs(gap) > AS_USUAL * doubt else 0
        taken = _courses_taken(data, strategy) if lever == COURSES else None
        changes.append(LeverChange(lever, level, max(levels), now, lever in estimated, direction, taken))
    return changes


def _courses_taken(data: ReportData, strategy: str) -> float | None:
    assert data.run is not None
    events = list({item.event for item in data.costs if item.category == TREATMENT and item.event})
    first = data.run.events.sel(strategy=strategy, event=events).isel(time=1).sum("event", skipna=False)
    taken = (first / first["interval"]).item()
    offered = data.run.levers.sel(strategy=strategy, lever=COURSES).values[-1]
    return taken if events and taken < FEW_TAKEN * offered else None
