"""The one kernel: advances any compartmental model, LANES draws abreast, and records what it is asked to."""

from typing import NamedTuple

import numpy as np

from hcvecon.engine.compartments.solver import step
from hcvecon.engine.compartments.solver.lanes import LANES, spread, store
from hcvecon.engine.compartments.solver.rates import evaluate
from hcvecon.engine.compartments.solver.step import FAULT, FLOOR, NOW, PROPOSED, SLOPE, SOLVED, STATE, TRIES
from hcvecon.engine.compartments.solver.tables import FlowTables
from hcvecon.engine.compiling import kernel

SMALL = 1e-3  # errors in compartments below this share of the population are judged against that share


class Timeline(NamedTuple):
    """The moments that steps must land on. Piece i ends at `years[i]`; piece 0 is just before the start."""

    years: np.ndarray
    reported: np.ndarray
    changes: np.ndarray  # whether an input has a corner or a jump at that year
    levels: np.ndarray  # (column, piece): the value where the piece begins
    slopes: np.ndarray
    columns: np.ndarray  # (draw, input): an input has one column, or one for each draw


class Recording(NamedTuple):
    outputs: np.ndarray  # (draw, time, output)
    instant: np.ndarray  # (draw, time, tally): what the tally is gaining a year
    accrued: np.ndarray  # (draw, time, tally): what it gained since the time before
    waited: np.ndarray  # the same, with each part times the years from its gain to that time
    faults: np.ndarray  # (draw, 2): SOLVED or what went wrong, and in which year


@kernel
def integrate(
    model: FlowTables,
    fixed: np.ndarray,
    timeline: Timeline,
    people: np.ndarray,
    tolerance: float,
    recording: Recording,
    slots: np.ndarray,
    work: np.ndarray,
) -> None:
    """Advance `people` (draw, compartment) in place. `slots` and `work` are working space."""
    count, live, rows, first = len(people), len(model.exits), len(model.starts) - 1, fixed.shape[1]
    inputs = np.zeros((2 * timeline.columns.shape[1], LANES))
    control = np.zeros((TRIES + 1, LANES))
    state, slope, area = work[STATE], work[SLOPE], work[step.AREA]
    for layer in (STATE, step.NEW_STATE, step.TRIAL):
        store(work[layer], rows, spread(1.0))
    for begin in range(0, count, LANES):
        used = min(LANES, count - begin)
        for lane in range(LANES):
            draw = begin + min(lane, used - 1)  # spare lanes repeat the last draw
            total = 0.0
            for row in range(rows):
                state[row, lane] = people[draw, row] if row < live else 0.0
                total += state[row, lane]
            for i in range(first):
                slots[i, lane] = fixed[draw, i]
            control[FLOOR, lane] = SMALL * total if total > 0 else SMALL
            control[PROPOSED, lane], control[FAULT, lane] = 0.1, SOLVED
        evaluate(model.once, model.members, slots, state)
        time = 0
        for piece in range(len(timeline.years)):
            for lane in range(LANES):
                draw = begin + min(lane, used - 1)
                control[NOW, lane] = control[TRIES, lane] = 0.0
                for i in range(timeline.columns.shape[1]):
                    inputs[2 * i, lane] = timeline.levels[timeline.columns[draw, i], piece]
                    inputs[2 * i + 1, lane] = timeline.slopes[timeline.columns[draw, i], piece]
            if piece < 2 or timeline.changes[piece - 1]:
                step.restart(model, slots, inputs, control, work)
                step.check_rates(model, slots, control)
            if piece > 0:
                length = timeline.years[piece] - timeline.years[piece - 1]
                while step.choose_steps(control, length):
                    step.attempt(model, slots, inputs, control, work)
                    step.settle(control, work, tolerance, live)
                step.check_rates(model, slots, control)
            for lane in range(used):
                if recording.faults[begin + lane, 0] == SOLVED:
                    recording.faults[begin + lane, 0] = control[FAULT, lane]
                    recording.faults[begin + lane, 1] = timeline.years[max(piece - 1, 0)]
            if timeline.reported[piece]:
                evaluate(model.reporting, model.members, slots, state)
                for lane in range(used):
                    for i in range(len(model.outputs)):
                        recording.outputs[begin + lane, time, i] = slots[model.outputs[i], lane]
                    for row in range(live, rows):
                        recording.instant[begin + lane, time, row - live] = slope[row, lane]
                        recording.accrued[begin + lane, time, row - live] = state[row, lane]
                        recording.waited[begin + lane, time, row - live] = area[row, lane]
                for row in range(live, rows):
                    store(state, row, spread(0.0))
                    store(area, row, spread(0.0))
                time += 1
        for lane in range(used):
            for row in range(live):
                people[begin + lane, row] = state[row, lane]
