"""What a survey or trial might find, given the true value of what it measures."""

import numpy as np

from hcvecon.errors import InputError, finite, unknown

KINDS = ("share", "rate", "mean")
RESULTS = 300  # the ranges that the possible results are cut into, evenly and again by quantile


def checked_kind(name: str, values: np.ndarray, kind: str | None, sd: float | None) -> str:
    kind = kind or ("share" if sd is None else "mean")
    if kind not in KINDS:
        raise unknown("kind of study", kind, KINDS)
    if (kind == "mean") != (sd is not None) or (sd is not None and finite(sd, "sd") <= 0):
        raise InputError(
            "A study of a mean needs sd, the spread between people, above 0. No other kind takes one."
        )
    if kind != "mean" and (values.min() < 0 or (kind == "share" and values.max() > 1)):
        raise InputError(
            f"{name} runs from {values.min():.3g} to {values.max():.3g}, so it is not a {kind}. "
            "Say kind='rate', or kind='mean' with the sd between people."
        )
    return kind


def chances_of_results(truths: np.ndarray, size: int, kind: str, sd: float | None) -> np.ndarray:
    """The chance of each range of results, along (truth, result)."""
    from scipy import stats  # slow to import, and no run needs it

    if size == 0:
        return np.ones((len(truths), 1))
    column = truths[:, None]
    if kind == "mean":
        result = stats.norm(column * size, sd * np.sqrt(size))  # type: ignore[operator]
    else:
        result = stats.binom(size, column) if kind == "share" else stats.poisson(column * size)
    spread = 5 * result.std().max()
    even = np.linspace(size * truths.min() - spread, size * truths.max() + spread, RESULTS)
    edges = np.append(even, size * np.quantile(truths, np.linspace(0, 1, RESULTS)))
    return np.diff(result.cdf(np.unique(edges if kind == "mean" else np.floor(edges))), prepend=0, append=1)
