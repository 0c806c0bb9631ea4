"""The least of a lever that reaches a target, for every draw of a block."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from hcvecon.errors import InputError
from hcvecon.fitting.bisection import fewest
from hcvecon.study.checks import check_levers, checked_goals
from hcvecon.study.contract.model import ROUGHNESS, Start
from hcvecon.study.design import live
from hcvecon.study.study import Study
from hcvecon.study.targets import Target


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
            name: value for name, value in live(design.targets[target].levers).items() if name != lever
        } | held
    free = {name: values for name, values in design.search.allocation.items() if name not in {lever, *held}}
    return TargetSearch(
        goals, lever, held, dict(zip(free, np.array(list(product(*free.values()))).T, strict=True))
    )


def programme_times(study: Study, last: float) -> np.ndarray:
    """Every whole year from the programme's start, and `last`."""
    return np.append(np.arange(study.setting.calendar.start, last - 1e-9), last)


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
    lever, count = study.model.levers[asked.lever], start.draws.size
    choices = max((len(values) for values in asked.allocations.values()), default=1)
    contending = np.ones((count, choices), bool)
    best = {name: np.full(count, np.inf) for name in ("excess", "nearest", "choice", "fall", "level", "goal")}

    def tried(steps: np.ndarray, positions: np.ndarray, rough: bool = False) -> dict[str, np.ndarray]:
        """One run for each allocation that still contends in each of these draws."""
        row, choice = np.nonzero(contending[positions])
        amounts = np.minimum(np.round(lever.least + steps[row] * lever.step, 12), lever.most)
        levers = {asked.lever: amounts, **{name: each[choice] for name, each in asked.allocations.items()}}
        trial = _trial(study, start.take(positions[row]), asked, levers, rough)
        return trial | {"nearest": amounts, "choice": choice, "row": row}

    def shortfall(steps: np.ndarray, positions: np.ndarray) -> np.ndarray:
        trial = tried(steps, positions)
        row, choice = trial["row"], trial["choice"]
        excess, run = np.full((len(positions), choices), np.inf), np.zeros((len(positions), choices), int)
        excess[row, choice], run[row, choice] = trial["excess"], np.arange(len(row))
        met = excess.min(axis=1) <= 0
        # An allocation that fails where another succeeds needs more, and cannot win.
        contending[positions[met]] = excess[met] <= 0
        better = met | (excess.min(axis=1) < best["excess"][positions])
        winners = run[np.arange(len(positions)), excess.argmin(axis=1)][better]
        for name, values in best.items():
            values[positions[better]] = trial[name][winners]
        return excess.min(axis=1)

    guess = None if asked.guess is None else (asked.guess - lever.least) / lever.step
    most = most_steps(study, start, asked.lever)
    if asked.favourite is None:
        steps = fewest(shortfall, most, guess, asked.slope)
    else:
        # One search with the likeliest allocation; then another need only be searched where it does
        # with one step fewer, which a single run shows. All are tried, since the best may be far off.
        likeliest = np.arange(choices) == asked.favourite
        contending[:] = likeliest
        steps = fewest(shortfall, most, guess, asked.slope)
        contending[:] = ~likeliest
        if (beatable := np.flatnonzero((steps > 0) & (choices > 1))).size:
            trial = tried(steps[beatable] - 1, beatable, rough=True)  # most miss by far
            contending[beatable[trial["row"]], trial["choice"]] = trial["excess"] <= ROUGHNESS
            beatable = beatable[contending[beatable].any(axis=1)]
        beaten = beatable[shortfall(steps[beatable] - 1, beatable) <= 0] if beatable.size else beatable
        again = np.union1d(beaten, np.flatnonzero(np.isnan(steps) & (choices > 1)))
        limit = np.fmin(steps - 1, most)[again]
        steps[again] = fewest(partial(_among, shortfall, again), limit, limit, asked.slope)
    reached = ~np.isnan(steps)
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


def _among(
    shortfall: Callable[..., np.ndarray], some: np.ndarray, steps: np.ndarray, positions: np.ndarray
) -> np.ndarray:
    return shortfall(steps, some[positions])


def _trial(
    study: Study, start: Start, asked: TargetSearch, levers: Mapping[str, Any], rough: bool = False
) -> dict[str, np.ndarray]:
    """For each run, the goal furthest from being met, and its `excess`: 0 or less if it is met."""
    setting = study.setting
    years = [setting.calendar.target if goal.year is None else goal.year for goal in asked.goals]
    # The same stops as `simulate` makes, so that both give the same numbers.
    times = np.union1d(programme_times(study, max(years)), years)
    profiles = study.model.lever_profiles(setting, start.draws, {**asked.held, **levers})
    names = list(dict.fromkeys(goal.outcome for goal in asked.goals))
    run = study.model.rough_run if rough else study.model.run
    outputs = run(setting, start, profiles, times, outputs=names).outputs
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
