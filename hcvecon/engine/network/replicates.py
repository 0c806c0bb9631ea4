"""Runs an individual-based model over a block of draws, each of which is one replicate."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hcvecon.engine.network.event_loop import RatePieces, Tally, make_people, make_queue, run_events
from hcvecon.engine.network.graphs import Graph
from hcvecon.engine.network.individuals import Individuals, Wait
from hcvecon.errors import InputError
from hcvecon.parameters.sampling import Draws, draw_uniforms
from hcvecon.parameters.schedule import Profile

MOST_RINGS = 500  # for each person and year: more than daily, so beyond any model of this kind


@dataclass(frozen=True)
class Replicate:
    """All that strategies share: the graph, and each person's starting state and key to random numbers."""

    graph: Graph
    states: np.ndarray
    keys: np.ndarray


@dataclass(frozen=True)
class ReplicateHistory:
    """One run, by time and then state; `moves` by time and move, for the interval that ends then.

    `flows` is by time and move: how many a year were to be expected at that instant, from the
    exponential and contact clocks. It has less noise than a count, and needs no interval.
    """

    people: np.ndarray
    person_years: np.ndarray
    moves: np.ndarray
    flows: np.ndarray
    waited: np.ndarray  # by time and move: the years from each move to that time, added up


def populate(graph: Graph, shares: np.ndarray, random: np.random.PCG64) -> Replicate:
    """Place people at random, with each state's count within one person of its share."""
    keys = random.random_raw(graph.size)
    places = (np.arange(graph.size) + draw_uniforms(random, 1)) / graph.size
    states, limits = np.empty(graph.size, np.int32), np.cumsum(shares)
    states[np.argsort(random.random_raw(graph.size))] = np.searchsorted(limits / limits[-1], places)
    return Replicate(graph, states, keys)


def run_replicates(
    model: Individuals,
    draws: Draws,
    replicates: Sequence[Replicate],
    times: np.ndarray,
    levers: Mapping[str, Profile],
) -> Iterator[ReplicateHistory]:
    """Each draw's run from the first of `times` to the last. Levers may change in steps."""
    corners = np.concatenate([[], *(profile.years for profile in levers.values())])
    years = np.union1d(times[:1], corners[(corners > times[0]) & (corners < times[-1])])
    values = dict(draws)
    for name, profile in levers.items():
        values[name], slopes = profile.after(years)
        if slopes.any():
            raise InputError(
                f"{name} has a linear schedule, but a simulation of events is exact only for rates that "
                "change in steps. Use a step schedule, with as many steps as you need."
            )
    rates = model.rates(values, (len(years), draws.size))
    for position, replicate in enumerate(replicates):
        own = rates[:, position]
        # A step that changes nothing must not even change the rounding.
        changed = np.append(True, (own[1:] != own[:-1]).any(axis=1))
        ends = np.append(years[changed][1:], times[-1]) - times[0]
        history = _run(model, replicate, own[changed], ends, times - times[0])
        if history is None:
            raise InputError(
                f"In {draws.name_of(position)} there are over {MOST_RINGS} events or contacts for each "
                "person a year. Look for a huge rate, or a duration near 0."
            )
        yield history


def _run(
    model: Individuals, replicate: Replicate, rates: np.ndarray, ends: np.ndarray, times: np.ndarray
) -> ReplicateHistory | None:
    tables, size = model.tables, replicate.graph.size
    states, clocks = tables.running.shape
    rates = np.ascontiguousarray(rates)
    pieces = RatePieces(ends, rates, np.add.reduceat(rates, tables.first_move[:-1], axis=1))
    people, queue = make_people(replicate.states, replicate.keys, clocks), make_queue(size)
    tally = Tally(
        people=np.zeros((len(times), states), np.int64),
        exposure=np.zeros((len(times), states), np.int64),
        person_years=np.zeros((len(times), states)),
        moves=np.zeros((len(times), rates.shape[1]), np.int32),
        move_times=np.zeros((len(times), rates.shape[1])),
        since=np.zeros(states),
    )
    most = int(MOST_RINGS * size * (times[-1] + 1))
    if not run_events(tables, replicate.graph, pieces, times, people, queue, tally, most):
        return None
    at_risk = np.concatenate([tally.people, tally.exposure], axis=1)
    at_risk = at_risk[:, model.source + states * (model.wait == Wait.CONTACT)]
    hazards = (rates * (model.wait <= Wait.CONTACT))[np.searchsorted(ends, times)]
    waited = tally.moves * times[:, None] - tally.move_times
    return ReplicateHistory(tally.people, tally.person_years, tally.moves, hazards * at_risk, waited)
