"""Runs many draws, and keeps only a few figures from each, so that memory does not grow with them."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from hcvecon.errors import InputError, unknown
from hcvecon.simulation.blocks import map_blocks, split
from hcvecon.simulation.provenance import provenance
from hcvecon.simulation.simulate import Simulation, simulate
from hcvecon.study.study import Study

Summarise = Callable[[xr.Dataset], Mapping[str, ArrayLike]]
RUNS_A_TASK = 64  # with fewer, labelling and summarising take longer than short runs do


def summaries_of(
    study: Study,
    levers: Mapping[str, Any],
    summarise: Summarise,
    needed: list[str],
    runs: int,
    seed: int,
    times: ArrayLike | None,
) -> pd.DataFrame:
    """By run, all that `summarise` gives, which must include the `needed`."""
    strategies = {"fitted": levers}
    # A fault in the levers or in `summarise` should show at once, and not from a worker.
    trial = simulate(study, strategies, draws=2, seed=seed, times=times)
    _summarised(trial, summarise, needed)
    simulation = Simulation(study, strategies, trial["time"].values, None, seed)
    work = partial(_run_block, simulation, provenance(study, seed), summarise, needed)
    return pd.concat(map_blocks(work, split(np.arange(runs), max(study.model.block, RUNS_A_TASK)), "Runs"))


def _run_block(
    simulation: Simulation,
    attrs: dict[str, Any],
    summarise: Summarise,
    needed: list[str],
    numbers: np.ndarray,
) -> pd.DataFrame:
    return _summarised(simulation(numbers).assign_attrs(attrs), summarise, needed)


def _summarised(result: xr.Dataset, summarise: Summarise, needed: list[str]) -> pd.DataFrame:
    numbers, given = result["draw"].values, summarise(result.isel(strategy=0, drop=True))
    if not isinstance(given, Mapping):
        raise InputError("summarise must return a mapping from name to values along draw.")
    for name in set(needed) - set(given):
        raise InputError(f"summarise does not give all that is observed. {unknown('summary', name, given)}")
    columns = {name: np.asarray(values, float) for name, values in given.items()}
    for name, values in columns.items():
        if values.shape != numbers.shape:
            raise InputError(
                f"summarise must give one {name} for each draw. Select a time, and sum the rest."
            )
        for i in np.flatnonzero(~np.isfinite(values)):
            raise InputError(f"In run {numbers[i]}, summarise gave {values[i]} for {name}.")
    return pd.DataFrame(columns, pd.Index(numbers, name="run"))
