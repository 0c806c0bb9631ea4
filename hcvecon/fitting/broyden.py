"""Fits a few values to as many targets together, for every draw at once."""

from collections.abc import Callable

import numpy as np

from hcvecon.fitting.roots import Roots

MOST_PASSES = 40


def find_joint_roots(
    miss: Callable[[np.ndarray, np.ndarray], np.ndarray],
    rises: np.ndarray,
    limit: float,
    tolerance: float,
) -> Roots:
    """Solve `miss(values, positions) = 0` along (draw, unknown) by Broyden's method, starting from 0.

    It suits misses that each depend mostly on their own unknown; `rises` is a guess at those slopes.
    A draw is given up once a value strays `limit` from 0.

    >>> def miss(x, _):
    ...     return x + 0.2 * x[:, ::-1] - [1.4, 2.2]
    >>> find_joint_roots(miss, np.ones((1, 2)), 10, 1e-9).values.round(6)
    array([[1., 2.]])
    """
    count, size = rises.shape
    values, slopes = np.zeros((count, size)), rises[:, :, None] * np.eye(size)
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
        surprise = now - missed[some] - (slopes[some] @ step[:, :, None])[:, :, 0]
        length = np.maximum((step**2).sum(axis=1, keepdims=True), np.finfo(float).tiny)
        slopes[some] += surprise[:, :, None] * (step / length)[:, None, :]
        missed[some] = now
    return Roots(values, missed, (np.abs(missed) <= tolerance).all(axis=1))
