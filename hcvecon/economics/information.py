"""The value of learning some of the parameters, exactly or from a sample."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from hcvecon.economics.acceptability import along_wtp, best_on_average, check_population
from hcvecon.economics.outcomes import Outcomes, check_outcomes, check_thresholds, parameter_values
from hcvecon.economics.smoothing import DRAWS_A_TERM, smooth
from hcvecon.economics.stamps import is_scaled
from hcvecon.errors import InputError, finite, unknown, whole

FEWEST_DRAWS = 20
MOST_GROUPS = 1000
KINDS = ("share", "rate", "mean")
RESULTS = 300  # the ranges that the possible results are cut into, evenly and again by quantile


def evppi(
    outcomes: xr.Dataset, parameters: str | Sequence[str], wtp: ArrayLike, population: float = 1
) -> xr.DataArray:
    """Give the expected value of partial perfect information: of learning some parameters exactly.

    Incremental cost and health are each regressed on the parameters once, for all thresholds.

    Parameters
    ----------
    outcomes : xarray.Dataset
        From `evaluate` or `read_psa`.
    parameters : str or sequence of str
        Those that are learnt together.
    wtp : float or array_like
        The threshold, or several, in currency per QALY or per DALY averted.
    population : float
        What the value is multiplied by.

    Returns
    -------
    xarray.DataArray
        In currency along wtp, with the coordinate `standard_error`.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import hcvecon as hv
    >>> worth = np.linspace(-1, 1, 201)
    >>> draws = {"cost old": 0, "cost new": 0, "qaly old": 1, "qaly new": 1 + worth}
    >>> outcomes = hv.read_psa(pd.DataFrame(draws), pd.DataFrame({"response": (worth + 2) / 4}))
    >>> round(hv.evppi(outcomes, ["response"], [1000]).item())
    251
    """
    names = list(dict.fromkeys([parameters] if isinstance(parameters, str) else parameters))
    table, prices, inputs = _check_inputs(outcomes, names, wtp)
    rows = [_perfect_information(*each) for each in _regress_benefits(table, prices, inputs)]
    value, error = check_population(population) * np.array(rows).T
    about = {
        "units": table.currency,
        "long_name": f"expected value of perfect information on {', '.join(names)}",
    }
    return xr.DataArray(
        value, {**along_wtp(table, prices), "standard_error": ("wtp", error)}, "wtp", "evppi", about
    )


def evsi(
    outcomes: xr.Dataset,
    parameter: str,
    sample_sizes: ArrayLike,
    wtp: ArrayLike,
    population: float = 1,
    *,
    kind: str | None = None,
    sd: float | None = None,
) -> xr.DataArray:
    """Give the expected value of sample information: of a survey or trial of one parameter.

    Net benefit is regressed on the parameter as for `evppi`, and then averaged over what each possible result
    would leave likely.

    Parameters
    ----------
    outcomes : xarray.Dataset
        From `evaluate` or `read_psa`.
    parameter : str
        The one that is studied.
    sample_sizes : array_like
        People, or person-years for a rate.
    wtp : float or array_like
        The threshold, or several, in currency per QALY or per DALY averted.
    population : float
        What the value is multiplied by.
    kind : {"share", "rate", "mean"}, optional
        What the study measures. It is a share by default, and a mean if `sd` is given.
    sd : float, optional
        For a mean, the standard deviation between people.

    Returns
    -------
    xarray.DataArray
        In currency along sample_size and wtp, with the coordinate `standard_error`.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import hcvecon as hv
    >>> worth = np.linspace(-1, 1, 201)
    >>> draws = {"cost old": 0, "cost new": 0, "qaly old": 1, "qaly new": 1 + worth}
    >>> outcomes = hv.read_psa(pd.DataFrame(draws), pd.DataFrame({"response": (worth + 2) / 4}))
    >>> small, large = hv.evsi(outcomes, "response", [10, 1000], [1000]).values.ravel()
    >>> bool(0 < small < large)
    True
    """
    if not isinstance(parameter, str):
        raise InputError(f"EVSI is for one parameter at a time, not {parameter!r}.")
    table, prices, inputs = _check_inputs(outcomes, [parameter], wtp)
    if is_scaled(outcomes):
        raise InputError(
            f"Arithmetic on these outcomes has changed {parameter} too, and a study's information depends on "
            "its true size. Use the outcomes as they were, and scale the answer with population=."
        )
    sizes = [whole(n, "Each sample size", 0, 10**12) for n in map(_as_int, np.ravel(sample_sizes).tolist())]
    kind = _check_kind(parameter, inputs[0], kind, sd)
    # Draws with much the same value would give much the same results, so they are taken in groups.
    group = inputs[0].argsort(kind="stable").argsort() * min(MOST_GROUPS, table.draws) // table.draws
    centres = np.bincount(group, inputs[0]) / np.bincount(group)
    chances = [_chances_of_results(centres, n, kind, sd) for n in sizes]
    found = np.zeros((2, len(sizes), len(prices)))
    for j, (expected, actual) in enumerate(_regress_benefits(table, prices, inputs)):
        totals, most = (
            np.array([np.bincount(group, row) for row in expected]),
            _perfect_information(expected, actual)[0],
        )
        for i, chance in enumerate(chances):
            after = totals @ chance  # along (strategy, result)
            chosen = chance @ (after.argmax(axis=0)[:, None] == np.arange(len(after)))
            gain = (chosen[group].T * actual).sum(axis=0)
            found[:, i, j] = (
                min(after.max(axis=0).sum() / table.draws, most),
                gain.std(ddof=1) / np.sqrt(table.draws),
            )
    value, error = check_population(population) * found
    dims = ("sample_size", "wtp")
    about = {"units": table.currency, "long_name": f"expected value of a sample on {parameter}, as a {kind}"}
    coords = {"sample_size": sizes, **along_wtp(table, prices), "standard_error": (dims, error)}
    return xr.DataArray(value, coords, dims, "evsi", about)


def _as_int(number: object) -> object:
    return int(number) if isinstance(number, float) and number.is_integer() else number


def _check_inputs(
    outcomes: xr.Dataset, names: list[str], wtp: ArrayLike
) -> tuple[Outcomes, np.ndarray, np.ndarray]:
    table, prices = check_outcomes(outcomes), check_thresholds(wtp)
    if "parameters" not in outcomes:
        raise InputError(
            "EVPPI and EVSI need the parameters' draws. Give read_psa a table of them with parameters=..."
        )
    inputs = parameter_values(table.dataset["parameters"], names)
    fewest = max(FEWEST_DRAWS, DRAWS_A_TERM * len(names))
    if table.draws < fewest:
        raise InputError(
            f"EVPPI for {len(names)} parameters needs at least {fewest} draws; there are {table.draws}."
        )
    return table, prices, inputs


def _regress_benefits(
    table: Outcomes, prices: np.ndarray, inputs: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each threshold, net benefit (strategy, draw) over today's choice: expected, and actual."""
    cost, health = table.increments()
    expected_cost, expected_health = np.split(smooth(inputs, np.vstack([cost, health])), 2)
    for price, current in zip(prices, best_on_average(table, prices), strict=True):
        expected, actual = price * expected_health - expected_cost, price * health - cost
        yield expected - expected[current], actual - actual[current]


def _perfect_information(expected: np.ndarray, actual: np.ndarray) -> tuple[float, float]:
    """The value of knowing the inputs exactly, and its standard error."""
    # What the informed choice really gains in each draw varies with both the regression's error
    # and the sampling of the parameters, so its spread gives the estimate's standard error.
    gain = actual[expected.argmax(axis=0), np.arange(actual.shape[1])]
    error = gain.std(ddof=1) / np.sqrt(len(gain))
    # A few extreme draws can bend the regression into promising gains that no draw delivers.
    most = min(max(gain.mean() + 2 * error, 0), actual.max(axis=0).mean())
    return min(expected.max(axis=0).mean(), most), error


def _check_kind(name: str, values: np.ndarray, kind: str | None, sd: float | None) -> str:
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


def _chances_of_results(truths: np.ndarray, size: int, kind: str, sd: float | None) -> np.ndarray:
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
