"""Tests a study on its own data: fits it to the earlier observations, and forecasts the later ones."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from hcvecon.errors import InputError, finite, prefix_errors
from hcvecon.files.output.export import write_csv
from hcvecon.files.output.safely import make_folder, parse_folder, write_atomically
from hcvecon.files.studies.load import load_study
from hcvecon.report.document import own_style
from hcvecon.report.hindcast import hindcast_figure, hindcast_html, hindcast_text
from hcvecon.simulation.fit import comparator_levers
from hcvecon.simulation.simulate import simulate
from hcvecon.study.contract.evidence import known_before
from hcvecon.study.observed import agreement
from hcvecon.study.study import Study, outputs_of

FILES = ("hindcast.csv", "hindcast.png")


@dataclass(frozen=True, eq=False, repr=False)
class Hindcast:
    """The `table` of later observations beside their forecasts, and the `result` that it comes from."""

    table: pd.DataFrame
    result: xr.Dataset

    def __repr__(self) -> str:
        return hindcast_text(self.table)

    def _repr_html_(self) -> str:
        return hindcast_html(self.table, self.result)

    def plot(self) -> Figure:
        """A panel for each outcome that was forecast: its band, and the earlier and later observations."""
        return hindcast_figure(self.table, self.result)

    def save(self, out: str | PathLike[str], overwrite: bool = False) -> list[Path]:
        """Write hindcast.csv and hindcast.png into the folder `out`, and give their paths."""
        table, picture = paths = free_paths(out, overwrite)
        make_folder(table.parent)
        write_csv(self.table, table)
        with write_atomically(picture) as file, own_style():
            self.plot().savefig(file, dpi=130)
        return paths


def free_paths(out: str | PathLike[str], overwrite: bool) -> list[Path]:
    paths = [parse_folder(out) / name for name in FILES]
    for path in paths:
        if path.exists() and not overwrite:
            raise InputError(f"{path} already exists. Choose another folder, or give --overwrite.")
    return paths


def hindcast(
    study: Study | str | PathLike[str], before: float, *, draws: int = 200, seed: int = 1
) -> Hindcast:
    """Fit a study to its earlier observations, and set the forecast beside the later ones.

    The courses given, and any other history of a lever, are still used in every year.

    Parameters
    ----------
    study : Study, str or path
        A study that has observations, or whatever `load_study` takes.
    before : float
        The first year whose observations are left out of the fit.
    draws, seed : int
        The number of draws, and their seed.

    Returns
    -------
    Hindcast
        It prints as a table, and has `table`, `plot()` and `save(folder)`. The table has the columns of
        `fit_table`, and `ratio`, the median over what was observed.

    Examples
    --------
    >>> hindcast("georgia", 2022, draws=2).table["outcome"].tolist()[:2]
    ['ever_diagnosed', 'liver_deaths']
    """
    study, year = study if isinstance(study, Study) else load_study(study), finite(before, "before")
    seen = study.observations
    courses = [name for name, (units, _) in outputs_of(study).items() if units.startswith("courses")]
    later = np.flatnonzero(known_before(seen.assign(use="fit"), year, courses)["use"] == "check")
    if not len(later):
        last = f"The last is in {seen['year'].max():g}." if len(seen) else "This study has none."
        raise InputError(f"There is no observation from {year:g} or later to forecast. {last}")
    with prefix_errors(f"With only what was observed before {year:g}"):
        earlier = study.with_observations(known_before(seen, year, courses))
        if not earlier.fitted:
            raise InputError("There is nothing to fit. Choose a later year.")
    result = simulate(earlier, {"forecast": comparator_levers(study)}, draws=draws, seed=seed, by=[])
    table = agreement(earlier.observed, result["fitted_values"].values).iloc[later]
    table = table.assign(ratio=table["median"] / table["observed"].where(table["observed"] > 0))
    table.attrs = {
        "before": year,
        "draws": draws,
        "descriptions": [earlier.observed.descriptions()[i] for i in later],
        "shares": earlier.observed.share[later].tolist(),
        "series": [earlier.observed.series[i] for i in later],
    }
    return Hindcast(table.reset_index(drop=True), result)
