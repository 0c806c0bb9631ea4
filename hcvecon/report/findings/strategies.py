"""The incremental analysis, the best choice, and what each strategy does against the comparator."""

from dataclasses import dataclass
from enum import Enum

import numpy as np
import xarray as xr

from hcvecon.economics.budget import subtract_comparator
from hcvecon.economics.effects import QALY, effect_of
from hcvecon.economics.icers import icer_table, interval_ends, paired_differences, verdict_of
from hcvecon.economics.outcomes import ROUNDING, check_outcomes
from hcvecon.economics.prices import TREATMENT
from hcvecon.report.data import LeverLevel, ReportData, list_levels
from hcvecon.report.run_summary import list_reported_targets
from hcvecon.study.contract.model import AVERTED
from hcvecon.study.targets import Target, goals_of

COURSES = "courses"  # the lever that offers treatment, which may find fewer takers
NO_CHANGE = 0.25  # SDs of an estimated level; a plan's own draws put its mean within this of the report's
FEW_TAKEN = 0.8  # below this share, the number on offer would mislead whoever buys the courses


class Verdict(Enum):
    COSTLIER = QALY.dearer  # for more health
    CHEAPER = QALY.cheaper  # for less
    DOMINANT = "dominant"
    DOMINATED = "dominated"
    EQUAL = "equal"


@dataclass(frozen=True)
class Comparison:
    """One strategy's extra cost and health over another's. More health is better, also with DALYs."""

    cost: float
    health: float
    ends: tuple["Comparison", ...] = ()  # the two draws that bound the ratio's 95% interval, if any do
    unstable: bool = False  # whether that interval holds another verdict, or is over twice the ratio's size

    @property
    def icer(self) -> float:
        return verdict_of(self.cost, self.health)[0]

    @property
    def verdict(self) -> Verdict:
        return Verdict(verdict_of(self.cost, self.health)[1])


def compare_strategies(outcomes: xr.Dataset, strategy: str, other: str) -> Comparison:
    return compare_draws(*paired_differences(check_outcomes(outcomes), strategy, other))


def compare_draws(cost: np.ndarray, health: np.ndarray) -> Comparison:
    """From the extra cost and health in each draw."""
    mean = Comparison(cost.mean(), health.mean())
    if len(cost) == 1 or np.isnan(mean.icer):
        return mean
    ends = tuple(Comparison(cost[i], health[i]) for i in interval_ends(cost, health))
    alike = {end.verdict for end in ends} == {mean.verdict}
    return Comparison(mean.cost, mean.health, ends, not alike or ends[1].icer - ends[0].icer > 2 * mean.icer)


@dataclass(frozen=True)
class IncrementalRow:
    """A row of `icer_table`. Only a strategy on the frontier, other than the cheapest, has an increment."""

    name: str
    cost: float
    effect: float  # QALYs or DALYs
    status: str
    against: str | None = None  # the strategy before it on the frontier
    increment: Comparison | None = None

    @property
    def on_frontier(self) -> bool:
        return self.status == "frontier"


def analyse_increments(options: xr.Dataset) -> list[IncrementalRow]:
    """The full incremental analysis, in order of cost."""
    table, effect, rows = icer_table(options), effect_of(options), []
    frontier = table.loc[table["status"] == "frontier", "cost"]
    for name, row in table.iterrows():
        against = increment = None
        if not np.isnan(row["icer"]):
            # The row above may be an identical strategy, so go by the cost that the increment starts from.
            against = str((frontier - (row["cost"] - row["incremental_cost"])).abs().idxmin())
            increment = compare_strategies(options, str(name), against)
        rows.append(
            IncrementalRow(str(name), row["cost"], row[effect.name], row["status"], against, increment)
        )
    return rows


def find_deciding_steps(
    rows: list[IncrementalRow], best: str
) -> tuple[IncrementalRow, IncrementalRow | None]:
    """The rows that decide the choice: that of the best, and the next more effective on the frontier."""
    (own,) = [row for row in rows if row.name == best]
    later = rows[rows.index(own) :]
    return own, next((row for row in later if row.on_frontier and row.against != own.against), None)


@dataclass(frozen=True)
class Choice:
    options: list[str]
    rows: list[IncrementalRow]  # of the options
    best: str | None  # if there is a threshold
    tied: list[str]
    chance: float  # the share of draws in which no option beats the best
    focus: str | None  # if there is more than one strategy
    rival: str
    gain: Comparison | None  # of the focus over its rival


def analyse_choice(data: ReportData) -> Choice:
    table, tied, chance = check_outcomes(data.options), [], np.nan
    if data.threshold is not None:
        cost, health = table.increments(data.best)
        benefit = data.threshold * health - cost
        noise = ROUNDING * (np.abs(table.cost) + data.threshold * np.abs(table.health)).max(axis=0)
        equal = np.abs(benefit.mean(axis=1)) <= noise.mean()
        tied = [
            name for name, same in zip(table.strategies, equal, strict=True) if same and name != data.best
        ]
        chance = (benefit <= noise).all(axis=0).mean()  # not `ceac`, which shares a draw among equals
    gain = compare_strategies(data.outcomes, data.focus, data.rival) if data.focus else None
    rows = analyse_increments(data.options)
    return Choice(list(table.strategies), rows, data.best, tied, chance, data.focus, data.rival, gain)


@dataclass(frozen=True)
class LeverChange:
    lever: str
    level: LeverLevel
    highest: float  # of its levels over time
    status_quo: float
    estimated: bool  # whether only a fit supplies that level
    direction: (
        int  # 1 if the highest is above the status quo, -1 if below, and 0 if they cannot be told apart
    )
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
    status_quo: dict[str, float]  # each lever in use, at its level under a strategy that leaves it alone


def summarise_strategies(data: ReportData) -> StrategyTable:
    names = sorted(data.names, key=lambda name: (name != data.comparator, name in data.counterfactuals))
    rows = [_summarise_strategy(data, name) for name in names]
    if data.run is None:
        return StrategyTable(data.comparator, rows, 0, {}, {}, {}, {})
    last = max([data.calendar.target, *(plan.until for plan in data.plans.values() if plan.until)])
    spent = data.run.spent["cost"].sum("category", skipna=False).sel(time=slice(None, last))
    years = spent["interval"].sum().item()
    in_all = subtract_comparator(spent, data.comparator).sum("time", skipna=False)
    yearly = (in_all / years).to_series()[data.others].to_dict()
    if data.record.valuation.cycle:
        # A cohort pays early and saves late, so its undiscounted mean can be a saving where it costs more.
        yearly = {}
    averted = {}
    for label, events in (data.record.averted or AVERTED).items():
        counted = data.run.events.isel(event=np.isin(data.run.events["event"], events))
        if (
            extra := subtract_comparator(counted.sum(["time", "event"], skipna=False), data.comparator)
        ).any():
            averted[label] = (-extra).to_series()[data.others].to_dict()
    # Targets that differ only in the lever that is searched are one target to a fixed strategy.
    distinct: dict[tuple[Target, ...], str] = {}
    for name in list_reported_targets(data.design):
        if name in data.run.chances:
            distinct.setdefault(tuple(goals_of(data.design, name)), name)
    chances = {name: data.run.chances[name].to_series().to_dict() for name in distinct.values()}
    in_use = {lever: level for lever in data.levers if (level := find_status_quo_level(data, lever)) > 0}
    return StrategyTable(data.comparator, rows, years, yearly, averted, chances, in_use)


def _summarise_strategy(data: ReportData, name: str) -> StrategyRow:
    counterfactual = name in data.counterfactuals
    value = None if name == data.comparator else compare_strategies(data.outcomes, name, data.comparator)
    if kept := counterfactual and value is not None and value.health < 0:
        value = compare_strategies(data.outcomes, data.comparator, name)
    active = data.run is not None and bool(data.run.levers.sel(strategy=name).values[-1].any())
    changes = _list_changes(data, name) if name in data.strategies else None
    return StrategyRow(name, counterfactual, changes, active, value, kept)


def find_status_quo_level(data: ReportData, lever: str) -> float:
    """A lever's mean value at the start, under a strategy that leaves it alone; NaN if none does."""
    for name, levers in data.strategies.items():
        if data.run and lever not in levers and name in data.names:
            return data.run.levers.sel(strategy=name, lever=lever).values[-1]
    default = data.record.lever_defaults[lever]
    return np.nan if isinstance(default, str) else default


def find_estimated_levels(data: ReportData) -> dict[str, np.ndarray]:
    """The draws of today's level of each service that nobody gave, and that only a fit supplies."""
    unknown = [name for name, row in data.rows.items() if row.value is None]
    return {
        name: data.outcomes["parameters"].sel(parameter=default).values
        for name, default in data.record.lever_defaults.items()
        if data.observed and data.levers[name].cost and name not in data.design.history and default in unknown
    }


def _list_changes(data: ReportData, strategy: str) -> list[LeverChange]:
    """The levers that a strategy sets to other than their status quo levels."""
    changes, estimated = [], find_estimated_levels(data)
    for lever, level in data.strategies[strategy].items():
        levels = list_levels(level)
        if np.allclose(levels, now := find_status_quo_level(data, lever), rtol=0.01, atol=0.002):
            continue
        gap, sd = max(levels) - now, estimated[lever].std() if lever in estimated else 0
        direction = int(np.sign(gap)) if abs(gap) > NO_CHANGE * sd else 0
        taken = _count_courses_taken(data, strategy) if lever == COURSES else None
        changes.append(LeverChange(lever, level, max(levels), now, lever in estimated, direction, taken))
    return changes


def _count_courses_taken(data: ReportData, strategy: str) -> float | None:
    assert data.run is not None
    events = list(
        {item.event for item in data.record.valuation.costs if item.category == TREATMENT and item.event}
    )
    first = data.run.events.sel(strategy=strategy, event=events).isel(time=1).sum("event", skipna=False)
    taken = (first / first["interval"]).item()
    offered = data.run.levers.sel(strategy=strategy, lever=COURSES).values[-1]
    return taken if events and taken < FEW_TAKEN * offered else None
