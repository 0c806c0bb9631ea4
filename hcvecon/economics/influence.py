"""Which inputs an outcome's uncertainty comes from."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from hcvecon.economics.outcomes import parameter_values
from hcvecon.errors import InputError

# Above 0, because p and 1 - p that were each rounded to a few digits differ in a few of their ranks.
_REDUNDANT = 0.01


def prcc(outcome: xr.DataArray, parameters: xr.DataArray, names: Sequence[str] | None = None) -> pd.DataFrame:
    """Give the partial rank correlation of an outcome with each parameter.

    A parameter whose ranks follow from those before it, as 1 - p does from p, is left out with a warning.

    Parameters
    ----------
    outcome : xarray.DataArray
        Along draw.
    parameters : xarray.DataArray
        Along draw and parameter, as outcomes have them.
    names : sequence of str, optional
        The parameters to use. By default, all that vary.

    Returns
    -------
    pandas.DataFrame
        `prcc` and `p_value` by parameter, strongest first. `attrs["left_out"]` lists those left out.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import hcvecon as hv
    >>> worth = np.linspace(-1, 1, 201)
    >>> draws = {"cost old": 0, "cost new": 0, "qaly old": 1, "qaly new": 1 + worth}
    >>> outcomes = hv.read_psa(pd.DataFrame(draws), pd.DataFrame({"response": (worth + 2) / 4}))
    >>> hv.prcc(outcomes["qaly"].sel(strategy="new"), outcomes["parameters"]).index.tolist()
    ['response']
    """
    columns = _varying_columns(outcome, parameters, names)
    ranks = columns.rank().to_numpy()
    ranks = ranks - ranks.mean(axis=0)
    ranks /= np.linalg.norm(ranks, axis=0)
    swept, own = _sweep_regression(ranks.T @ ranks)
    # One regression gives all: leaving out a parameter adds its `gain` squared to the residual's square.
    gain = swept[:-1, -1][own] / np.sqrt(-np.diag(swept)[:-1][own])
    without = np.sqrt(gain**2 + max(swept[-1, -1], 0))
    found = np.where(without < 1e-6, 0.0, gain / without.clip(min=1e-6)).clip(-1, 1)
    table = pd.DataFrame({"prcc": found}, columns.columns[:-1][own])
    table["p_value"] = special.betainc((len(ranks) - len(found) - 1) / 2, 0.5, 1 - table["prcc"] ** 2)
    table.attrs["left_out"] = left_out = columns.columns[:-1][~own].tolist()
    if left_out:
        logging.getLogger("hcvecon").warning(
            f"Left out of the rank correlations, as following from other parameters: "
            f"{', '.join(map(str, left_out))}."
        )
    return table.sort_values("prcc", key=abs, ascending=False, kind="stable")


def _sweep_regression(correlations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Regress the last column on each other in turn (the sweep operator), but not on a redundant one.

    The last column then holds the slopes and the residual, and the rest is minus the inverse of the others.
    """
    swept, own = correlations.copy(), np.zeros(len(correlations) - 1, bool)
    for i in range(len(own)):
        if (unexplained := swept[i, i]) > _REDUNDANT**2:
            slopes = swept[i] / unexplained
            swept -= np.outer(slopes, swept[i])
            swept[i], swept[:, i], swept[i, i], own[i] = slopes, slopes, -1 / unexplained, True
    return swept, own


def ancova(outcome: xr.DataArray, parameters: xr.DataArray, names: Sequence[str] | None = None) -> pd.Series:
    """Give each parameter's share of an outcome's variance in a linear model.

    Variance that correlated parameters have in common is shared between them (relative weights), so their
    order does not matter.

    Parameters
    ----------
    outcome : xarray.DataArray
        Along draw.
    parameters : xarray.DataArray
        Along draw and parameter, as outcomes have them.
    names : sequence of str, optional
        The parameters to use. By default, all that vary.

    Returns
    -------
    pandas.Series
        By parameter, largest first. The shares add up to the model's R squared.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import hcvecon as hv
    >>> worth = np.linspace(-1, 1, 201)
    >>> draws = {"cost old": 0, "cost new": 0, "qaly old": 1, "qaly new": 1 + worth}
    >>> outcomes = hv.read_psa(pd.DataFrame(draws), pd.DataFrame({"response": (worth + 2) / 4}))
    >>> hv.ancova(outcomes["qaly"].sel(strategy="new"), outcomes["parameters"]).round(6).values.tolist()
    [1.0]
    """
    columns = _varying_columns(outcome, parameters, names)
    scores = ((columns - columns.mean()) / columns.std(ddof=0)).to_numpy() / np.sqrt(len(columns))
    correlations = scores.T @ scores
    variances, axes = np.linalg.eigh(correlations[:-1, :-1])
    sizes, axes = np.sqrt(variances[variances > 1e-12]), axes[:, variances > 1e-12]
    loadings = (axes * sizes) @ axes.T
    slopes = (axes / sizes) @ (axes.T @ correlations[:-1, -1])
    shares = pd.Series(loadings**2 @ slopes**2, columns.columns[:-1], name="share_of_variance")
    return shares.sort_values(ascending=False, kind="stable")


def _varying_columns(
    outcome: xr.DataArray, parameters: xr.DataArray, names: Sequence[str] | None
) -> pd.DataFrame:
    """The parameters that vary and then the outcome, as columns, matched by draw."""
    if not isinstance(outcome, xr.DataArray) or outcome.dims != ("draw",):
        raise InputError("The outcome must be along draw alone. Select one strategy, time or threshold.")
    if not isinstance(parameters, xr.DataArray) or "parameter" not in parameters.dims:
        raise InputError("parameters must be the `parameters` variable of a result or of outcomes.")
    chosen = parameters["parameter"].values.tolist() if names is None else list(names)
    table = pd.DataFrame(parameter_values(parameters, chosen).T, parameters["draw"].values, chosen)
    values = outcome.to_series()
    for draw in table.index.symmetric_difference(values.index):
        raise InputError(f"Draw {draw} is not in both the outcome and the parameters.")
    for draw in values.index[~np.isfinite(values)]:
        raise InputError(f"The outcome is missing in draw {draw}.")
    table = table.loc[:, table.nunique() > 1]
    if table.empty or values.nunique() < 2:
        raise InputError("The outcome and at least one parameter must vary between draws.")
    if len(table) < table.shape[1] + 3:
        raise InputError(
            f"{table.shape[1]} parameters need at least {table.shape[1] + 3} draws; there are {len(table)}."
        )
    return pd.concat([table, values.rename("")], axis=1).rename_axis(columns="parameter")
