"""The right-hand side of the equations, and one Runge-Kutta step, whose length each draw chooses.

The slope at the end of a step is needed for the next step anyway, and its difference from the fourth
stage estimates the error for nothing. A step is taken again, shorter, if that error is too large or a
compartment would turn negative. Nothing is ever clipped, so people are conserved to rounding.

Moving rows to and from memory takes longer than the arithmetic. So each stage writes one layer, over one
that is no longer needed, and adds up the pools as it goes. A layer has the rows that FlowTables describes.
"""

from typing import Any, NamedTuple

import numpy as np

from hcvecon.engine.compartments.solver import lanes, tables
from hcvecon.engine.compartments.solver.lanes import (
    LANES,
    absolute,
    entry,
    if_equal,
    if_less,
    larger,
    load,
    multiply_add,
    smaller,
    spread,
    store,
)
from hcvecon.engine.compartments.solver.tables import FlowTables
from hcvecon.engine.compiling import helper, inlined

STABLE = 2.5  # step times fastest rate; the method is unstable beyond 2.78
LONGEST_STEP = 1.0
SHORTEST_STEP = 1e-9
MOST_STEPS_A_YEAR = 20_000
SOLVED, STALLED = -1, -2  # otherwise a draw's fault is the position of a rate that is not valid

# Rows of `control`, which holds one number for each draw. Times count from the start of the piece.
NOW, MIDDLE, NEXT, LENGTH, STEP, PROPOSED, TAKEN, TRIES = range(8)
ERROR, FASTEST, FASTEST_NEXT, FLOOR, FAULT, INVALID = range(8, 14)
CONTROLS = 14


@helper
def run_instructions(
    instructions: np.ndarray, members: np.ndarray, slots: np.ndarray, state: np.ndarray
) -> None:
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
    run_instructions(model.always, model.members, slots, state)
    run_instructions(model.sums, model.members, state, state)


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
def net_flow(model: FlowTables, slots: np.ndarray, state: np.ndarray, row: int) -> Any:
    """People a year gained by one compartment."""
    arriving = plus_inflows(spread(0.0), model, slots, state, row)
    return multiply_add(-exit_rate(model.exits, slots, row), load(state, row), arriving)


@helper
def choose_steps(control: np.ndarray) -> bool:
    """Equal steps to the end of each draw's piece; none for a draw that is there. False once all are."""
    moving = False
    for lane in range(LANES):
        now, length, step = control[NOW, lane], control[LENGTH, lane], 0.0
        if now < length and control[FAULT, lane] == SOLVED:
            longest = min(control[PROPOSED, lane], LONGEST_STEP, STABLE / control[FASTEST, lane])
            control[TRIES, lane] += 1
            if longest < SHORTEST_STEP or control[TRIES, lane] > MOST_STEPS_A_YEAR * max(length, 1.0):
                control[FAULT, lane] = STALLED
            else:
                step = (length - now) / max(1.0, np.ceil((length - now) / longest - 1e-9))
                moving = True
        control[STEP, lane], control[MIDDLE, lane] = step, now + step / 2
        control[NEXT, lane] = length if step == length - now else now + step
    return moving


@helper
def accept_steps(control: np.ndarray, tolerance: float) -> bool:
    """Take each draw's step if it was good enough, and propose its next. True if any was refused."""
    refused = False
    for lane in range(LANES):
        step, error = control[STEP, lane], control[ERROR, lane] / tolerance
        control[TAKEN, lane] = 0.0
        if step == 0:
            continue
        if not np.isfinite(error):
            control[PROPOSED, lane], refused = step / 2, True
            continue
        proposed = step * min(4.0, max(0.2, 0.9 / np.sqrt(np.sqrt(error))))
        # A step that the end of a piece cut short is no reason to slow down.
        control[PROPOSED, lane] = max(proposed, control[PROPOSED, lane]) if error < 0.01 else proposed
        if error <= 1:
            control[TAKEN, lane] = 1.0
            control[NOW, lane], control[FASTEST, lane] = control[NEXT, lane], control[FASTEST_NEXT, lane]
        else:
            refused = True
    return refused


@helper
def check_rates(model: FlowTables, slots: np.ndarray, state: np.ndarray, control: np.ndarray) -> None:
    """Set INVALID to the position of the first rate that is negative or not finite, or to SOLVED."""
    run_instructions(model.checking, model.members, slots, state)
    fault, zero = spread(float(SOLVED)), spread(0.0)
    for i in range(len(model.rates)):
        rate = load(slots, model.rates[i])
        found = if_equal(rate - absolute(rate), zero, fault, spread(float(i)))
        fault = if_equal(fault, spread(float(SOLVED)), found, fault)
    store(control, INVALID, fault)


class Layers(NamedTuple):
    state: np.ndarray
    slope: np.ndarray
    new: np.ndarray  # first holds the state at which the second slope is taken
    new_slope: np.ndarray  # first holds the state for the third slope, then the fourth slope
    trial: np.ndarray  # the state for the fourth slope
    area: np.ndarray  # under each tally, which says when the tally accrued


@inlined
def tally_rows(model: FlowTables) -> range:
    return range(len(model.exits), len(model.starts) - 1)


@helper
def set_time(model: FlowTables, slots: np.ndarray, inputs: np.ndarray, moment: np.ndarray) -> None:
    """Fill the slots that depend on the time alone. `inputs` has a level and a slope for each."""
    for i in range(len(inputs) // 2):
        value = multiply_add(load(inputs, 2 * i + 1), load(moment, 0), load(inputs, 2 * i))
        store(slots, model.first_varying + i, value)
    run_instructions(model.timed, model.members, slots, slots)


@helper
def restart_slope(model: FlowTables, slots: np.ndarray, control: np.ndarray, work: Layers) -> None:
    """Work out the slope afresh, after the inputs have jumped."""
    set_rates(model, slots, work.state)
    fastest = zero = spread(0.0)
    for row in range(len(model.exits)):
        store(work.slope, row, net_flow(model, slots, work.state, row))
        leaving = exit_rate(model.exits, slots, row)
        fastest = larger(if_equal(load(work.state, row), zero, zero, leaving), fastest)
    for row in tally_rows(model):
        store(work.slope, row, plus_inflows(zero, model, slots, work.state, row))
    store(control, FASTEST, fastest)


@helper
def attempt_step(
    model: FlowTables, slots: np.ndarray, inputs: np.ndarray, sloping: bool, control: np.ndarray, work: Layers
) -> None:
    """Fill `new` and `new_slope`. A step of no length copies `state` and `slope` to the last bit."""
    step, zero, two = load(control, STEP), spread(0.0), spread(2.0)
    half, sixth = step * spread(0.5), step * spread(1 / 6)
    # Nothing depends on a tally, so it needs no trial states: `new` just gathers its slopes.
    _first_stage(model, half, work)
    if sloping:
        set_time(model, slots, inputs, control[MIDDLE])
    _middle_stage(model, slots, half, work.state, work.new, work.new_slope)
    for row in tally_rows(model):
        store(work.new, row, plus_inflows(zero, model, slots, work.new, row))
    _middle_stage(model, slots, step, work.state, work.new_slope, work.trial)
    for row in tally_rows(model):
        store(work.new, row, plus_inflows(load(work.new, row), model, slots, work.new_slope, row))
    if sloping:
        set_time(model, slots, inputs, control[NEXT])
    _last_stage(model, slots, control, work)
    for row in tally_rows(model):
        slopes = multiply_add(two, load(work.new, row), load(work.slope, row))
        slopes = plus_inflows(slopes, model, slots, work.trial, row)
        store(work.new, row, multiply_add(sixth, slopes, load(work.state, row)))
    _closing_slope(model, slots, control, work)


@inlined
def _first_stage(model: FlowTables, length: Any, work: Layers) -> None:
    for pool in range(len(model.pools) - 1):
        total = spread(0.0)
        for row in pool_rows(model, pool):
            people = multiply_add(length, load(work.slope, row), load(work.state, row))
            store(work.new, row, people)
            total = total + people
        store(work.new, len(model.starts) + pool, total)


@helper
def _middle_stage(
    model: FlowTables, slots: np.ndarray, length: Any, state: np.ndarray, trial: np.ndarray, to: np.ndarray
) -> None:
    """Go `length` from `state`, along the slope at `trial`."""
    set_rates(model, slots, trial)
    for pool in range(len(model.pools) - 1):
        total = spread(0.0)
        for row in pool_rows(model, pool):
            people = multiply_add(length, net_flow(model, slots, trial, row), load(state, row))
            store(to, row, people)
            total = total + people
        store(to, len(model.starts) + pool, total)


@helper
def _last_stage(model: FlowTables, slots: np.ndarray, control: np.ndarray, work: Layers) -> None:
    """The first three slopes were not kept: the trial states that they led to stand in for them."""
    set_rates(model, slots, work.trial)
    sixth = load(control, STEP) * spread(1 / 6)
    for pool in range(len(model.pools) - 1):
        total = spread(0.0)
        for row in pool_rows(model, pool):
            fourth, before = net_flow(model, slots, work.trial, row), load(work.state, row)
            trials = load(work.new, row) + load(work.trial, row)
            trials = multiply_add(spread(2.0), load(work.new_slope, row), trials)
            store(work.new_slope, row, fourth)
            moved = multiply_add(spread(-4.0), before, trials)
            people = multiply_add(sixth, fourth, multiply_add(spread(1 / 3), moved, before))
            store(work.new, row, people)
            total = total + people
        store(work.new, len(model.starts) + pool, total)


@helper
def _closing_slope(model: FlowTables, slots: np.ndarray, control: np.ndarray, work: Layers) -> None:
    """The slope at the end of the step, and the step's error: NaN if anybody is negative or not finite."""
    set_rates(model, slots, work.new)
    error = fastest = zero = spread(0.0)
    for row in range(len(model.exits)):
        arriving = plus_inflows(zero, model, slots, work.new, row)
        people, leaving = load(work.new, row), exit_rate(model.exits, slots, row)
        fastest = larger(if_equal(people, zero, zero, leaving), fastest)
        slope = multiply_add(-leaving, people, arriving)  # as in `net_flow`
        gap = absolute(load(work.new_slope, row) - slope)
        store(work.new_slope, row, slope)
        error = larger(gap / (people + load(control, FLOOR)), error)  # `larger` keeps a NaN on this side
        error = if_less(people, zero, spread(np.nan), multiply_add(gap, zero, error))
    for row in tally_rows(model):
        store(work.new_slope, row, plus_inflows(zero, model, slots, work.new, row))
    store(control, ERROR, error * (load(control, STEP) * spread(1 / 6)))
    store(control, FASTEST_NEXT, fastest)


@helper
def commit_step(model: FlowTables, control: np.ndarray, refused: bool, work: Layers) -> None:
    """Make `new` and `new_slope` the start of every draw's next step. Only a refusal costs a copy."""
    taken, one, length = load(control, TAKEN), spread(1.0), load(control, STEP)
    half, twelfth = length * spread(0.5), length * length * spread(1 / 12)
    for row in tally_rows(model):  # the trapezoid rule with its end correction
        more = half * (load(work.state, row) + load(work.new, row))
        more = multiply_add(twelfth, load(work.slope, row) - load(work.new_slope, row), more)
        store(work.area, row, if_equal(taken, one, load(work.area, row) + more, load(work.area, row)))
    if refused:
        for old, new in ((work.state, work.new), (work.slope, work.new_slope)):
            for row in range(len(old)):
                store(new, row, if_equal(taken, one, load(new, row), load(old, row)))
