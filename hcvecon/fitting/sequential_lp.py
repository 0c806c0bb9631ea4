"""Minimises a costly function of variables from 0 to 1, under constraints, by sequential linear programming.

Each step is the best that the Jacobian promises within a limit on every variable's move, and is taken only if
it helps. Unlike a quasi-Newton method, this is not upset by kinks or by a Jacobian that is only roughly
right. The objective may be in any units. A constraint is met where it is 0 or less, and should be of size 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

FIRST_LIMIT, WIDEST_LIMIT = 0.8, 2.0  # a move may multiply or divide a variable's size by 1 plus its limit
TOLERANCE = 3e-4  # it has converged when no step promises this share of the objective
SIZE_CHARGE = 1e-3  # on each variable, as a share of the objective, so that one with no effect goes to 0
PENALTY = 10.0  # on a unit of a broken constraint, likewise; it is raised if that does not mend it


class Minimum(NamedTuple):
    x: np.ndarray
    objective: float
    gradient: np.ndarray
    converged: bool
    violation: float  # of the constraints, in all


def measure_size(x: np.ndarray) -> np.ndarray:
    """What a variable's moves are in proportion to. Its best value is often far below 1."""
    return x + 0.05


def minimise(
    measure: Callable[[np.ndarray], np.ndarray],
    differentiate: Callable[[np.ndarray, np.ndarray], np.ndarray],
    start: np.ndarray,
    iterations: int,
) -> Minimum:
    """`measure` gives the objective and then the constraints, and `differentiate` some columns of their
    Jacobian.

    >>> measure = lambda x: np.array([x @ x, 1 - x.sum()])
    >>> differentiate = lambda x, columns: np.array([2 * x, [-1, -1]])[:, columns]
    >>> minimise(measure, differentiate, np.array([1.0, 0.1]), 40).x.round(1)
    array([0.5, 0.5])
    """
    x, limits, last = start, np.full(len(start), FIRST_LIMIT), np.zeros(len(start))
    jacobian, renewed = np.zeros((len(measure(x)), len(x))), np.ones(len(x), bool)
    converged, penalty = False, PENALTY
    for iteration in range(iterations):
        jacobian[:, renewed] = differentiate(x, np.flatnonzero(renewed))
        try:
            step, shrunk = _find_step(measure, jacobian, x, limits, penalty)
        except ArithmeticError:  # the best point so far still stands, and is marked as not converged
            break
        if not step.any() and renewed.all():
            if converged := measure(x)[1:].max() < TOLERANCE or penalty > 10 * PENALTY:
                break
            penalty *= 10
        # A variable that turns back is near its best value, and one that keeps on has further to go.
        if step.any():
            pressed = np.abs(np.log(measure_size(x + step) / measure_size(x))) > 0.99 * np.log1p(shrunk)
            turn = np.sign(step * last) * pressed
            limits = np.minimum(shrunk * 2.0**turn, WIDEST_LIMIT)
        x, last = x + step, step
        # One that stays at an end seldom leaves it, so its column is renewed only now and then.
        renewed = (step != 0) | (iteration % 3 == 2) | (not step.any())
    return Minimum(x, measure(x)[0], jacobian[0], bool(converged), np.maximum(measure(x)[1:], 0).sum())


def _find_step(
    measure: Callable[[np.ndarray], np.ndarray],
    jacobian: np.ndarray,
    x: np.ndarray,
    limits: np.ndarray,
    penalty: float,
) -> tuple[np.ndarray, np.ndarray]:
    """A step that helps, or zeros if none does, and the move limits within which it was found."""
    values, rows = measure(x), len(jacobian) - 1

    def rate(found: np.ndarray, step: np.ndarray) -> float:
        return found[0] / scale + SIZE_CHARGE * step.sum() + penalty * np.maximum(found[1:], 0).sum()

    def solve(constraints: np.ndarray) -> np.ndarray:
        """Each constraint has a slack variable, so the programme always has a solution."""
        costs = np.append(np.clip(jacobian[0] / scale, -1e9, 1e9) + SIZE_CHARGE, np.full(rows, penalty))
        bounds = [*zip(low, high, strict=True), *[(0, None)] * rows]
        found = optimize.linprog(costs, np.hstack([jacobian[1:], -np.eye(rows)]), -constraints, bounds=bounds)
        if not found.success:
            raise ArithmeticError(found.message)
        return np.clip(x + found.x[: len(x)], 0, 1).round(12) - x

    while True:
        rise = limits * measure_size(x)
        low, high = np.maximum(-rise / (1 + limits), -x), np.minimum(rise, 1 - x)
        # The objective is judged against itself and what is within reach, whatever its units.
        scale = abs(values[0]) - np.minimum(jacobian[0] * low, jacobian[0] * high).sum() or 1.0
        step, before = solve(values[1:]), rate(values, 0 * x)
        promised = before - rate(values + jacobian @ step, step)
        if promised < TOLERANCE * max(abs(values[0]) / scale, 0.01):
            return 0 * x, limits
        found = measure(x + step)
        if before - rate(found, step) < promised / 2 and (found[1:] > 0).any():
            # A second-order correction: aim again, knowing how far the constraints bend.
            corrected = solve((found - jacobian @ step)[1:])
            step = min(step, corrected, key=lambda each: rate(measure(x + each), each))
        if before - rate(measure(x + step), step) > promised / 20:
            return step, limits
        limits = limits / 2


def find_boundary(
    excess: Callable[[np.ndarray], float], inside: np.ndarray, outside: np.ndarray, tolerance: float
) -> np.ndarray:
    """The farthest point on the way from `inside` to `outside` at which `excess` is still 0 or less.

    >>> find_boundary(lambda x: x.sum() - 1, np.zeros(2), np.ones(2), 1e-6).round(5)
    array([0.5, 0.5])
    """
    within = [0.0]

    def at(share: float) -> float:
        if (value := excess(inside + share * (outside - inside))) <= 0:
            within.append(share)
        return value or -1e-300  # on the boundary counts as inside, and the search goes on

    if at(1.0) < 0:
        return outside
    if at(0.0) < 0:
        optimize.brentq(at, 0, 1, xtol=tolerance / np.abs(outside - inside).max(), disp=False)
    return inside + max(within) * (outside - inside)
