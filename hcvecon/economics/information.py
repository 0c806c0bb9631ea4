"""The value of learning some of the parameters."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from hcvecon.economics.acceptability import along_wtp, best_on_average, checked_population
from hcvecon.economics.outcomes import checked, parameter_values, thresholds
from hcvecon.economics.smoothing import DRAWS_A_TERM, smooth
from hcvecon.errors import InputError

FEWEST_DRAWS = 20


def evppi(
    outcomes: xr.Dataset, parameters: str | Sequence[str], wtp: ArrayLike, population: float = 1
) -> xr.DataArray:
    """The joint value of learning these parameters exactly, along wtp, with the coordinate `standard_error`.

    Incremental cost and health are each regressed on the parameters once, for all thresholds.
    """
    table, prices = checked(outcomes), thresholds(wtp)
    if "parameters" not in outcomes:
        raise InputError(
            "EVPPI needs the parameters' draws. Give read_psa a table of them with parameters=..."
        )
    names = list(dict.fromkeys([parameters] if isinstance(parameters, str) else parameters))
    inputs = parameter_values(outcomes["parameters"], names)
    fewest = max(FEWEST_DRAWS, DRAWS_A_TERM * len(names))
    if table.draws < fewest:
        raise InputError(
            f"EVPPI for {len(names)} parameters needs at least {fewest} draws; there are {table.draws}."
        )
    cost, health = table.increments()
    expected_cost, expected_health = np.split(smooth(inputs, np.vstack([cost, health])), 2)
    draws, rows = np.arange(table.draws), []
    for price, current in zip(prices, best_on_average(table, prices), strict=True):
        expected, actual = price * expected_health - expected_cost, price * health - cost
        informed = expected.argmax(axis=0)
        # What the informed choice really gains in each draw varies with both the regression's error
        # and the sampling of the parameters, so its spread gives the estimate's standard error.
        gain = actual[informed, draws] - actual[current]
        error = gain.std(ddof=1) / np.sqrt(table.draws)
        # A few extreme draws can bend the regression into promising gains that no draw delivers.
        most = min(max(gain.mean() + 2 * error, 0), (actual.max(axis=0) - actual[current]).mean())
        rows.append((min((expected.max(axis=0) - expected[current]).mean(), most), error))
    value, error = checked_population(population) * np.array(rows).T
    about = {
        "units": table.currency,
        "long_name": f"expected value of perfect information on {', '.join(names)}",
    }
    return xr.DataArray(
        value, {**along_wtp(table, prices), "standard_error": ("wtp", error)}, "wtp", "evppi", about
    )
