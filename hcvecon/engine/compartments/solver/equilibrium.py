"""The steady state of a declared model, by fixed-point iteration.

Rates depend on the state only through a few totals, such as prevalence. So hold the rates, find the steady
state for them, work out the rates there, and repeat.

With the rates held, the steady state is a sparse linear system. Its pattern is the same in every draw, so
Gaussian elimination is planned once, as a list of steps, and a kernel follows the list for LANES draws at a
time. Nobody arrives without leaving somewhere, so the diagonal dominates and no pivoting is needed.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.solver.lanes import LANES, load, multiply_add, spread, store
from hcvecon.engine.compartments.solver.solve import (
    Solution,
    allocate_workspace,
    fixed_inputs,
    prepare_run,
    solve,
)
from hcvecon.engine.compartments.solver.step import add_up_pools, exit_rate, run_instructions
from hcvecon.engine.compartments.solver.tables import FlowTables
from hcvecon.engine.compartments.solver.terms import RecordingRequest
from hcvecon.engine.compiling import kernel
from hcvecon.errors import InputError
from hcvecon.parameters.sampling import Draws

TOLERANCE = 1e-10  # people still moving, as a share of everyone
MOST_ROUNDS = 300
ROUNDS_BEFORE_A_LONGER_PAUSE = 15

# The system is one implicit step of this many years. An endless one would have no single answer for a
# closed population.
IMPLICIT_STEP = 1e5
ADD_PRODUCT, NEGATED_RATIO = range(2)


def equilibrium(
    model: Compartments,
    draws: Draws,
    state: np.ndarray,
    year: float,
    levers: Mapping[str, Any] | None = None,
    *,
    outputs: Sequence[str] = (),
) -> Solution:
    """Find the steady state, with every lever and schedule held as it stood just before `year`.

    Parameters
    ----------
    model : Compartments
        The declared model.
    draws : Draws
        Parameter values along the draws.
    state : ndarray
        People along (draw, compartment), from which the search starts. It needs someone infected if an
        epidemic is to be found. A closed population keeps the size that it has here.
    year : float
        The calendar year.
    levers : mapping, optional
        As in `solve`.
    outputs : sequence of str, optional
        The outputs to record.

    Returns
    -------
    Solution
        What `solve` would give for the one time `year`.

    Examples
    --------
    >>> from hcvecon import declare as d
    >>> from hcvecon.parameters.sampling import point_estimate
    >>> model = d.Compartments(["well", "ill"])
    >>> model.flow("onset", "well", "ill", 0.1)
    >>> model.flow("recovery", "ill", "well", 0.4)
    >>> d.equilibrium(model, point_estimate({}), model.state(1, ("well", 100)), 0).state.round(2).tolist()
    [[80.0, 20.0]]
    """
    solve(model, draws, state, [year], levers)  # refuses a bad state or rate, by name
    compiled, timeline = prepare_run(
        model, RecordingRequest(), draws, state, np.array([year], float), levers or {}
    )
    key = ("linear system", id(compiled))
    if key not in model.compiled:
        # The tables are kept with it, so that their id is not reused.
        model.compiled[key] = plan_elimination(compiled.tables), compiled
    system = model.compiled[key][0]
    inputs = np.hstack([fixed_inputs(compiled, draws), timeline.levels[timeline.columns, 0]])
    space = allocate_workspace(system.slots), allocate_workspace(compiled.tables.rows)

    def advance(people: np.ndarray, positions: np.ndarray) -> np.ndarray:
        return take_implicit_step(compiled.tables, system, inputs[positions], people, *space)

    people = np.ascontiguousarray(state[:, compiled.live], float)
    for position, compartment in _iterate(advance, people):
        raise InputError(
            f"No equilibrium was found for {draws.name_of(position)}: the number of people in "
            f"{', '.join(model.addresses[compiled.live[compartment]])} does not converge. Too much treatment "
            "before the programme (such as baseline_courses) can leave no steady epidemic at the prevalence "
            "asked for. In a model of your own, look also for a compartment that nobody leaves."
        )
    steady = np.zeros(state.shape)
    steady[:, compiled.live] = people
    return solve(model, draws, steady, [year], levers, outputs=outputs)


def _iterate(
    advance: Callable[[np.ndarray, np.ndarray], np.ndarray], people: np.ndarray
) -> list[tuple[int, int]]:
    """Move `people` to equilibrium in place. Gives each draw that fails, and where it moves most."""
    moving = np.arange(len(people))
    least = people.sum(axis=1)  # so that a population that dies out comes to rest too
    for rounds in range(MOST_ROUNDS):
        # What a jump disturbed must die down before the next is aimed, and one move is usually enough.
        # Near the epidemic's threshold, what is left can make each jump twice too long, so that the
        # search swings about the answer for ever. The pause therefore grows as the rounds go by.
        before = people[moving]
        for _ in range(1 + rounds // ROUNDS_BEFORE_A_LONGER_PAUSE):
            before = advance(before, moving)
        once = advance(before, moving)
        twice = people[moving] = advance(once, moving)
        first, second = once - before, twice - once
        if (wrong := np.flatnonzero(~(np.isfinite(twice) & (twice >= 0)).all(axis=1))).size:
            return [(moving[wrong[0]], int(twice[wrong[0]].argmin()))]
        unconverged = np.abs(second).sum(axis=1) > TOLERANCE * np.maximum(twice.sum(axis=1), least[moving])
        if not unconverged.any():
            return []
        moving, first, second = moving[unconverged], first[unconverged], second[unconverged]
        people[moving] += _extrapolate(twice[unconverged], first, second)
    return list(zip(moving.tolist(), np.abs(second).argmax(axis=1).tolist(), strict=True))


def _extrapolate(people: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The sum of all later moves, if each shrinks as the `second` did after the `first` (Aitken).

    Moves that grow are leaving an unstable state, such as the one without infection; then the jump
    doubles the distance from it.
    """
    ratio = (first * second).sum(axis=1) / (first * first).sum(axis=1)
    more = ratio / np.maximum(np.abs(1 - ratio), 1e-6)
    jump = more[:, None] * second
    # Emptying the infected would end the epidemic for good, so a jump takes nine tenths at most.
    matters = people > TOLERANCE**2 * people.sum(axis=1, keepdims=True)
    taken = np.divide(-jump, people, out=np.zeros(people.shape), where=matters).max(axis=1, keepdims=True)
    return np.where(matters, jump * 0.9 / np.maximum(taken, 0.9), 0)


class LinearSystem(NamedTuple):
    """After the model's own slots come each compartment's diagonal, then its answer, then 0, 1 and fill."""

    steps: np.ndarray  # (code, slot, base, a, b): base + a * b, or -a / b
    slots: int


def plan_elimination(model: FlowTables) -> LinearSystem:
    """Row i says that diagonal * people[i] + the sum of rate * people[source] + a constant is 0."""
    count = len(model.exits)
    diagonal, answer = model.slots, model.slots + count  # an answer's slot first holds the constant
    zero, one = answer + count, answer + count + 1
    factor = newest = one + 1
    steps: list[tuple[int, int, int, int, int]] = []
    inflows = _expand_pools(model)
    cells: list[dict[int, int]] = [{i: diagonal + i} for i in range(count)]
    feeds = defaultdict(set)

    def add_to_cell(row: int, source: int, a: int, b: int) -> None:
        nonlocal newest
        base = cells[row].get(source, zero)
        if base == zero:
            cells[row][source] = newest = newest + 1
            feeds[source].add(row)
        steps.append((ADD_PRODUCT, cells[row][source], base, a, b))

    def add_to_constant(row: int, a: int, b: int) -> None:
        steps.append((ADD_PRODUCT, answer + row, answer + row, a, b))

    for component in _strong_components(inflows):
        for row in sorted(component):
            for rate, source in inflows[row]:
                if source in component:
                    add_to_cell(row, source, rate, one)
                else:
                    add_to_constant(row, rate, answer + source if source < count else one)
        eliminated = []
        while component:
            pivot = min(component, key=lambda i: (len(cells[i]) * len(feeds[i]), i))  # the least fill
            component.remove(pivot)
            eliminated.append(pivot)
            del cells[pivot][pivot]
            for source in cells[pivot]:
                feeds[source].remove(pivot)
            for row in sorted(feeds[pivot]):
                steps.append((NEGATED_RATIO, factor, zero, cells[row].pop(pivot), diagonal + pivot))
                add_to_constant(row, factor, answer + pivot)
                for source, cell in cells[pivot].items():
                    add_to_cell(row, source, factor, cell)
        for row in reversed(eliminated):
            for source, cell in cells[row].items():
                add_to_constant(row, cell, answer + source)
            steps.append((NEGATED_RATIO, answer + row, zero, answer + row, diagonal + row))
    return LinearSystem(np.array(steps, np.uint32).reshape(-1, 5), newest + 1)


def _expand_pools(model: FlowTables) -> list[list[tuple[int, int]]]:
    """Each compartment's inflows, with one from every member where they come from a pool or a sum."""
    pools = enumerate(pairwise(model.pools.tolist()), len(model.starts))
    members = {row: list(range(begin, end)) for row, (begin, end) in pools}
    for _, row, begin, end in model.sums.tolist():
        members[row] = [i for part in model.members[begin:end].tolist() for i in members.get(part, [part])]
    return [
        [(rate, i) for rate, row in model.inflows[begin:end].tolist() for i in members.get(row, [row])]
        for begin, end in pairwise(model.starts[: len(model.exits) + 1])
    ]


def _strong_components(inflows: list[list[tuple[int, int]]]) -> list[set[int]]:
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
def take_implicit_step(
    model: FlowTables,
    system: LinearSystem,
    inputs: np.ndarray,
    people: np.ndarray,
    slots: np.ndarray,
    state: np.ndarray,
) -> np.ndarray:
    """Where `people` (draw, compartment) would come to rest at the rates that they now give rise to."""
    steady, count = np.empty_like(people), len(model.exits)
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
            run_instructions(instructions, model.members, slots, state)
        for row in range(count):
            store(slots, diagonal + row, spread(-1 / IMPLICIT_STEP) - exit_rate(model.exits, slots, row))
            store(slots, answer + row, spread(1 / IMPLICIT_STEP) * load(state, row))
        steps = system.steps
        for i in range(len(steps)):
            a, b = load(slots, steps[i, 3]), load(slots, steps[i, 4])
            if steps[i, 0] == ADD_PRODUCT:
                store(slots, steps[i, 1], multiply_add(a, b, load(slots, steps[i, 2])))
            else:
                store(slots, steps[i, 1], zero - a / b)
        for lane in range(used):
            for row in range(count):
                steady[begin + lane, row] = slots[answer + row, lane]
    return steady
