"""The exact simulation of people on a graph, by the next-reaction method.

A clock holds the hazard that is left before it rings, and runs it down at the rate of the moment. Its n-th
random number is a hash of the person's key, the clock and n. So it is the same under every strategy, whatever
else has happened.

A contact clock rings at its rate for every partner, and picks one. Only if that partner is infectious does
anything happen. This thinning is exact, and an event then never changes anybody else's place in the queue.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hcvecon.engine.compiling import helper, inlined, kernel
from hcvecon.engine.network.individuals import Wait

EXPONENTIAL, CONTACT, FIXED, NONE = (int(each) for each in Wait)
UNSET = -1.0
LENGTH, OUTCOME = 1, 2  # the two random numbers of each wait

ONE = np.uint64(1)  # an unsigned index is not checked for being negative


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
    _tally_start(tables, graph, people, tally)
    for piece, end in enumerate(pieces.ends):
        rates, move_rates = pieces.slot_rates[piece], pieces.move_rates[piece]
        for person in range(size):
            partners = np.int64(graph.first[person + 1] - graph.first[person])
            if piece:
                run_down(tables, pieces.slot_rates[piece - 1], people, person, partners, began)
            queue.due[size + person] = next_ring(tables, rates, people, person, partners)
        fill_queue(queue)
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
            dequeue(queue, person)
            _prefetch_person(graph, people, queue, queue.who[1])
            partners = np.int64(graph.first[person + 1] - graph.first[person])
            run_down(tables, rates, people, person, partners, now)
            move = _ring(tables, graph, rates, move_rates, people, person, partners)
            if move >= 0:
                _move(tables, graph, people, tally, row, person, move, now)
            enqueue(queue, person, next_ring(tables, rates, people, person, partners))
        began = end
    return True


@inlined
def _tally_start(tables: Any, graph: Any, people: Any, tally: Any) -> None:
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
def _prefetch_person(graph: Any, people: Any, queue: Any, person: int) -> None:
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
        people.key[person] = mix_bits(people.key[person] + np.uint64(1))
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


class People(NamedTuple):
    """By person; `left` and `rings` also by clock."""

    state: np.ndarray
    exposure: np.ndarray  # infectious partners
    key: np.ndarray
    since: np.ndarray  # when `left` was last brought up to date
    next_slot: np.ndarray
    left: np.ndarray
    rings: np.ndarray


def make_people(states: np.ndarray, keys: np.ndarray, clocks: int) -> People:
    """Most of the time goes on waiting for memory, so what only concerns one person is kept in one record."""
    fields = [("key", "u8"), ("since", "f8"), ("left", "f8", (clocks,)), ("rings", "i4", (clocks,))]
    own = np.zeros(len(states), np.dtype([*fields, ("next_slot", "u4")], align=True))
    own["key"], own["left"] = keys, UNSET
    exposure = np.zeros(len(states), np.int32)
    return People(states.astype(np.uint16), exposure, *(own[name] for name in People._fields[2:]))


@inlined
def mix_bits(bits: Any) -> Any:
    """The output function of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(people: Any, person: int, clock: int, use: int) -> float:
    position = (np.int64(clock) << 40) + 2 * np.int64(people.rings[person, clock]) + use
    bits = mix_bits(people.key[person] + np.uint64(position) * np.uint64(0x9E3779B97F4A7C15))
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def run_down(tables: Any, rates: Any, people: Any, person: int, partners: int, now: float) -> None:
    """Take from each running clock the hazard that has passed."""
    state, elapsed = people.state[person], now - people.since[person]
    for slot in range(tables.first_slot[state], tables.first_slot[state + 1]):
        clock = tables.clock[slot]
        rate = rates[slot] * (partners if tables.wait[slot] == CONTACT else 1)
        people.left[person, clock] = max(people.left[person, clock] - rate * elapsed, 0.0)
    people.since[person] = now


@inlined
def next_ring(tables: Any, rates: Any, people: Any, person: int, partners: int) -> float:
    """Set any clock that needs it, note which will ring first, and return when."""
    state, soonest, first = people.state[person], np.inf, 0
    for slot in range(tables.first_slot[state], tables.first_slot[state + 1]):
        clock, wait = tables.clock[slot], tables.wait[slot]
        left = people.left[person, clock]
        if left == UNSET:
            if wait <= CONTACT:
                left = -np.log(uniform(people, person, clock, LENGTH))
            else:
                left = 1.0 if wait == FIXED else 0.0
            people.left[person, clock] = left
        # At a rate of 0 this is infinite or NaN, and neither is less than anything.
        until = left / (rates[slot] * (partners if wait == CONTACT else 1))
        if until < soonest:
            soonest, first = until, slot
    people.next_slot[person] = first
    return people.since[person] + soonest


class Queue(NamedTuple):
    """Says whose clock rings next, as a tournament tree.

    Node i holds the earlier of nodes 2i and 2i + 1, so node 1 wins. Of n people, person i is node n + i.
    """

    due: np.ndarray
    who: np.ndarray


def make_queue(size: int) -> Queue:
    return Queue(np.empty(2 * size), np.tile(np.arange(size, dtype=np.uint32), 2))


@inlined
def fill_queue(queue: Any) -> None:
    """Play the whole tournament."""
    for node in range(len(queue.due) // 2 - 1, 0, -1):
        winner = 2 * node + (queue.due[2 * node + 1] < queue.due[2 * node])
        queue.due[node], queue.who[node] = queue.due[winner], queue.who[winner]


@inlined
def dequeue(queue: Any, person: int) -> None:
    """Replay the winner's matches without them."""
    node, who, due = np.uint64(len(queue.due) // 2 + person), np.int64(person), np.inf
    queue.due[node] = due
    while node > ONE:
        rival = queue.due[node ^ ONE]
        # Arithmetic in place of a branch, which the processor would often guess wrong.
        who += (queue.who[node ^ ONE] - who) & -np.int64(rival < due)
        due = min(rival, due)
        node >>= ONE
        queue.due[node], queue.who[node] = due, who


@inlined
def enqueue(queue: Any, person: int, due: float) -> None:
    """Put back someone who was withdrawn."""
    node = np.uint64(len(queue.due) // 2 + person)
    while node >= ONE and due < queue.due[node]:
        queue.due[node], queue.who[node] = due, person
        node >>= ONE


def _prefetch(_: Any, array: Any, row: Any, offset: Any) -> Any:
    """Ask the processor to begin loading the memory `offset` bytes into a row. It has no other effect."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = context.make_array(array)(context, builder, arguments[0])
        position, extra = (context.cast(builder, arguments[i], signature.args[i], types.intp) for i in (1, 2))
        distance = builder.add(builder.mul(position, builder.extract_value(given.strides, 0)), extra)
        address = cgutils.pointer_add(builder, given.data, distance, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, *map(cgutils.int32_t, (0, 3, 1))])  # to read, keep near, as data
        return context.get_dummy_value()

    return types.void(array, row, offset), generate


prefetch: Any = intrinsic(_prefetch)
