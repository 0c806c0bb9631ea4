"""A plan in stages builds up, runs, and then moves to a second level that keeps what was gained."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hcvecon.errors import InputError, whole
from hcvecon.parameters.schedule import Profile, Schedule
from hcvecon.simulation.planning.ranges import LeverRanges, level_today
from hcvecon.study.contract.model import Start
from hcvecon.study.study import Study

_BEND = np.log(10)  # milder than for a plan of one level, since these limits are within a ministry's reach
ROUND_YEARS = 5


@dataclass(frozen=True)
class Stages:
    """A plan takes `scale_up` years to reach its level, runs through `year`, and holds for `hold` more.

    With no `hold` it has one level. It ends after that, or at `until` if one is given.
    """

    start: float
    scale_up: int
    year: float
    hold: int | None
    until: float | None

    @staticmethod
    def of(
        study: Study, scale_up: int | None, hold: int | None, until: float | None, year: float | None = None
    ) -> "Stages":
        calendar = study.setting.calendar
        return Stages(
            calendar.start,
            1 if scale_up is None else max(whole(scale_up, "scale_up", 0, 50), 1),
            calendar.target if year is None else year,
            None if hold is None else whole(hold, "hold", 0, 100),
            until,
        )

    @property
    def second(self) -> float:
        """The year in which the second level begins, or infinity if there is none."""
        first = max(np.floor(self.year) + 1, self.start + self.scale_up)
        return first if self.hold and first < (self.end or np.inf) else np.inf

    @property
    def end(self) -> float | None:
        if self.until is not None or self.hold is None:
            return self.until
        return float(np.floor(self.year) + 1 + self.hold)

    def path(self, today: float, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The years in which a lever steps, and its values from each along (year, candidate)."""
        elapsed = np.arange(self.scale_up)
        shares = (elapsed[:, None] + 1) / self.scale_up
        years, values = self.start + elapsed, today + shares * (first - today)
        if self.second < np.inf:  # a rise takes as long as the first did, and a fall needs no time
            later = np.where(second > first, first + shares * (second - first), second)
            years, values = np.append(years, self.second + elapsed), np.vstack([values, later])
        within = years < (self.end or np.inf)
        return years[within], values[within]

    def schedule(self, today: float, first: float, second: float, estimated: bool) -> Schedule | None:
        """One lever's path, or None if it never leaves today's level."""
        years, values = self.path(today, np.array([first]), np.array([second]))
        levels = [float(f"{each:.12g}") for each in values[:, 0]]
        if np.allclose(levels, today, rtol=1e-9, atol=0):
            return None
        steps = {float(years[i]): x for i, x in enumerate(levels) if i == 0 or x != levels[i - 1]}
        return Schedule(steps, "step", self.end, today=today if estimated else None)


@dataclass(frozen=True, kw_only=True)
class StagedRanges(LeverRanges):
    """`names` has each lever for its first level, and again for its second unless it keeps one pace.

    `today` is along the names. The levers that are `estimated` have another level today in each draw.
    """

    stages: Stages
    today: np.ndarray
    estimated: frozenset[str]
    bend: float = _BEND

    @property
    def as_now(self) -> np.ndarray:
        return self.positions(np.clip(self.today, self.least, self.most))

    def rounded(self, positions: np.ndarray, direction: Any) -> np.ndarray:
        """A lever that is at today's level stays exactly there."""
        return np.where(positions == self.as_now, positions, super().rounded(positions, direction))

    def without_trifles(self, positions: np.ndarray) -> np.ndarray:
        """A lever that hardly moves, beside its range or its level today, is not worth the trouble."""
        slight = np.abs(self.values(positions) - self.today) < 0.08 * self.today
        return np.where(slight | (np.abs(positions - self.as_now) < 0.004), self.as_now, positions)

    def positions_of(self, strategy: Mapping[str, Any]) -> np.ndarray:
        """The positions that come nearest to another plan: its levels once each stage has built up."""
        values, built_up = self.today.copy(), self.stages.scale_up - 1
        for name in set(self.names) & set(strategy):
            first, second = self.places(name)
            years = np.array([min(self.stages.second, self.until or np.inf), self.start]) + built_up
            values[second], values[first] = Profile.of(strategy[name]).after(np.minimum(years, 1e4))[0][:, 0]
        return self.positions(np.clip(values, self.least, self.most))

    def places(self, name: str) -> tuple[int, int]:
        """Where a lever's first and second levels are among the positions."""
        found = [i for i, each in enumerate(self.names) if each == name]
        return found[0], found[-1]

    def in_force(self, name: str, years: np.ndarray) -> np.ndarray:
        """Which of the positions sets this lever in each of these years."""
        return np.where(years < self.stages.second, *self.places(name))

    def path(self, name: str, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first, second = self.places(name)
        return self.stages.path(self.today[first], values[..., first], values[..., second])

    def strategy(self, positions: np.ndarray) -> dict[str, Any]:
        """A lever that the plan does not move is left out, and so stays as it is in every draw."""
        levers, values = {}, self.values(positions)
        for name in dict.fromkeys(self.names):
            first, second = self.places(name)
            today, estimated = float(self.today[first]), name in self.estimated
            if schedule := self.stages.schedule(today, values[first], values[second], estimated):
                levers[name] = schedule
        return {**levers, **self.held}

    def planned(self, study: Study, name: str, usual: Profile, values: np.ndarray) -> Profile:
        years, levels = self.path(name, values)
        stepping = Profile(np.append(-np.inf, years[1:]), levels, np.zeros_like(levels))
        if name not in self.estimated:
            return stepping
        lever, own = study.model.levers[name], usual.after(np.array([self.start]))[0]
        return stepping.moved(own - self.today[self.places(name)[0]], lever.least, lever.most)


def staged(study: Study, ranges: LeverRanges, blocks: Sequence[Start], stages: Stages) -> StagedRanges:
    """The same levers for a plan in these stages, within the study's rules for such plans."""
    rules, levels = study.design.plan, [level_today(study, blocks, name) for name in ranges.names]
    today = np.array([each.mean for each in levels])
    estimated = frozenset(name for name, each in zip(ranges.names, levels, strict=True) if each.estimated)
    # Nobody can cut a service to a number of tests without knowing how many there are now.
    kept = np.isin(ranges.names, [*rules.never_cut, *estimated])
    least, most = np.where(kept, np.maximum(ranges.least, today), ranges.least), ranges.most.copy()
    if (offer := rules.offer) and offer.outcome and offer.lever in ranges.names:
        i = ranges.names.index(offer.lever)
        most[i] = min(most[i], np.floor(offer.most_share * _outcome_today(study, blocks, offer.outcome)))
    first = np.flatnonzero(least < most).tolist()
    once = {name for name, each in rules.levers.items() if each.once}
    order = [*first, *(i for i in first if stages.second < np.inf and ranges.names[i] not in once)]
    return StagedRanges(
        [ranges.names[i] for i in order],
        least[order],
        most[order],
        ranges.steps[order],
        ranges.held,
        stages.start,
        stages.end,
        stages=stages,
        today=today[order],
        estimated=estimated,
    )


def at_levels(
    study: Study,
    blocks: Sequence[Start],
    stages: Stages,
    levels: Mapping[str, float],
    afterwards: Mapping[str, float],
) -> dict[str, Schedule]:
    """The levers of a plan whose levels are given. A lever with none for `afterwards` keeps its first."""
    levers = {}
    for name in (each for each in study.model.levers if each in levels or each in afterwards):
        today = level_today(study, blocks, name)
        first = levels.get(name, today.mean)
        if schedule := stages.schedule(today.mean, first, afterwards.get(name, first), today.estimated):
            levers[name] = schedule
    return levers


def later(strategy: dict[str, Any], years: float) -> dict[str, Any]:
    """The same plan, with every step of it put off."""
    return {
        name: Schedule(
            {year + years: value for year, value in zip(each.years, each.values, strict=True)},
            each.kind,
            None if each.until is None else each.until + years,
            today=each.today,
        )
        for name, each in strategy.items()
    }


def years_to_try(study: Study, stages: Stages) -> list[Stages]:
    """These stages, and the same for each later year that ends in 0 or 5. A hold stops at the horizon."""
    horizon, hold = study.setting.calendar.horizon, stages.hold or 0
    if stages.until is not None and stages.until < stages.year + hold:
        raise InputError(
            f"The plan must last until {stages.year + hold:g} to meet its target and hold it, so until "
            f"cannot be {stages.until:g}. Leave it out, and the plan ends when it has done so."
        )
    last = horizon if stages.until is None else min(stages.until - hold, horizon)
    rounds = np.arange((stages.year // ROUND_YEARS + 1) * ROUND_YEARS, last + 1e-9, ROUND_YEARS)
    return [
        replace(stages, year=year, hold=stages.hold and int(np.clip(horizon - year, 0, hold)))
        for year in [stages.year, *rounds.tolist()]
    ]


def _outcome_today(study: Study, blocks: Sequence[Start], outcome: str) -> float:
    model, setting = study.model, study.setting
    times = model.times(setting, setting.calendar.start + 1)
    runs = [
        model.run(setting, x, model.lever_profiles(setting, x.draws), times, outputs=[outcome])
        for x in blocks
    ]
    return float(np.concatenate([run.outputs[outcome][:, 0] for run in runs]).mean())
