"""The one kernel: advances any compartmental model, LANES draws abreast, and records what it is asked to."""

from typing import NamedTuple

import numpy as np

from hcvecon.engine.compartments.solver import step
from hcvecon.engine.compartments.solver.control import (
    FAULT,
    FLOOR,
    NOW,
    PROPOSED,
    SOLVED,
    TRIES,
    check_rates,
    choose_steps,
    judge,
)
from hcvecon.engine.compartments.solver.lanes import LANES, spread, store
from hcvecon.engine.compartments.solver.rates import add_up_pools, evaluate
from hcvecon.engine.compartments.solver.tables import FlowTables
from hcvecon.engine.compiling import helper, kernel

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
    """Arrays along (draw, time, output or cell). A cell that nobody can reach stays 0."""

    outputs: np.ndarray
    population: np.ndarray
    person_years: np.ndarray  # since the time before, like the rest
    events: np.ndarray
    totals: np.ndarray
    person_years_waited: np.ndarray  # each part times the years from its gain to that time
    events_waited: np.ndarray
    cells: tuple[np.ndarray, ...]  # of each tally: for person-years, for events and for totals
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
    layers: np.ndarray,
) -> None:
    """Advance `people` (draw, compartment) in place. `slots` and `layers` are working space."""
    count, live, rows, first = len(people), len(model.exits), len(model.starts) - 1, fixed.shape[1]
    inputs = np.zeros((2 * timeline.columns.shape[1], LANES))
    control = np.zeros((TRIES + 1, LANES))
    for layer in layers:
        store(layer, rows, spread(1.0))
    work = step.Layers(layers[0], layers[1], layers[2], layers[3], layers[4], layers[5])
    for begin in range(0, count, LANES):
        used = min(LANES, count - begin)
        for lane in range(LANES):
            draw = begin + min(lane, used - 1)  # spare lanes repeat the last draw
            total = 0.0
            for row in range(rows):
                work.state[row, lane] = people[draw, row] if row < live else 0.0
                total += work.state[row, lane]
            for i in range(first):
                slots[i, lane] = fixed[draw, i]
            control[FLOOR, lane] = SMALL * total if total > 0 else SMALL
            control[PROPOSED, lane], control[FAULT, lane] = 0.1, SOLVED
        add_up_pools(model, work.state)
        evaluate(model.once, model.members, slots, work.state)
        time, sloping = 0, False
        for piece in range(len(timeline.years)):
            store(control, NOW, spread(0.0))
            store(control, TRIES, spread(0.0))
            changed = piece < 2 or timeline.changes[piece - 1]
            if changed or sloping:
                sloping = _read_inputs(timeline, piece, begin, used, inputs)
            if changed:
                step.set_time(model, slots, inputs, control[NOW])
                step.restart(model, slots, control, work)
                check_rates(model, slots, work.state, control)
            if piece > 0:
                length = timeline.years[piece] - timeline.years[piece - 1]
                while choose_steps(control, length):
                    step.attempt(model, slots, inputs, sloping, control, work)
                    step.settle(model, control, judge(control, tolerance), work)
                    work = step.Layers(
                        work.new, work.new_slope, work.state, work.slope, work.trial, work.area
                    )
                check_rates(model, slots, work.state, control)
            for lane in range(used):
                if recording.faults[begin + lane, 0] == SOLVED:
                    recording.faults[begin + lane, 0] = control[FAULT, lane]
                    recording.faults[begin + lane, 1] = timeline.years[max(piece - 1, 0)]
            if timeline.reported[piece]:
                _record(model, slots, work, recording, begin, used, time)
                time += 1
        for lane in range(used):
            for row in range(live):
                people[begin + lane, row] = work.state[row, lane]


@helper
def _read_inputs(timeline: Timeline, piece: int, begin: int, used: int, inputs: np.ndarray) -> bool:
    """Fill in each input's level and slope. False if all stand still through this piece."""
    sloping = False
    for lane in range(LANES):
        for i in range(timeline.columns.shape[1]):
            column = timeline.columns[begin + min(lane, used - 1), i]
            inputs[2 * i, lane] = timeline.levels[column, piece]
            inputs[2 * i + 1, lane] = timeline.slopes[column, piece]
            sloping |= timeline.slopes[column, piece] != 0
    return sloping


@helper
def _record(
    model: FlowTables, slots: np.ndarray, work: step.Layers, to: Recording, begin: int, used: int, time: int
) -> None:
    """Write down the outputs and the tallies, which then start again from 0."""
    evaluate(model.reporting, model.members, slots, work.state)
    for lane in range(used):
        for i in range(len(model.outputs)):
            to.outputs[begin + lane, time, i] = slots[model.outputs[i], lane]
    lived, counted, summed = to.cells
    live = len(model.exits)
    for target, layer, first, cells in (
        (to.population, work.slope, live, lived),
        (to.person_years, work.state, live, lived),
        (to.person_years_waited, work.area, live, lived),
        (to.events, work.state, live + len(lived), counted),
        (to.events_waited, work.area, live + len(lived), counted),
        (to.totals, work.state, live + len(lived) + len(counted), summed),
    ):
        for lane in range(used):
            for i in range(len(cells)):
                target[begin + lane, time, cells[i]] = layer[first + i, lane]
    for row in step.tally_rows(model):
        store(work.state, row, spread(0.0))
        store(work.area, row, spread(0.0))
