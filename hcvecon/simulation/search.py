"""The least of a lever that reaches a target, for every draw of a block."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from hcvecon.errors import InputError
from hcvecon.fitting.roots import find_fewest, refine_guess
from hcvecon.study.checks import check_levers, read_goals
from hcvecon.study.contract.model import Start
from hcvecon.study.design import with_schedules
from hcvecon.study.study import Study
from hcvecon.study.targets import Target

COARSE_MARGIN = 0.002  # of the baseline; a rough run that misses by more is not repeated exactly


@dataclass(frozen=True)
class TargetSearch:
    """How much of `lever` meets all `goals`, with `held` levers fixed and the best of `allocations`?"""

    goals: Sequence[Target]
    lever: str
    held: Mapping[str, Any]
    allocations: Mapping[str, np.ndarray]  # the same length for every lever
    guess: float | None = None
    slope: float | None = None  # of the shortfall, for each step of the lever
    first_choice: int | None = None  # the allocation to try first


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
    goals = read_goals(study.model, design, study.setting, target)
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


def warm_start(study: Study, point: Start, spec: TargetSearch, answer: xr.Dataset) -> TargetSearch:
    """The same search, to start from the point estimate's `answer`. No draw then depends on another."""
    if not answer["reached"].item():
        return spec
    lever, amount = study.model.levers[spec.lever], answer["nearest"].item()
    chosen = [values == answer[name].item() for name, values in spec.allocations.items()]
    first_choice = int(np.all(chosen, axis=0).argmax()) if chosen else 0
    less = max(amount - max(lever.step, 0.02 * amount), lever.least)
    levers = {name: values[[first_choice] * 2] for name, values in spec.allocations.items()}
    levers[spec.lever] = np.array([amount, less])
    enough, short = _run_trial(study, point.take(np.zeros(2, int)), spec, levers)["excess"]
    slope = (enough - short) / ((amount - less) / lever.step or np.nan)
    return replace(
        spec, guess=amount, slope=slope if slope < 0 else None, first_choice=first_choice if chosen else None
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


def search(study: Study, start: Start, spec: TargetSearch) -> xr.Dataset:
    """The answer along draw. `nearest` is the amount that came closest, which is the answer if `reached`."""
    lever, most = study.model.levers[spec.lever], most_steps(study, start, spec.lever)
    allocations = _AllocationSearch(study, replace(start, eras=()), spec)  # every trial would copy the past
    guess: Any = None if spec.guess is None else (spec.guess - lever.least) / lever.step
    if spec.first_choice is not None:
        allocations.candidates[:] = np.arange(allocations.choices) == spec.first_choice
    if spec.slope and study.model.rough:
        guess = refine_guess(allocations.rough_shortfall, most, guess, spec.slope)
    steps = find_fewest(allocations.shortfall, most, guess, spec.slope)
    if spec.first_choice is not None and allocations.choices > 1:
        # Another allocation need only be searched where it does with one step fewer, which a single run
        # shows. All are tried, since the best may be far off.
        allocations.candidates[:] = np.arange(allocations.choices) != spec.first_choice
        again = np.union1d(allocations.met_with(steps - 1), np.flatnonzero(np.isnan(steps)))
        limit = np.fmin(steps - 1, most)[again]
        steps[again] = find_fewest(
            lambda n, at: allocations.shortfall(n, again[at]), limit, limit, spec.slope
        )
    return _label_answer(study, start, spec, ~np.isnan(steps), allocations.best)


class _AllocationSearch:
    """The allocations that are still candidates in each draw, and the `best` run of each draw so far."""

    def __init__(self, study: Study, start: Start, spec: TargetSearch) -> None:
        self.study, self.start, self.spec = study, start, spec
        self.choices = max((len(values) for values in spec.allocations.values()), default=1)
        self.candidates = np.ones((start.draws.size, self.choices), bool)
        names = ("excess", "nearest", "choice", "fall", "level", "goal")
        self.best = {name: np.full(start.draws.size, np.inf) for name in names}

    def shortfall(self, steps: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """That of the best allocation, for the draws at these positions."""
        excess, runs, trial = self._run_candidates(steps, positions, rough=False)
        least = excess.min(axis=1)
        met = least <= 0
        # An allocation that fails where another succeeds needs more, and cannot win.
        self.candidates[positions[met]] = excess[met] <= 0
        better = met | (least < self.best["excess"][positions])
        winners = runs[np.arange(len(positions)), excess.argmin(axis=1)][better]
        for name, values in self.best.items():
            values[positions[better]] = trial[name][winners]
        return least

    def rough_shortfall(self, steps: np.ndarray, positions: np.ndarray) -> np.ndarray:
        return self._run_candidates(steps, positions, rough=True)[0].min(axis=1)

    def met_with(self, steps: np.ndarray) -> np.ndarray:
        """The draws in which some allocation meets the target with so many steps."""
        some = np.flatnonzero(steps >= 0)
        if some.size and self.study.model.rough:  # most miss by far
            self.candidates[some] = self._run_candidates(steps[some], some, rough=True)[0] <= COARSE_MARGIN
            some = some[self.candidates[some].any(axis=1)]
        return some[self.shortfall(steps[some], some) <= 0] if some.size else some

    def _run_candidates(
        self, steps: np.ndarray, positions: np.ndarray, rough: bool
    ) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """The excess and the number of the run, both along (draw, allocation); and all that each run gave."""
        spec, lever = self.spec, self.study.model.levers[self.spec.lever]
        row, choice = np.nonzero(self.candidates[positions])
        amounts = np.minimum(np.round(lever.least + steps[row] * lever.step, 12), lever.most)
        levers = {spec.lever: amounts, **{name: each[choice] for name, each in spec.allocations.items()}}
        trial = _run_trial(self.study, self.start.take(positions[row]), spec, levers, rough)
        shape = len(positions), self.choices
        excess, runs = np.full(shape, np.inf), np.zeros(shape, int)
        excess[row, choice], runs[row, choice] = trial["excess"], np.arange(len(row))
        return excess, runs, trial | {"nearest": amounts, "choice": choice}


def _label_answer(
    study: Study, start: Start, spec: TargetSearch, reached: np.ndarray, best: Mapping[str, np.ndarray]
) -> xr.Dataset:
    lever, count = study.model.levers[spec.lever], start.draws.size
    outcome = np.array([goal.outcome for goal in spec.goals])[best["goal"].astype(int)]
    variables = {
        spec.lever: (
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
    for name, values in spec.allocations.items():
        variables[name] = (
            values[best["choice"].astype(int)],
            study.model.levers[name].unit,
            "best allocation",
        )
    for name, value in spec.held.items():
        if isinstance(value, float | int):
            variables[name] = (np.full(count, float(value)), study.model.levers[name].unit, "held fixed")
    return xr.Dataset(
        {
            name: ("draw", data, {"units": units, "long_name": text})
            for name, (data, units, text) in variables.items()
        },
        coords={"draw": start.draws.numbers},
        attrs={"lever": spec.lever},
    )


def _run_trial(
    study: Study, start: Start, spec: TargetSearch, levers: Mapping[str, Any], rough: bool = False
) -> dict[str, np.ndarray]:
    """For each run, the goal furthest from being met, and its `excess`: 0 or less if it is met."""
    setting = study.setting
    years = [setting.calendar.target if goal.year is None else goal.year for goal in spec.goals]
    # A full run has the same stops as `simulate` makes, so that both give the same numbers.
    times = np.union1d(setting.calendar.start if rough else programme_times(study, max(years)), years)
    profiles = study.model.lever_profiles(setting, start.draws, {**spec.held, **levers})
    names = list(dict.fromkeys(goal.outcome for goal in spec.goals))
    how = study.model.rough if rough else {}
    outputs = study.model.run(setting, start, profiles, times, outputs=names, **how).outputs
    rows = []
    for goal, year in zip(spec.goals, years, strict=True):
        baseline = start.baseline.get(goal.outcome, outputs[goal.outcome][:, 0])
        level = outputs[goal.outcome][:, np.searchsorted(times, year)]
        fall = 1 - np.divide(level, baseline, out=np.full(len(level), np.nan), where=baseline > 0)
        rows.append([goal.shortfall(level, baseline) / np.where(baseline > 0, baseline, 1), fall, level])
    table = np.array(rows)
    worst = table[:, 0].argmax(axis=0)
    excess, fall, level = table[worst, :, np.arange(len(worst))].T
    return {"excess": excess, "fall": fall, "level": level, "goal": worst}
