"""Root finding for every draw at once: one unknown, several together, or the fewest whole units.

scipy's bracketing solver is vectorised, but its Broyden's method is not, and it has none for whole numbers.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import elementwise

MOST_PASSES = 40

DOUBLINGS = 8
MARGIN = 0.15
NEWTON_TRIES, SECANT_TRIES, ROUGH_TRIES = 5, 7, 6
NEAR = 20  # units; a secant step that is shorter than this nearly always ends within one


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
    """Find, in each draw, the positive value at which a rising quantity meets its target.

    Parameters
    ----------
    miss : callable
        `miss(values, positions)` is the quantity less its target, for the draws at those positions.
    count : int
        The number of draws.
    guess, limits : (low, high)
        A first bracket, and how far it may be widened.
    tolerance : float
        The largest miss that counts as a root.

    Returns
    -------
    Roots
        The `values`, their `miss` and whether each was `found`, all along the draws.

    Examples
    --------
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

        def miss_or_known(trial: np.ndarray, positions: np.ndarray) -> np.ndarray:
            for end, known in ((low, below), (high, above)):
                if np.array_equal(trial, end[positions]):
                    return known[positions]
            return miss(trial, positions)

        limit = {"fatol": tolerance / 10, "xrtol": 1e-12}
        ends = (low[bracketed], high[bracketed])
        root = elementwise.find_root(miss_or_known, ends, args=(bracketed,), tolerances=limit)
        values[bracketed], missed[bracketed] = root.x, root.f_x
    return Roots(values, missed, np.abs(missed) <= tolerance)


def find_joint_roots(
    miss: Callable[[np.ndarray, np.ndarray], np.ndarray],
    slopes_guess: np.ndarray,
    limit: float,
    tolerance: float,
) -> Roots:
    """Solve `miss(values, positions) = 0` along (draw, unknown) by Broyden's method, starting from 0.

    It suits misses that each depend mostly on their own unknown; `slopes_guess` is a guess at those slopes.
    A draw is given up once a value strays `limit` from 0.

    >>> def miss(x, _):
    ...     return x + 0.2 * x[:, ::-1] - [1.4, 2.2]
    >>> find_joint_roots(miss, np.ones((1, 2)), 10, 1e-9).values.round(6)
    array([[1., 2.]])
    """
    count, size = slopes_guess.shape
    values, slopes = np.zeros((count, size)), slopes_guess[:, :, None] * np.eye(size)
    missed = miss(values, np.arange(count))
    for _ in range(MOST_PASSES):
        worst = np.abs(missed).max(axis=1)
        some = np.flatnonzero((worst > tolerance) & np.isfinite(worst) & (np.abs(values).max(axis=1) < limit))
        if not some.size:
            break
        step = -(np.linalg.pinv(slopes[some]) @ missed[some, :, None])[:, :, 0]
        # The slopes are only local, so no step is longer than 1.
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        values[some] += step
        now = miss(values[some], some)
        residual = now - missed[some] - (slopes[some] @ step[:, :, None])[:, :, 0]
        length = np.maximum((step**2).sum(axis=1, keepdims=True), np.finfo(float).tiny)
        slopes[some] += residual[:, :, None] * (step / length)[:, None, :]
        missed[some] = now
    return Roots(values, missed, (np.abs(missed) <= tolerance).all(axis=1))


def find_fewest(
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
    >>> find_fewest(lambda n, i: needs[i] - n, np.full(3, 1000))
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


def refine_guess(
    shortfall: Callable[[np.ndarray, np.ndarray], np.ndarray], most: np.ndarray, guess: float, slope: float
) -> np.ndarray:
    """Each draw's own guess for `find_fewest`, after a few secant steps. The shortfall need only be rough.

    >>> needs = np.array([90, 130])
    >>> refine_guess(lambda n, i: np.log(needs[i] / n), np.full(2, 1000), 100, -0.01).round()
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
