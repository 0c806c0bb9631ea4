"""Finds, for every draw at once, the fewest whole units that are enough."""

from collections.abc import Callable

import numpy as np

DOUBLINGS = 8
MARGIN = 0.15
SECANT_TRIES = 7


def fewest(
    shortfall: Callable[[np.ndarray, np.ndarray], np.ndarray],
    most: np.ndarray,
    guess: float | np.ndarray | None = None,
) -> np.ndarray:
    """For each draw, a whole number n up to `most` that is enough while n - 1 is not; NaN if none is found.

    `shortfall(numbers, positions)` answers for the draws at those positions: 0 or less is enough. More is
    not always better, so the search climbs by doubling to the first success rather than trying `most`
    first. A `guess` that is about right saves the climb. The bracket is then cut, where the last two
    trials point and otherwise in half, until its ends are neighbours.

    >>> needs = np.array([0, 37, 5000])
    >>> fewest(lambda n, i: needs[i] - n, np.full(3, 1000))
    array([ 0., 37., nan])
    """
    failing, passing = np.full(len(most), -1.0), np.full(len(most), np.nan)
    tried, short = np.full((2, 2, len(most)), np.nan)  # the last two trials

    def attempt(numbers: np.ndarray, chosen: np.ndarray) -> None:
        at = np.flatnonzero(chosen)
        if at.size:
            tried[0, at], short[0, at] = tried[1, at], short[1, at]
            tried[1, at], short[1, at] = numbers[at], shortfall(numbers[at], at)
            met = short[1, at] <= 0
            passing[at[met]], failing[at[~met]] = numbers[at[met]], numbers[at[~met]]

    if guess is not None:
        above, below = (np.minimum(np.ceil(guess * factor), most) for factor in (1 + MARGIN, 1 - MARGIN))
        attempt(above, np.ones(len(most), bool))
        failing[:] = -1  # that too much fails does not show that less does
        attempt(below, below < passing)
    for rung in [np.zeros(len(most)), *(np.ceil(most / 2**k) for k in range(DOUBLINGS, -1, -1))]:
        attempt(rung, np.isnan(passing) & (rung > failing))
    cuts = 0
    while (wide := passing - failing > 1).any():
        with np.errstate(divide="ignore", invalid="ignore"):
            aim = tried[1] - short[1] * (tried[1] - tried[0]) / (short[1] - short[0])
        aimed = (failing < aim) & (aim <= passing) & (cuts < SECANT_TRIES)
        attempt(np.where(aimed, np.minimum(np.ceil(aim), passing - 1), (failing + passing) // 2), wide)
        cuts += 1
    return passing
