"""Minimises a costly function of many positions, each from 0 to 1, by a sequence of linear programmes.

Each step is the best that the slopes promise within a limit on every position's move. A position that turns
back has its limit halved. Unlike a quasi-Newton search, this is not upset by slopes that are only roughly
right, so they can come from a few draws while the values come from all of them.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize

FIRST_LIMIT = 0.2
TIDINESS = 0.002  # a slight charge on each position, so that one which changes nothing goes to 0
PATIENCE = 3  # steps without a gain worth having, after which the search ends
PENALTY = 10.0  # the cost of a unit of the worst broken constraint; above what meeting it ever costs
# Positions give the objective and then the constraints, and a function that gives their slopes along
# (objective or constraint, position) for the positions that it is asked about.
Surveyed = Callable[[np.ndarray], tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]]


def stepped(survey: Surveyed, first: np.ndarray, tolerance: float, most_steps: int) -> np.ndarray:
    """The best positions seen. The objective and the constraints should all be of about size 1.

    A constraint is met where it is 0 or less. The search ends when no step promises to save the share
    `tolerance` of the objective.

    >>> def survey(x):
    ...     return np.array([x @ x, 1 - x.sum()]), lambda some: np.array([2 * x, [-1, -1]])[:, some]
    >>> stepped(survey, np.array([1.0, 0.1]), 1e-4, 40).round(2)
    array([0.5, 0.5])
    """
    positions, limits = np.array(first, float), np.full(len(first), FIRST_LIMIT)
    last, resting = np.zeros(len(first)), np.zeros(len(first), bool)
    best, least, before, idle = positions, np.inf, np.inf, 0
    for count in range(most_steps + 1):
        values, slopes_of = survey(positions)
        merit = values[0] + TIDINESS * positions.sum() + PENALTY * values[1:].max(initial=0)
        enough = tolerance * max(abs(values[0]), 0.02)
        idle = idle + 1 if least - enough < merit < least + 10 * enough else 0
        if merit < least:
            best, least = positions, merit
        if count == most_steps or idle == PATIENCE:
            break
        if count == 0:
            slopes = np.zeros((len(values), len(first)))
        # A position that stays at an end seldom leaves it, so its slope is renewed only now and then.
        asked = np.flatnonzero(~resting | (count % 4 == 0))
        slopes[:, asked] = slopes_of(asked)
        step, promised = _best_step(values, slopes, positions, limits)
        if merit - promised < enough and len(asked) < len(first):
            slopes[:, resting] = slopes_of(np.flatnonzero(resting))
            step, promised = _best_step(values, slopes, positions, limits)
        if merit - promised < enough:
            break
        limits = limits * np.where(step * last < 0, 0.5, np.where(step * last > 0, 1.2, 1))
        limits = np.minimum(limits * (0.8 if merit > before else 1), 2 * FIRST_LIMIT)
        step = _best_step(values, slopes, positions, limits)[0]
        positions, last, before = np.clip(positions + step, 0, 1), np.where(step == 0, last, step), merit
        resting = step == 0
    return best


def _best_step(
    values: np.ndarray, slopes: np.ndarray, positions: np.ndarray, limits: np.ndarray
) -> tuple[np.ndarray, float]:
    """The step, and the objective with its penalty that the slopes promise after it."""
    bounds = [
        *zip(np.maximum(-limits, -positions), np.minimum(limits, 1 - positions), strict=True),
        (0, None),
    ]
    broken = -np.ones((len(values) - 1, 1))
    costs = np.append(slopes[0] + TIDINESS, PENALTY)
    found = optimize.linprog(costs, np.hstack([slopes[1:], broken]), -values[1:], bounds=bounds)
    return found.x[:-1].round(12), values[0] + TIDINESS * positions.sum() + found.fun
