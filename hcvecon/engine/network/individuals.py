"""Declares an individual-based model as states and transitions, and turns it into integer tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hcvecon.engine.compartments.expressions import Where
from hcvecon.errors import InputError, unknown


class Wait(IntEnum):
    """How long a clock takes to ring, at the summed rate of the transitions that it has in a state."""

    EXPONENTIAL = 0
    CONTACT = 1  # exponential, at that rate for each infectious partner
    FIXED = 2  # exactly 1 / rate; someone who begins in such a wait is a uniform part of the way through
    NONE = 3  # at once, if the rate is above 0


@dataclass(frozen=True)
class Transition:
    """People who match `where` take the labels in `to` when their `clock` rings.

    Transitions that share a clock are chosen between in proportion to their rates. `rate` takes the
    parameters and levers by name. With `replaces` the person leaves, and a new one takes their place.
    """

    clock: str
    where: Where
    to: Mapping[str, str]
    rate: Callable[[Mapping[str, Any]], Any]
    events: Sequence[str] = field(default=())
    replaces: bool = False


class TransitionTables(NamedTuple):
    """A slot is one clock in one state. A move is one transition from one state.

    Indices are unsigned, which spares the event loop a check on each.
    """

    infectious: np.ndarray  # by state
    running: np.ndarray  # by state and clock
    first_slot: np.ndarray  # by state
    clock: np.ndarray  # by slot
    wait: np.ndarray
    first_move: np.ndarray
    target: np.ndarray  # by move
    replaces: np.ndarray


class Individuals:
    """`states` has a row for each state that a person can be in, and a column for each axis of labels.

    Each person has their own random numbers for each clock. So give every process a clock of its own:
    a change to one then leaves the timing of the others as it was.
    """

    def __init__(
        self,
        states: pd.DataFrame,
        clocks: Mapping[str, Wait],
        transitions: Sequence[Transition],
        infectious: Where,
    ) -> None:
        self.states, self.transitions = states, transitions
        self.events = list(dict.fromkeys(name for each in transitions for name in each.events))
        number = {labels: i for i, labels in enumerate(states.itertuples(index=False, name=None))}
        moves = []
        for i, each in enumerate(transitions):
            if each.clock not in clocks:
                raise unknown("clock", each.clock, clocks)
            sources = np.flatnonzero(self.matching(each.where))
            targets = states.iloc[sources].assign(**each.to).itertuples(index=False, name=None)
            for source, labels in zip(sources, targets, strict=True):
                if labels not in number:
                    raise InputError(f"A transition on the clock {each.clock!r} leads to no state: {labels}.")
                moves.append((source, list(clocks).index(each.clock), i, number[labels]))
        self.source, clock, self.transition, target = np.array(sorted(moves), np.uint32).T.copy()
        waits = np.array(list(clocks.values()), np.int32)
        self.wait = waits[clock]
        first_move = np.unique(self.source * len(clocks) + clock, return_index=True)[1]
        running = np.zeros((len(states), len(clocks)), bool)
        running[self.source, clock] = True
        self.tables = TransitionTables(
            self.matching(infectious).astype(np.int32),
            running,
            np.searchsorted(self.source[first_move], np.arange(len(states) + 1)).astype(np.uint32),
            clock[first_move],
            self.wait[first_move],
            np.append(first_move, len(moves)).astype(np.uint32),
            target,
            np.array([each.replaces for each in transitions])[self.transition],
        )
        counted = [[name in each.events for name in self.events] for each in transitions]
        self.counts_as = np.array(counted, bool)[self.transition]  # by move and event

    def matching(self, where: Where) -> np.ndarray:
        """Which states have these labels."""
        inside = np.ones(len(self.states), bool)
        for axis, given in where.items():
            if axis not in self.states:
                raise unknown("axis", axis, self.states)
            labels = [given] if isinstance(given, str) else list(given)
            for label in set(labels) - set(known := self.states[axis].unique()):
                raise unknown(axis, label, known)
            inside &= self.states[axis].isin(labels).to_numpy()
        if not inside.any():
            raise InputError(f"No state matches {dict(where)}.")
        return inside

    def groups(self, axes: Sequence[str]) -> tuple[list[tuple[str, ...]], np.ndarray]:
        """The distinct labels on these axes, and which of them each state has."""
        labels = [tuple(row) for row in self.states[list(axes)].to_numpy()]
        distinct = {each: i for i, each in enumerate(dict.fromkeys(labels))}
        return list(distinct), np.array([distinct[each] for each in labels])

    def rates(self, values: Mapping[str, Any], shape: tuple[int, ...]) -> np.ndarray:
        """Every move's rate, along `shape` and then move."""
        rates = np.empty((*shape, len(self.transitions)))
        for i, each in enumerate(self.transitions):
            with np.errstate(all="ignore"):
                rates[..., i] = each.rate(values)
            if not (np.isfinite(rates[..., i]) & (rates[..., i] >= 0)).all():
                raise InputError(f"The rate of {each.clock!r} is negative or not a finite number.")
        return rates[..., self.transition]
