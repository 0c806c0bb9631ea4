"""Which strategy is the best value, and how one strategy compares with another."""

from dataclasses import dataclass
from enum import Enum

import numpy as np
import xarray as xr

from hcvecon.economics.acceptability import ceac, expected_loss
from hcvecon.economics.effects import QALY
from hcvecon.economics.frontier import icer_table
from hcvecon.economics.outcomes import checked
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
class Choice:
    options: list[str]
    frontier: dict[str, float]  # the threshold from which each is the best; NaN for the cheapest
    best: str | None  # if there is a threshold
    tied: list[str]
    chance: float  # the share of draws in which the best is the best
    focus: str | None  # if there is more than one strategy
    rival: str
    gain: Comparison | None  # of the focus over its rival


def choice(data: ReportData) -> Choice:
    options, tied, chance = data.options["strategy"].values.tolist(), [], np.nan
    if data.threshold is not None:
        losses = expected_loss(data.options, data.threshold).squeeze("wtp").to_series()
        tied = [name for name in options if name != data.best and losses[name] == losses[data.best]]
        chance = ceac(data.options, data.threshold).sel(strategy=data.best).item()
    frontier = icer_table(data.options).query("status == 'frontier'")["icer"].to_dict()
    gain = compare(data.outcomes, data.focus, data.rival) if data.focus else None
    return Choice(options, frontier, data.best, tied, chance, data.focus, data.rival, gain)
