"""Makes each replicate's network, runs the cascade on it, and sums its people into a result's layout."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import sparse

from hcvecon.engine.compartments.solver.solve import Solution
from hcvecon.engine.network.graphs import Graph, erdos_renyi, graph_from
from hcvecon.engine.network.replicates import Replicate, ReplicateHistory, populate, run_replicates
from hcvecon.errors import InputError, Problems, prefix_errors, unknown
from hcvecon.models.france.cascade import CURRENT, INFECTED, UNINFECTED, USUAL, cascade
from hcvecon.parameters.sampling import Draws, stream
from hcvecon.parameters.schedule import Profile
from hcvecon.study.contract.display import Arrows, arrows_between
from hcvecon.study.contract.model import Model, ResultLabels, Start
from hcvecon.study.contract.setting import ModelSetting

CARE_SHARES = {
    "new injector": "initial_new_injector",
    "susceptible": "initial_susceptible",
    "acute": "initial_acute",
    "undiagnosed": "initial_undiagnosed",
    "diagnosed": "initial_diagnosed",
    "linked": "initial_linked",
    "in treatment": "initial_in_treatment",
    "non-responder": "initial_non_responder",
}
LIVER_SHARES = {"F0/F1": "initial_f0_f1", "F2/F3": "initial_f2_f3", "F4": "initial_f4"}
MOST_PEOPLE, MOST_PARTNERSHIPS = 2_000_000, 20_000_000

STAGE_AXES, STRATA_AXES = ("care", "liver"), ("injecting", "entry")
OUTPUTS = {
    "prevalence": ("share", "prevalence among people who inject drugs"),
    "incidence": ("infections a year", "new infections"),
    "liver_deaths": ("deaths a year", "liver deaths"),
    "prevalence_all": ("share", "prevalence among people who inject drugs or once did"),
    "incidence_per_100_susceptible": (
        "per 100 person-years",
        "incidence among susceptible people who inject drugs",
    ),
    "complications": ("cases a year", "new complications of cirrhosis"),
    "complications_to_date": ("cases", "complications of cirrhosis since the start"),
}


def check(setting: ModelSetting, draws: Draws) -> None:
    problems, people = Problems(), np.round(draws["population"])

    def require(holds: np.ndarray, message: str, values: np.ndarray) -> None:
        if not holds.all():
            i = holds.argmin()
            problems.add("", f"{message}, but in {draws.name_of(i)} it is {values[i]:,.7g}.")

    for names in (CARE_SHARES.values(), LIVER_SHARES.values()):
        total = np.sum([draws[name] for name in names], axis=0)
        require(np.abs(total - 1) < 1e-6, f"The sum of the shares {', '.join(names)} must be 1", total)
    advanced = draws["initial_f2_f3"] + draws["initial_f4"]
    require(
        (advanced > 0) | (draws["initial_in_treatment"] + draws["initial_non_responder"] == 0),
        "Those treated before the start are at F2 or beyond, so initial_f2_f3 + initial_f4 must be above 0",
        advanced,
    )
    require((people >= 1) & (people <= MOST_PEOPLE), f"population must be from 1 to {MOST_PEOPLE:,}", people)
    if "network" not in setting.tables:
        require(draws["partners"] <= people - 1, "partners must be less than population", draws["partners"])
        edges = people * draws["partners"] / 2
        require(edges <= MOST_PARTNERSHIPS, f"population × partners / 2 can be {MOST_PARTNERSHIPS:,}", edges)
    elif not problems.found:
        _own_graphs(setting, draws)
    if setting.history or setting.calendar.burn_in < setting.calendar.start:
        problems.add(
            "",
            "The france model begins at start_year from its initial shares, so it takes no history and no "
            "earlier burn-in, calibration or baseline year.",
        )
    problems.raise_any()


def replicates_of(setting: ModelSetting, draws: Draws) -> list[Replicate]:
    """Replicate i depends on the seed and i alone. The point estimate has a stream of its own."""
    own, shares, made = _own_graphs(setting, draws), _shares(draws), []
    for i, number in enumerate(draws.numbers.tolist()):
        seed, more = (0, ()) if draws.seed is None else (draws.seed, (number,))
        size = round(draws["population"][i])
        graph = own[size] if own else erdos_renyi(size, draws["partners"][i], stream(seed, "network", *more))
        made.append(populate(graph, shares[i], stream(seed, "people", *more)))
    return made


def _own_graphs(setting: ModelSetting, draws: Draws) -> dict[int, Graph]:
    """The user's network, if there is one, for each size of population among these draws."""
    if "network" not in setting.tables:
        return {}
    with prefix_errors("network"):
        return {
            size: graph_from(setting.tables["network"], size) for size in set(map(round, draws["population"]))
        }


def _shares(draws: Draws) -> np.ndarray:
    """By draw and state. Everyone begins as a current PWID."""
    anyone = {liver: draws[name] for liver, name in LIVER_SHARES.items()}
    advanced = np.maximum(anyone["F2/F3"] + anyone["F4"], np.finfo(float).tiny)
    treated = {liver: anyone[liver] / advanced for liver in ("F2/F3", "F4")}
    # The linked are all at F0/F1, as anyone beyond it would have been treated.
    livers = {"undiagnosed": anyone, "diagnosed": anyone, "in treatment": treated, "non-responder": treated}
    sexes = {"men": draws["men"], "women": 1 - draws["men"]}
    states = cascade().states
    shares = np.zeros((draws.size, len(states)))
    for i, (care, liver, injecting, entry, sex) in enumerate(states.to_numpy()):
        if care in CARE_SHARES and (injecting, entry) == ("current", USUAL):
            at_stage = livers[care].get(liver, 0) if care in livers else liver == "F0/F1"
            shares[:, i] = draws[CARE_SHARES[care]] * at_stage * sexes[sex]
    return shares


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
def _select_counted_states() -> np.ndarray:
    """Which states are infected PWID, susceptible PWID, and infected."""
    groups = ({"care": INFECTED, **CURRENT}, {"care": UNINFECTED, **CURRENT}, {"care": INFECTED})
    return np.array([cascade().matching(where) for where in groups], np.int64)


def _outputs(run: ReplicateHistory) -> list[np.ndarray]:
    """In the order of OUTPUTS. A share of nobody is 0."""
    model = cascade()
    infectious, susceptible, infected = _select_counted_states() @ run.people.T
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
