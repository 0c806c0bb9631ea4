"""The exact simulation of people on a graph, one event at a time.

A contact clock rings at its rate for every partner, and picks one. Only if that partner is infectious does
anything happen. This thinning is exact, and an event then never changes anybody else's place in the queue.
"""

from typing import Any, NamedTuple

import numpy as np

from hcvecon.engine.compiling import helper, inlined, kernel
from hcvecon.engine.network.clocks import (
    CONTACT,
    FIXED,
    LENGTH,
    OUTCOME,
    UNSET,
    next_ring,
    run_down,
    scrambled,
    uniform,
)
from hcvecon.engine.network.event_queue import enter, fill, prefetch, withdraw


class RatePieces(NamedTuple):
    """Rates that hold until each of `ends`, by piece and then move or slot."""

    ends: np.ndarray
    move_rates: np.ndarray
    slot_rates: np.ndarray


class Tally(NamedTuple):
    """By time and state, or for `moves` by time and move. Row t runs up to time t."""

    people: np.ndarray
    exposure: np.ndarray  # the infectious partners of all who are in the state
    person_years: np.ndarray
    moves: np.ndarray
    move_times: np.ndarray  # the sum of the times at which those moves were made
    since: np.ndarray  # by state: when its person-years were last brought up to date


@kernel
def run_events(
    tables: Any, graph: Any, pieces: Any, times: Any, people: Any, queue: Any, tally: Any, most_rings: int
) -> bool:
    """Run from time 0 to the last of `times`. False if that would take more than `most_rings`."""
    return _loop(tables, graph, pieces, times, people, queue, tally, most_rings)


@helper
def _loop(
    tables: Any, graph: Any, pieces: Any, times: Any, people: Any, queue: Any, tally: Any, most_rings: int
) -> bool:
    size, row, began = len(people.state), 0, 0.0
    _open(tables, graph, people, tally)
    for piece, end in enumerate(pieces.ends):
        rates, move_rates = pieces.slot_rates[piece], pieces.move_rates[piece]
        for person in range(size):
            partners = np.int64(graph.first[person + 1] - graph.first[person])
            if piece:
                run_down(tables, pieces.slot_rates[piece - 1], people, person, partners, began)
            queue.due[size + person] = next_ring(tables, rates, people, person, partners)
        fill(queue)
        while True:
            person, now = queue.who[1], queue.due[1]
            while row < len(times) and times[row] <= min(now, end):
                _close_row(tally, row, times[row])
                row += 1
            if now >= end:
                break
            most_rings -= 1
            if most_rings < 0:
                return False
            withdraw(queue, person)
            _expect(graph, people, queue, queue.who[1])
            partners = np.int64(graph.first[person + 1] - graph.first[person])
            run_down(tables, rates, people, person, partners, now)
            move = _ring(tables, graph, rates, move_rates, people, person, partners)
            if move >= 0:
                _move(tables, graph, people, tally, row, person, move, now)
            enter(queue, person, next_ring(tables, rates, people, person, partners))
        began = end
    return True


@inlined
def _open(tables: Any, graph: Any, people: Any, tally: Any) -> None:
    for person in range(len(people.state)):
        state, exposure = people.state[person], 0
        for edge in range(graph.first[person], graph.first[person + 1]):
            exposure += tables.infectious[people.state[graph.partners[edge]]]
        people.exposure[person] = exposure
        tally.people[0, state] += 1
        tally.exposure[0, state] += exposure
        for slot in range(tables.first_slot[state], tables.first_slot[state + 1]):
            if tables.wait[slot] == FIXED:
                people.left[person, tables.clock[slot]] = uniform(people, person, tables.clock[slot], LENGTH)


@inlined
def _expect(graph: Any, people: Any, queue: Any, person: int) -> None:
    """Load the likely next person from memory while this one is dealt with."""
    for offset in range(0, people.key.strides[0] + 63, 64):
        prefetch(people.key, person, offset)
    prefetch(people.state, person, 0)
    prefetch(people.exposure, person, 0)
    prefetch(graph.partners, graph.first[person], 0)
    leaf = len(people.state) + person
    for level in range(5):
        prefetch(queue.due, leaf >> level, 0)
        prefetch(queue.who, leaf >> level, 0)


@inlined
def _ring(
    tables: Any, graph: Any, rates: Any, move_rates: Any, people: Any, person: int, partners: int
) -> Any:
    """The move that this person's next clock brings; -1 for contact with someone who is not infectious."""
    slot = people.next_slot[person]
    clock = tables.clock[slot]
    chance = uniform(people, person, clock, OUTCOME)
    people.rings[person, clock] += 1
    people.left[person, clock] = UNSET
    if tables.wait[slot] == CONTACT:
        chosen = int(chance * partners)
        if not tables.infectious[people.state[graph.partners[graph.first[person] + chosen]]]:
            return -1
        chance = chance * partners - chosen  # what is left of it is uniform again
    move, hazard = np.int64(tables.first_move[slot]), chance * rates[slot]
    while move + 1 < tables.first_move[slot + 1] and hazard >= move_rates[move]:
        hazard -= move_rates[move]
        move += 1
    return move


@inlined
def _move(
    tables: Any, graph: Any, people: Any, tally: Any, row: int, person: int, move: int, now: float
) -> None:
    old, new = np.int64(people.state[person]), np.int64(tables.target[move])
    people.state[person] = new
    tally.moves[row, move] += 1
    tally.move_times[row, move] += now
    for state, change in ((old, -1), (new, 1)):
        tally.person_years[row, state] += tally.people[row, state] * (now - tally.since[state])
        tally.since[state] = now
        tally.people[row, state] += change
        tally.exposure[row, state] += change * people.exposure[person]
    change = tables.infectious[new] - tables.infectious[old]
    if change:
        for edge in range(graph.first[person], graph.first[person + 1]):
            partner = graph.partners[edge]
            people.exposure[partner] += change
            tally.exposure[row, people.state[partner]] += change
    if tables.replaces[move]:
        people.key[person] = scrambled(people.key[person] + np.uint64(1))
        for clock in range(people.left.shape[1]):
            people.left[person, clock], people.rings[person, clock] = UNSET, 0
    # An exponential wait has no memory, so may be taken up again. A fixed one that is cut short starts anew.
    for slot in range(tables.first_slot[old], tables.first_slot[old + 1]):
        if tables.wait[slot] == FIXED and not tables.running[new, tables.clock[slot]]:
            people.left[person, tables.clock[slot]] = UNSET


@inlined
def _close_row(tally: Any, row: int, time: float) -> None:
    for state in range(len(tally.since)):
        tally.person_years[row, state] += tally.people[row, state] * (time - tally.since[state])
        tally.since[state] = time
        if row + 1 < len(tally.people):
            tally.people[row + 1, state] = tally.people[row, state]
            tally.exposure[row + 1, state] = tally.exposure[row, state]
