"""Finds, for every draw at once, the fewest whole units that are enough."""

from collections.abc import Callable

import numpy as np

DOUBLINGS = 8
MARGIN = 0.15
NEWTON_TRIES, SECANT_TRIES, ROUGH_TRIES = 5, 7, 6
NEAR = 20  # units; a secant step that is shorter than this nearly always ends within one


def fewest(
    shortfall: Callable[[np.ndarray, np.ndarray], np.ndarray],
    most: np.ndarray,
    guess: float | np.ndarray | None = None,
    slope: float | None = None,
) -> np.ndarray:
    """For each draw, a whole number n up to `most` that is enough while n - 1 is not; NaN if none is found.

    `shortfall(numbers, positions)` answers for the draws at those positions: 0 or less is enough. More is
    not always better, so the search climbs by doubling to the first success rather than trying `most`
    first. A `guess` that is about right saves the climb, and the shortfall's
    `slope` there saves more. The bracket is then cut, where the last two
    trials point and otherwise in half, until its ends are neighbours.

    >>> needs = np.array([0, 37, 5000])
    >>> fewest(lambda n, i: needs[i] - n, np.full(3, 1000))
    array([ 0., 37., nan])
    """
    failing, passing = np.full(len(most), -1.0), np.full(len(most), np.nan)
    # The last two trials and the last two failures, each as (number, shortfall) along draw.
    trials, failures = np.full((2, 2, 2, len(most)), np.nan)

    def attempt(numbers: np.ndarray, chosen: np.ndarray) -> None:
        at = np.flatnonzero(chosen)
        if at.size:
            trials[..., at] = trials[1][:, at], (numbers[at], shortfall(numbers[at], at))
            met, failed = at[trials[1, 1, at] <= 0], at[~(trials[1, 1, at] <= 0)]
            passing[met], failing[failed] = numbers[met], numbers[failed]
            failures[..., failed] = failures[1][:, failed], trials[1][:, failed]

    if guess is not None and slope:
        attempt(np.minimum(np.ceil(guess), most), np.ones(len(most), bool))
        latest, short = trials[1]
        aim = latest - short / slope
        for _ in range(NEWTON_TRIES):  # until the answer is between two trials
            numbers = np.clip(
                np.ceil(np.clip(aim, latest / 2, 2 * latest)), failing + 1, np.fmin(passing - 1, most)
            )
            attempt(numbers, (np.isnan(passing) | (failing < 0)) & (numbers > failing) & np.isfinite(aim))
            aim = _secant(trials)
        failing[np.isnan(passing)] = -1  # that too much fails does not show that less does
    elif guess is not None:
        above, below = (np.minimum(np.ceil(guess * factor), most) for factor in (1 + MARGIN, 1 - MARGIN))
        attempt(above, np.ones(len(most), bool))
        failing[:] = -1  # that too much fails does not show that less does
        attempt(below, below < passing)
    for rung in [np.zeros(len(most)), *(np.ceil(most / 2**k) for k in range(DOUBLINGS, -1, -1))]:
        attempt(rung, np.isnan(passing) & (rung > failing))
    cuts = 0
    while (wide := passing - failing > 1).any():
        # With several goals the shortfall has a corner, which a line through two failures stays clear of.
        aim = _secant(failures)
        aim = np.where((failing < aim) & (aim <= passing), aim, _secant(trials))
        aimed = (failing < aim) & (aim <= passing) & (cuts < SECANT_TRIES)
        attempt(np.where(aimed, np.minimum(np.ceil(aim), passing - 1), (failing + passing) // 2), wide)
        cuts += 1
    return passing


def closer_guess(
    shortfall: Callable[[np.ndarray, np.ndarray], np.ndarray], most: np.ndarray, guess: float, slope: float
) -> np.ndarray:
    """Each draw's own guess for `fewest`, after a few secant steps. The shortfall need only be rough.

    >>> needs = np.array([90, 130])
    >>> closer_guess(lambda n, i: np.log(needs[i] / n), np.full(2, 1000), 100, -0.01).round()
    array([ 89., 130.])
    """
    trials, numbers = np.full((2, 2, len(most)), np.nan), np.minimum(guess, most)
    some = np.arange(len(most))
    for step in range(ROUGH_TRIES):
        trials[..., some] = trials[1][:, some], (numbers[some], shortfall(numbers[some], some))
        latest, short = trials[1]
        aim = _secant(trials) if step else latest - short / slope
        numbers = np.where(np.isfinite(aim), np.clip(aim, latest / 2, np.minimum(2 * latest, most)), numbers)
        if not (some := np.flatnonzero(np.abs(numbers - latest) > NEAR)).size:
            break
    return numbers


def _secant(points: np.ndarray) -> np.ndarray:
    """Where the line through two trials comes to no shortfall."""
    (first, before), (second, after) = points
    with np.errstate(divide="ignore", invalid="ignore"):
        return second - after * (second - first) / (after - before)
