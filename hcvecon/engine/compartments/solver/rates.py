"""The right-hand side of every model's equations, for LANES draws at once."""

from typing import Any

import numpy as np

from hcvecon.engine.compartments.solver import lanes, tables
from hcvecon.engine.compartments.solver.lanes import (
    entry,
    if_equal,
    larger,
    load,
    multiply_add,
    smaller,
    spread,
    store,
)
from hcvecon.engine.compartments.solver.tables import FlowTables
from hcvecon.engine.compiling import helper, inlined


@helper
def evaluate(instructions: np.ndarray, members: np.ndarray, slots: np.ndarray, state: np.ndarray) -> None:
    """Fill the slots that these instructions write."""
    zero = spread(0.0)
    for i in range(len(instructions)):
        code, first = entry(instructions, 4 * i), entry(instructions, 4 * i + 2)
        second, value = entry(instructions, 4 * i + 3), zero
        if code == tables.TOTAL:
            for member in range(first, second):
                value = value + load(state, entry(members, member))
        else:
            a, b = load(slots, first), load(slots, second)
            if code == tables.ADD:
                value = a + b
            elif code == tables.MULTIPLY:
                value = a * b
            elif code == tables.SUBTRACT:
                value = a - b
            elif code == tables.DIVIDE:
                value = a / b
            elif code == tables.SHARE:
                value = if_equal(b, zero, zero, a / b)
            elif code == tables.MINIMUM:
                value = if_equal(a, a, smaller(a, b), a)  # a NaN on either side must come through
            elif code == tables.MAXIMUM:
                value = if_equal(a, a, larger(a, b), a)
            elif code == tables.POWER:
                value = lanes.power(a, b)
            elif code == tables.LOG:
                value = lanes.log(a)
            else:
                value = lanes.exp(a)
        store(slots, entry(instructions, 4 * i + 1), value)


@inlined
def set_rates(model: FlowTables, slots: np.ndarray, state: np.ndarray) -> None:
    """Work out all that the flows need from a state whose pools have been added up."""
    evaluate(model.always, model.members, slots, state)
    evaluate(model.sums, model.members, state, state)


@inlined
def pool_rows(model: FlowTables, pool: int) -> range:
    return range(entry(model.pools, pool), entry(model.pools, pool + 1))


@helper
def add_up_pools(model: FlowTables, state: np.ndarray) -> None:
    for pool in range(len(model.pools) - 1):
        total = spread(0.0)
        for row in pool_rows(model, pool):
            total = total + load(state, row)
        store(state, len(model.starts) + pool, total)


@inlined
def exit_rate(exits: np.ndarray, slots: np.ndarray, row: int) -> Any:
    return load(slots, entry(exits, 2 * row)) + load(slots, entry(exits, 2 * row + 1))


@inlined
def plus_inflows(net: Any, model: FlowTables, slots: np.ndarray, state: np.ndarray, row: int) -> Any:
    """`net` and all that flows into one row. Gathering inflows means each row is written only once."""
    i, end = entry(model.starts, row), entry(model.starts, row + 1)
    while i < end:
        rate, source = entry(model.inflows, 2 * i), entry(model.inflows, 2 * i + 1)
        net = multiply_add(load(slots, rate), load(state, source), net)
        i += 1
    return net


@inlined
def gain(model: FlowTables, slots: np.ndarray, state: np.ndarray, row: int) -> Any:
    """People a year gained by one compartment."""
    arriving = plus_inflows(spread(0.0), model, slots, state, row)
    return multiply_add(-exit_rate(model.exits, slots, row), load(state, row), arriving)
