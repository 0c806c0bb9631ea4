"""Sets a model's values beside the observations, and says where they disagree."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special
from scipy.optimize import elementwise

from hcvecon.economics.record import read_record
from hcvecon.parameters.sampling import prior_at
from hcvecon.parameters.table import Parameter
from hcvecon.study.observed import Observed
from hcvecon.wording import about, number

SURPRISING = 3.0  # standard deviations between a fitted parameter and its prior's median
MOST_NAMED = 10


def agreement(observed: Observed, values: np.ndarray) -> pd.DataFrame:
    """The table of `fit_table`, from the model's values along (draw, observation)."""
    scaled, rows = observed.scaled(values), np.arange(len(observed))

    def quantile(share: float) -> np.ndarray:
        """Of the mixture of every draw's value with the observation's own error."""

        def excess(x: np.ndarray, row: np.ndarray) -> np.ndarray:
            return special.ndtr((x - scaled[:, row]) / observed.sd[row]).mean(axis=0) - share

        ends = scaled.min(axis=0) - 3 * observed.sd, scaled.max(axis=0) + 3 * observed.sd
        return observed.unscaled(elementwise.find_root(excess, ends, args=(rows,)).x)

    table = observed.table.rename(columns={"value": "observed"})
    table = table.assign(median=np.median(values, axis=0), lower=quantile(0.025), upper=quantile(0.975))
    table["inside"] = table["observed"].between(table["lower"], table["upper"])
    first = ["outcome", "year", "use", "observed", "median", "lower", "upper", "inside"]
    return table[[*first, "end_year", "ages", "source", "survey_error"]]


def disagreements(table: pd.DataFrame, observed: Observed) -> list[str]:
    """A sentence for each row of an `agreement` that the model misses."""
    found = []
    row: Any
    for row, share, name in zip(table.itertuples(), observed.share, observed.descriptions(), strict=True):
        if row.inside:
            continue
        seen, ours, lower, upper = (
            figure(x, share) for x in (row.observed, row.median, row.lower, row.upper)
        )
        words = f"{name}: {seen} against the model's {ours} ({lower} to {upper})."
        found.append(
            f"The fit cannot match {words} It contradicts the other observations or the model."
            if row.use == "fit"
            else f"A figure that was not fitted is missed, {words}"
        )
    return found


def figure(value: float, share: bool) -> str:
    return f"{number(100 * value)}%" if share else about(value)


def describe_strained_priors(rows: Mapping[str, Parameter], parameters: xr.DataArray) -> list[str]:
    """A sentence for each fitted parameter that the observations have forced far from its prior."""
    found = []
    for name, row in rows.items():
        if row.status == "fitted" and row.uncertain:
            least, most = prior_at(row, np.array([-SURPRISING, SURPRISING]))
            value = float(parameters.sel(parameter=name).median(skipna=False))
            if not least <= value <= most:
                found.append(
                    f"To fit the observations, {name} had to be {value:.3g}, far from its prior of about "
                    f"{row.value:.3g}. The observations or the model may be wrong."
                )
    return found


def describe_unconverged(settled: xr.DataArray, point: bool) -> list[str]:
    """Names the draws whose fit did not converge."""
    numbers = settled["draw"].values[~settled.values.astype(bool)]
    if not len(numbers):
        return []
    shown = ", ".join(map(str, numbers[:MOST_NAMED])) + (" and more" if len(numbers) > MOST_NAMED else "")
    which = (
        "the point estimate" if point else f"{len(numbers):,} of {settled.size:,} draws (numbered {shown})"
    )
    return [f"The fit did not converge, even when retried, for {which}. The best fit that was found is kept."]


def fit_warnings(result: xr.Dataset, rows: Mapping[str, Parameter]) -> list[str]:
    """All that a reader of this result must know about its fit."""
    if "fitted_values" not in result:
        return []
    record = read_record(result)
    observed = Observed.from_text(record.observed or "")
    found = disagreements(agreement(observed, result["fitted_values"].values), observed)
    if "fit" in observed.table["use"].values and not any(row.status == "fitted" for row in rows.values()):
        found.insert(
            0, "No parameter has the status fitted, so the observations are compared and not fitted."
        )
    return (
        found
        + describe_strained_priors(rows, result["parameters"])
        + describe_unconverged(result["fit_settled"], record.seed is None)
    )
