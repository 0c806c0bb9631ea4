"""All that a study tells its model, apart from the parameter values."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from hcvecon.parameters.schedule import Schedule


@dataclass(frozen=True)
class Calendar:
    """Years, each meaning 1 January. Strategies act from `start`; falls are measured from `baseline`."""

    burn_in: float
    calibration: float
    baseline: float
    start: float
    target: float
    horizon: float


@dataclass(frozen=True)
class ModelSetting:
    """`history` holds each lever's values before the programme starts, such as courses already given."""

    calendar: Calendar
    options: Mapping[str, str] = field(default_factory=dict)
    schedules: Mapping[str, Schedule] = field(default_factory=dict)
    history: Mapping[str, Schedule] = field(default_factory=dict)
    # Left out of comparisons, which serve to reuse a declaration: a table reaches a model only as it runs.
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict, compare=False)

    def __hash__(self) -> int:
        return hash((self.calendar, *(frozenset(each.items()) for each in (self.options, self.schedules))))
