"""The priors of a fit: their draws, and the scale on which each parameter is adjusted."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hcvecon.errors import InputError, Problems, finite, unknown
from hcvecon.fitting.abc import Scale
from hcvecon.parameters.distributions import Distribution
from hcvecon.parameters.sampling import sample
from hcvecon.parameters.table import Parameter
from hcvecon.study.study import Study

Priors = Mapping[str, Distribution | tuple[str, float, float]]


def prior_draws(
    study: Study, priors: Priors, numbers: np.ndarray, seed: int, shares: Sequence[str]
) -> pd.DataFrame:
    """A column for each prior, by run."""
    if not isinstance(priors, Mapping) or not priors:
        raise InputError("priors must map parameters to priors, such as {'svr': ('uniform', 0.5, 1)}.")
    if study.supplied:
        raise InputError("This study takes draws from a table. Fit the study as it was before with_draws.")
    problems, rows = Problems(), {}
    for name, given in priors.items():
        with problems.at(f"The prior of {name}"):
            if name not in study.rows:
                raise unknown("parameter", name, study.rows)
            rows[name] = _row(study.rows[name], given)
    for name in shares:
        if name not in priors:
            problems.add("shares", unknown("prior", name, priors))
    problems.raise_any()
    if len(set(shares)) != len(shares) or len(shares) == 1:
        raise InputError("shares must name two or more different parameters.")
    if shares and not all(study.rows[name].value is not None for name in shares):
        raise InputError("shares cannot name a calibrated parameter, which has no value to add up.")
    draws = sample({**study.rows, **rows}, numbers, seed)
    table = pd.DataFrame({name: draws[name] for name in rows}, pd.Index(numbers, name="run"))
    table = rescaled(study, table, shares)
    for name, row in rows.items():
        if scale_of(row) != "linear" and table[name].isin([0, row.allowed.most]).any():
            raise InputError(
                f"The prior of {name} gives values at the very edge of its range. Set min and max."
            )
    return table


def rescaled(study: Study, table: pd.DataFrame, shares: Sequence[str]) -> pd.DataFrame:
    """The table with the columns `shares` scaled to the sum that they have in the study."""
    if not shares:
        return table
    factor = sum(study.rows[name].value or 0.0 for name in shares) / table[list(shares)].sum(axis=1)
    return table.assign(**{name: table[name] * factor for name in shares})


def scale_of(row: Parameter) -> Scale:
    """The scale on which no adjustment can take the parameter out of the range that its unit allows."""
    return "linear" if row.allowed.least < 0 else "logit" if row.allowed.most <= 1 else "log"


def _row(row: Parameter, given: Any) -> Parameter:
    if isinstance(given, tuple | list) and len(given) == 3 and given[0] in ("uniform", "log-uniform"):
        given = Distribution(given[0], min=finite(given[1], "min"), max=finite(given[2], "max"))
    if not isinstance(given, Distribution) or given.family == "fixed":
        raise InputError(
            f"Expected ('uniform', min, max), ('log-uniform', min, max) or a Distribution, not {given!r}."
        )
    if given.sd is not None and row.value is None:
        raise InputError("An sd is about the parameter's value, and it has none. Give a 95% interval.")
    centre = row.value or 0.0
    given.check(centre)
    for bound in (given.min, given.max):
        if isinstance(bound, int | float) and bound != 0:  # a duration cannot be 0, but can start from it
            row.checked(bound)
    return replace(row, value=centre, distribution=given)
