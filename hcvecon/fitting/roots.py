"""Finds, for every draw at once, the input at which a rising quantity meets its target."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import elementwise


@dataclass(frozen=True)
class Roots:
    """Where no root was `found`, `values` holds the nearest limit and `miss` how far off that is."""

    values: np.ndarray
    miss: np.ndarray
    found: np.ndarray


def find_roots(
    miss: Callable[[np.ndarray, np.ndarray], np.ndarray],
    count: int,
    guess: tuple[float | np.ndarray, float | np.ndarray],
    limits: tuple[float, float],
    tolerance: float,
) -> Roots:
    """Solve `miss(values, positions) = 0`, to within `tolerance`, for a positive value in each draw.

    `miss` rises with the value, and is asked only about the draws at `positions` that are still open. The
    bracket `guess` is widened as far as `limits`. `count` is the number of draws. The answer has the
    `values`, and whether each was `found`.

    >>> targets = np.array([4.0, 9.0])
    >>> find_roots(lambda x, i: x**2 - targets[i], 2, (1, 2), (0.1, 10), 1e-12).values.round(6)
    array([2., 3.])
    """
    everyone = np.arange(count)
    low, high = (np.clip(np.broadcast_to(end, count).astype(float), *limits) for end in guess)
    below, above = miss(low, everyone), miss(high, everyone)
    while (down := np.flatnonzero((below > 0) & (low > limits[0]))).size:
        high[down], above[down] = low[down], below[down]
        low[down] = np.maximum(low[down] / 2, limits[0])
        below[down] = miss(low[down], down)
    while (up := np.flatnonzero((above < 0) & (high < limits[1]))).size:
        low[up], below[up] = high[up], above[up]
        high[up] = np.minimum(high[up] * 2, limits[1])
        above[up] = miss(high[up], up)

    values, missed = np.where(below > 0, low, high), np.where(below > 0, below, above)
    bracketed = np.flatnonzero((below <= 0) & (above >= 0))
    if bracketed.size:

        def remembered(trial: np.ndarray, positions: np.ndarray) -> np.ndarray:
            for end, known in ((low, below), (high, above)):
                if np.array_equal(trial, end[positions]):
                    return known[positions]
            return miss(trial, positions)

        limit = {"fatol": tolerance / 10, "xrtol": 1e-12}
        ends = (low[bracketed], high[bracketed])
        root = elementwise.find_root(remembered, ends, args=(bracketed,), tolerances=limit)
        values[bracketed], missed[bracketed] = root.x, root.f_x
    return Roots(values, missed, np.abs(missed) <= tolerance)
