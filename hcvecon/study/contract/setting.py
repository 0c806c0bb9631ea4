"""All that a study tells its model, apart from the parameter values."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd
from pandas.util import hash_pandas_object

from hcvecon.parameters.schedule import Schedule

LONGEST_HORIZON = 150


@dataclass(frozen=True)
class Calendar:
    """Years, each meaning 1 January. Strategies act from `start`; falls are measured from `baseline`."""

    burn_in: float
    calibration: float
    baseline: float
    start: float
    target: float
    horizon: float


@dataclass(frozen=True, eq=False)
class ModelSetting:
    """`history` holds each lever's values before the programme starts, such as courses already given.

    `age_groups` has each (outcome, ages) that a survey reports. The `point_estimate` is only for finding
    out which parameters a model reads: nothing that a model declares may depend on it.
    """

    calendar: Calendar
    options: Mapping[str, str] = field(default_factory=dict)
    schedules: Mapping[str, Schedule] = field(default_factory=dict)
    history: Mapping[str, Schedule] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    age_groups: tuple[tuple[str, str], ...] = ()
    point_estimate: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def _identity(self) -> Hashable:
        """Equal settings share one declaration of the model."""
        tables = [
            (k, tuple(t), hash_pandas_object(t, index=False).to_numpy().tobytes())
            for k, t in self.tables.items()
        ]
        sections = (self.options.items(), self.schedules.items(), self.history.items(), tables)
        return self.calendar, self.age_groups, *map(frozenset, sections)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ModelSetting) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)
