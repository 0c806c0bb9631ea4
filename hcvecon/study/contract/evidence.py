"""How a model asks for analyses of itself, to check against its paper and to show in the report."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import pandas as pd
import xarray as xr

from hcvecon.parameters.sampling import Draws
from hcvecon.study.contract.setting import ModelSetting


class Analyses(Protocol):
    """One study with the analyses that can be run on it. Models cannot import those, so are handed this."""

    @property
    def name(self) -> str: ...

    @property
    def setting(self) -> ModelSetting: ...

    @property
    def psa(self) -> xr.Dataset | None:
        """While a report is made, its PSA with `cost` and `qaly`. Large variables are read on demand."""

    @property
    def one_way(self) -> pd.DataFrame | None:
        """While a report is made, its one-way analysis."""

    def replace(self, **changes: Any) -> "Analyses": ...

    @property
    def observations(self) -> pd.DataFrame: ...

    def with_observations(self, table: pd.DataFrame) -> "Analyses": ...

    def with_draws(self, table: pd.DataFrame) -> "Analyses": ...

    def without_uncertainty(self) -> "Analyses":
        """Every parameter fixed at its value, so that draws differ by chance alone."""

    def sample(self, draws: int | None = None, seed: int = 1) -> Draws:
        """Parameter values before calibration; the point estimate if `draws` is None."""

    def simulate(
        self, strategies: Mapping[str, Mapping[str, Any]] | None = None, **options: Any
    ) -> xr.Dataset: ...

    def reach(self, target: str, **options: Any) -> xr.Dataset: ...


def known_before(observations: pd.DataFrame, year: float, inputs: Collection[str]) -> pd.DataFrame:
    """The observations, with all that reach this year or a later one only checked.

    `inputs` are the outcomes that the model is told of whatever the year, such as the courses given.
    """
    later = (observations["year"] >= year) | (observations["end_year"] > year)
    return observations.assign(
        use=observations["use"].mask(later & ~observations["outcome"].isin(inputs), "check")
    )


@dataclass(frozen=True)
class TableOrFigure:
    """A table or figure of a model's own, as data; the report draws it.

    Column names serve as labels, so they should carry their units. For a figure `x` and `y` name the
    columns to plot, `series` splits them by colour (for `contour` it is the height) and `panel` into
    side-by-side axes. `band` names the lower and upper ends of an interval. `marks` are observed
    ranges, with the same `x`, `band` and `panel` columns. `level` draws a dashed horizontal line.
    A `headline` is a plain sentence or two for the report's first page.
    """

    title: str
    caption: str
    table: pd.DataFrame
    kind: Literal["table", "lines", "scatter", "bars", "contour"] = "table"
    x: str = ""
    y: str = ""
    series: str = ""
    panel: str = ""
    band: Sequence[str] = ()
    marks: pd.DataFrame | None = None
    level: float | None = None
    headline: str = ""
