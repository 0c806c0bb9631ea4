"""Which levers a plan may move and how far, and which costs are the programme's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hcvecon.economics.prices import PROGRAMME, TREATMENT, Cost
from hcvecon.errors import InputError
from hcvecon.parameters.schedule import Profile, Schedule
from hcvecon.study.contract.model import Start
from hcvecon.study.design import LeverRange
from hcvecon.study.study import Study

_BEND = np.log(300)  # a lever's ceiling is often far above its best value, so small values get more room


@dataclass(frozen=True)
class LeverRanges:
    """The levers that move, as positions from 0 at their `least` to 1 at their `most`; and those `held`."""

    names: list[str]
    least: np.ndarray
    most: np.ndarray
    steps: np.ndarray
    held: Mapping[str, Any]
    start: float
    until: float | None
    bend: float = _BEND

    @staticmethod
    def none(strategy: Mapping[str, Any], start: float, until: float | None) -> "LeverRanges":
        """Nothing moves, and this strategy is held."""
        return LeverRanges([], np.zeros(0), np.zeros(0), np.zeros(0), strategy, start, until)

    def values(self, positions: np.ndarray) -> np.ndarray:
        bent = np.expm1(self.bend * np.clip(positions, 0, 1))
        return self.least + (self.most - self.least) * bent / np.expm1(self.bend)

    def positions(self, values: np.ndarray) -> np.ndarray:
        return np.log1p((values - self.least) / (self.most - self.least) * np.expm1(self.bend)) / self.bend

    def rounded(self, positions: np.ndarray, direction: Any) -> np.ndarray:
        """In whole steps of each lever, up or down as `direction` is np.ceil or np.floor."""
        steps = direction(np.round(self.values(positions) / self.steps, 6))
        return self.positions(np.clip(steps * self.steps, self.least, self.most))

    def planned(self, study: Study, name: str, usual: Profile, values: np.ndarray) -> Profile:
        """One lever while the plan lasts, from `values` along (run, lever). It is `usual` without a plan."""
        return Profile.of(values[:, self.names.index(name)])

    def strategy(self, positions: np.ndarray) -> dict[str, Any]:
        """As `simulate` takes it."""
        values = {
            name: float(f"{x:.12g}") for name, x in zip(self.names, self.values(positions), strict=True)
        }
        if self.until is None:
            return {**values, **self.held}
        return {
            **{name: Schedule({self.start: x}, "step", self.until) for name, x in values.items()},
            **self.held,
        }


def ranges_of(
    study: Study,
    point: Start,
    blocks: Sequence[Start],
    names: Sequence[str] | None,
    held: Mapping[str, Any],
    until: float | None,
) -> LeverRanges:
    """Without `names`: the levers that the study lists for plans, or else all that have an upper limit."""
    levers, listed = study.model.levers, study.design.plan.levers
    limits = {
        name: _limits(study, point, blocks, name, listed.get(name, LeverRange()))
        for name in names or listed or levers
    }
    if names is None:
        limits = {
            name: (a, b)
            for name, (a, b) in limits.items()
            if name not in held and a < b and (listed or b < np.inf)
        }
    if not limits:
        raise InputError(
            "There is no lever for a plan to move. List some under [plan.levers], each with its `most`."
        )
    for name, (least, most) in limits.items():
        if not least < most < np.inf:
            raise InputError(
                f"A plan cannot move {name}, which runs from {least:g} to {most:g}. Give its least and most "
                "under [plan.levers]."
            )
    low, high = np.transpose(list(limits.values()))
    # A lever's own step serves unless it is too coarse to plan with, as the default of 1 is for a share.
    own = np.array([levers[name].step for name in limits])
    steps = np.where(own <= (high - low) / 100, own, 10 ** np.floor(np.log10((high - low) / 2000)))
    others = {name: value for name, value in held.items() if name not in limits}
    return LeverRanges(list(limits), low, high, steps, others, study.setting.calendar.start, until)


def _limits(
    study: Study, point: Start, blocks: Sequence[Start], name: str, given: LeverRange
) -> tuple[float, float]:
    # Where today's level is uncertain, the point estimate's can be well below its mean, and allow a cut.
    lever, now = study.model.levers[name], level_today(study, blocks, name).mean
    least = lever.least if given.least is None else now if given.least == "now" else given.least
    ceiling = float(np.max(lever.ceiling(point.draws))) if lever.ceiling else np.inf
    # A ceiling is for growth: it never asks for less than is done already.
    return least, min(lever.most, max(ceiling, now)) if given.most is None else given.most


class LevelToday(NamedTuple):
    mean: float
    estimated: bool  # whether it differs between draws


def level_today(study: Study, blocks: Sequence[Start], name: str) -> LevelToday:
    """A lever as the programme starts, if nothing sets it."""
    start = np.array([study.setting.calendar.start])
    levels = [study.model.lever_profiles(study.setting, x.draws)[name].after(start)[0][0] for x in blocks]
    drawn = np.concatenate([np.broadcast_to(x, y.draws.size) for x, y in zip(levels, blocks, strict=True)])
    return LevelToday(float(drawn.mean()), True) if np.ptp(drawn) else LevelToday(float(drawn[0]), False)


def programme_costs(study: Study) -> list[str]:
    """The categories of cost that a plan pays for. The rest, such as care, follow from the epidemic.

    They are those that the levers name as their `cost`. In a model whose levers name none, they are
    treatment, programme, and any that follows a lever or prices an event whose rate a lever sets.
    """
    costs = [item for item in study.model.valuation(study.setting) if isinstance(item, Cost)]
    named = {lever.cost for lever in study.model.levers.values() if lever.cost}
    if not named:
        named = {item.category for item in costs if item.lever}
        driven = study.model.events_set_by_levers(study.setting)
        named |= {TREATMENT, PROGRAMME, *(item.category for item in costs if item.event in driven)}
    return list(dict.fromkeys(item.category for item in costs if item.category in named))
