"""Minimises a costly function of a few positions, each from 0 to 1, under constraints.

A `Measure` takes many candidates at once, along (candidate, position), and gives for each its objective and
then its constraints, which are met where they are 0 or less.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import optimize

Measure = Callable[[np.ndarray], np.ndarray]
NUDGE = 0.002  # for finite differences; wide enough to step over the solver's noise


def minimised(measure: Measure, first: np.ndarray, tolerance: float, most_steps: int) -> np.ndarray:
    """SciPy's SLSQP from `first`. The objective and the constraints should all be of about size 1."""
    seen: dict[bytes, np.ndarray] = {}
    slopes: dict[bytes, np.ndarray] = {}

    def at(x: np.ndarray) -> np.ndarray:
        if x.tobytes() not in seen:
            seen[x.tobytes()] = measure(x[None])[0]
        return seen[x.tobytes()]

    def slope(x: np.ndarray) -> np.ndarray:
        if x.tobytes() not in slopes:
            nudges = np.where(x + NUDGE > 1, -NUDGE, NUDGE)
            slopes[x.tobytes()] = ((measure(x + np.diag(nudges)) - at(x)) / nudges[:, None]).T
        return slopes[x.tobytes()]

    def impatient(x: np.ndarray) -> float:
        # At a kink, such as courses running out, a line search can go on long after it has stopped helping.
        if len(seen) > 3 * most_steps:
            raise StopIteration
        return float(at(x)[0])

    limits = {"type": "ineq", "fun": lambda x: -at(x)[1:], "jac": lambda x: -slope(x)[1:]}
    with suppress(StopIteration):
        optimize.minimize(
            impatient,
            np.array(first, float),
            jac=lambda x: slope(x)[0].copy(),
            method="SLSQP",
            bounds=[(0, 1)] * len(first),
            constraints=([limits] if len(at(first)) > 1 else []),
            options={"ftol": tolerance, "maxiter": most_steps},
        )
    # The last point need not be the best that was seen.
    best = min(seen, key=lambda key: seen[key][0] + 3 * seen[key][1:].max(initial=0))
    return np.clip(np.frombuffer(best), 0, 1)


def edge(
    excess: Callable[[np.ndarray], float], inside: np.ndarray, outside: np.ndarray, within: float
) -> np.ndarray:
    """The farthest point on the way from `inside` to `outside` at which `excess` is still 0 or less."""
    seen: dict[float, float] = {}

    def at(share: float) -> float:
        if share not in seen:
            seen[share] = excess(inside + share * (outside - inside))
        return seen[share] or -1e-300  # on the edge counts as inside, and the search goes on

    if at(1.0) < 0:
        return outside
    if at(0.0) < 0:
        optimize.brentq(at, 0, 1, xtol=within / max(np.abs(outside - inside).max(), within), disp=False)
    share = max((share for share, value in seen.items() if value <= 0), default=0.0)
    return inside + share * (outside - inside)
