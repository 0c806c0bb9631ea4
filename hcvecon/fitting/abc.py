"""Approximate Bayesian computation: rejection, kernel weights and local-linear adjustment."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import special, stats

from hcvecon.errors import InputError

Scale = Literal["linear", "log", "logit"]
_SCALES = {
    "linear": (np.positive, np.positive),
    "log": (np.log, np.exp),
    "logit": (special.logit, special.expit),
}
KEPT_PER_TERM = 5  # the fewest runs for each term of the regression


def runs_kept(runs: int, keep: float, summaries: int) -> int:
    """How many runs the share `keep` is, if that is enough to regress on."""
    count, least = int(np.ceil(keep * runs - 1e-9)), KEPT_PER_TERM * (summaries + 1)
    if count < least:
        raise InputError(
            f"Keeping {keep:g} of {runs:,} runs leaves {count}, and the regression needs at least {least}. "
            "Raise runs or keep."
        )
    return count


def nearest(offsets: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Which `count` runs are nearest the data, and their Epanechnikov weights, which sum to 1.

    `offsets` is each run's summaries less the observed ones. Each is measured in its own median absolute
    deviation, so that units do not matter. Runs that tie with the last one kept are all kept.
    """
    spread = stats.median_abs_deviation(offsets, axis=0, scale="normal")
    squared = ((offsets / np.where(spread > 0, spread, offsets.std(axis=0))) ** 2).sum(axis=1)
    limit = np.sort(squared)[count - 1]
    kept = np.flatnonzero(squared <= limit)
    # Counts can leave every kept run at the same distance, where the kernel would give them all 0.
    weights = 1 - squared[kept] / limit if squared.min() < limit else np.ones(len(kept))
    return kept, weights / weights.sum()


def adjusted(
    values: np.ndarray, offsets: np.ndarray, weights: np.ndarray, scales: Sequence[Scale]
) -> np.ndarray:
    """Each run's parameters, moved along a weighted regression to where its summaries would be the data's.

    >>> offsets = np.array([[-1.0], [0.5], [2.0]])
    >>> adjusted(3 * np.exp(offsets), offsets, np.ones(3), ["log"]).round(9).ravel().tolist()
    [3.0, 3.0, 3.0]
    """
    scaled = np.column_stack([_SCALES[scale][0](each) for each, scale in zip(values.T, scales, strict=True)])
    centred = offsets - np.average(offsets, axis=0, weights=weights)
    spread = np.sqrt(np.average(centred**2, axis=0, weights=weights))
    # A summary that is the same in all the kept runs has no slope to follow.
    spread[np.ptp(offsets[weights > 0], axis=0) == 0] = np.inf
    root = np.sqrt(weights)[:, None]
    slopes = np.linalg.lstsq(root * centred / spread, root * scaled, rcond=1e-10)[0]
    moved = scaled - offsets / spread @ slopes
    return np.column_stack([_SCALES[scale][1](each) for each, scale in zip(moved.T, scales, strict=True)])
