"""Each person's clocks and their random numbers.

A clock holds the hazard that is left before it rings, and runs it down at the rate of the moment (the
next-reaction method with one stream for each person and clock). Its n-th random number is a hash of the
person's key, the clock and n. So it is the same under every strategy, whatever else has happened.
"""

from typing import Any, NamedTuple

import numpy as np

from hcvecon.engine.compiling import inlined
from hcvecon.engine.network.individuals import Wait

EXPONENTIAL, CONTACT, FIXED, NONE = (int(each) for each in Wait)
UNSET = -1.0
LENGTH, OUTCOME = 1, 2  # the two random numbers of each wait


class People(NamedTuple):
    """By person; `left` and `rings` also by clock."""

    state: np.ndarray
    exposure: np.ndarray  # infectious partners
    key: np.ndarray
    since: np.ndarray  # when `left` was last brought up to date
    next_slot: np.ndarray
    left: np.ndarray
    rings: np.ndarray


def people_of(states: np.ndarray, keys: np.ndarray, clocks: int) -> People:
    """Most of the time goes on waiting for memory, so what only concerns one person is kept in one record."""
    fields = [("key", "u8"), ("since", "f8"), ("left", "f8", (clocks,)), ("rings", "i4", (clocks,))]
    own = np.zeros(len(states), np.dtype([*fields, ("next_slot", "u4")], align=True))
    own["key"], own["left"] = keys, UNSET
    exposure = np.zeros(len(states), np.int32)
    return People(states.astype(np.uint16), exposure, *(own[name] for name in People._fields[2:]))


@inlined
def scrambled(bits: Any) -> Any:
    """The output function of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(people: Any, person: int, clock: int, use: int) -> float:
    position = (np.int64(clock) << 40) + 2 * np.int64(people.rings[person, clock]) + use
    bits = scrambled(people.key[person] + np.uint64(position) * np.uint64(0x9E3779B97F4A7C15))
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
