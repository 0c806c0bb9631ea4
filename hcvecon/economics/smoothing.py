"""Penalised spline regression on a group of parameters and their interactions."""

import numpy as np
from scipy import linalg
from scipy.interpolate import CubicSpline

KNOTS = 10
MOST_TERMS = 250
DRAWS_A_TERM = 5
_INTERACTION = 2.0  # the penalty on a term grows by this factor for each further parameter in it


def smooth(inputs: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """The expected value of each response (row, draw) given the inputs (parameter, draw).

    Terms are products of each parameter's shapes, smoothest first. Straight lines go unpenalised, and
    generalised cross-validation chooses each response's penalty on the rest.
    """
    draws = responses.shape[1]
    shapes = [_shapes(values) for values in inputs if np.ptp(values) > 0]
    means = responses.mean(axis=1, keepdims=True)
    if not shapes:
        return np.broadcast_to(means, responses.shape)
    budget = max(len(shapes), min(MOST_TERMS, draws // DRAWS_A_TERM))
    terms: list[tuple[float, tuple[tuple[int, int], ...]]] = [(1.0, ())]
    for i, (_, roughness) in enumerate(shapes):
        terms += [
            (weight * (1 + rough) * (_INTERACTION if factors else 1), (*factors, (i, j)))
            for weight, factors in terms
            for j, rough in enumerate(roughness)
        ]
        terms = sorted(terms)[: budget + 1]
    design = np.array([np.prod([shapes[i][0][j] for i, j in factors], axis=0) for _, factors in terms[1:]])
    design -= design.mean(axis=1, keepdims=True)
    penalty = np.array([weight - 1 for weight, _ in terms[1:]])

    # One decomposition serves every response and every strength of penalty.
    gram = design @ design.T / draws
    fit, directions = linalg.eigh(gram, gram + np.diag(penalty + 1e-9))
    components, fit = directions[:, fit > 1e-12].T @ design, fit[fit > 1e-12].clip(max=1)
    components /= np.sqrt(draws * fit)[:, None]
    scores = (responses - means) @ components.T
    strengths = np.logspace(-8, 3, 67)[:, None]
    kept = fit / (fit + strengths * (1 - fit))
    unexplained = (((responses - means) ** 2).sum(axis=1) - (scores**2).sum(axis=1)).clip(min=0)
    residuals = unexplained + (1 - kept) ** 2 @ (scores**2).T
    # Counting each degree of freedom 1.4 times curbs cross-validation's leaning to overfit.
    freedom = (draws - 1 - 1.4 * kept.sum(axis=1, keepdims=True)).clip(min=1e-9)
    return means + (kept[(residuals / freedom**2).argmin(axis=0)] * scores) @ components


def _shapes(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A straight line, then ever more wiggly natural splines, uncorrelated; and each one's roughness."""
    line = (values - values.mean()) / values.std()
    distinct = np.unique(line.round(9))
    if len(distinct) < 3:
        return line[None], np.zeros(1)
    knots = np.quantile(distinct, np.linspace(0, 1, min(KNOTS, len(distinct))))
    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    basis, bends, gaps = spline(line), spline(knots, 2), np.diff(knots)
    # The integral of the squared second derivative, which is linear between knots.
    overlap = np.diag(np.r_[gaps, 0] + np.r_[0, gaps]) / 3 + (np.diag(gaps, 1) + np.diag(gaps, -1)) / 6
    roughness, mixes = linalg.eigh(
        bends.T @ overlap @ bends, basis.T @ basis / len(line) + 1e-12 * np.eye(len(knots))
    )
    return np.vstack([line, (basis @ mixes[:, 2:]).T]), np.r_[0, np.abs(roughness[2:] / roughness[2])]
