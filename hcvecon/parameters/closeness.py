"""Refuses a distribution that is about another number than its parameter's value."""

import math

import numpy as np

from hcvecon.errors import InputError
from hcvecon.parameters.distributions import Distribution


def require_near(given: Distribution, value: float) -> None:
    """Only alpha and its partner fix a distribution without regard to the value."""
    if given.alpha is None or given.family == "dirichlet":
        return
    a, b = given.alpha, given.beta or 1 / (given.scale or 1)
    mean, mistaken = (a / b, a * b) if given.family == "gamma" else (a / (a + b), b / (a + b))
    least, most = (
        np.array(bound if isinstance(bound, float | int) else otherwise)
        for bound, otherwise in ((given.min, -np.inf), (given.max, np.inf))
    )
    lower, upper = given.quantile(np.array([0.025, 0.975]), value, least, most)
    # Room for a value that is rounded, or that is the 0 or 1 at which a skewed distribution peaks.
    room = 0.05 * abs(value) + 0.03 * (upper - lower)
    slip = math.isclose(mistaken, value, rel_tol=0.02) and not math.isclose(mean, value, rel_tol=0.2)
    if slip or not lower - room <= value <= upper + room:
        if given.family == "beta":
            hint = "Are alpha and beta the right way round? alpha counts the events."
        elif given.scale:
            hint = "scale is the mean over alpha. For a rate, use beta."
        else:
            hint = "beta is the rate. For Excel's form, whose mean is alpha times beta, use scale instead."
        raise InputError(
            f"the distribution, {given}, has a mean of {mean:.4g} and 95% of its draws from {lower:.3g} to "
            f"{upper:.3g}, far from the value {value:g}. {hint}"
        )
