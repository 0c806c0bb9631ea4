"""Sets our figures beside a paper's, and offers a model the analyses from which it works them out."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.analysis.targets import reach_target
from hcvecon.errors import InputError, unknown
from hcvecon.parameters.sampling import Draws
from hcvecon.simulation.simulate import Strategies, simulate
from hcvecon.study.contract.setting import ModelSetting
from hcvecon.study.study import Study, draw_numbers, draws_of

COLUMNS = [
    *("quantity", "published", "ours", "tolerance", "agrees", "note", "low", "high", "reference", "verdict"),
    *("group", "ours_low", "ours_high", "difference", "distance", "recorded"),
]


@dataclass(frozen=True)
class StudyAnalyses:
    study: Study
    psa: xr.Dataset | None = None
    one_way: pd.DataFrame | None = None

    @property
    def name(self) -> str:
        return self.study.name

    @property
    def setting(self) -> ModelSetting:
        return self.study.setting

    def replace(self, **changes: Any) -> "StudyAnalyses":
        return StudyAnalyses(self.study.replace(**changes))

    @property
    def observations(self) -> pd.DataFrame:
        return self.study.observations

    def with_observations(self, table: pd.DataFrame) -> "StudyAnalyses":
        return StudyAnalyses(self.study.with_observations(table))

    def with_draws(self, table: pd.DataFrame) -> "StudyAnalyses":
        return StudyAnalyses(self.study.with_draws(table))

    def without_uncertainty(self) -> "StudyAnalyses":
        return StudyAnalyses(self.study.without_uncertainty())

    def sample(self, draws: int | None = None, seed: int = 1) -> Draws:
        return draws_of(self.study, draw_numbers(self.study, draws, seed), seed)

    def simulate(self, strategies: Strategies | None = None, **options: Any) -> xr.Dataset:
        return simulate(self.study, strategies, **options)

    def reach(self, target: str, **options: Any) -> xr.Dataset:
        return reach_target(self.study, target, **options)


def compare_with_published(study: Study, published: pd.DataFrame) -> pd.DataFrame:
    """`published` has the columns of a published.csv; see `validate`."""
    if study.model.figures is None:
        raise InputError(f"The {study.model.name} model has no published figures to check.")
    found = study.model.figures(StudyAnalyses(study))
    for key in published["key"]:
        if key not in found:
            raise InputError(f"published.csv: {unknown('key', key, found)}")
    table = published.copy()
    for column, ending in (("ours", ""), ("ours_low", " low"), ("ours_high", " high")):
        table[column] = [float(found.get(key + ending, np.nan)) for key in published["key"]]
    table["difference"] = table["ours"] - table["published"]
    table["distance"] = table["difference"] / table["published"].abs().replace(0, np.nan)
    return _add_verdicts(table)[COLUMNS]


def _add_verdicts(table: pd.DataFrame) -> pd.DataFrame:
    """Every comparison is false for NaN, so a figure that could not be worked out never passes."""

    def near(figure: str, tolerance: str) -> pd.Series:
        return (table["ours"] - table[figure]).abs() <= table[tolerance]

    # A published interval is the tolerance, where the table gives no other.
    by_interval = table["tolerance"].isna() & table["low"].notna()
    inside = (table["low"] <= table["ours"]) & (table["ours"] <= table["high"])
    comparable = by_interval | (table["published"].notna() & table["tolerance"].notna())
    has_reference, matches = table["reference_tolerance"].notna(), near("reference", "reference_tolerance")
    # Beside a published figure, "agrees" must never mean only that we match the reference.
    by_reference = has_reference & table["published"].isna()
    with_paper = np.where(by_interval, inside, near("published", "tolerance"))
    agrees = np.where(comparable, with_paper, by_reference & matches)
    verdicts = {
        "differs from reference": has_reference & ~matches,
        "differs from recorded": table["recorded"].notna() & ~near("recorded", "recorded_tolerance"),
        "shown only": ~comparable & ~by_reference,
        "agrees": agrees,
        "known difference": table["known"] & table["ours"].notna(),
    }
    return table.assign(agrees=agrees, verdict=np.select(list(verdicts.values()), list(verdicts), "differs"))
