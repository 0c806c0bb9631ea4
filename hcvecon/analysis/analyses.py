"""A study with its analyses, in the form that a model's figures and exhibits are handed."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from hcvecon.analysis.need import reach_target
from hcvecon.parameters.sampling import Draws
from hcvecon.simulation.simulate import Strategies, simulate
from hcvecon.study.contract.setting import ModelSetting
from hcvecon.study.study import Study, draw_numbers, draws_of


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
