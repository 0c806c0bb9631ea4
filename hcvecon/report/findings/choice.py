"""The incremental analysis, the best choice, and how one strategy compares with another."""

from dataclasses import dataclass
from enum import Enum

import numpy as np
import xarray as xr

from hcvecon.economics.effects import QALY, effect_of
from hcvecon.economics.frontier import icer_table
from hcvecon.economics.outcomes import ROUNDING, checked
from hcvecon.economics.pairwise import differences, interval_ends, verdict_of
from hcvecon.report.data import ReportData


class Verdict(Enum):
    DEARER = QALY.dearer  # for more health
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


def compare(outcomes: xr.Dataset, strategy: str, other: str) -> Comparison:
    return comparison_of(*differences(checked(outcomes), strategy, other))


def comparison_of(cost: np.ndarray, health: np.ndarray) -> Comparison:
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
            increment = compare(options, str(name), against)
        rows.append(
            IncrementalRow(str(name), row["cost"], row[effect.name], row["status"], against, increment)
        )
    return rows


def steps_around(rows: list[IncrementalRow], best: str) -> tuple[IncrementalRow, IncrementalRow | None]:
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


def choice(data: ReportData) -> Choice:
    table, tied, chance = checked(data.options), [], np.nan
    if data.threshold is not None:
        cost, health = table.increments(data.best)
        benefit = data.threshold * health - cost
        noise = ROUNDING * (np.abs(table.cost) + data.threshold * np.abs(table.health)).max(axis=0)
        equal = np.abs(benefit.mean(axis=1)) <= noise.mean()
        tied = [
            name for name, same in zip(table.strategies, equal, strict=True) if same and name != data.best
        ]
        chance = (benefit <= noise).all(axis=0).mean()  # not `ceac`, which shares a draw among equals
    gain = compare(data.outcomes, data.focus, data.rival) if data.focus else None
    rows = analyse_increments(data.options)
    return Choice(list(table.strategies), rows, data.best, tied, chance, data.focus, data.rival, gain)
