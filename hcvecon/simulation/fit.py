"""Fits a study to its observations in every draw, by randomised maximum likelihood, and caches the fits.

Each draw takes its own centre from the priors and its own noisy copy of the observations, and finds the
maximum a posteriori (MAP) estimate for them. A parameter is searched as its normal score under its prior,
which for a lognormal prior is the log scale. The point estimate is fitted once, and is every draw's first
guess. A study may ask for Metropolis steps afterwards.

A draw's fit depends on the study, the seed and its number alone, so the cache serves any later block that has
that number. The cache is on the study of `copy_for_job`, so a user's model keeps it for one job only. It is
not sent to a cluster's workers.
"""

import threading
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from hcvecon.errors import InputError
from hcvecon.fitting.least_squares import (
    MapEstimate,
    Misfit,
    find_map_estimate,
    gauss_newton_step,
    run_metropolis,
)
from hcvecon.parameters.sampling import Draws, point_estimate, prior_at, uniforms
from hcvecon.simulation.blocks import map_blocks, split
from hcvecon.simulation.progress import busy
from hcvecon.study.contract.model import Start
from hcvecon.study.observed import Observed
from hcvecon.study.study import Study, draws_of

# In units of log-likelihood. A draw within 0.05 of its best is within a third of a standard deviation of it.
DRAW_TOLERANCE, POINT_TOLERANCE = 0.05, 1e-4
ROUGH_TOLERANCE = 0.5  # enough where Metropolis steps follow
SOLVER_TOLERANCE = 1e-4  # while searching; its error is still far below any observation's
MOST_STEPS, MOST_REDRAWS = 60, 12
FIRST_GUESSES = 6  # for the point estimate, which must not stop at a poor local minimum

MOST_BYTES = 100e6  # for each study; about 5,000 draws of the national model


def begin(study: Study, numbers: np.ndarray | None, seed: int) -> Start:
    """These draws, fitted, calibrated and brought to the programme's start; the point estimate if None."""
    return start_draws(study, draws_of(study, numbers, seed))


def start_draws(study: Study, draws: Draws) -> Start:
    """These draws fitted to the study's observations, calibrated, and brought to the programme's start."""
    if not study.fitted:
        return study.model.begin(study.setting, draws)
    found = _fit_draws(study, draws)
    scores = found.values
    if draws.seed is not None and study.design.fitting == "per draw" and study.design.metropolis_steps:
        scores = _run_metropolis_steps(study, draws, draws.seed, found)
    start = study.model.begin(study.setting, draws.assign(**values_at(study, scores)))
    return replace(start, settled=found.converged)


def predict_observations(study: Study, start: Start, observed: Observed, **solving: float) -> np.ndarray:
    """What the model gives for each observation, along (draw, observation)."""
    years, ends = (observed.table[name].to_numpy() for name in ("year", "end_year"))
    times, totalled = np.union1d(years, ends[~np.isnan(ends)]), ~np.isnan(ends)
    names = np.array(observed.series)
    record = {
        "outputs": sorted(set(names[~totalled].tolist())),
        "totals": sorted(set(names[totalled].tolist())),
    }
    levers = study.model.lever_profiles(study.setting, start.draws, comparator_levers(study))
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


def comparator_levers(study: Study) -> Mapping[str, Any]:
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
    observed = _fitted_rows(study)

    def misfit(scores: np.ndarray, positions: np.ndarray) -> np.ndarray:
        try:
            start = study.model.opening(
                study.setting, draws.take(positions).assign(**values_at(study, scores))
            )
            return (
                observed.misfits(predict_observations(study, start, observed, tolerance=SOLVER_TOLERANCE))
                - noise[positions]
            )
        except InputError:  # some trial is too extreme to run; halving finds which, and the search steps back
            if len(positions) == 1:
                return np.full((1, len(observed)), np.nan)
            return np.vstack(
                [misfit(scores[half], positions[half]) for half in np.array_split(range(len(scores)), 2)]
            )

    return misfit


def point_fit(study: Study) -> MapEstimate:
    """The best of several searches for the point estimate. It travels with the study to any worker."""
    if "point fit" not in study.shared_cache:
        point, size = point_estimate(study.rows), len(study.fitted)
        medians = point.assign(**values_at(study, np.zeros((1, size))))
        # Outside the search, so that a fault shows by name.
        predict_observations(study, study.model.opening(study.setting, medians), study.observed)
        guesses = np.arange(FIRST_GUESSES)
        first = _draw_normals(0, study.fitted, guesses) * (guesses > 0)[:, None]
        misfit = misfit_of(study, point.take(0 * guesses), np.zeros((FIRST_GUESSES, 1)))
        rough = find_map_estimate(misfit, 0 * first, first, DRAW_TOLERANCE, MOST_STEPS)
        best = rough.values[[rough.cost.argmin()]]
        study.shared_cache["point fit"] = find_map_estimate(
            misfit, 0 * best, best, POINT_TOLERANCE, 2 * MOST_STEPS
        )
    return study.shared_cache["point fit"]


def _fit_draws(study: Study, draws: Draws) -> MapEstimate:
    point, observed = point_fit(study), _fitted_rows(study)
    centres, noise = np.zeros((draws.size, len(study.fitted))), np.zeros((draws.size, len(observed)))
    first, tolerance = point.values + centres, POINT_TOLERANCE
    if draws.seed is not None and study.design.fitting == "per draw":
        centres, noise, first = _randomise(study, draws, draws.seed)
        tolerance = ROUGH_TOLERANCE if study.design.metropolis_steps else DRAW_TOLERANCE
    elif all((values == study.rows[name].value).all() for name, values in draws.items()):
        return MapEstimate(*(np.repeat(each, draws.size, axis=0) for each in vars(point).values()))
    jacobian = point.jacobian[0] * ~observed.minimum[:, None]
    found = find_map_estimate(misfit_of(study, draws, noise), centres, first, tolerance, MOST_STEPS, jacobian)
    # One that does not converge goes on with a fresh Jacobian; and then tries again from its own centre.
    for first in (found.values, centres):
        if (again := np.flatnonzero(~found.converged)).size:
            misfit = misfit_of(study, draws.take(again), noise[again])
            retried = find_map_estimate(misfit, centres[again], first[again], tolerance, MOST_STEPS)
            better = retried.cost <= found.cost[again] + tolerance
            for kept, new in zip(vars(found).values(), vars(retried).values(), strict=True):
                kept[again[better]] = new[better]
    return found


def _run_metropolis_steps(study: Study, draws: Draws, seed: int, found: MapEstimate) -> np.ndarray:
    """The search is exact only for a linear model. Metropolis steps bring its draws nearer the posterior."""
    steps = [f"step {i}" for i in range(study.design.metropolis_steps)]
    normals = [
        _draw_normals(seed, [f"{name} {step}" for name in study.fitted], draws.numbers) for step in steps
    ]
    chances = [uniforms(seed, f"Metropolis {step}", draws.numbers) for step in steps]
    misfit = misfit_of(study, draws, np.zeros((draws.size, 1)))
    point = point_fit(study)
    jacobian = point.jacobian[0] * ~_fitted_rows(study).minimum[:, None]
    return run_metropolis(misfit, found.values, point.values, jacobian, np.array(normals), np.array(chances))


def _randomise(study: Study, draws: Draws, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each draw's centre, its noise, and its first guess, which is right if the model is linear.

    A row that is a minimum needs more care. Least squares alone would leave every draw that falls short of it
    just meeting it, when most should meet it with room to spare. So such a draw is drawn again, as in
    rejection sampling. If several tries fail, it keeps the nearest.
    """
    point, observed = point_fit(study), _fitted_rows(study)
    jacobian, waiting = point.jacobian[0] * ~observed.minimum[:, None], np.arange(draws.size)
    misfit = misfit_of(study, draws, np.zeros((draws.size, 1)))
    missed = np.nan_to_num(misfit(np.repeat(point.values, draws.size, axis=0), waiting))
    kept = [np.empty((draws.size, size)) for size in (len(study.fitted), len(observed), len(study.fitted))]
    least = np.full(draws.size, np.inf)
    for attempt in range(MOST_REDRAWS if observed.minimum.any() else 1):
        numbers, again = draws.numbers[waiting], (f" again {attempt}" if attempt else "")
        centres = _draw_normals(seed, [name + again for name in study.fitted], numbers)
        noise = (
            _draw_normals(seed, [name + again for name in _name_noise_streams(observed.table)], numbers)
            * ~observed.minimum
        )
        step = gauss_newton_step(
            jacobian + np.zeros((len(waiting), 1, 1)), missed[waiting] - noise, point.values - centres
        )[0]
        short = np.zeros(len(waiting))
        if observed.minimum.any():
            short = np.nan_to_num(
                (misfit(point.values + step, waiting)[:, observed.minimum] ** 2).sum(axis=1) / 2, nan=1e100
            )
        nearer = short < least[waiting]
        for values, new in zip([*kept, least], (centres, noise, point.values + step, short), strict=True):
            values[waiting[nearer]] = new[nearer]
        if not (waiting := waiting[np.exp(-short) < uniforms(seed, "minimum met" + again, numbers)]).size:
            break
    return kept[0], kept[1], kept[2]


def _fitted_rows(study: Study) -> Observed:
    return study.observed.take(np.flatnonzero(study.observed.table["use"] == "fit"))


def _name_noise_streams(table: Any) -> list[str]:
    """A name for each row's noise, which stays the same when other rows are added or reordered."""
    names = (
        table["outcome"]
        + table["ages"]
        + table["year"].map(" {:g}".format)
        + table["end_year"].map(" {:g}".format)
    )
    return [f"observed {name} {i}" for name, i in zip(names, names.groupby(names).cumcount(), strict=True)]


def _draw_normals(seed: int, names: list[str], numbers: np.ndarray) -> np.ndarray:
    return special.ndtri(np.column_stack([uniforms(seed, name, numbers) for name in names]))


def fit_and_past(study: Study, start: Start) -> dict[str, xr.DataArray]:
    """The variables that a study with observations adds to its result. No strategy changes them."""
    if not len(study.observed):
        return {}
    outcomes = list(study.model.layout(study.setting, ()).outputs)
    return fit_variables(study, start) | {"past_outcomes": past_outcomes(study, start, outcomes)}


def fit_variables(study: Study, start: Start) -> dict[str, xr.DataArray]:
    """The model's value for each observation, and whether each draw's fit converged."""
    converged = np.ones(start.draws.size, bool) if start.settled is None else start.settled
    return {
        "fitted_values": xr.DataArray(
            predict_observations(study, start, study.observed),
            {"observation": np.arange(len(study.observed))},
            ("draw", "observation"),
            attrs={"units": "as each observation", "long_name": "the model's value"},
        ),
        "fit_settled": xr.DataArray(
            converged, dims="draw", attrs={"units": "1", "long_name": "whether the fit converged"}
        ),
    }


def past_outcomes(study: Study, start: Start, outcomes: list[str], most: float = np.inf) -> xr.DataArray:
    """At most this many years of the past, so that a result can be drawn with it whatever its times."""
    setting = study.setting
    years = np.append(
        np.arange(max(start.eras[0].year, setting.calendar.start - most), setting.calendar.start - 1e-9),
        setting.calendar.start,
    )
    levers = study.model.lever_profiles(setting, start.draws)
    past = study.model.look_back(setting, start, levers, years, outputs=outcomes).outputs
    about = {"units": "as each outcome", "long_name": "outcome before the programme"}
    dims = ("draw", "past_year", "outcome")
    return xr.DataArray(np.stack(list(past.values()), axis=-1), {"past_year": years}, dims, attrs=about)


@dataclass(frozen=True, eq=False)
class FittedDraws:
    """Draws at the programme's start, with the part of their result that no strategy changes."""

    start: Start
    past: Mapping[str, xr.DataArray]

    def take(self, positions: np.ndarray) -> "FittedDraws":
        """A copy, so that whatever is done to a result leaves the cached draws as they were."""
        return FittedDraws(
            self.start.take(positions), {k: v.isel(draw=positions) for k, v in self.past.items()}
        )


def fitted_draws(study: Study, numbers: np.ndarray | None, seed: int) -> FittedDraws:
    """As `begin`, fitting only those of the draws that are not in the cache."""
    if not study.fitted:  # too quick to be worth caching
        return fit_without_cache(study, seed, numbers)
    cache, key = _cache_of(study), None if numbers is None else seed
    wanted = np.zeros(1, int) if numbers is None else numbers
    places = cache.find(key, wanted)
    if missing := [number for number in wanted.tolist() if number not in places]:
        made = fit_without_cache(study, seed, None if numbers is None else np.array(missing))
        cache.put(key, made)
        places |= _locate_draws(made)
    runs = groupby((places[number] for number in wanted.tolist()), key=lambda place: place[0])
    return join_draws([block.take(np.array([position for _, position in run])) for block, run in runs])


def fitted_starts(study: Study, numbers: np.ndarray, seed: int, size: int) -> list[Start]:
    """The draws in blocks of `size`, without their past. Those not yet cached are fitted side by side."""
    fitted_draws(study, None, seed)  # the point estimate's fit must exist before the study is sent anywhere
    blocks, cache = split(numbers, size), _cache_of(study)
    missing = [i for i, block in enumerate(blocks) if len(cache.find(seed, block)) < len(block)]
    work = partial(fitted_draws, study, seed=seed)
    made = dict(zip(missing, map_blocks(work, [blocks[i] for i in missing], "Preparing draws"), strict=True))
    for each in made.values() if study.fitted else ():
        cache.put(seed, each)  # needed only if a cluster's workers made them
    return [replace((made.get(i) or work(block)).start, eras=()) for i, block in enumerate(blocks)]


def fit_without_cache(study: Study, seed: int, numbers: np.ndarray | None) -> FittedDraws:
    with busy("Fitting the point estimate") if numbers is None else nullcontext():
        start = begin(study, numbers, seed)
    return FittedDraws(start, fit_and_past(study, start))


Places = dict[int, tuple[FittedDraws, int]]  # by a draw's number: its block, and its position there


def _locate_draws(block: FittedDraws) -> Places:
    return {number: (block, i) for i, number in enumerate(block.start.draws.numbers.tolist())}


class _DrawCache:
    """One study's draws by seed. It is locked only to look and to add, never while a fit runs."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.places: dict[Hashable, Places] = {}  # the seed that was used longest ago comes first
        self.sizes: dict[Hashable, int] = {}

    def find(self, key: Hashable, numbers: np.ndarray) -> Places:
        with self.lock:
            if key not in self.places:
                return {}
            places = self.places[key] = self.places.pop(key)
            return {number: places[number] for number in numbers.tolist() if number in places}

    def put(self, key: Hashable, block: FittedDraws) -> None:
        size, added = sum(each.nbytes for each in _find_arrays(block)), _locate_draws(block)
        with self.lock:
            if added.keys() <= self.places.get(key, {}).keys():
                return
            # A run too large to keep whole keeps its first draws. Were it to push them out, a second run
            # would find none of the draws that it came to.
            if self.sizes.get(key, 0) + size > MOST_BYTES:
                return
            for other in [each for each in self.places if each != key]:
                if sum(self.sizes.values()) + size > MOST_BYTES:
                    del self.places[other], self.sizes[other]
            self.places.setdefault(key, {}).update(added)
            self.sizes[key] = self.sizes.get(key, 0) + size


def _cache_of(study: Study) -> _DrawCache:
    return study.local_cache.setdefault("fitted draws", _DrawCache())


def join_draws(parts: Sequence[Any]) -> Any:
    """Blocks as one. Every array in them is along the draws, and all else is the same in each."""
    first = parts[0]
    if len(parts) == 1:
        return first
    if isinstance(first, np.ndarray):
        return np.concatenate(parts)
    if isinstance(first, xr.DataArray):
        return xr.concat(parts, "draw")
    if is_dataclass(first) and not isinstance(first, type):
        return replace(
            first, **{x.name: join_draws([getattr(part, x.name) for part in parts]) for x in fields(first)}
        )
    if isinstance(first, Mapping):
        return {name: join_draws([part[name] for part in parts]) for name in first}
    if isinstance(first, list):
        return [join_draws(each) for each in zip(*parts, strict=True)]
    return first


def _find_arrays(value: Any) -> Iterator[np.ndarray | xr.DataArray]:
    if isinstance(value, np.ndarray | xr.DataArray):
        yield value
    elif is_dataclass(value):
        yield from _find_arrays([getattr(value, each.name) for each in fields(value)])
    elif isinstance(value, Mapping | list):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _find_arrays(each)
