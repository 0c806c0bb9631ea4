"""Moves every draw a few Metropolis steps through its posterior, from where a search left it.

As in least_squares, a prior is a standard normal and a misfit is in standard deviations. Each proposal
would leave a normal approximation of the posterior unchanged (it is a Crank-Nicolson one), so long steps are
taken wherever the model is nearly linear. No draw's path depends on another's.
"""

import numpy as np

from hcvecon.fitting.least_squares import Misfit

STRIDES = (0.7, 0.45, 0.25)  # taken in turn; 1 would propose a fresh draw from the approximation


def walked(
    misfit: Misfit,
    first: np.ndarray,
    best: np.ndarray,
    slopes: np.ndarray,
    normals: np.ndarray,
    chances: np.ndarray,
) -> np.ndarray:
    """Where each draw stands after its steps, along (draw, unknown).

    The approximation is made at `best`, where the Jacobian is `slopes` (observation, unknown). It must not
    depend on where a draw begins, or the steps would favour that place. The random numbers are standard
    `normals` along (step, draw, unknown), and `chances` from 0 to 1 along (step, draw).
    """
    everyone, values = np.arange(len(first)), np.array(first, float)
    curvature, best = np.eye(values.shape[1]) + slopes.T @ slopes, np.broadcast_to(best, values.shape)
    gradient = best[:, :, None] + slopes.T @ np.nan_to_num(misfit(best, everyone))[:, :, None]
    centre = best - np.linalg.solve(curvature, gradient)[:, :, 0]
    spread = np.linalg.inv(np.linalg.cholesky(curvature)).T

    def surprise(x: np.ndarray, misfits: np.ndarray) -> np.ndarray:
        """How much less likely x is than the approximation makes it. A run that fails has no chance."""
        away = (x - centre)[:, :, None]
        expected = (away * (curvature @ away)).sum(axis=(1, 2))
        return np.nan_to_num(((x**2).sum(axis=1) + (misfits**2).sum(axis=1) - expected) / 2, nan=1e300)

    now = surprise(values, misfit(values, everyone))
    for step, (normal, chance) in enumerate(zip(normals, chances, strict=True)):
        stride, jump = STRIDES[step % len(STRIDES)], (spread @ normal[:, :, None])[:, :, 0]
        proposed = centre + np.sqrt(1 - stride**2) * (values - centre) + stride * jump
        then = surprise(proposed, misfit(proposed, everyone))
        taken = np.log(chance) < now - then
        values[taken], now[taken] = proposed[taken], then[taken]
    return values
