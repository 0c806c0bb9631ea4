"""Finds, for every draw at once, the best compromise between a prior and data, by Levenberg-Marquardt.

Everything is in standard deviations. A draw's cost is half its squared distance from its prior centre plus
half its squared misfits. A Jacobian costs one run for each unknown, so between fresh ones it is updated
from the steps taken (Broyden). No draw's path depends on another's.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

Misfit = Callable[[np.ndarray, np.ndarray], np.ndarray]
NUDGE = 0.01  # for finite differences; well above the solver's own error
LONGEST_STEP = 2.5


@dataclass(frozen=True)
class Compromise:
    """All along draw. One that has not `settled` has the best `values` that were found."""

    values: np.ndarray
    cost: np.ndarray
    slopes: np.ndarray
    settled: np.ndarray


def best_compromise(
    misfit: Misfit,
    centres: np.ndarray,
    first: np.ndarray,
    tolerance: float,
    most_steps: int,
    slopes: np.ndarray | None = None,
) -> Compromise:
    """Minimise each draw's cost from its `first` guess, until no step promises to save `tolerance`.

    `misfit(values, positions)` gives (trial, observation) for values along (trial, unknown), with NaN where
    the model cannot be run. `slopes` (observation, unknown) is a guess at its Jacobian.

    >>> found = best_compromise(lambda x, _: (x - 3) / 0.5, np.zeros((1, 1)), np.zeros((1, 1)), 1e-6, 9)
    >>> found.values.round(6), found.settled
    (array([[2.4]]), array([ True]))
    """
    count, size = centres.shape
    values = np.array(first, float)
    missed = misfit(values, np.arange(count))
    cost, settled, damping = _cost(values - centres, missed), np.zeros(count, bool), np.zeros(count)
    jacobian = np.zeros((count, missed.shape[1], size)) + (0 if slopes is None else slopes)
    stale, moved = np.full(count, slopes is None), np.full(count, np.inf)  # moved: since the last fresh one
    trusted = 4.5 * tolerance**0.5  # within this of where it was found, a Jacobian can settle a draw
    for _ in range(most_steps):
        some = np.flatnonzero(~settled & np.isfinite(cost))
        if not some.size:
            break
        if (due := some[stale[some]]).size:
            jacobian[due], moved[due] = _differences(misfit, values[due], missed[due], due), 0
        step, promised = linear_step(
            jacobian[some], missed[some], values[some] - centres[some], damping[some]
        )
        now = misfit(values[some] + step, some)
        saved = cost[some] - _cost(values[some] + step - centres[some], now)

        # Even a step that fails shows what lies that way, such as a limit that the Jacobian did not see.
        surprise = np.nan_to_num(now - missed[some] - (jacobian[some] @ step[:, :, None])[:, :, 0])
        length = np.maximum(np.linalg.norm(step, axis=1), 1e-100)
        better, fresh = saved > 0, moved[some] < trusted
        learn = (length > NUDGE) & (better | fresh)
        jacobian[some[learn]] += (surprise[:, :, None] * (step / length[:, None] ** 2)[:, None, :])[learn]

        done = np.maximum(promised, saved) < tolerance
        settled[some] = done & fresh
        stale[some] = ~fresh & (done | (saved < 0.25 * promised))
        damping[some] = np.where(
            saved > 0.5 * promised,
            damping[some] / 4,
            np.where(better | ~fresh, damping[some], 3 * damping[some] + 0.5),
        )
        taken = some[better]
        values[taken], missed[taken] = values[taken] + step[better], now[better]
        cost[taken], moved[taken] = cost[taken] - saved[better], moved[taken] + length[better]
    return Compromise(values, cost, jacobian, settled)


def _cost(distance: np.ndarray, missed: np.ndarray) -> np.ndarray:
    return np.nan_to_num(((distance**2).sum(axis=1) + (missed**2).sum(axis=1)) / 2, nan=np.inf, posinf=np.inf)


def _differences(misfit: Misfit, values: np.ndarray, missed: np.ndarray, positions: np.ndarray) -> np.ndarray:
    count, size = values.shape
    nudged = (values[:, None, :] + NUDGE * np.eye(size)).reshape(-1, size)
    changes = misfit(nudged, np.repeat(positions, size)).reshape(count, size, -1) - missed[:, None, :]
    return np.nan_to_num(changes / NUDGE).transpose(0, 2, 1)


def linear_step(
    jacobian: np.ndarray, missed: np.ndarray, distance: np.ndarray, damping: ArrayLike = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The damped Gauss-Newton step, and the cost that it would save if the model were linear."""
    turned, identity = jacobian.transpose(0, 2, 1), np.eye(distance.shape[1])
    gradient = distance + (turned @ missed[:, :, None])[:, :, 0]
    curvature = identity + turned @ jacobian
    step = -np.linalg.solve(curvature + np.reshape(damping, (-1, 1, 1)) * identity, gradient[:, :, None])[
        :, :, 0
    ]
    step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / LONGEST_STEP, 1)
    return step, -(step * (gradient + (curvature @ step[:, :, None])[:, :, 0] / 2)).sum(axis=1)
