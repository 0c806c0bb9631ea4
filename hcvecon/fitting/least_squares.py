"""Fits every draw at once to a prior and data: its MAP estimate, and then any Metropolis steps.

Everything is in standard deviations, so a prior is a standard normal. A draw's cost is half its squared
distance from its prior centre plus half its squared misfits. No draw's path depends on another's.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

Misfit = Callable[[np.ndarray, np.ndarray], np.ndarray]
DIFFERENCE_STEP = 0.01  # for finite differences; well above the solver's own error
LONGEST_STEP = 2.5

STEP_SIZES = (0.7, 0.45, 0.25)  # taken in turn; 1 would propose a fresh draw from the approximation


@dataclass(frozen=True)
class MapEstimate:
    """All along draw. One that has not `converged` has the best `values` that were found."""

    values: np.ndarray
    cost: np.ndarray
    jacobian: np.ndarray
    converged: np.ndarray


def find_map_estimate(
    misfit: Misfit,
    centres: np.ndarray,
    first: np.ndarray,
    tolerance: float,
    most_steps: int,
    jacobian: np.ndarray | None = None,
) -> MapEstimate:
    """Minimise each draw's cost by Levenberg-Marquardt, until no step is predicted to save `tolerance`.

    A Jacobian costs one run for each unknown, so between fresh ones it is updated from the steps (Broyden).

    `misfit(values, positions)` gives (trial, observation) for values along (trial, unknown), with NaN where
    the model cannot be run. `jacobian` (observation, unknown) is a first guess at its derivatives.

    >>> found = find_map_estimate(lambda x, _: (x - 3) / 0.5, np.zeros((1, 1)), np.zeros((1, 1)), 1e-6, 9)
    >>> found.values.round(6), found.converged
    (array([[2.4]]), array([ True]))
    """
    count, size = centres.shape
    values = np.array(first, float)
    residuals = misfit(values, np.arange(count))
    cost, converged, damping = _cost(values - centres, residuals), np.zeros(count, bool), np.zeros(count)
    stale, moved = np.full(count, jacobian is None), np.full(count, np.inf)  # moved: since the last fresh one
    jacobian = np.zeros((count, residuals.shape[1], size)) + (0 if jacobian is None else jacobian)
    trusted = 4.5 * tolerance**0.5  # within this of where it was found, a Jacobian can show convergence
    for _ in range(most_steps):
        some = np.flatnonzero(~converged & np.isfinite(cost))
        if not some.size:
            break
        if (due := some[stale[some]]).size:
            jacobian[due], moved[due] = _estimate_jacobian(misfit, values[due], residuals[due], due), 0
        step, predicted = gauss_newton_step(
            jacobian[some], residuals[some], values[some] - centres[some], damping[some]
        )
        now = misfit(values[some] + step, some)
        saved = cost[some] - _cost(values[some] + step - centres[some], now)

        # Even a step that fails shows what lies that way, such as a limit that the Jacobian did not see.
        unforeseen = np.nan_to_num(now - residuals[some] - (jacobian[some] @ step[:, :, None])[:, :, 0])
        length = np.maximum(np.linalg.norm(step, axis=1), 1e-100)
        better, fresh = saved > 0, moved[some] < trusted
        learn = (length > DIFFERENCE_STEP) & (better | fresh)
        jacobian[some[learn]] += (unforeseen[:, :, None] * (step / length[:, None] ** 2)[:, None, :])[learn]

        done = np.maximum(predicted, saved) < tolerance
        converged[some] = done & fresh
        stale[some] = ~fresh & (done | (saved < 0.25 * predicted))
        damping[some] = np.where(
            saved > 0.5 * predicted,
            damping[some] / 4,
            np.where(better | ~fresh, damping[some], 3 * damping[some] + 0.5),
        )
        taken = some[better]
        values[taken], residuals[taken] = values[taken] + step[better], now[better]
        cost[taken], moved[taken] = cost[taken] - saved[better], moved[taken] + length[better]
    return MapEstimate(values, cost, jacobian, converged)


def _cost(distance: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    squares = (distance**2).sum(axis=1) + (residuals**2).sum(axis=1)
    return np.nan_to_num(squares / 2, nan=np.inf, posinf=np.inf)


def _estimate_jacobian(
    misfit: Misfit, values: np.ndarray, residuals: np.ndarray, positions: np.ndarray
) -> np.ndarray:
    count, size = values.shape
    shifted = (values[:, None, :] + DIFFERENCE_STEP * np.eye(size)).reshape(-1, size)
    changes = misfit(shifted, np.repeat(positions, size)).reshape(count, size, -1) - residuals[:, None, :]
    return np.nan_to_num(changes / DIFFERENCE_STEP).transpose(0, 2, 1)


def gauss_newton_step(
    jacobian: np.ndarray, residuals: np.ndarray, distance: np.ndarray, damping: ArrayLike = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The damped Gauss-Newton step, and the cost that it would save if the model were linear."""
    turned, identity = jacobian.transpose(0, 2, 1), np.eye(distance.shape[1])
    gradient = distance + (turned @ residuals[:, :, None])[:, :, 0]
    curvature = identity + turned @ jacobian
    step = -np.linalg.solve(curvature + np.reshape(damping, (-1, 1, 1)) * identity, gradient[:, :, None])[
        :, :, 0
    ]
    step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / LONGEST_STEP, 1)
    return step, -(step * (gradient + (curvature @ step[:, :, None])[:, :, 0] / 2)).sum(axis=1)


def run_metropolis(
    misfit: Misfit,
    first: np.ndarray,
    best: np.ndarray,
    jacobian: np.ndarray,
    normals: np.ndarray,
    chances: np.ndarray,
) -> np.ndarray:
    """Each draw's values, along (draw, unknown), after a few Metropolis steps from `first`.

    The proposals (Crank-Nicolson) would leave a normal approximation of the posterior unchanged, so long
    steps are taken wherever the model is nearly linear. The approximation is made at `best`, with this
    `jacobian` (observation, unknown). It must not depend on where a draw begins, or the steps would favour
    that place. The random numbers are standard `normals` along (step, draw, unknown), and `chances` from
    0 to 1 along (step, draw).
    """
    everyone, values = np.arange(len(first)), np.array(first, float)
    curvature, best = np.eye(values.shape[1]) + jacobian.T @ jacobian, np.broadcast_to(best, values.shape)
    gradient = best[:, :, None] + jacobian.T @ np.nan_to_num(misfit(best, everyone))[:, :, None]
    centre = best - np.linalg.solve(curvature, gradient)[:, :, 0]
    spread = np.linalg.inv(np.linalg.cholesky(curvature)).T

    def excess_cost(x: np.ndarray, misfits: np.ndarray) -> np.ndarray:
        """How much less likely x is than the approximation makes it. A run that fails has no chance."""
        away = (x - centre)[:, :, None]
        expected = (away * (curvature @ away)).sum(axis=(1, 2))
        return np.nan_to_num(((x**2).sum(axis=1) + (misfits**2).sum(axis=1) - expected) / 2, nan=1e300)

    now = excess_cost(values, misfit(values, everyone))
    for step, (normal, chance) in enumerate(zip(normals, chances, strict=True)):
        size, jump = STEP_SIZES[step % len(STEP_SIZES)], (spread @ normal[:, :, None])[:, :, 0]
        proposed = centre + np.sqrt(1 - size**2) * (values - centre) + size * jump
        then = excess_cost(proposed, misfit(proposed, everyone))
        taken = np.log(chance) < now - then
        values[taken], now[taken] = proposed[taken], then[taken]
    return values
