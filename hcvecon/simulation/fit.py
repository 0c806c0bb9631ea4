"""Fits a study to its observations in every draw, by randomised maximum likelihood.

Each draw takes its own centre from the priors and its own noisy copy of the observations, and finds the best
compromise between the two. A parameter is searched as its normal score under its prior, which for a
lognormal prior is the log scale. The point estimate is fitted once, and is every draw's first guess.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from hcvecon.errors import InputError
from hcvecon.fitting.least_squares import Compromise, Misfit, best_compromise
from hcvecon.parameters.priors import prior_at
from hcvecon.parameters.sampling import Draws, point_estimate, uniforms
from hcvecon.study.contract.model import Start
from hcvecon.study.observed import Observed
from hcvecon.study.study import Study

# In units of log-likelihood. A draw within 0.02 of its best is within a fifth of a standard deviation of it.
DRAW_TOLERANCE, POINT_TOLERANCE = 0.02, 1e-4
SOLVER_TOLERANCE = 1e-4  # while searching; its error is still far below any observation's
MOST_STEPS = 60
FIRST_GUESSES = 6  # for the point estimate, which must not stop at a poor local best


def started(study: Study, draws: Draws) -> Start:
    """These draws fitted to the study's observations, calibrated, and brought to the programme's start."""
    if not study.fitted:
        return study.model.begin(study.setting, draws)
    found = _fit(study, draws)
    start = study.model.begin(study.setting, draws.assign(**values_at(study, found.values)))
    return replace(start, settled=found.settled)


def predicted(study: Study, start: Start, observed: Observed, **solving: float) -> np.ndarray:
    """What the model gives for each observation, along (draw, observation)."""
    years, ends = (observed.table[name].to_numpy() for name in ("year", "end_year"))
    times, totalled = np.union1d(years, ends[~np.isnan(ends)]), ~np.isnan(ends)
    names = np.array(observed.series)
    record = {
        "outputs": sorted(set(names[~totalled].tolist())),
        "totals": sorted(set(names[totalled].tolist())),
    }
    levers = study.model.lever_profiles(study.setting, start.draws, _in_force(study))
    run = study.model.look_back(study.setting, start, levers, times, **record, **solving)
    first, last = np.searchsorted(times, years), np.searchsorted(times, ends)
    return np.column_stack(
        [
            run.totals[name][:, first[i] + 1 : last[i] + 1].sum(axis=1)
            if totalled[i]
            else run.outputs[name][:, first[i]]
            for i, name in enumerate(observed.series)
        ]
    )


def _in_force(study: Study) -> Mapping[str, Any]:
    """What is observed after the programme's start is taken to have happened under the comparator."""
    comparator = next(iter(study.design.strategies.values()), None)
    return (
        {}
        if comparator is None
        else comparator.fixed_levers(study.setting.history, study.setting.calendar.start)
    )


def values_at(study: Study, scores: np.ndarray) -> dict[str, np.ndarray]:
    """The fitted parameters at these normal scores (draw, parameter) under their priors."""
    return {name: prior_at(study.rows[name], each) for name, each in zip(study.fitted, scores.T, strict=True)}


def misfit_of(study: Study, draws: Draws, noise: np.ndarray) -> Misfit:
    """Misfits to the observations, each moved by its `noise` (draw, observation); NaN if a run fails."""
    observed = study.observed.take(np.flatnonzero(study.observed.table["use"] == "fit"))

    def misfit(scores: np.ndarray, positions: np.ndarray) -> np.ndarray:
        try:
            start = study.model.opening(
                study.setting, draws.take(positions).assign(**values_at(study, scores))
            )
            return (
                observed.misfits(predicted(study, start, observed, tolerance=SOLVER_TOLERANCE))
                - noise[positions]
            )
        except InputError:  # some trial is too extreme to run; halving finds which, and the search steps back
            if len(positions) == 1:
                return np.full((1, len(observed)), np.nan)
            return np.vstack(
                [misfit(scores[half], positions[half]) for half in np.array_split(range(len(scores)), 2)]
            )

    return misfit


def point_fit(study: Study) -> Compromise:
    """The best of several searches for the point estimate. It travels with the study to any worker."""
    if "point fit" not in study.worked_out:
        point, size = point_estimate(study.rows), len(study.fitted)
        medians = point.assign(**values_at(study, np.zeros((1, size))))
        predicted(study, study.model.opening(study.setting, medians), study.observed)  # a fault shows by name
        guesses = np.arange(FIRST_GUESSES)
        first = _normals(0, study.fitted, guesses) * (guesses > 0)[:, None]
        misfit = misfit_of(study, point.take(0 * guesses), np.zeros((FIRST_GUESSES, 1)))
        rough = best_compromise(misfit, 0 * first, first, DRAW_TOLERANCE, MOST_STEPS)
        best = rough.values[[rough.cost.argmin()]]
        study.worked_out["point fit"] = best_compromise(
            misfit, 0 * best, best, POINT_TOLERANCE, 2 * MOST_STEPS
        )
    return study.worked_out["point fit"]


def _fit(study: Study, draws: Draws) -> Compromise:
    point, table = point_fit(study), study.observed.table.query("use == 'fit'")
    centres, noise = np.zeros((draws.size, len(study.fitted))), np.zeros((draws.size, len(table)))
    if varied := draws.seed is not None and study.design.fitting == "per draw":
        assert draws.seed is not None
        centres = _normals(draws.seed, study.fitted, draws.numbers)
        noise = _normals(draws.seed, _streams(table), draws.numbers)
    elif all((values == study.rows[name].value).all() for name, values in draws.items()):
        return Compromise(*(np.repeat(each, draws.size, axis=0) for each in vars(point).values()))
    misfit, tolerance = misfit_of(study, draws, noise), DRAW_TOLERANCE if varied else POINT_TOLERANCE
    found = best_compromise(
        misfit, centres, point.values + 0 * centres, tolerance, MOST_STEPS, point.slopes[0]
    )
    # One that will not settle goes on with a fresh Jacobian; and then tries again from its own centre.
    for first in (found.values, centres):
        if (again := np.flatnonzero(~found.settled)).size:
            misfit = misfit_of(study, draws.take(again), noise[again])
            retried = best_compromise(misfit, centres[again], first[again], tolerance, MOST_STEPS)
            better = retried.cost <= found.cost[again] + tolerance
            for kept, new in zip(vars(found).values(), vars(retried).values(), strict=True):
                kept[again[better]] = new[better]
    return found


def _streams(table: Any) -> list[str]:
    """A name for each row's noise, which stays the same when other rows are added or reordered."""
    names = (
        table["outcome"]
        + table["ages"]
        + table["year"].map(" {:g}".format)
        + table["end_year"].map(" {:g}".format)
    )
    return [f"observed {name} {i}" for name, i in zip(names, names.groupby(names).cumcount(), strict=True)]


def _normals(seed: int, names: list[str], numbers: np.ndarray) -> np.ndarray:
    return special.ndtri(np.column_stack([uniforms(seed, name, numbers) for name in names]))
