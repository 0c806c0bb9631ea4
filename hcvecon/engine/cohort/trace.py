"""Steps a cohort through its cycles, for all the draws of a block at once, and records the trace."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hcvecon.engine.cohort.cycles import end_weights, share_of_moves_at_opening
from hcvecon.errors import InputError, unknown
from hcvecon.parameters.sampling import Draws

Move = tuple[str, str]
Transitions = Callable[[Mapping[str, np.ndarray], int], Mapping[Move, Any]]
ROUNDING = 1e-12  # by which probabilities that are meant to add up to 1 may miss it

Counted = tuple[str | None, str]  # a move, or with None those who begin in a state


class CohortStates:
    """Where each state's people are kept: in one row, or in one for each step of its tunnel."""

    def __init__(self, states: Sequence[str], tunnels: Mapping[str, int]) -> None:
        ends = np.cumsum([0, *(tunnels.get(state, 1) for state in states)]).tolist()
        self.rows = {state: slice(ends[i], ends[i + 1]) for i, state in enumerate(states)}
        self.tunnels, self.size = tunnels, ends[-1]

    def require_move(self, move: object) -> None:
        if not isinstance(move, tuple) or len(move) != 2:
            raise InputError(f"A move is a pair (from, to), such as ('well', 'ill'), not {move!r}.")
        for state in move:
            if state not in self.rows:
                raise unknown("state", state, self.rows)


class CycleValues(Mapping[str, np.ndarray]):
    """What `transitions` is given: each parameter and lever along the draws. It notes which are `read`."""

    def __init__(self, columns: Mapping[str, np.ndarray], read: set[str]) -> None:
        self.columns, self.read = columns, read

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.columns:
            raise unknown("parameter or lever", name, self.columns)
        self.read.add(name)
        return self.columns[name].copy()  # or `p *= risk` would change the parameter for every later cycle

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self.columns else default

    def __contains__(self, name: object) -> bool:
        return name in self.columns

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)


def probabilities_in(
    cycle: int, transitions: Transitions, values: CycleValues, states: CohortStates, draws: int
) -> dict[Move, np.ndarray]:
    """Each move's probability, in a shape that spreads over (tunnel step, draw)."""
    try:
        given = transitions(values, cycle)
    except (TypeError, ValueError) as error:
        if "truth value" in str(error) or "converted to Python scalars" in str(error):
            raise InputError(
                f"transitions failed ({error}). Each of its values is an array along the draws, "
                "so use np.where, np.minimum and np.exp in place of if, min and math.exp."
            ) from error
        raise
    if not isinstance(given, Mapping):
        raise InputError(f"transitions must return {{(from, to): probability}}, not {type(given).__name__}.")
    found = {}
    for move, probability in given.items():
        states.require_move(move)
        found[move] = _shape_probability(probability, move, states.tunnels.get(move[0]), draws)
    return found


def _shape_probability(given: Any, move: Move, steps: int | None, draws: int) -> np.ndarray:
    try:
        if isinstance(given, list | tuple):  # by step of a tunnel; only an array can be along the draws
            shaped = np.array([np.broadcast_to(np.asarray(each, float), draws) for each in given])
            fits = len(shaped) == steps
        else:
            shaped = np.array(given, float, copy=None, ndmin=2)
            fits = shaped.ndim == 2 and shaped.shape[0] in (1, steps) and shaped.shape[1] in (1, draws)
    except (TypeError, ValueError):
        fits = False
    if fits and given is not None:
        return shaped
    by_step = f", or a list of those for the {steps} steps of its tunnel" if steps else ""
    raise InputError(
        f"The probability of moving from {move[0]!r} to {move[1]!r} must be a number or an array along the "
        f"draws{by_step}, not {given!r:.80}."
    )


def trace(
    states: CohortStates,
    transitions: Transitions,
    draws: Draws,
    levers: Mapping[str, np.ndarray],
    opening: np.ndarray,
    cycles: int,
    read: set[str],
) -> Iterator[tuple[np.ndarray, dict[Move, np.ndarray]]]:
    """For each cycle in turn: the people at its end, and those who made each move, by the row that they left.

    People are along (row, draw), and each lever along (cycle, draw or 1). The names that `transitions` reads
    are added to `read`.
    """
    people, columns = opening, dict(draws)
    levers = {name: np.broadcast_to(each, (cycles, draws.size)) for name, each in levers.items()}
    for cycle in range(cycles):
        in_force = {name: each[cycle] for name, each in levers.items()}
        given = probabilities_in(
            cycle, transitions, CycleValues(columns | in_force, read), states, draws.size
        )
        leaving = chances_of_leaving(given, states, draws.size)
        if fault := _find_fault(given, leaving, states):
            raise InputError(_describe_fault(*fault, cycle, draws, in_force, states))

        moved = {move: people[states.rows[move[0]]] * p for move, p in given.items() if move[0] != move[1]}
        people = people * np.maximum(1 - leaving, 0)
        for state in states.tunnels:  # those who stay go on a step, and the last step keeps its own
            steps = people[states.rows[state]]
            stayed = steps.copy()
            steps[0], steps[1:] = 0, stayed[:-1]
            steps[-1] += stayed[-1]
        for (_, to), movers in moved.items():
            people[states.rows[to].start] += movers.sum(axis=0) if len(movers) > 1 else movers[0]
        yield people, moved


def chances_of_leaving(moves: Mapping[Move, np.ndarray], states: CohortStates, draws: int) -> np.ndarray:
    """Along (row, draw)."""
    leaving = np.zeros((states.size, draws))
    for (source, to), probability in moves.items():
        if source != to:
            leaving[states.rows[source]] += probability
    return leaving


class TransitionSurvey:
    """What `transitions` was seen to do: the names that it `read`, and each move's `highest` probability."""

    def __init__(self, states: CohortStates) -> None:
        self.states = states
        self.read: set[str] = set()
        self.highest: dict[Move, float] = {}
        self.least_leaving = np.ones(states.size)

    def visit(self, transitions: Transitions, values: Mapping[str, float], cycles: int) -> None:
        given = CycleValues({name: np.array([x], float) for name, x in values.items()}, self.read)
        for cycle in range(cycles):
            moves = probabilities_in(cycle, transitions, given, self.states, 1)
            for move, probability in moves.items():
                self.highest[move] = max(self.highest.get(move, 0.0), *probability.flat)
            self.least_leaving = np.fmin(self.least_leaving, chances_of_leaving(moves, self.states, 1)[:, 0])

    def absorbing(self) -> list[str]:
        """The states that people enter and never leave."""
        made = [move for move, probability in self.highest.items() if probability > 0 and move[0] != move[1]]
        ends = {to for _, to in made} - {source for source, _ in made}
        return [state for state in self.states.rows if state in ends]

    def all_leave(self, state: str) -> bool:
        """Whether everyone leaves this state after one cycle."""
        return bool(self.least_leaving[self.states.rows[state].start] > 1 - 1e-9)


Fault = tuple[str, str, np.ndarray, np.ndarray]  # the state, words with a gap, the figures, which are wrong


def _find_fault(moves: Mapping[Move, np.ndarray], leaving: np.ndarray, states: CohortStates) -> Fault | None:
    for (source, to), probability in moves.items():
        if not probability.min() >= -ROUNDING:  # which NaN fails too
            words = f"the probability of moving to {to!r} is {{}}, and must be from 0 to 1"
            return source, words, probability, ~(probability >= -ROUNDING)
    if leaving.max() > 1 + ROUNDING:
        state = next(state for state, rows in states.rows.items() if leaving[rows].max() > 1 + ROUNDING)
        total = leaving[states.rows[state]]
        return (
            state,
            "the probabilities of leaving add up to {}, which is above 1",
            total,
            total > 1 + ROUNDING,
        )
    for (source, to), probability in moves.items():
        if (
            source == to
            and (wrong := abs((total := leaving[states.rows[to]] + probability) - 1) > 1e-9).any()
        ):
            words = "the probabilities of leaving and staying add up to {}, not 1. Staying can be left out"
            return source, words, total, wrong
    return None


def _describe_fault(
    state: str,
    words: str,
    figures: np.ndarray,
    wrong: np.ndarray,
    cycle: int,
    draws: Draws,
    levers: Mapping[str, np.ndarray],
    states: CohortStates,
) -> str:
    position, step = np.argwhere(wrong.T)[0]
    place = f"State {state!r}"
    if state in states.tunnels and len(figures) > 1:
        place += f" (step {step + 1} of its tunnel)"
    place += f", cycle {cycle}, {draws.name_of(position)}"
    if levers:
        place += ", with " + " and ".join(f"{name} = {each[position]:g}" for name, each in levers.items())
    return f"{place}: {words.replace('{}', f'{figures[step, position]:.12g}')}."


class CohortRecord:
    """What a run keeps of the times at which these numbers of cycles have `passed`.

    `people` and `lived` are along (time, row, draw), and `events` along (time, stratum, event, draw). The two
    that have `waited` are the same amounts, each part times the years from it to the end of its interval.
    With `by_step`, the first stratum has everyone who is in no tunnel, and each step has one after it.
    """

    def __init__(
        self,
        states: CohortStates,
        passed: np.ndarray,
        events: Sequence[Sequence[Counted]],
        by_step: bool,
        draws: int,
    ) -> None:
        self.states, self.passed, self.counted, self.by_step = states, passed, events, by_step
        self.strata = 1 + max(states.tunnels.values()) if by_step else 1
        self.people, self.lived, self.lived_waited = (
            np.zeros((len(passed), states.size, draws)) for _ in range(3)
        )
        self.events, self.events_waited = (
            np.zeros((len(passed), self.strata, len(events), draws)) for _ in range(2)
        )

    def add_cycles(
        self,
        opening: np.ndarray,
        cycles: Iterable[tuple[np.ndarray, Mapping[Move, np.ndarray]]],
        length: float,
        correction: str | Sequence[float],
    ) -> None:
        """`cycles` is the `trace` from the people at the `opening`, and each has this `length` in years."""
        weights = length * end_weights(correction, self.passed[-1])
        early = share_of_moves_at_opening(correction)
        self.people[0] = opening
        for cycle, (closing, moved) in enumerate(cycles):
            time = np.searchsorted(self.passed, cycle + 1)
            left = length * (self.passed[time] - cycle - 1)  # years from this cycle's end to the interval's
            first = weights[0, cycle] * opening
            lived = first + weights[1, cycle] * closing
            self.lived[time] += lived
            self.lived_waited[time] += length * first + left * lived if left else length * first
            for event, moves in enumerate(self.counted):
                for source, to in moves:
                    if source is None and cycle == 0:
                        self._count(time, event, to, opening[self.states.rows[to]], left + length)
                    elif source is not None and (source, to) in moved:
                        self._count(time, event, source, moved[source, to], left + early * length)
            self.people[time] = opening = closing

    def _count(self, time: np.intp, event: int, state: str, people: np.ndarray, waited: float) -> None:
        strata = self._strata_of(state)
        people = people if strata.start or len(people) == 1 else people.sum(axis=0)
        self.events[time, strata, event] += people
        self.events_waited[time, strata, event] += waited * people

    def _strata_of(self, state: str) -> slice:
        in_steps = self.by_step and state in self.states.tunnels
        return slice(1, 1 + self.states.tunnels[state]) if in_steps else slice(0, 1)

    def by_stage(self, values: np.ndarray) -> np.ndarray:
        """From (time, row, draw) to (time, stratum, stage, draw)."""
        if not self.states.tunnels:
            return values[:, None]
        cells = np.zeros((len(values), self.strata, len(self.states.rows), values.shape[-1]))
        for stage, (state, rows) in enumerate(self.states.rows.items()):
            strata, own = self._strata_of(state), values[:, rows]
            cells[:, strata, stage] = own if strata.start else own.sum(axis=1, keepdims=True)
        return cells
