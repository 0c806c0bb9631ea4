"""Chooses the length of each draw's steps, and notes what goes wrong."""

import numpy as np

from hcvecon.engine.compartments.solver.lanes import LANES, absolute, if_equal, load, spread, store
from hcvecon.engine.compartments.solver.rates import evaluate
from hcvecon.engine.compartments.solver.tables import FlowTables
from hcvecon.engine.compiling import helper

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
def judge(control: np.ndarray, tolerance: float) -> bool:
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
    evaluate(model.checking, model.members, slots, state)
    fault, zero = spread(float(SOLVED)), spread(0.0)
    for i in range(len(model.rates)):
        rate = load(slots, model.rates[i])
        found = if_equal(rate - absolute(rate), zero, fault, spread(float(i)))
        fault = if_equal(fault, spread(float(SOLVED)), found, fault)
    store(control, INVALID, fault)
