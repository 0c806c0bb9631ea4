"""Approximate Bayesian computation: rejection sampling, kernel weights and local-linear adjustment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from hcvecon.errors import InputError

Scale = Literal["linear", "log", "logit"]
_SCALES = {
    "linear": (np.positive, np.positive),
    "log": (np.log, np.exp),
    "logit": (special.logit, special.expit),
}
KEPT_PER_TERM = 5  # the fewest runs for each term of the regression

BATCH = 256
MOST_TRIES = 16_384
GRID = 4096


def count_kept_runs(runs: int, keep: float, summaries: int) -> int:
    """How many runs the share `keep` is, if that is enough to regress on."""
    count, least = int(np.ceil(keep * runs - 1e-9)), KEPT_PER_TERM * (summaries + 1)
    if count < least:
        raise InputError(
            f"Keeping {keep:g} of {runs:,} runs leaves {count}, and the regression needs at least {least}. "
            "Raise runs or keep."
        )
    return count


def select_nearest(offsets: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Which `count` runs are nearest the data, and their Epanechnikov weights, which sum to 1.

    `offsets` is each run's summaries less the observed ones. Each is measured in its own median absolute
    deviation, so that units do not matter. Runs that tie with the last one kept are all kept.
    """
    spread = stats.median_abs_deviation(offsets, axis=0, scale="normal")
    squared = ((offsets / np.where(spread > 0, spread, offsets.std(axis=0))) ** 2).sum(axis=1)
    limit = np.sort(squared)[count - 1]
    kept = np.flatnonzero(squared <= limit)
    # Counts can leave every kept run at the same distance, where the kernel would give them all 0.
    weights = 1 - squared[kept] / limit if squared.min() < limit else np.ones(len(kept))
    return kept, weights / weights.sum()


def adjust_by_regression(
    values: np.ndarray, offsets: np.ndarray, weights: np.ndarray, scales: Sequence[Scale]
) -> np.ndarray:
    """Each run's parameters, moved along a weighted regression to where its summaries would be the data's.

    >>> offsets = np.array([[-1.0], [0.5], [2.0]])
    >>> adjust_by_regression(3 * np.exp(offsets), offsets, np.ones(3), ["log"]).round(9).ravel().tolist()
    [3.0, 3.0, 3.0]
    """
    scaled = np.column_stack([_SCALES[scale][0](each) for each, scale in zip(values.T, scales, strict=True)])
    centred = offsets - np.average(offsets, axis=0, weights=weights)
    spread = np.sqrt(np.average(centred**2, axis=0, weights=weights))
    # A summary that is the same in all the kept runs has no slope to follow.
    spread[np.ptp(offsets[weights > 0], axis=0) == 0] = np.inf
    root = np.sqrt(weights)[:, None]
    slopes = np.linalg.lstsq(root * centred / spread, root * scaled, rcond=1e-10)[0]
    moved = scaled - offsets / spread @ slopes
    return np.column_stack([_SCALES[scale][1](each) for each, scale in zip(moved.T, scales, strict=True)])


@dataclass(frozen=True)
class Accepted:
    """A candidate that passed, and the `rate` at which the candidates tried did."""

    values: np.ndarray
    rate: float


def accept_one(
    passes: Callable[[np.ndarray], np.ndarray],
    least: ArrayLike,
    most: ArrayLike,
    bits: np.random.PCG64 | None,
) -> Accepted | None:
    """The first candidate from `least` to `most` that passes; None if none of MOST_TRIES does.

    `passes` judges candidates along (candidate, value). With no random `bits`, as for a point estimate,
    the candidates are evenly spread and the answer is the centre of those that pass.

    >>> found = accept_one(lambda x: x[:, 0] > 3, [0], [4], None)
    >>> found.values.round(2), round(found.rate, 2)
    (array([3.5]), 0.25)
    """
    low, width = np.asarray(least, float), np.subtract(most, least)
    tried = 0
    while tried < MOST_TRIES:
        if bits is None:
            shares = _halton_points(len(low))[tried : tried + GRID]
        else:
            # Raw bits, because NumPy promises that these will never change.
            shares = (bits.random_raw((max(BATCH, tried), len(low))) >> np.uint64(11)) / 2.0**53
        tried += len(shares)
        passed = shares[passes(low + width * shares)]
        if len(passed):
            chosen = passed[0] if bits is not None else passed.mean(axis=0)
            if bits is None and not passes(low + width * chosen[None])[0]:  # a curved region
                chosen = passed[np.linalg.norm(passed - chosen, axis=1).argmin()]
            return Accepted(low + width * chosen, len(passed) / tried)
    return None


@cache
def _halton_points(dimensions: int) -> np.ndarray:
    return stats.qmc.Halton(dimensions, scramble=False).random(MOST_TRIES)
