"""One step of classical Runge-Kutta, with each draw choosing its own length.

The slope at the end of a step is needed for the next step anyway, and its difference from the fourth
stage estimates the error for nothing. A step is taken again, shorter, if that error is too large or a
compartment would turn negative. Nothing is ever clipped, so people are conserved to rounding.
"""

import numpy as np

from hcvecon.engine.compartments.solver.lanes import (
    LANES,
    absolute,
    if_equal,
    larger,
    load,
    multiply_add,
    smaller,
    spread,
    store,
)
from hcvecon.engine.compartments.solver.rates import evaluate, exit_rate, gain
from hcvecon.engine.compartments.solver.tables import FlowTables
from hcvecon.engine.compiling import helper

STABLE = 2.5  # step times fastest rate; the method is unstable beyond 2.78
LONGEST_STEP = 1.0
SHORTEST_STEP = 1e-9
MOST_STEPS_A_YEAR = 20_000
SOLVED, STALLED = -1, -2  # otherwise a draw's fault is the position of a rate that is not valid

# Rows of `control`, which holds one number for each draw. Times count from the start of the piece.
NOW, MIDDLE, NEXT, STEP, PROPOSED, ERROR, LOWEST, FASTEST, FASTEST_NEXT, TAKEN, FLOOR, FAULT, TRIES = range(
    13
)
# Layers of `work`, each with a row for every compartment and tally.
STATE, SLOPE, NEW_STATE, NEW_SLOPE, TRIAL, FOURTH, AREA = range(7)


@helper
def _set_rates(
    model: FlowTables, slots: np.ndarray, inputs: np.ndarray, moment: np.ndarray, state: np.ndarray
) -> None:
    for i in range(len(inputs) // 2):
        value = multiply_add(load(inputs, 2 * i + 1), load(moment, 0), load(inputs, 2 * i))
        store(slots, model.first_varying + i, value)
    evaluate(model.always, model.members, slots, state)


@helper
def restart(
    model: FlowTables, slots: np.ndarray, inputs: np.ndarray, control: np.ndarray, work: np.ndarray
) -> None:
    """Work out the slope afresh, after the inputs have jumped."""
    exits, state, slope = model.exits, work[STATE], work[SLOPE]
    _set_rates(model, slots, inputs, control[NOW], state)
    fastest = zero = spread(0.0)
    for row in range(len(model.starts) - 1):
        store(slope, row, gain(exits, model.starts, model.inflows, slots, state, row))
        if row < len(exits):
            fastest = larger(if_equal(load(state, row), zero, zero, exit_rate(exits, slots, row)), fastest)
    store(control, FASTEST, fastest)


@helper
def attempt(
    model: FlowTables, slots: np.ndarray, inputs: np.ndarray, control: np.ndarray, work: np.ndarray
) -> None:
    """Fill NEW_STATE and NEW_SLOPE. Each stage is used as soon as it is known, to spare the cache."""
    exits, starts, inflows = model.exits, model.starts, model.inflows
    state, opening, trial, fourth = work[STATE], work[SLOPE], work[TRIAL], work[FOURTH]
    new, total = work[NEW_STATE], work[NEW_SLOPE]
    rows, step, two, zero = len(starts) - 1, load(control, STEP), spread(2.0), spread(0.0)
    half, sixth = step * spread(0.5), step * spread(1 / 6)
    for row in range(rows):
        store(trial, row, multiply_add(half, load(opening, row), load(state, row)))
    _set_rates(model, slots, inputs, control[MIDDLE], trial)
    for row in range(rows):
        slope = gain(exits, starts, inflows, slots, trial, row)
        store(total, row, multiply_add(two, slope, load(opening, row)))
        store(new, row, multiply_add(half, slope, load(state, row)))
    _set_rates(model, slots, inputs, control[MIDDLE], new)
    for row in range(rows):
        slope = gain(exits, starts, inflows, slots, new, row)
        store(total, row, multiply_add(two, slope, load(total, row)))
        store(trial, row, multiply_add(step, slope, load(state, row)))
    _set_rates(model, slots, inputs, control[NEXT], trial)
    for row in range(rows):
        slope = gain(exits, starts, inflows, slots, trial, row)
        store(fourth, row, slope)
        store(new, row, multiply_add(sixth, load(total, row) + slope, load(state, row)))
    _set_rates(model, slots, inputs, control[NEXT], new)
    error = lowest = invalid = fastest = zero
    floor = load(control, FLOOR)
    for row in range(rows):
        slope = gain(exits, starts, inflows, slots, new, row)
        store(total, row, slope)
        if row < len(exits):
            people, gap = load(new, row), absolute(load(fourth, row) - slope)
            error = larger(gap / (absolute(people) + floor), error)
            lowest = smaller(people, lowest)
            invalid = multiply_add(gap, zero, invalid)  # NaN if anything is not finite
            fastest = larger(if_equal(people, zero, zero, exit_rate(exits, slots, row)), fastest)
    store(control, ERROR, error * sixth + invalid)
    store(control, LOWEST, lowest)
    store(control, FASTEST_NEXT, fastest)


@helper
def choose_steps(control: np.ndarray, length: float) -> bool:
    """Equal steps to the end of the piece; none for a draw that is there. False once all are."""
    moving = False
    for lane in range(LANES):
        now, step = control[NOW, lane], 0.0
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
def settle(control: np.ndarray, work: np.ndarray, tolerance: float, live: int) -> None:
    """Keep each draw's step if it was good enough, and propose the length of its next."""
    for lane in range(LANES):
        step, error = control[STEP, lane], control[ERROR, lane] / tolerance
        control[TAKEN, lane] = 0.0
        if step == 0:
            continue
        if not np.isfinite(error) or control[LOWEST, lane] < 0:
            control[PROPOSED, lane] = step / 2
            continue
        proposed = step * min(4.0, max(0.2, 0.9 / np.sqrt(np.sqrt(error))))
        # A step that the end of a piece cut short is no reason to slow down.
        control[PROPOSED, lane] = max(proposed, control[PROPOSED, lane]) if error < 0.01 else proposed
        if error <= 1:
            control[TAKEN, lane] = 1.0
            control[NOW, lane], control[FASTEST, lane] = control[NEXT, lane], control[FASTEST_NEXT, lane]
    taken, one = load(control, TAKEN), spread(1.0)
    # The area under each tally, by the trapezoid rule with its end correction, says when the tally accrued.
    length, area = load(control, STEP), work[AREA]
    half, twelfth = length * spread(0.5), length * length * spread(1 / 12)
    for row in range(live, len(area) - 1):
        more = half * (load(work[STATE], row) + load(work[NEW_STATE], row))
        more = multiply_add(twelfth, load(work[SLOPE], row) - load(work[NEW_SLOPE], row), more)
        store(area, row, if_equal(taken, one, load(area, row) + more, load(area, row)))
    for old, new in ((work[STATE], work[NEW_STATE]), (work[SLOPE], work[NEW_SLOPE])):
        for row in range(len(old)):
            store(old, row, if_equal(taken, one, load(new, row), load(old, row)))


@helper
def check_rates(model: FlowTables, slots: np.ndarray, control: np.ndarray) -> None:
    fault, zero = load(control, FAULT), spread(0.0)
    for i in range(len(model.rates)):
        rate = load(slots, model.rates[i])
        found = if_equal(rate - absolute(rate), zero, fault, spread(float(i)))
        fault = if_equal(fault, spread(float(SOLVED)), found, fault)
    store(control, FAULT, fault)
