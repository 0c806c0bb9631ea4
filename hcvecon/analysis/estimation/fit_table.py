"""How well a study fits its observations, and foretells those that it is only checked against."""

import logging
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.errors import InputError
from hcvecon.simulation.fit import begin
from hcvecon.simulation.gather import gather
from hcvecon.simulation.provenance import provenance
from hcvecon.simulation.results import fit_variables
from hcvecon.study.agreement import agreement, fit_warnings
from hcvecon.study.study import Study, copy_for_job, draw_numbers


def fit_table(study: Study, draws: int | None = 200, seed: int = 1) -> pd.DataFrame:
    """A row for each observation: `outcome`, `year`, `use`, `observed`, and the model's `median`.

    `lower` and `upper` hold 95% of what the observation could have been, its own error included, and `inside`
    says whether it is between them. Rows that the model adds, such as the courses given, come last. Any
    disagreement is logged, and kept in the table's `attrs["warnings"]`. The `study` is fitted in this many
    `draws` from this `seed`, or with None at the point estimate.

    >>> import hcvecon as hv
    >>> hv.fit_table(hv.load_study("georgia"), draws=None)["use"].iloc[0]
    'fit'
    """
    study = copy_for_job(study)
    numbers = draw_numbers(study, draws, seed)
    if not len(study.observed):
        raise InputError("This study has no observations. Give it some with study.with_observations(table).")
    fit = _fit_block(study, seed, None)
    if numbers is not None:
        fit = gather(partial(_fit_block, study, seed), fit, numbers, study.model.block, "Fitting draws")
    table = agreement(study.observed, fit["fitted_values"].values)
    table.attrs["warnings"] = fit_warnings(fit.assign_attrs(provenance(study, draws and seed)), study.rows)
    for warning in table.attrs["warnings"]:
        logging.getLogger("hcvecon").warning(warning)
    return table


def _fit_block(study: Study, seed: int, numbers: np.ndarray | None) -> xr.Dataset:
    start = begin(study, numbers, seed)
    fitted = {name: start.draws[name] for name in study.rows if name in start.draws}
    parameters = xr.DataArray(
        np.transpose(list(fitted.values())), {"parameter": list(fitted)}, ("draw", "parameter")
    )
    return xr.Dataset(
        {**fit_variables(study, start), "parameters": parameters}, {"draw": start.draws.numbers}
    )
