"""One step of classical Runge-Kutta, with each draw choosing its own length.

The slope at the end of a step is needed for the next step anyway, and its difference from the fourth
stage estimates the error for nothing. A step is taken again, shorter, if that error is too large or a
compartment would turn negative. Nothing is ever clipped, so people are conserved to rounding.

Moving rows to and from memory takes longer than the arithmetic. So each stage writes one layer, over one
that is no longer needed, and adds up the pools as it goes. A layer has the rows that FlowTables describes.
"""

from typing import Any, NamedTuple

import numpy as np

from hcvecon.engine.compartments.solver.control import (
    ERROR,
    FASTEST,
    FASTEST_NEXT,
    FLOOR,
    MIDDLE,
    NEXT,
    STEP,
    TAKEN,
)
from hcvecon.engine.compartments.solver.lanes import (
    absolute,
    if_equal,
    if_less,
    larger,
    load,
    multiply_add,
    spread,
    store,
)
from hcvecon.engine.compartments.solver.rates import (
    evaluate,
    exit_rate,
    gain,
    plus_inflows,
    pool_rows,
    set_rates,
)
from hcvecon.engine.compartments.solver.tables import FlowTables
from hcvecon.engine.compiling import helper, inlined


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
    evaluate(model.timed, model.members, slots, slots)


@helper
def restart(model: FlowTables, slots: np.ndarray, control: np.ndarray, work: Layers) -> None:
    """Work out the slope afresh, after the inputs have jumped."""
    set_rates(model, slots, work.state)
    fastest = zero = spread(0.0)
    for row in range(len(model.exits)):
        store(work.slope, row, gain(model, slots, work.state, row))
        leaving = exit_rate(model.exits, slots, row)
        fastest = larger(if_equal(load(work.state, row), zero, zero, leaving), fastest)
    for row in tally_rows(model):
        store(work.slope, row, plus_inflows(zero, model, slots, work.state, row))
    store(control, FASTEST, fastest)


@helper
def attempt(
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
            people = multiply_add(length, gain(model, slots, trial, row), load(state, row))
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
            fourth, before = gain(model, slots, work.trial, row), load(work.state, row)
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
        slope = multiply_add(-leaving, people, arriving)  # as in `gain`
        gap = absolute(load(work.new_slope, row) - slope)
        store(work.new_slope, row, slope)
        error = larger(gap / (people + load(control, FLOOR)), error)  # `larger` keeps a NaN on this side
        error = if_less(people, zero, spread(np.nan), multiply_add(gap, zero, error))
    for row in tally_rows(model):
        store(work.new_slope, row, plus_inflows(zero, model, slots, work.new, row))
    store(control, ERROR, error * (load(control, STEP) * spread(1 / 6)))
    store(control, FASTEST_NEXT, fastest)


@helper
def settle(model: FlowTables, control: np.ndarray, refused: bool, work: Layers) -> None:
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
