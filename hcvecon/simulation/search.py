"""The least of a lever that reaches a target, for every draw of a block."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from hcvecon.errors import InputError
from hcvecon.fitting.roots import find_fewest, refine_guess
from hcvecon.study.checks import check_levers, checked_goals
from hcvecon.study.contract.model import Start
from hcvecon.study.design import with_schedules
from hcvecon.study.study import Study
from hcvecon.study.targets import Target

ROUGHNESS = 0.002  # of the baseline; a rough run that misses by more is not repeated exactly


@dataclass(frozen=True)
class TargetSearch:
    """How much of `lever` meets all `goals`, with `held` levers fixed and the best of `allocations`?"""

    goals: Sequence[Target]
    lever: str
    held: Mapping[str, Any]
    allocations: Mapping[str, np.ndarray]  # the same length for every lever
    guess: float | None = None
    slope: float | None = None  # of the shortfall, for each step of the lever
    favourite: int | None = None  # the allocation to try first


def target_search_of(
    study: Study,
    target: str | Target | Sequence[Target],
    lever: str | None = None,
    levers: Mapping[str, Any] | None = None,
) -> TargetSearch:
    design = study.design
    check_levers(study.model, {} if levers is None else levers)
    held = dict(levers or {})
    if any(isinstance(value, xr.DataArray) for value in held.values()):
        raise InputError("A lever that is held during a search takes a number or a Schedule.")
    goals = checked_goals(study.model, design, study.setting, target)
    if isinstance(target, str):
        lever = lever or design.targets[target].lever
    if lever is None and design.search.lever not in study.model.levers:
        raise InputError(f"Say which lever to search, with lever=: one of {', '.join(study.model.levers)}.")
    lever = lever or design.search.lever
    check_levers(study.model, {lever: study.model.levers[lever].least if lever in study.model.levers else 0})
    if lever in held:
        raise InputError(f"{lever} is the lever being searched, so it cannot also be held fixed.")
    if isinstance(target, str):
        held = {
            name: value
            for name, value in with_schedules(design.targets[target].levers).items()
            if name != lever
        } | held
    free = {name: values for name, values in design.search.allocation.items() if name not in {lever, *held}}
    return TargetSearch(
        goals, lever, held, dict(zip(free, np.array(list(product(*free.values()))).T, strict=True))
    )


def programme_times(study: Study, last: float) -> np.ndarray:
    """Every whole year from the programme's start, and `last`; for a cohort, the end of every cycle."""
    return study.model.times(study.setting, last)


def warmed(study: Study, point: Start, asked: TargetSearch, answer: xr.Dataset) -> TargetSearch:
    """The same search, to start from the point estimate's `answer`. No draw then depends on another."""
    if not answer["reached"].item():
        return asked
    lever, amount = study.model.levers[asked.lever], answer["nearest"].item()
    chosen = [values == answer[name].item() for name, values in asked.allocations.items()]
    favourite = int(np.all(chosen, axis=0).argmax()) if chosen else 0
    less = max(amount - max(lever.step, 0.02 * amount), lever.least)
    levers = {name: values[[favourite] * 2] for name, values in asked.allocations.items()}
    levers[asked.lever] = np.array([amount, less])
    enough, short = _trial(study, point.take(np.zeros(2, int)), asked, levers)["excess"]
    slope = (enough - short) / ((amount - less) / lever.step or np.nan)
    return replace(
        asked, guess=amount, slope=slope if slope < 0 else None, favourite=favourite if chosen else None
    )


def most_steps(study: Study, start: Start, name: str) -> np.ndarray:
    """The number of the lever's steps at which a search gives up, for each draw."""
    lever = study.model.levers[name]
    most = np.minimum(
        lever.ceiling(start.draws) if lever.ceiling else np.inf, np.full(start.draws.size, lever.most)
    )
    if np.isinf(most).any():
        raise InputError(f"{name} has no upper limit in this model, so it cannot be searched.")
    return np.floor((most - lever.least) / lever.step + 1e-9)


def search(study: Study, start: Start, asked: TargetSearch) -> xr.Dataset:
    """The answer along draw. `nearest` is the amount that came closest, which is the answer if `reached`."""
    lever, most = study.model.levers[asked.lever], most_steps(study, start, asked.lever)
    contest = _Contest(study, replace(start, eras=()), asked)  # every trial would copy the past
    guess: Any = None if asked.guess is None else (asked.guess - lever.least) / lever.step
    if asked.favourite is not None:
        contest.contending[:] = np.arange(contest.choices) == asked.favourite
    if asked.slope and study.model.rough:
        guess = refine_guess(contest.rough_shortfall, most, guess, asked.slope)
    steps = find_fewest(contest.shortfall, most, guess, asked.slope)
    if asked.favourite is not None and contest.choices > 1:
        # Another allocation need only be searched where it does with one step fewer, which a single run
        # shows. All are tried, since the best may be far off.
        contest.contending[:] = np.arange(contest.choices) != asked.favourite
        again = np.union1d(contest.met_with(steps - 1), np.flatnonzero(np.isnan(steps)))
        limit = np.fmin(steps - 1, most)[again]
        steps[again] = find_fewest(lambda n, at: contest.shortfall(n, again[at]), limit, limit, asked.slope)
    return _answer(study, start, asked, ~np.isnan(steps), contest.best)


class _Contest:
    """The allocations that still contend in each draw, and the `best` run of each draw so far."""

    def __init__(self, study: Study, start: Start, asked: TargetSearch) -> None:
        self.study, self.start, self.asked = study, start, asked
        self.choices = max((len(values) for values in asked.allocations.values()), default=1)
        self.contending = np.ones((start.draws.size, self.choices), bool)
        names = ("excess", "nearest", "choice", "fall", "level", "goal")
        self.best = {name: np.full(start.draws.size, np.inf) for name in names}

    def shortfall(self, steps: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """That of the best allocation, for the draws at these positions."""
        excess, runs, trial = self._tried(steps, positions, rough=False)
        least = excess.min(axis=1)
        met = least <= 0
        # An allocation that fails where another succeeds needs more, and cannot win.
        self.contending[positions[met]] = excess[met] <= 0
        better = met | (least < self.best["excess"][positions])
        winners = runs[np.arange(len(positions)), excess.argmin(axis=1)][better]
        for name, values in self.best.items():
            values[positions[better]] = trial[name][winners]
        return least

    def rough_shortfall(self, steps: np.ndarray, positions: np.ndarray) -> np.ndarray:
        return self._tried(steps, positions, rough=True)[0].min(axis=1)

    def met_with(self, steps: np.ndarray) -> np.ndarray:
        """The draws in which some allocation meets the target with so many steps."""
        some = np.flatnonzero(steps >= 0)
        if some.size and self.study.model.rough:  # most miss by far
            self.contending[some] = self._tried(steps[some], some, rough=True)[0] <= ROUGHNESS
            some = some[self.contending[some].any(axis=1)]
        return some[self.shortfall(steps[some], some) <= 0] if some.size else some

    def _tried(
        self, steps: np.ndarray, positions: np.ndarray, rough: bool
    ) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """The excess and the number of the run, both along (draw, allocation); and all that each run gave."""
        asked, lever = self.asked, self.study.model.levers[self.asked.lever]
        row, choice = np.nonzero(self.contending[positions])
        amounts = np.minimum(np.round(lever.least + steps[row] * lever.step, 12), lever.most)
        levers = {asked.lever: amounts, **{name: each[choice] for name, each in asked.allocations.items()}}
        trial = _trial(self.study, self.start.take(positions[row]), asked, levers, rough)
        shape = len(positions), self.choices
        excess, runs = np.full(shape, np.inf), np.zeros(shape, int)
        excess[row, choice], runs[row, choice] = trial["excess"], np.arange(len(row))
        return excess, runs, trial | {"nearest": amounts, "choice": choice}


def _answer(
    study: Study, start: Start, asked: TargetSearch, reached: np.ndarray, best: Mapping[str, np.ndarray]
) -> xr.Dataset:
    lever, count = study.model.levers[asked.lever], start.draws.size
    outcome = np.array([goal.outcome for goal in asked.goals])[best["goal"].astype(int)]
    variables = {
        asked.lever: (
            np.where(reached, best["nearest"], np.nan),
            lever.unit,
            "least that reaches the target",
        ),
        "reached": (reached, "1", "whether the target can be reached"),
        "nearest": (best["nearest"], lever.unit, "amount that comes nearest to the target"),
        "fall": (best["fall"], "share", "fall from the baseline year at that amount"),
        "level": (best["level"], "as the outcome", "outcome in the target year at that amount"),
        "outcome": (outcome, "1", "outcome that is hardest to bring to its target"),
    }
    for name, values in asked.allocations.items():
        variables[name] = (
            values[best["choice"].astype(int)],
            study.model.levers[name].unit,
            "best allocation",
        )
    for name, value in asked.held.items():
        if isinstance(value, float | int):
            variables[name] = (np.full(count, float(value)), study.model.levers[name].unit, "held fixed")
    return xr.Dataset(
        {
            name: ("draw", data, {"units": units, "long_name": text})
            for name, (data, units, text) in variables.items()
        },
        coords={"draw": start.draws.numbers},
        attrs={"lever": asked.lever},
    )


def _trial(
    study: Study, start: Start, asked: TargetSearch, levers: Mapping[str, Any], rough: bool = False
) -> dict[str, np.ndarray]:
    """For each run, the goal furthest from being met, and its `excess`: 0 or less if it is met."""
    setting = study.setting
    years = [setting.calendar.target if goal.year is None else goal.year for goal in asked.goals]
    # A full run has the same stops as `simulate` makes, so that both give the same numbers.
    times = np.union1d(setting.calendar.start if rough else programme_times(study, max(years)), years)
    profiles = study.model.lever_profiles(setting, start.draws, {**asked.held, **levers})
    names = list(dict.fromkeys(goal.outcome for goal in asked.goals))
    how = study.model.rough if rough else {}
    outputs = study.model.run(setting, start, profiles, times, outputs=names, **how).outputs
    rows = []
    for goal, year in zip(asked.goals, years, strict=True):
        baseline = start.baseline.get(goal.outcome, outputs[goal.outcome][:, 0])
        level = outputs[goal.outcome][:, np.searchsorted(times, year)]
        fall = 1 - np.divide(level, baseline, out=np.full(len(level), np.nan), where=baseline > 0)
        rows.append([goal.shortfall(level, baseline) / np.where(baseline > 0, baseline, 1), fall, level])
    table = np.array(rows)
    worst = table[:, 0].argmax(axis=0)
    excess, fall, level = table[worst, :, np.arange(len(worst))].T
    return {"excess": excess, "fall": fall, "level": level, "goal": worst}
