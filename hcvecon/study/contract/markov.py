"""A model made of states and a function that gives the probabilities of moving between them in a cycle."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hcvecon.economics.prices import names_in
from hcvecon.engine.cohort.cycles import (
    CORRECTIONS,
    SAME_TIME,
    check_correction,
    count_times,
    cycle_words,
    cycles_until,
    end_weights,
    hold_through_cycles,
)
from hcvecon.engine.cohort.trace import (
    CohortRecord,
    CohortStates,
    Counted,
    Transitions,
    TransitionSurvey,
    trace,
)
from hcvecon.engine.compartments.diagram import COLLAPSED
from hcvecon.engine.compartments.solver.solve import Solution
from hcvecon.errors import InputError, finite, unknown, whole
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Profile
from hcvecon.study.contract.display import Arrows, arrows_between
from hcvecon.study.contract.model import Lever, Model, ResultLabels, Start, document_shared_arguments
from hcvecon.study.contract.setting import LONGEST_HORIZON, ModelSetting

TUNNEL = "tunnel"  # the stratification that tells a tunnel's steps apart
SHORTEST_CYCLE = 1e-4  # years; under an hour


@document_shared_arguments
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MarkovModel(Model):
    """A cohort that moves between states once in each cycle.

    Parameters
    ----------
    SHARED_ARGUMENTS
    states : sequence of str
        Their names.
    start : dict
        By state, the people who begin there, as a number or the name of a parameter.
    transitions : callable
        Of (values, cycle): gives `{(from, to): probability}` for the move to `cycle + 1`, counted from 0.
        `values` has each parameter and lever as an array along the draws. What is left over stays.
    cycle : float
        Its length in years.
    correction : str or sequence of float
        Weights the counts of people: "half-cycle", "start", "end", "simpson", or a weight for each.
    events : dict
        Names moves, so that they are counted and can have a price: a pair (from, to) or a list of pairs,
        with None as `from` for those who begin in a state.
    tunnels : dict
        The number of steps of each state that remembers how many cycles people have spent in it. A
        probability of leaving such a state may be a list, with one for each step.
    outputs : dict
        Names groups of states, whose share of the cohort is reported.

    Examples
    --------
    >>> import hcvecon as hv
    >>> from hcvecon import declare as d
    >>> model = d.MarkovModel(
    ...     name="survival",
    ...     states=["alive", "dead"],
    ...     start={"alive": 1},
    ...     transitions=lambda values, cycle: {("alive", "dead"): values["risk"]},
    ...     valuation=lambda setting: [d.Utility((), "alive")],
    ... )
    >>> rows = [d.Parameter("risk", 0.5, "probability", source="an example")]
    >>> study = d.make_study(model, rows, calendar={"start_year": 0, "horizon": 2}, strategies={"none": {}})
    >>> hv.evaluate(hv.simulate(study), discount=0)["qaly"].item()  # 1/2 + 0.5 + 0.25/2
    1.125
    """

    states: Sequence[str]
    start: Mapping[str, float | str]
    transitions: Transitions
    levers: Mapping[str, Lever] = field(default_factory=dict)
    cycle: float = 1.0
    correction: str | Sequence[float] = "half-cycle"
    events: Mapping[str, Counted | Sequence[Counted]] = field(default_factory=dict)
    tunnels: Mapping[str, int] = field(default_factory=dict)
    outputs: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    block: int = 0  # by default as many draws as suit the cycle's length

    def __post_init__(self) -> None:
        states = [] if isinstance(self.states, str) else list(self.states)
        if not states or not all(isinstance(x, str) and x for x in states) or len(set(states)) < len(states):
            raise InputError(f"states must be a list of names, each given once; got {self.states!r}.")
        if not SHORTEST_CYCLE <= finite(self.cycle, "cycle") <= LONGEST_HORIZON:
            raise InputError(f"cycle is a length in years, such as 1 / 12 for a month, not {self.cycle:g}.")
        for name in ("transitions", "valuation"):
            if not callable(getattr(self, name)):
                raise InputError(f"{name} must be a function, not {type(getattr(self, name)).__name__}.")
        for name in ("start", "events", "tunnels", "outputs"):
            if not isinstance(getattr(self, name), Mapping):
                raise InputError(f"{name} must be a dict, not {getattr(self, name)!r}.")
        object.__setattr__(self, "states", states)
        object.__setattr__(self, "correction", check_correction(self.correction))
        object.__setattr__(self, "block", self.block or int(np.clip(2048 * self.cycle, 64, 2048)))
        named = {
            "start": self.start,
            "tunnels": self.tunnels,
            **{f"outputs[{name!r}]": _list_states(group) for name, group in self.outputs.items()},
            **{
                f"events[{name!r}]": [state for move in moves for state in move if state is not None]
                for name, moves in self.counted_moves.items()
            },
        }
        for place, names in named.items():
            for name in names:
                if name not in states:
                    raise InputError(f"{place}: {unknown('state', name, states)}")
        for state, steps in self.tunnels.items():
            whole(steps, f"The number of steps in the tunnel of {state!r}", 1, 10_000)
        for state, people in self.start.items():
            if not isinstance(people, str) and finite(people, f"start[{state!r}]") < 0:
                raise InputError(f"start[{state!r}] must be 0 or more, not {people:g}.")
        if not any(self.start.values()):
            raise InputError(f"start has nobody. Give it as {{{states[0]!r}: 1}}, for instance.")

    @cached_property
    def _rows(self) -> CohortStates:
        return CohortStates(self.states, self.tunnels)

    @cached_property
    def counted_moves(self) -> dict[str, list[Any]]:
        """The moves that each event counts."""
        counted = {}
        for name, given in self.events.items():
            moves: Any = [given] if _is_move(given) else given
            if not isinstance(moves, list | tuple) or not all(map(_is_move, moves)):
                raise InputError(
                    f"events[{name!r}] must be a move (from, to) between two states, or a list of moves, "
                    f"not {given!r}."
                )
            counted[name] = list(dict.fromkeys(moves))
        return counted

    def __repr__(self) -> str:
        return f"<MarkovModel {self.name!r}: states {list(self.states)}, levers {list(self.levers)}>"

    def overview(self) -> tuple[list[str], dict[str, pd.DataFrame]]:
        columns = {"people at the start": dict(self.start), "steps in its tunnel": dict(self.tunnels)}
        states = pd.DataFrame(columns, pd.Index(self.states, name="state"))
        events = {
            name: ", ".join(f"{source} to {to}" if source else f"beginning in {to}" for source, to in moves)
            for name, moves in self.counted_moves.items()
        }
        return [self.counting], {
            "States": states,
            "Events": pd.DataFrame({"moves": events}).rename_axis("event"),
            **super().overview()[1],
        }

    @property
    def cycle_length(self) -> float:
        return float(self.cycle)

    def closing_weights(self, setting: ModelSetting, times: np.ndarray) -> np.ndarray | None:
        at = cycles_until(np.asarray(times, float), setting.calendar.start, self.cycle, "A time")
        if not np.array_equal(at, np.arange(len(at))):
            return None
        return np.append(0, self.cycle * end_weights(self.correction, at[-1])[1])

    @property
    def counting(self) -> str:
        how = CORRECTIONS[self.correction] if isinstance(self.correction, str) else "with weights of its own"
        return f"The model is a Markov cohort in cycles of {cycle_words(self.cycle)}, counted {how}."

    def check_setting(self, setting: ModelSetting, parameters: Collection[str]) -> None:
        calendar = setting.calendar
        cycles = cycles_until(np.array([calendar.horizon]), calendar.start, self.cycle, "The horizon")[0]
        cycles_until(np.array([calendar.target]), calendar.start, self.cycle, "The target year")
        if not isinstance(self.correction, str) and len(self.correction) != cycles + 1:
            raise InputError(
                f"correction has {len(self.correction):,} weights, but {cycles:,} cycles have "
                f"{cycles + 1:,} counts of people, the first at the start."
            )
        for people in self.start.values():
            if isinstance(people, str) and people not in parameters:
                raise InputError(f"start: {unknown('parameter', people, parameters)}")
        for name in self.levers:
            if name in parameters:
                raise InputError(f"{name} is both a lever and a parameter. Give one of them another name.")

    def layout(self, setting: ModelSetting, strata: Sequence[str] | None = None) -> ResultLabels:
        axes = (TUNNEL,) if self.tunnels else ()
        for name in strata or ():
            if name not in axes:
                raise unknown("stratification", name, axes)
        groups: list[tuple[str, ...]] = [()]
        if kept := axes if strata is None or strata else ():
            groups = [(COLLAPSED,), *((str(step + 1),) for step in range(max(self.tunnels.values())))]
        outputs = {name: ("share", f"share of the cohort {name.replace('_', ' ')}") for name in self.outputs}
        return ResultLabels(("stage",), [(x,) for x in self.states], kept, groups, list(self.events), outputs)

    def arrows(self, setting: ModelSetting) -> Arrows:
        names = {move: name for name, moves in self.counted_moves.items() for move in moves}
        moves = [([a], [b], names.get((a, b), "")) for a, b in self.survey(setting).highest]
        return arrows_between({"stage": self.states}, moves)

    def inputs(self, setting: ModelSetting) -> set[str]:
        opening = {people for people in self.start.values() if isinstance(people, str)}
        return (self.survey(setting).read | opening) - set(self.levers)

    def survey(self, setting: ModelSetting) -> TransitionSurvey:
        """What `transitions` does at the point estimate, with the levers as usual, and with each one high."""
        point, survey = setting.point_estimate, TransitionSurvey(self._rows)
        cycles = len(self.times(setting, setting.calendar.horizon)) - 1
        usual = {
            name: point.get(lever.default, lever.least) if isinstance(lever.default, str) else lever.default
            for name, lever in self.levers.items()
        }
        survey.visit(self.transitions, {**point, **usual}, cycles)
        for name, lever in self.levers.items():
            high = lever.most if np.isfinite(lever.most) else usual[name] + lever.step
            # Nobody asked to run this value, so a failure here is no fault.
            with suppress(Exception), np.errstate(all="ignore"):
                survey.visit(self.transitions, {**point, **usual, name: high}, cycles)
        return survey

    def times(self, setting: ModelSetting, last: float) -> np.ndarray:
        return count_times(setting.calendar.start, last, self.cycle)

    def lever_profiles(
        self, setting: ModelSetting, draws: Draws, strategy: Mapping[str, Any] | None = None
    ) -> dict[str, Profile]:
        start = setting.calendar.start
        return {
            name: hold_through_cycles(lever, start, self.cycle, start + LONGEST_HORIZON)
            for name, lever in super().lever_profiles(setting, draws, strategy).items()
        }

    def begin(self, setting: ModelSetting, draws: Draws) -> Start:
        state = np.zeros((draws.size, self._rows.size))
        for name, people in self.start.items():
            state[:, self._rows.rows[name].start] = draws[people] if isinstance(people, str) else people
        if (wrong := np.flatnonzero((state.min(axis=1) < 0) | (state.sum(axis=1) == 0))).size:
            raise InputError(f"start has nobody, or a negative number, for {draws.name_of(wrong[0])}.")
        return Start(draws, state, setting.calendar.start)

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
        at = cycles_until(np.asarray(times, float), setting.calendar.start, self.cycle, "A time")
        if (np.diff(at) == 0).any():
            raise InputError(
                f"Two of the times are the same count of the cohort: {times[1:][np.diff(at) == 0]}."
            )
        opens = setting.calendar.start + self.cycle * np.arange(at[-1]) + SAME_TIME
        in_force = {name: each.after(opens)[0] for name, each in levers.items()}
        opening = np.ascontiguousarray(start.state.T)
        read: set[str] = set()
        cycles = trace(self._rows, self.transitions, start.draws, in_force, opening, int(at[-1]), read)
        counted = [self.counted_moves[name] for name in events]
        record = CohortRecord(self._rows, at, counted, bool(strata), start.draws.size)
        record.add_cycles(opening, cycles, self.cycle, self.correction)

        # It would be taken for a mere price, and changing it would wrongly leave the moves as they were.
        valued = read & {name for item in self.valuation(setting) for name in names_in(item)}
        if valued and (hidden := sorted(valued - self.inputs(setting))):
            raise InputError(
                f"transitions reads {hidden[0]}, which also values the result, only for some values of the "
                "others. Read it in every call, and choose with np.where."
            )
        return Solution(
            state=record.people[-1].T.copy(),
            outputs={name: self._share(record.people, _list_states(self.outputs[name])) for name in outputs},
            population=np.moveaxis(record.by_stage(record.people), -1, 0),
            person_years=np.moveaxis(record.by_stage(record.lived), -1, 0),
            events=np.moveaxis(record.events, -1, 0),
            person_years_waited=np.moveaxis(record.by_stage(record.lived_waited), -1, 0),
            events_waited=np.moveaxis(record.events_waited, -1, 0),
        )

    def _share(self, counts: np.ndarray, states: Sequence[str]) -> np.ndarray:
        among = sum(counts[:, self._rows.rows[state]].sum(axis=1) for state in dict.fromkeys(states))
        return (among / counts[0].sum(axis=0)).T


def _list_states(states: str | Sequence[str]) -> Sequence[str]:
    return [states] if isinstance(states, str) else states


def _is_move(move: object) -> bool:
    return isinstance(move, tuple) and len(move) == 2 and isinstance(move[1], str) and move[0] != move[1]
