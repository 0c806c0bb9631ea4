"""Finds where people settle while every rate is held fixed, which is a sparse linear system.

Its pattern is the same in every draw, so Gaussian elimination is planned once, as a list of steps, and
a kernel follows the list for LANES draws abreast. Nobody arrives without leaving somewhere, so the
diagonal dominates and no pivoting is needed.
"""

from collections import defaultdict
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hcvecon.engine.compartments.solver.lanes import LANES, load, multiply_add, spread, store
from hcvecon.engine.compartments.solver.rates import add_up_pools, evaluate, exit_rate
from hcvecon.engine.compartments.solver.tables import FlowTables
from hcvecon.engine.compiling import kernel

# The system is one implicit step of this many years. An endless one would have no single answer for a
# closed population.
LEAP = 1e5
ADD_PRODUCT, NEGATED_RATIO = range(2)


class LinearSystem(NamedTuple):
    """After the model's own slots come each compartment's diagonal, then its answer, then 0, 1 and fill."""

    steps: np.ndarray  # (code, slot, base, a, b): base + a * b, or -a / b
    slots: int


def linear_system_of(model: FlowTables) -> LinearSystem:
    """Row i says that diagonal * people[i] + the sum of rate * people[source] + a constant is 0."""
    count = len(model.exits)
    diagonal, answer = model.slots, model.slots + count  # an answer's slot first holds the constant
    nought, one = answer + count, answer + count + 1
    factor = newest = one + 1
    steps: list[tuple[int, int, int, int, int]] = []
    inflows = _unpooled(model)
    cells: list[dict[int, int]] = [{i: diagonal + i} for i in range(count)]
    feeds = defaultdict(set)

    def add_to_cell(row: int, source: int, a: int, b: int) -> None:
        nonlocal newest
        base = cells[row].get(source, nought)
        if base == nought:
            cells[row][source] = newest = newest + 1
            feeds[source].add(row)
        steps.append((ADD_PRODUCT, cells[row][source], base, a, b))

    def add_to_constant(row: int, a: int, b: int) -> None:
        steps.append((ADD_PRODUCT, answer + row, answer + row, a, b))

    for circuit in _circuits(inflows):
        for row in sorted(circuit):
            for rate, source in inflows[row]:
                if source in circuit:
                    add_to_cell(row, source, rate, one)
                else:
                    add_to_constant(row, rate, answer + source if source < count else one)
        eliminated = []
        while circuit:
            pivot = min(circuit, key=lambda i: (len(cells[i]) * len(feeds[i]), i))  # the least fill
            circuit.remove(pivot)
            eliminated.append(pivot)
            del cells[pivot][pivot]
            for source in cells[pivot]:
                feeds[source].remove(pivot)
            for row in sorted(feeds[pivot]):
                steps.append((NEGATED_RATIO, factor, nought, cells[row].pop(pivot), diagonal + pivot))
                add_to_constant(row, factor, answer + pivot)
                for source, cell in cells[pivot].items():
                    add_to_cell(row, source, factor, cell)
        for row in reversed(eliminated):
            for source, cell in cells[row].items():
                add_to_constant(row, cell, answer + source)
            steps.append((NEGATED_RATIO, answer + row, nought, answer + row, diagonal + row))
    return LinearSystem(np.array(steps, np.uint32).reshape(-1, 5), newest + 1)


def _unpooled(model: FlowTables) -> list[list[tuple[int, int]]]:
    """Each compartment's inflows, with one from every member where they come from a pool or a sum."""
    pools = enumerate(pairwise(model.pools.tolist()), len(model.starts))
    members = {row: list(range(begin, end)) for row, (begin, end) in pools}
    for _, row, begin, end in model.sums.tolist():
        members[row] = [i for part in model.members[begin:end].tolist() for i in members.get(part, [part])]
    return [
        [(rate, i) for rate, row in model.inflows[begin:end].tolist() for i in members.get(row, [row])]
        for begin, end in pairwise(model.starts[: len(model.exits) + 1])
    ]


def _circuits(inflows: list[list[tuple[int, int]]]) -> list[set[int]]:
    """Groups of compartments that people can go round in, each after all the groups that feed it."""
    count = len(inflows)
    arrows = [(row, source) for row in range(count) for _, source in inflows[row] if source < count]
    graph = sparse.coo_matrix((np.ones(len(arrows)), np.array(arrows, int).reshape(-1, 2).T), (count, count))
    group = sparse.csgraph.connected_components(graph, connection="strong")[1]
    fed_by: dict[int, set[int]] = {each: set() for each in group}
    for row, source in arrows:
        fed_by[group[row]] |= {group[source]} - {group[row]}
    order = TopologicalSorter(fed_by).static_order()
    return [set(np.flatnonzero(group == each).tolist()) for each in order]


@kernel
def leap(
    model: FlowTables,
    system: LinearSystem,
    inputs: np.ndarray,
    people: np.ndarray,
    slots: np.ndarray,
    state: np.ndarray,
) -> np.ndarray:
    """Where `people` (draw, compartment) would settle at the rates that they now give rise to."""
    settled, count = np.empty_like(people), len(model.exits)
    diagonal, answer, zero = model.slots, model.slots + count, spread(0.0)
    store(slots, answer + count + 1, spread(1.0))
    for begin in range(0, len(people), LANES):
        used = min(LANES, len(people) - begin)
        for lane in range(LANES):
            draw = begin + min(lane, used - 1)
            for row in range(count):
                state[row, lane] = people[draw, row]
            for i in range(inputs.shape[1]):
                slots[i, lane] = inputs[draw, i]
        add_up_pools(model, state)
        for instructions in (model.once, model.timed, model.always):
            evaluate(instructions, model.members, slots, state)
        for row in range(count):
            store(slots, diagonal + row, spread(-1 / LEAP) - exit_rate(model.exits, slots, row))
            store(slots, answer + row, spread(1 / LEAP) * load(state, row))
        steps = system.steps
        for i in range(len(steps)):
            a, b = load(slots, steps[i, 3]), load(slots, steps[i, 4])
            if steps[i, 0] == ADD_PRODUCT:
                store(slots, steps[i, 1], multiply_add(a, b, load(slots, steps[i, 2])))
            else:
                store(slots, steps[i, 1], zero - a / b)
        for lane in range(used):
            for row in range(count):
                settled[begin + lane, row] = slots[answer + row, lane]
    return settled
