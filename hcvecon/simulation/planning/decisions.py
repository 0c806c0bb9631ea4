"""What a search may decide: which levers move, within what limits, and on what path over the years."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hcvecon.errors import InputError, finite, unknown, whole
from hcvecon.parameters.schedule import Profile, Schedule
from hcvecon.study.contract.model import Start
from hcvecon.study.design import LeverRange, PlanSpec
from hcvecon.study.study import Study

ROUND_YEARS = 5


@dataclass(frozen=True)
class Stages:
    """A plan takes `scale_up` years to reach its level, runs through `year`, and is maintained for `hold`.

    It ends after that, or at `until`. With no `hold` it has one level, unless its budget changes.
    """

    start: float
    scale_up: int
    year: float
    hold: int | None
    until: float | None
    budget_changes: float = np.inf  # the year of its largest step

    @property
    def second(self) -> float:
        """The year in which the second level begins, or infinity if there is none."""
        year = np.floor(self.year) + 1 if self.hold else self.budget_changes
        year = max(year, self.start + self.scale_up)
        return year if year < (self.end or np.inf) else np.inf

    @property
    def end(self) -> float | None:
        if self.until is not None or self.hold is None:
            return self.until
        return float(np.floor(self.year) + 1 + self.hold)

    def trace_path(
        self, today: float, first: np.ndarray, second: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The years in which a lever steps, and its values from each along (year, candidate)."""
        elapsed = np.arange(self.scale_up)
        shares = (elapsed[:, None] + 1) / self.scale_up
        years, values = self.start + elapsed, today + shares * (first - today)
        if self.second < np.inf:  # a rise takes as long as the first did, and a fall needs no time
            later = np.where(second > first, first + shares * (second - first), second)
            years, values = np.append(years, self.second + elapsed), np.vstack([values, later])
        within = years < (self.end or np.inf)
        return years[within], values[within]

    def make_schedule(self, today: float, first: float, second: float, estimated: bool) -> Schedule | None:
        """One lever's path, or None if it never leaves today's level."""
        years, values = self.trace_path(today, np.array([first]), np.array([second]))
        levels = [float(f"{each:.12g}") for each in values[:, 0]]
        if np.allclose(levels, today, rtol=1e-9, atol=0):
            return None
        steps = {float(years[i]): x for i, x in enumerate(levels) if i == 0 or x != levels[i - 1]}
        return Schedule(steps, "step", self.end, today=today if estimated else None)

    def list_postponements(self, horizon: float) -> list["Stages"]:
        """These stages, and the same for each later year that ends in 0 or 5. A hold stops at the horizon."""
        hold = self.hold or 0
        if self.until is not None and self.until < self.year + hold:
            raise InputError(
                f"The plan must last until {self.year + hold:g} to meet its target and hold it, so until "
                f"cannot be {self.until:g}. Leave it out, and the plan ends when it has done so."
            )
        last = horizon if self.until is None else min(self.until - hold, horizon)
        rounds = np.arange((self.year // ROUND_YEARS + 1) * ROUND_YEARS, last + 1e-9, ROUND_YEARS)
        return [
            replace(self, year=year, hold=self.hold and int(np.clip(horizon - year, 0, hold)))
            for year in [self.year, *rounds.tolist()]
        ]


def read_stages(study: Study, spec: PlanSpec) -> Stages:
    calendar = study.setting.calendar
    until = calendar.target if spec.until == "target" else spec.until
    if until is not None and finite(until, "until") <= calendar.start:
        raise InputError(f"until ({until:g}) must be after the programme's start ({calendar.start:g}).")
    return Stages(
        calendar.start,
        1 if spec.scale_up is None else max(whole(spec.scale_up, "scale_up", 0, 50), 1),
        calendar.target if spec.year is None else spec.year,
        None if spec.hold is None else whole(spec.hold, "hold", 0, 100),
        until,
    )


class LeverLimits(NamedTuple):
    """How far a plan may move a lever, and in what whole steps."""

    least: float
    most: float
    step: float
    today: float
    estimated: bool  # whether today's level differs between draws; `today` is then its mean


@dataclass(frozen=True)
class DecisionSpace:
    """The decision variables, each from 0 at a lever's least to 1 at its most.

    There is one for each lever's first level, and then one for each second level. The levers that are `held`
    have the same values in every candidate. A plan that is not `in_stages` is bound by no rule of the study.
    """

    stages: Stages
    levers: Mapping[str, LeverLimits]
    held: Mapping[str, Any]
    in_stages: bool = False
    once: frozenset[str] = frozenset()  # campaigns, which have no second level

    @cached_property
    def names(self) -> list[str]:
        """The lever of each variable."""
        again = [name for name in self.levers if self.stages.second < np.inf and name not in self.once]
        return [*self.levers, *again]

    @cached_property
    def limits(self) -> np.recarray:
        """The fields of `LeverLimits`, each along the variables."""
        rows = [self.levers[name] for name in self.names]
        return np.array(rows, [(each, float) for each in LeverLimits._fields]).view(np.recarray)

    def locate(self, name: str) -> list[int]:
        """The variables of a lever's first and second levels, which may be the same."""
        found = [i for i, each in enumerate(self.names) if each == name]
        return [found[0], found[-1]]

    def locate_by_year(self, name: str, years: np.ndarray) -> np.ndarray:
        return np.where(years < self.stages.second, *self.locate(name))

    def to_levels(self, x: np.ndarray) -> np.ndarray:
        return self.limits.least + (self.limits.most - self.limits.least) * np.clip(x, 0, 1)

    def to_variables(self, levels: np.ndarray) -> np.ndarray:
        return np.clip((levels - self.limits.least) / (self.limits.most - self.limits.least), 0, 1)

    @cached_property
    def status_quo(self) -> np.ndarray:
        """A plan of one level sets every lever, so it is reckoned from their least."""
        return self.to_variables(self.limits.today if self.in_stages else self.limits.least)

    def round_levels(self, x: np.ndarray, direction: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """In whole steps of each lever. One that is at today's level or at a limit stays exactly there."""
        step = self.limits.step
        rounded = self.to_variables(direction(np.round(self.to_levels(x) / step, 6)) * step)
        return np.where((x == self.status_quo) | (x == 0) | (x == 1), x, rounded)

    def trace_path(self, name: str, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `Stages.trace_path`, from `levels` along (candidate, variable)."""
        return self.stages.trace_path(self.levers[name].today, *levels[:, self.locate(name)].T)

    def make_strategy(self, x: np.ndarray) -> dict[str, Any]:
        """As `simulate` takes it. A plan in stages leaves out the levers that it does not move."""
        strategy: dict[str, Any] = {}
        stages, levels = self.stages, self.to_levels(x)
        for name, lever in self.levers.items():
            first, second = levels[self.locate(name)]
            if not self.in_stages:
                level = float(f"{first:.12g}")
                strategy[name] = Schedule({stages.start: level}, "step", stages.end) if stages.end else level
            elif schedule := stages.make_schedule(lever.today, first, second, lever.estimated):
                strategy[name] = schedule
        return {**strategy, **self.held}

    def make_profiles(self, study: Study, draws: Start, x: np.ndarray) -> dict[str, Profile]:
        """Every lever as the solver takes it, from `x` along (draw, variable)."""
        profiles = study.model.lever_profiles(study.setting, draws.draws, self.held)
        start, end, chosen = self.stages.start, self.stages.end, self.to_levels(x)
        for name, lever in self.levers.items():
            usual, (years, levels) = profiles[name], self.trace_path(name, chosen)
            planned = Profile(np.append(-np.inf, years[1:]), levels, np.zeros_like(levels))
            if self.in_stages and lever.estimated:
                own, declared = usual.after(np.array([start]))[0], study.model.levers[name]
                planned = planned.moved(own - lever.today, declared.least, declared.most)
            planned = usual.then(start, planned)
            profiles[name] = planned if end is None else planned.then(end, usual)
        return profiles


def find_limits(
    study: Study, point: Start, draws: Start, names: Sequence[str] | None, held: Mapping[str, Any]
) -> dict[str, LeverLimits]:
    """Without `names`: the levers that the study lists for plans, or else all that have an upper limit."""
    levers, listed, found = study.model.levers, study.design.plan.levers, {}
    for name in names or listed or levers:
        if name not in levers:
            raise unknown("lever", name, levers)
        lever, given = levers[name], listed.get(name, LeverRange())
        today, estimated = find_level_today(study, draws, name)
        least = lever.least if given.least is None else today if given.least == "now" else given.least
        ceiling = float(np.max(lever.ceiling(point.draws))) if lever.ceiling else np.inf
        # A ceiling is for growth: it never asks for less than is done already.
        most = min(lever.most, max(ceiling, today)) if given.most is None else given.most
        if not names and (name in held or least >= most or (most == np.inf and not listed)):
            continue
        if not least < most < np.inf:
            raise InputError(
                f"A plan cannot move {name}, which runs from {least:g} to {most:g}. Give its least and most "
                "under [plan.levers]."
            )
        # A lever's own step serves unless it is too coarse to plan with, as the default of 1 is for a share.
        fine = 10 ** np.floor(np.log10((most - least) / 2000))
        step = lever.step if lever.step <= (most - least) / 100 else fine
        found[name] = LeverLimits(least, most, step, today, estimated)
    if not found:
        raise InputError(
            "There is no lever for a plan to move. List some under [plan.levers], each with its `most`."
        )
    return found


def apply_rules(study: Study, draws: Start, space: DecisionSpace) -> DecisionSpace:
    """The same levers for a plan in stages, within the limits that the study's rules put on them."""
    rules, model, setting, levers = study.design.plan, study.model, study.setting, {}
    for name, lever in space.levers.items():
        # Nobody can cut a service to a number of tests without knowing how many there are now.
        if name in rules.never_cut or lever.estimated:
            lever = lever._replace(least=max(lever.least, lever.today))
        if (offer := rules.offer) and offer.outcome and name == offer.lever:
            times = model.times(setting, space.stages.start + 1)
            usual = model.lever_profiles(setting, draws.draws)
            today = model.run(setting, draws, usual, times, outputs=[offer.outcome]).outputs[offer.outcome]
            lever = lever._replace(most=min(lever.most, np.floor(offer.most_share * today[:, 0].mean())))
        if lever.least < lever.most:
            levers[name] = lever
    once = frozenset(name for name, each in rules.levers.items() if each.once)
    return replace(space, levers=levers, in_stages=True, once=once)


def find_level_today(study: Study, draws: Start, name: str) -> tuple[float, bool]:
    """A lever's mean level as the programme starts, if nothing sets it, and whether it differs by draw."""
    profile = study.model.lever_profiles(study.setting, draws.draws)[name]
    levels = profile.after(np.array([study.setting.calendar.start]))[0][0]
    return (float(levels.mean()), True) if np.ptp(levels) else (float(levels[0]), False)


def schedule_levels(study: Study, draws: Start, spec: PlanSpec) -> dict[str, Schedule]:
    """The levers of a plan whose levels are given. A lever with none for `afterwards` keeps its first."""
    stages, levels, strategy = read_stages(study, spec), spec.levels or {}, {}
    for name in (each for each in study.model.levers if each in levels or each in spec.afterwards):
        today, estimated = find_level_today(study, draws, name)
        first = levels.get(name, today)
        if schedule := stages.make_schedule(today, first, spec.afterwards.get(name, first), estimated):
            strategy[name] = schedule
    return strategy
