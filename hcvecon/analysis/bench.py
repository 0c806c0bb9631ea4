"""A study with its analyses, in the form that a model's figures and exhibits are handed."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from hcvecon.analysis.need import reach_target
from hcvecon.analysis.simulation import Strategies, simulate
from hcvecon.analysis.study import Study, draw_numbers, draws_of
from hcvecon.models.setting import Setting
from hcvecon.parameters.sampling import Draws


@dataclass(frozen=True)
class StudyBench:
    study: Study
    psa: xr.Dataset | None = None
    one_way: pd.DataFrame | None = None

    @property
    def name(self) -> str:
        return self.study.name

    @property
    def setting(self) -> Setting:
        return self.study.setting

    def replace(self, **changes: Any) -> "StudyBench":
        return StudyBench(self.study.replace(**changes))

    def without_uncertainty(self) -> "StudyBench":
        return StudyBench(self.study.without_uncertainty())

    def sample(self, draws: int | None = None, seed: int = 1) -> Draws:
        return draws_of(self.study, draw_numbers(self.study, draws, seed), seed)

    def simulate(self, strategies: Strategies | None = None, **options: Any) -> xr.Dataset:
        return simulate(self.study, strategies, **options)

    def reach(self, target: str, **options: Any) -> xr.Dataset:
        return reach_target(self.study, target, **options)
