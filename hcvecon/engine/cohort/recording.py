"""Adds up a cohort's cycles, as they are run, into the people, person-years and events of a result."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from hcvecon.engine.cohort.cycles import end_weights, share_of_moves_at_opening
from hcvecon.engine.cohort.trace import CohortStates, Move

Counted = tuple[str | None, str]  # a move, or with None those who begin in a state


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
