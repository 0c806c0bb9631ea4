"""What the analysis asks of any model, compartmental or not."""

import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from inspect import cleandoc
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from hcvecon.economics.prices import Item, names_in
from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.expressions import Where
from hcvecon.engine.compartments.solver.solve import Solution
from hcvecon.errors import InputError
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Profile
from hcvecon.study.contract.display import Arrows, panel
from hcvecon.study.contract.evidence import Analyses, TableOrFigure
from hcvecon.study.contract.setting import ModelSetting
from hcvecon.study.contract.template import Migration, Template

AVERTED: dict[str, Sequence[str]] = {"Infections": ["infection"], "Liver deaths": ["liver death"]}

_SHARED_ARGUMENTS = """\
name : str
    What studies and messages call it.
levers : dict of Lever
    What a strategy can set, by name.
valuation : callable
    Of the setting: lists the costs and utilities, each for a year lived or for an event.
options, schedules, history, tables : optional
    The choices for each structural option, the default first; the curves that a study must give; the levers
    whose past a new study asks for; and the input tables that a study may give.
check, figures, exhibits : callable, optional
    `check` is given the setting and the draws, and refuses inputs that are impossible together. The others
    give our figures by the keys of published.csv, and the model's own part of a report.
burden, cascade, averted, labels, purchases : dict, optional
    For the report: groups of stages; steps of care, each within the one before; the events that the brief
    counts; a reader's words for names of costs, events, stages and targets; and by column of a yearly plan,
    its heading and the events that it adds up.
observations, doubts, check_costing : callable, optional
    The first two are given the setting, the observations and the point estimate. One refuses impossible rows
    and gives all to fit to, and the other warns of likely entry errors. The third is given the observations,
    and refuses a costed run if they are too few to rest a budget on.
population_shares, default_errors : optional
    The outcomes that are a few percent at most, so that 0.3 may mean 0.3%; and by outcome, the SD of the log
    or logit of an observation that gives no error.
rough : dict, optional
    Keywords that make a run much sooner and still right to 0.1%. A search then aims with such runs.
block, replicates : int, optional
    The draws in a task; and if chance plays a part, the runs to average in each case of a one-way analysis.
template, migrations : optional
    For a bundled model: how a new study begins, and the steps that update an older one, the oldest first."""
Kind = TypeVar("Kind", bound=type)


def document_shared_arguments(kind: Kind) -> Kind:
    """Put the arguments that every model takes into the docstring of one kind of model."""
    kind.__doc__ = cleandoc(kind.__doc__ or "").replace("SHARED_ARGUMENTS", _SHARED_ARGUMENTS)
    return kind


@dataclass(frozen=True)
class Lever:
    """Something that a strategy sets.

    Parameters
    ----------
    unit : str
        What it is measured in.
    default : float or str
        A number, or the name of a parameter or of one of the study's schedules.
    least, most, step : float
        Its range, and the steps in which a search moves it.
    ceiling : callable, optional
        Of the draws: the level past which more changes nothing, where a search stops.
    carries_on : bool
        Whether it keeps the last value of its history until a strategy sets it.
    description, cost : str
        Its label for readers, and the category of cost that pays for it.
    per_hundred : str
        The unit of 100 times the lever, for a small rate that a planner counts so.

    Examples
    --------
    >>> Lever("share", most=1, description="coverage of needle programmes").default
    0.0
    """

    unit: str
    default: float | str = 0.0
    least: float = 0.0
    most: float = float("inf")
    step: float = 1.0
    ceiling: Callable[[Draws], np.ndarray] | None = None
    carries_on: bool = False
    description: str = ""
    cost: str | None = None
    per_hundred: str = ""

    @property
    def unit_in_hundredths(self) -> str:
        """The unit of 100 times the lever, if a planner counts it so, and otherwise blank."""
        return "%" if self.unit == "share" else self.per_hundred


@dataclass(frozen=True)
class InputTable:
    """A table that a study may supply. `tidy` checks it, and may also accept other kinds of object."""

    text: tuple[str, ...]
    numbers: tuple[str, ...]
    tidy: Callable[[Any], pd.DataFrame]


@dataclass(frozen=True)
class Era:
    """A stretch of the past: the compartments that it runs on, and their people in its first `year`."""

    compartments: Compartments
    state: np.ndarray
    year: float


@dataclass(frozen=True)
class Start:
    """The calibrated draws and the state that every strategy starts from.

    Parameters
    ----------
    draws : Draws
        Each parameter's values, with any that the start has worked out.
    state : ndarray
        People along (draw, compartment).
    year : float, optional
        That of the state, if it is earlier than the programme's start. It is then carried on to that.
    baseline : dict, optional
        The outputs in the baseline year, if that is before the state's.
    eras : sequence, optional
        The stretches of the past that lead up to the state, so that results can look back.
    settled : ndarray, optional
        Whether each fitted draw's fit converged.

    Examples
    --------
    >>> from hcvecon.parameters.sampling import point_estimate
    >>> Start(point_estimate({}), np.array([[90.0, 10.0]]), year=1990).year
    1990
    """

    draws: Draws
    state: np.ndarray
    year: float | None = None
    baseline: Mapping[str, np.ndarray] = field(default_factory=dict)
    eras: Sequence[Era] = ()
    settled: np.ndarray | None = None

    def take(self, positions: np.ndarray) -> "Start":
        """Select some of the draws.

        Parameters
        ----------
        positions : ndarray
            Their positions.

        Returns
        -------
        Start
            That of those draws alone.

        Examples
        --------
        >>> from hcvecon.parameters.sampling import point_estimate
        >>> Start(point_estimate({}), np.array([[90.0, 10.0]])).take(np.array([0, 0])).state.shape
        (2, 2)
        """
        return replace(
            self,
            draws=self.draws.take(positions),
            state=self.state[positions],
            baseline={name: values[positions] for name, values in self.baseline.items()},
            eras=[replace(era, state=era.state[positions]) for era in self.eras],
            settled=None if self.settled is None else self.settled[positions],
        )


@dataclass(frozen=True)
class ResultLabels:
    """The labels of a model's results. Each stage and stratum has one label on each of its axes."""

    stage_axes: tuple[str, ...]
    stages: Sequence[tuple[str, ...]]
    strata_axes: tuple[str, ...]
    strata: Sequence[tuple[str, ...]]
    events: Sequence[str]
    outputs: Mapping[str, tuple[str, str]]  # units and long name


@dataclass(frozen=True, kw_only=True, eq=False)
class Model(ABC):
    """A model holds no numbers: those come from a study. _SHARED_ARGUMENTS describes its fields."""

    name: str
    levers: Mapping[str, Lever]
    valuation: Callable[[ModelSetting], Sequence[Item]]
    options: Mapping[str, Sequence[str]] = field(default_factory=dict)
    schedules: Sequence[str] = ()
    history: Sequence[str] = ()
    tables: Mapping[str, InputTable] = field(default_factory=dict)
    check: Callable[[ModelSetting, Draws], None] | None = None
    figures: Callable[[Analyses], Mapping[str, float]] | None = None
    exhibits: Callable[[Analyses], Sequence[TableOrFigure]] | None = None
    burden: Mapping[str, Where] = field(default_factory=dict)
    cascade: Mapping[str, Where] = field(default_factory=dict)
    averted: Mapping[str, Sequence[str]] = field(default_factory=AVERTED.copy)
    labels: Mapping[str, str] = field(default_factory=dict)
    purchases: Mapping[str, tuple[str, Sequence[str]]] = field(default_factory=dict)
    observations: Callable[[ModelSetting, pd.DataFrame, Draws], pd.DataFrame] | None = None
    doubts: Callable[[ModelSetting, pd.DataFrame, Draws], list[str]] | None = None
    check_costing: Callable[[pd.DataFrame], None] | None = None
    population_shares: Sequence[str] = ()
    default_errors: Mapping[str, float] = field(default_factory=dict)
    rough: Mapping[str, Any] = field(default_factory=dict)
    block: int = 64
    replicates: int = 1
    template: Template = field(default_factory=Template)
    migrations: Sequence[Migration] = ()
    # Neither of these passes through `dataclasses.replace`, so a changed copy of a bundled model is a user's.
    bundled: bool = field(default=False, init=False)  # so its functions read nothing but their arguments
    job: str = field(default="", init=False)  # the job that this copy was made for, if any

    def copy_for_job(self) -> Self:
        """A copy for one job, which may keep what the model's functions give until that job ends."""
        if self.job:
            return self
        copy = replace(self)
        vars(copy).update(bundled=self.bundled, job=uuid.uuid4().hex)
        return copy

    def _repr_html_(self) -> str:
        return panel(f"The {self.name} model", *self.overview())

    def overview(self) -> tuple[list[str], dict[str, pd.DataFrame]]:
        """What a notebook shows: some sentences, and some tables by their titles."""
        choices = pd.DataFrame({"choices": {k: ", ".join(map(str, v)) for k, v in self.options.items()}})
        return [], {"Levers": self.lever_table(), "Options": choices.rename_axis("option")}

    def lever_table(self) -> pd.DataFrame:
        columns = ["description", "unit", "default", "least", "most"]
        rows = [[getattr(lever, column) for column in columns] for lever in self.levers.values()]
        table = pd.DataFrame(rows, pd.Index(list(self.levers), name="lever"), columns)
        return table.astype({"least": float, "most": float})

    @property
    def cycle_length(self) -> float | None:
        """The years between two counts, in a model that moves in cycles."""
        return None

    def closing_weights(self, setting: ModelSetting, times: np.ndarray) -> np.ndarray | None:
        """The years that the count at each time stands for in the cycle that it closes.

        They are None unless the model moves in cycles and these are all of its times.
        """
        return None

    @property
    def counting(self) -> str:
        """A sentence on how such a model is counted, for `check` and the report's methods."""
        return ""

    def times(self, setting: ModelSetting, last: float) -> np.ndarray:
        """The times of a result that ends at `last`: every whole year from the programme's start."""
        return np.append(np.arange(setting.calendar.start, last - 1e-9), last)

    def require_costable(self, observations: pd.DataFrame) -> None:
        if self.check_costing:
            self.check_costing(observations)

    def check_setting(self, setting: ModelSetting, parameters: Collection[str]) -> None:
        """Refuse a study's calendar, or the names of its parameters, if they do not suit the model."""
        return

    @abstractmethod
    def layout(self, setting: ModelSetting, strata: Sequence[str] | None = None) -> ResultLabels:
        """The labels of results that keep these stratifications; all of them if None."""

    @abstractmethod
    def begin(self, setting: ModelSetting, draws: Draws) -> Start:
        """Calibrate, and bring every draw to the programme's start."""

    @abstractmethod
    def run(
        self,
        setting: ModelSetting,
        start: Start,
        levers: Mapping[str, Profile],
        times: np.ndarray,
        *,
        outputs: Sequence[str] = (),
        events: Sequence[str] = (),
        strata: Sequence[str] = (),
        detailed: bool = False,
    ) -> Solution:
        """One strategy over `times`, the first of which is the programme's start."""

    def opening(self, setting: ModelSetting, draws: Draws) -> Start:
        """As much of `begin` as is needed to look back."""
        return self.begin(setting, draws)

    def look_back(
        self,
        setting: ModelSetting,
        start: Start,
        levers: Mapping[str, Profile],
        times: np.ndarray,
        **record: Any,
    ) -> Solution:
        """As `run`, for times that may come before the programme."""
        raise InputError(f"The {self.name} model has no past: it begins in {setting.calendar.start:g}.")

    def arrows(self, setting: ModelSetting) -> Arrows:
        """The model's diagram, if it has one."""
        return {}

    def inputs(self, setting: ModelSetting) -> set[str]:
        """The parameters that the model's rates are known to use."""
        return set()

    def events_set_by_levers(self, setting: ModelSetting) -> set[str]:
        """The events whose rates are known to depend on a lever."""
        return set()

    def prices(self, setting: ModelSetting) -> set[str]:
        """The parameters that only value a result, and so can change without a new run."""
        return {name for item in self.valuation(setting) for name in names_in(item)} - self.inputs(setting)

    def lever_profiles(
        self, setting: ModelSetting, draws: Draws, strategy: Mapping[str, Any] | None = None
    ) -> dict[str, Profile]:
        """Every lever over all time: its history until the programme starts, then the strategy's value."""
        profiles = {}
        for name, lever in self.levers.items():
            given = lever.default
            if isinstance(given, str):
                default = Profile.of(setting.schedules[given] if given in setting.schedules else draws[given])
            else:
                default = Profile.of(given)
            past = _over(default, setting.history.get(name), lever)
            future = _over(past if lever.carries_on else default, (strategy or {}).get(name), lever)
            profiles[name] = past if future is past else past.then(setting.calendar.start, future)
        return profiles


def _over(default: Profile, value: Any, lever: Lever) -> Profile:
    if value is None:
        return default
    profile = Profile.of(value)
    if profile is value or len(profile.years) == 1:
        return profile
    if value.today is not None:
        profile = profile.moved(default.after(profile.years[1:2])[0] - value.today, lever.least, lever.most)
    profile = default.then(profile.years[1], profile)
    return profile if value.until is None else profile.then(value.until, default)
