"""Rejection sampling from uniform priors, which gives up rather than loop for ever."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

BATCH = 256
MOST_TRIES = 16_384
GRID = 4096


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
            shares = _evenly_spread(len(low))[tried : tried + GRID]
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
def _evenly_spread(dimensions: int) -> np.ndarray:
    from scipy.stats import qmc  # slow to import, and most runs never need it

    return qmc.Halton(dimensions, scramble=False).random(MOST_TRIES)
