"""Runs the cascade on its network, and sums its people into the layout that every model's results have."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import sparse

from hcvecon.engine.compartments.solver.solve import Solution
from hcvecon.engine.network.replicates import Replicate, ReplicateHistory, run_replicates
from hcvecon.errors import InputError, unknown
from hcvecon.models.france.cascade import CURRENT, INFECTED, UNINFECTED, cascade
from hcvecon.models.france.start import replicates_of
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Profile
from hcvecon.study.contract.display import Arrows, arrows_between
from hcvecon.study.contract.model import Model, ResultLabels, Start
from hcvecon.study.contract.setting import ModelSetting

STAGE_AXES, STRATA_AXES = ("care", "liver"), ("injecting", "entry")
OUTPUTS = {
    "prevalence": ("share", "prevalence among current injectors"),
    "incidence": ("infections a year", "new infections"),
    "liver_deaths": ("deaths a year", "liver deaths"),
    "prevalence_all": ("share", "prevalence among current and former injectors"),
    "incidence_per_100_susceptible": (
        "per 100 person-years",
        "incidence among susceptible current injectors",
    ),
    "complications": ("cases a year", "new complications of cirrhosis"),
    "complications_to_date": ("cases", "complications of cirrhosis since the start"),
}


@dataclass(frozen=True)
class NetworkStart(Start):
    """`state` counts the people in each state; `replicates` says who and where they are."""

    replicates: Sequence[Replicate] = ()

    def take(self, positions: np.ndarray) -> Start:
        chosen = [self.replicates[i] for i in np.arange(self.draws.size)[positions]]
        return replace(super().take(positions), replicates=chosen)  # type: ignore[call-arg]


@dataclass(frozen=True, kw_only=True, eq=False)
class CascadeModel(Model):
    def layout(self, setting: ModelSetting, strata: Sequence[str] | None = None) -> ResultLabels:
        for name in set(strata or ()) - set(STRATA_AXES):
            raise unknown("stratification", name, STRATA_AXES)
        return _layout(tuple(name for name in STRATA_AXES if strata is None or name in strata))

    def arrows(self, setting: ModelSetting) -> Arrows:
        model = cascade()
        states = model.states[[*STAGE_AXES, "injecting"]]
        labels, made = states.to_numpy().tolist(), [model.transitions[i] for i in model.transition]
        moves = [
            (labels[source], None if each.replaces else labels[target], [*each.events, each.clock][0])
            for source, target, each in zip(model.source, model.tables.target, made, strict=True)
        ]
        return arrows_between({axis: list(states[axis].unique()) for axis in states}, moves)

    def begin(self, setting: ModelSetting, draws: Draws) -> Start:
        replicates = replicates_of(setting, draws)
        if "network" in setting.tables:  # a result should say what was simulated
            graphs = [each.graph for each in replicates]
            draws = draws.assign(
                population=[graph.size for graph in graphs],
                partners=[len(graph.partners) / graph.size for graph in graphs],
            )
        counts = np.array([np.bincount(each.states, minlength=len(cascade().states)) for each in replicates])
        start = NetworkStart(draws, counts, setting.calendar.start, replicates=replicates)
        levers, now = self.lever_profiles(setting, draws), np.array([setting.calendar.start])
        first = self.run(setting, start, levers, now, outputs=list(OUTPUTS))
        return replace(start, baseline={name: values[:, 0] for name, values in first.outputs.items()})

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
        assert isinstance(start, NetworkStart)
        for value in set(levers["treat_from_f0"].values.ravel().tolist()) - {0, 1}:
            raise InputError(f"treat_from_f0 must be 0 (treat from F2) or 1 (from F0), not {value:g}.")
        by_stage, by_event = _sums(tuple(strata), tuple(events))
        runs = [
            (
                run.people[-1],
                _outputs(run),
                by_stage(run.people),
                by_stage(run.person_years),
                by_event(run.moves),
                by_event(run.waited),
            )
            for run in run_replicates(
                cascade(), start.draws, start.replicates, np.asarray(times, float), levers
            )
        ]
        last, measured, people, lived, counted, waited = (np.array(each) for each in zip(*runs, strict=True))
        named = {name: measured[:, list(OUTPUTS).index(name)] for name in outputs}
        return Solution(last, named, people, lived, counted, events_waited=waited)


@cache
def _layout(strata: tuple[str, ...]) -> ResultLabels:
    model = cascade()
    return ResultLabels(
        STAGE_AXES, model.groups(STAGE_AXES)[0], strata, model.groups(strata)[0], model.events, OUTPUTS
    )


@cache
def _sums(strata: tuple[str, ...], events: tuple[str, ...]) -> list[Callable[[np.ndarray], np.ndarray]]:
    """From (time, state) to (time, stratum, stage), and from (time, move) to (time, stratum, event)."""
    model = cascade()
    (groups, stratum), (stages, stage) = model.groups(strata), model.groups(STAGE_AXES)

    def summing(rows: np.ndarray, kinds: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        cells = np.eye(len(groups))[rows][:, :, None] * kinds[:, None, :]
        matrix = sparse.csr_array(cells.reshape(len(rows), -1).T)
        return lambda values: (matrix @ values.T).T.reshape(len(values), *cells.shape[1:])

    counted = model.counts_as[:, [model.events.index(name) for name in events]]
    return [summing(stratum, np.eye(len(stages))[stage]), summing(stratum[model.source], counted)]


@cache
def _counted() -> np.ndarray:
    """Which states are infected injectors, susceptible injectors, and infected."""
    groups = ({"care": INFECTED, **CURRENT}, {"care": UNINFECTED, **CURRENT}, {"care": INFECTED})
    return np.array([cascade().matching(where) for where in groups], np.int64)


def _outputs(run: ReplicateHistory) -> list[np.ndarray]:
    """In the order of OUTPUTS. A share of nobody is 0."""
    model = cascade()
    infectious, susceptible, infected = _counted() @ run.people.T
    moves = dict(zip(model.events, model.counts_as.T, strict=True))
    flows = {
        name: run.flows[:, moves[name]].sum(axis=1) for name in ("infection", "liver death", "complication")
    }
    return [
        infectious / np.maximum(infectious + susceptible, 1),
        flows["infection"],
        flows["liver death"],
        infected / run.people.sum(axis=1),
        100 * flows["infection"] / np.maximum(susceptible, 1),
        flows["complication"],
        run.moves[:, moves["complication"]].sum(axis=1).cumsum(),
    ]
