"""The one kernel: advances any compartmental model, LANES draws abreast, and records what it is asked to."""

from typing import NamedTuple

import numpy as np

from hcvecon.engine.compartments.solver import step
from hcvecon.engine.compartments.solver.control import (
    CONTROLS,
    FAULT,
    FLOOR,
    INVALID,
    LENGTH,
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
from hcvecon.engine.compiling import inlined, kernel

SMALL = 1e-3  # errors in compartments below this share of the population are judged against that share


class Timeline(NamedTuple):
    """The moments that steps must land on. Piece i ends at `years[i]`; piece 0 is just before the start."""

    years: np.ndarray
    times: np.ndarray  # the position of that year in the results, or -1 if it is not reported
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
    control = np.zeros((CONTROLS, LANES))
    draws, pieces = np.zeros(LANES, np.intp), np.zeros(LANES, np.intp)
    for layer in layers:
        store(layer, rows, spread(1.0))
    work = step.Layers(layers[0], layers[1], layers[2], layers[3], layers[4], layers[5])
    for begin in range(0, count, LANES):
        for lane in range(LANES):
            draw = draws[lane] = min(begin + lane, count - 1)  # spare lanes repeat the last draw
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
        # A change of the inputs costs all lanes a new slope, so they wait for each other there. Between
        # changes each goes through the pieces at its own pace.
        piece = 0
        while piece < len(timeline.years):
            end = piece + 1
            while 1 < end < len(timeline.years) and not timeline.changes[end - 1]:
                end += 1
            sloping = False
            for lane in range(LANES):
                pieces[lane] = piece
                _begin_piece(timeline, piece, control, lane)
                sloping |= _read_inputs(timeline, piece, draws[lane], inputs, lane)
            step.set_time(model, slots, inputs, control[NOW])
            step.restart(model, slots, control, work)
            check_rates(model, slots, work.state, control)
            for lane in range(LANES):
                if control[FAULT, lane] == SOLVED:
                    control[FAULT, lane] = control[INVALID, lane]
            while pieces.min() < end:
                if choose_steps(control):
                    step.attempt(model, slots, inputs, sloping, control, work)
                    step.settle(model, control, judge(control, tolerance), work)
                    work = step.Layers(
                        work.new, work.new_slope, work.state, work.slope, work.trial, work.area
                    )
                checked = False
                for lane in range(LANES):
                    going = control[NOW, lane] < control[LENGTH, lane] and control[FAULT, lane] == SOLVED
                    if going or pieces[lane] == end:
                        continue
                    if not checked:
                        check_rates(model, slots, work.state, control)
                        evaluate(model.reporting, model.members, slots, work.state)
                        checked = True
                    _note_fault(timeline, pieces[lane], control, lane, recording.faults[draws[lane]])
                    if timeline.times[pieces[lane]] >= 0:
                        _record(
                            model, slots, work, lane, recording, draws[lane], timeline.times[pieces[lane]]
                        )
                    pieces[lane] += 1
                    if pieces[lane] < end:
                        _begin_piece(timeline, pieces[lane], control, lane)
                        if sloping:
                            _read_inputs(timeline, pieces[lane], draws[lane], inputs, lane)
            piece = end
        for lane in range(LANES):
            for row in range(live):
                people[draws[lane], row] = work.state[row, lane]


@inlined
def _begin_piece(timeline: Timeline, piece: int, control: np.ndarray, lane: int) -> None:
    control[NOW, lane] = control[TRIES, lane] = 0.0
    control[LENGTH, lane] = timeline.years[piece] - timeline.years[max(piece - 1, 0)]


@inlined
def _read_inputs(timeline: Timeline, piece: int, draw: int, inputs: np.ndarray, lane: int) -> bool:
    """Fill in each input's level and slope. False if all stand still."""
    sloping = False
    for i in range(timeline.columns.shape[1]):
        column = timeline.columns[draw, i]
        inputs[2 * i, lane] = timeline.levels[column, piece]
        inputs[2 * i + 1, lane] = timeline.slopes[column, piece]
        sloping |= timeline.slopes[column, piece] != 0
    return sloping


@inlined
def _note_fault(timeline: Timeline, piece: int, control: np.ndarray, lane: int, fault: np.ndarray) -> None:
    """Keep a draw's first fault, with the year in which its piece began."""
    if control[FAULT, lane] == SOLVED:
        control[FAULT, lane] = control[INVALID, lane]
    if fault[0] == SOLVED:
        fault[0], fault[1] = control[FAULT, lane], timeline.years[max(piece - 1, 0)]


@inlined
def _record(
    model: FlowTables, slots: np.ndarray, work: step.Layers, lane: int, to: Recording, draw: int, time: int
) -> None:
    """Write down one draw's outputs and tallies. The tallies then start again from 0."""
    for i in range(len(model.outputs)):
        to.outputs[draw, time, i] = slots[model.outputs[i], lane]
    lived, counted, summed = to.cells
    row = len(model.exits)
    for cell in lived:
        to.population[draw, time, cell] = work.slope[row, lane]
        to.person_years[draw, time, cell] = work.state[row, lane]
        to.person_years_waited[draw, time, cell] = work.area[row, lane]
        row += 1
    for cell in counted:
        to.events[draw, time, cell] = work.state[row, lane]
        to.events_waited[draw, time, cell] = work.area[row, lane]
        row += 1
    for cell in summed:
        to.totals[draw, time, cell] = work.state[row, lane]
        row += 1
    for row in step.tally_rows(model):
        work.state[row, lane] = work.area[row, lane] = 0.0
