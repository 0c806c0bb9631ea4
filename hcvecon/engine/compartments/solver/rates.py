"""The right-hand side of every model's equations, for LANES draws at once."""

from typing import Any

import numpy as np

from hcvecon.engine.compartments.solver import lanes, tables
from hcvecon.engine.compartments.solver.lanes import (
    if_equal,
    larger,
    load,
    multiply_add,
    smaller,
    spread,
    store,
)
from hcvecon.engine.compiling import helper, inlined


@helper
def evaluate(instructions: np.ndarray, members: np.ndarray, slots: np.ndarray, state: np.ndarray) -> None:
    """Fill the slots that these instructions write."""
    zero = spread(0.0)
    for i in range(len(instructions)):
        code, first, second = instructions[i, 0], instructions[i, 2], instructions[i, 3]
        value = zero
        if code == tables.TOTAL:
            for member in range(first, second):
                value = value + load(state, members[member])
        elif code == tables.TOTAL_OF_TERMS:
            for member in range(first, second):
                value = value + load(slots, members[member])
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
        store(slots, instructions[i, 1], value)


@inlined
def exit_rate(exits: np.ndarray, slots: np.ndarray, row: int) -> Any:
    return load(slots, exits[row, 0]) + load(slots, exits[row, 1])


@inlined
def gain(
    exits: np.ndarray, starts: np.ndarray, inflows: np.ndarray, slots: np.ndarray, state: np.ndarray, row: int
) -> Any:
    """People a year gained by one row. Gathering its inflows means each row is written only once."""
    net = spread(0.0)
    if row < len(exits):
        net = net - exit_rate(exits, slots, row) * load(state, row)
    for i in range(starts[row], starts[row + 1]):
        net = multiply_add(load(slots, inflows[i, 0]), load(state, inflows[i, 1]), net)
    return net
