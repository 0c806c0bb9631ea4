"""Keeps a study's fitted draws, so that a second run or a plan on the same draws does not fit them again.

They are kept on the study of `copy_for_job`, so a user's model keeps them for one job only. A draw's fit
depends on that study, the seed and its number alone, so it serves any later block that has that number.
What is kept stays in this process: it is not sent to a cluster's workers.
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

from hcvecon.simulation.blocks import map_blocks, split
from hcvecon.simulation.fit import begin
from hcvecon.simulation.progress import busy
from hcvecon.simulation.results import fit_and_past
from hcvecon.study.contract.model import Start
from hcvecon.study.study import Study

MOST_BYTES = 100e6  # for each study; about 5,000 draws of the national model


@dataclass(frozen=True, eq=False)
class FittedDraws:
    """Draws at the programme's start, with the part of their result that no strategy changes."""

    start: Start
    past: Mapping[str, xr.DataArray]

    def take(self, positions: np.ndarray) -> "FittedDraws":
        """A copy, so that whatever is done to a result leaves the kept draws as they were."""
        return FittedDraws(
            self.start.take(positions), {k: v.isel(draw=positions) for k, v in self.past.items()}
        )


def fitted_draws(study: Study, numbers: np.ndarray | None, seed: int) -> FittedDraws:
    """As `begin`, fitting only those of the draws that the study has not kept."""
    if not study.fitted:  # too quick to be worth keeping
        return fitted_afresh(study, seed, numbers)
    cache, key = _cache_of(study), None if numbers is None else seed
    wanted = np.zeros(1, int) if numbers is None else numbers
    places = cache.find(key, wanted)
    if missing := [number for number in wanted.tolist() if number not in places]:
        made = fitted_afresh(study, seed, None if numbers is None else np.array(missing))
        cache.put(key, made)
        places |= _places(made)
    runs = groupby((places[number] for number in wanted.tolist()), key=lambda place: place[0])
    return joined_draws([block.take(np.array([position for _, position in run])) for block, run in runs])


def fitted_starts(study: Study, numbers: np.ndarray, seed: int, size: int) -> list[Start]:
    """The draws in blocks of `size`, without their past. Those not yet kept are fitted side by side."""
    fitted_draws(study, None, seed)  # the point estimate's fit must exist before the study is sent anywhere
    blocks, cache = split(numbers, size), _cache_of(study)
    missing = [i for i, block in enumerate(blocks) if len(cache.find(seed, block)) < len(block)]
    work = partial(fitted_draws, study, seed=seed)
    made = dict(zip(missing, map_blocks(work, [blocks[i] for i in missing], "Preparing draws"), strict=True))
    for each in made.values() if study.fitted else ():
        cache.put(seed, each)  # needed only if a cluster's workers made them
    return [replace((made.get(i) or work(block)).start, eras=()) for i, block in enumerate(blocks)]


def fitted_afresh(study: Study, seed: int, numbers: np.ndarray | None) -> FittedDraws:
    with busy("Fitting the point estimate") if numbers is None else nullcontext():
        start = begin(study, numbers, seed)
    return FittedDraws(start, fit_and_past(study, start))


Places = dict[int, tuple[FittedDraws, int]]  # by a draw's number: its block, and its position there


def _places(block: FittedDraws) -> Places:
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
        size, added = sum(each.nbytes for each in _arrays(block)), _places(block)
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


def joined_draws(parts: Sequence[Any]) -> Any:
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
            first, **{x.name: joined_draws([getattr(part, x.name) for part in parts]) for x in fields(first)}
        )
    if isinstance(first, Mapping):
        return {name: joined_draws([part[name] for part in parts]) for name in first}
    if isinstance(first, list):
        return [joined_draws(each) for each in zip(*parts, strict=True)]
    return first


def _arrays(value: Any) -> Iterator[np.ndarray | xr.DataArray]:
    if isinstance(value, np.ndarray | xr.DataArray):
        yield value
    elif is_dataclass(value):
        yield from _arrays([getattr(value, each.name) for each in fields(value)])
    elif isinstance(value, Mapping | list):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _arrays(each)
