"""Finds, for every draw at once, the fewest whole units that are enough."""

from collections.abc import Callable

import numpy as np

Enough = Callable[[np.ndarray, np.ndarray], np.ndarray]
DOUBLINGS = 8
MARGIN = 0.15


def fewest(enough: Enough, positions: np.ndarray, most: np.ndarray, guess: float | None = None) -> np.ndarray:
    """The whole number n up to `most` that is enough while n - 1 is not; NaN where none is found.

    `enough(numbers, positions)` answers for the draws at those positions. More is not always better,
    so the search climbs by doubling to the first success rather than trying `most` first.
    A `guess` that is about right saves most of the climb.

    >>> needs = np.array([0, 37, 5000])
    >>> fewest(lambda n, i: n >= needs[i], np.arange(3), np.full(3, 1000))
    array([ 0., 37., nan])
    """
    failing, passing = np.full(len(positions), -1.0), np.full(len(positions), np.nan)
    if guess is not None and guess > 0:
        above, below = (np.minimum(np.ceil(guess * factor), most) for factor in (1 + MARGIN, 1 - MARGIN))
        near = np.flatnonzero(enough(above, positions))
        passing[near] = above[near]
        if near.size:
            met = enough(below[near], positions[near])
            passing[near[met]], failing[near[~met]] = below[near[met]], below[near[~met]]
    for rung in [np.zeros(len(positions)), *(np.ceil(most / 2**k) for k in range(DOUBLINGS, -1, -1))]:
        still = np.flatnonzero(np.isnan(passing) & (rung > failing))
        if still.size:
            met = enough(rung[still], positions[still])
            passing[still[met]], failing[still[~met]] = rung[still[met]], rung[still[~met]]
    return bisect(enough, positions, failing, passing)


def bisect(enough: Enough, positions: np.ndarray, failing: np.ndarray, passing: np.ndarray) -> np.ndarray:
    """Narrow each pair of a number that fails and one that is enough until they are neighbours."""
    failing, passing = failing.copy(), passing.copy()
    while (still := np.flatnonzero(passing - failing > 1)).size:
        middle = (failing[still] + passing[still]) // 2
        met = enough(middle, positions[still])
        passing[still[met]], failing[still[~met]] = middle[met], middle[~met]
    return passing
