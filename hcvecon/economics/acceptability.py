"""Net benefit, the chance that each strategy is best, and what being wrong would cost."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from hcvecon.economics.outcomes import ROUNDING, Outcomes, check_outcomes, check_thresholds
from hcvecon.errors import InputError, finite, unknown

_CHUNK = 8192  # draws; small enough that a chunk stays in the processor's cache over all thresholds


def net_benefit(outcomes: xr.Dataset, wtp: ArrayLike, kind: str = "monetary") -> xr.DataArray:
    """Give the net monetary or health benefit of each strategy in each draw.

    Parameters
    ----------
    outcomes : xarray.Dataset
        From `evaluate` or `read_psa`.
    wtp : float or array_like
        The threshold, or several, in currency per QALY or per DALY averted.
    kind : {"monetary", "health"}
        Whether it is in currency or in health.

    Returns
    -------
    xarray.DataArray
        Along wtp, strategy and draw. One number for `wtp` gives no such dimension.

    Examples
    --------
    >>> import pandas as pd
    >>> import hcvecon as hv
    >>> draws = {"cost old": [0, 0], "cost new": [100, 300], "qaly old": [1, 1], "qaly new": [1.2, 1.1]}
    >>> outcomes = hv.read_psa(pd.DataFrame(draws))
    >>> hv.net_benefit(outcomes, 1000).round(6).values.tolist()
    [[1000.0, 1000.0], [1100.0, 800.0]]
    """
    table, prices = check_outcomes(outcomes), check_thresholds(wtp)
    if kind not in ("monetary", "health"):
        raise unknown("kind of net benefit", kind, ["monetary", "health"])
    if kind == "health" and not prices.all():
        raise InputError("Net health benefit needs a threshold above 0.")
    price = xr.DataArray(prices, along_wtp(table, prices), "wtp")
    cost, health = table.dataset["cost"], table.effect.health(table.dataset)
    benefit = price * health - cost if kind == "monetary" else health - cost / price
    benefit.attrs = {
        "units": table.currency if kind == "monetary" else table.effect.unit,
        "long_name": f"net {kind} benefit",
    }
    benefit = benefit.transpose("wtp", "strategy", ...).rename("net_benefit")
    return benefit if np.ndim(wtp) else benefit.squeeze("wtp")


def ceac(outcomes: xr.Dataset, wtp: ArrayLike) -> xr.DataArray:
    """Give the cost-effectiveness acceptability curves.

    Parameters
    ----------
    outcomes : xarray.Dataset
        From `evaluate` or `read_psa`.
    wtp : float or array_like
        The threshold, or several, in currency per QALY or per DALY averted.

    Returns
    -------
    xarray.DataArray
        Along wtp and strategy, the share of draws with the highest net benefit. Ties share it equally.

    Examples
    --------
    >>> import pandas as pd
    >>> import hcvecon as hv
    >>> draws = {"cost old": [0, 0], "cost new": [100, 300], "qaly old": [1, 1], "qaly new": [1.2, 1.1]}
    >>> outcomes = hv.read_psa(pd.DataFrame(draws))
    >>> hv.ceac(outcomes, [1000]).values.tolist()
    [[0.5, 0.5]]
    """
    table, prices = check_outcomes(outcomes), check_thresholds(wtp)
    cost_noise, health_noise = (ROUNDING * np.abs(each).max(axis=0) for each in (table.cost, table.health))
    wins = np.zeros((len(prices), len(table.strategies)))
    for draws, i, benefit in _benefits(table, prices):
        best = benefit >= benefit.max(axis=0) - (cost_noise[draws] + prices[i] * health_noise[draws])
        counts = [np.count_nonzero(row) for row in best]
        wins[i] += counts if sum(counts) == best.shape[1] else best @ (1 / best.sum(axis=0))
    return _by_strategy(
        table, prices, wins / table.draws, "probability", "1", "probability of being the best"
    )


def ceaf(outcomes: xr.Dataset, wtp: ArrayLike) -> xr.DataArray:
    """Give the acceptability frontier: the curve of whichever strategy is best on average.

    Parameters
    ----------
    outcomes : xarray.Dataset
        From `evaluate` or `read_psa`.
    wtp : float or array_like
        The threshold, or several, in currency per QALY or per DALY averted.

    Returns
    -------
    xarray.DataArray
        Along wtp. Its coordinate `strategy` need not be the one most often best. Of equals it is the first.

    Examples
    --------
    >>> import pandas as pd
    >>> import hcvecon as hv
    >>> draws = {"cost old": [0, 0], "cost new": [100, 300], "qaly old": [1, 1], "qaly new": [1.2, 1.1]}
    >>> outcomes = hv.read_psa(pd.DataFrame(draws))
    >>> hv.ceaf(outcomes, [1000, 5000])["strategy"].values.tolist()
    ['old', 'new']
    """
    table = check_outcomes(outcomes)
    best = xr.DataArray(best_on_average(table, check_thresholds(wtp)), dims="wtp")
    return ceac(table.dataset, wtp).isel(strategy=best)


def expected_loss(outcomes: xr.Dataset, wtp: ArrayLike) -> xr.DataArray:
    """Give the mean net benefit lost by choosing each strategy rather than each draw's best.

    Parameters
    ----------
    outcomes : xarray.Dataset
        From `evaluate` or `read_psa`.
    wtp : float or array_like
        The threshold, or several, in currency per QALY or per DALY averted.

    Returns
    -------
    xarray.DataArray
        In currency, along wtp and strategy.

    Examples
    --------
    >>> import pandas as pd
    >>> import hcvecon as hv
    >>> draws = {"cost old": [0, 0], "cost new": [100, 300], "qaly old": [1, 1], "qaly new": [1.2, 1.1]}
    >>> outcomes = hv.read_psa(pd.DataFrame(draws))
    >>> hv.expected_loss(outcomes, [1000]).round(6).values.tolist()
    [[50.0, 100.0]]
    """
    table, prices = check_outcomes(outcomes), check_thresholds(wtp)
    means = _mean_benefits(table, prices)
    loss = _least_loss(table, prices)[:, None] + means.max(axis=1, keepdims=True) - means
    return _by_strategy(table, prices, loss, "expected_loss", table.currency, "expected loss")


def evpi(outcomes: xr.Dataset, wtp: ArrayLike, population: float = 1) -> xr.DataArray:
    """Give the expected value of perfect information.

    It is for whoever the outcomes are for: our models' whole population, or a table's one patient.

    Parameters
    ----------
    outcomes : xarray.Dataset
        From `evaluate` or `read_psa`.
    wtp : float or array_like
        The threshold, or several, in currency per QALY or per DALY averted.
    population : float
        What the value is multiplied by.

    Returns
    -------
    xarray.DataArray
        In currency, along wtp.

    Examples
    --------
    >>> import pandas as pd
    >>> import hcvecon as hv
    >>> draws = {"cost old": [0, 0], "cost new": [100, 300], "qaly old": [1, 1], "qaly new": [1.2, 1.1]}
    >>> outcomes = hv.read_psa(pd.DataFrame(draws))
    >>> hv.evpi(outcomes, [1000]).round(6).item()
    50.0
    """
    table, prices = check_outcomes(outcomes), check_thresholds(wtp)
    about = {"units": table.currency, "long_name": "expected value of perfect information"}
    values = check_population(population) * _least_loss(table, prices)
    return xr.DataArray(values, along_wtp(table, prices), "wtp", "evpi", about)


def effective_population(per_year: float, years: int, discount: float = 0.03) -> float:
    """Count the people whom a decision will affect, discounted.

    Parameters
    ----------
    per_year, years : float
        It affects so many people in each of so many whole years.
    discount : float
        The yearly rate. The first year counts in full.

    Returns
    -------
    float
        People.

    Examples
    --------
    >>> round(effective_population(1000, 2, discount=0.25))
    1800
    """
    if not 0 <= finite(discount, "discount") < 1 or finite(years, "years") < 1 or years != int(years):
        raise InputError("years must be a whole number from 1, and discount a share from 0 to below 1.")
    return float(check_population(per_year) * ((1.0 + discount) ** -np.arange(years)).sum())


def check_population(population: float) -> float:
    if finite(population, "population") <= 0:
        raise InputError(f"population must be above 0, not {population:g}.")
    return population


def along_wtp(table: Outcomes, prices: np.ndarray) -> dict:
    return {
        "wtp": (
            "wtp",
            prices,
            {"units": f"{table.currency} per {table.effect.per}".strip(), "long_name": "willingness to pay"},
        )
    }


def best_on_average(table: Outcomes, prices: np.ndarray) -> np.ndarray:
    return _mean_benefits(table, prices).argmax(axis=1)


def _mean_benefits(table: Outcomes, prices: np.ndarray) -> np.ndarray:
    cost, health = table.increments()
    return prices[:, None] * health.mean(axis=1) - cost.mean(axis=1)


def _benefits(table: Outcomes, prices: np.ndarray) -> Iterator[tuple[slice, int, np.ndarray]]:
    """Incremental net benefit (strategy, draw), for one chunk of draws and one threshold at a time."""
    costs, gains = table.increments()
    for first in range(0, table.draws, _CHUNK):
        draws = slice(first, first + _CHUNK)
        cost, health = costs[:, draws].copy(), gains[:, draws].copy()
        benefit = np.empty_like(cost)
        for i, price in enumerate(prices):
            np.multiply(health, price, out=benefit)
            benefit -= cost
            yield draws, i, benefit


def _least_loss(table: Outcomes, prices: np.ndarray) -> np.ndarray:
    chosen, loss = best_on_average(table, prices), np.zeros(len(prices))
    for _, i, benefit in _benefits(table, prices):
        loss[i] += (benefit.max(axis=0) - benefit[chosen[i]]).sum()
    return loss / table.draws


def _by_strategy(
    table: Outcomes, prices: np.ndarray, values: np.ndarray, name: str, units: str, long_name: str
) -> xr.DataArray:
    coords = {**along_wtp(table, prices), "strategy": table.strategies}
    return xr.DataArray(values, coords, ("wtp", "strategy"), name, {"units": units, "long_name": long_name})
