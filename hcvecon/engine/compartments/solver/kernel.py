"""The one kernel: advances any compartmental model, LANES draws at a time, and records its results."""

from typing import NamedTuple

import numpy as np

from hcvecon.engine.compartments.solver.lanes import LANES, spread, store
from hcvecon.engine.compartments.solver.step import (
    CONTROLS,
    FAULT,
    FLOOR,
    INVALID,
    LENGTH,
    NOW,
    PROPOSED,
    SOLVED,
    TRIES,
    Layers,
    accept_steps,
    add_up_pools,
    attempt_step,
    check_rates,
    choose_steps,
    commit_step,
    restart_slope,
    run_instructions,
    set_time,
    tally_rows,
)
from hcvecon.engine.compartments.solver.tables import FlowTables
from hcvecon.engine.compiling import helper, inlined, kernel

SMALL = 1e-3  # errors in compartments below this share of the population are judged against that share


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


@inlined
def record(
    model: FlowTables, slots: np.ndarray, work: Layers, lane: int, to: Recording, draw: int, time: int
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
    for row in tally_rows(model):
        work.state[row, lane] = work.area[row, lane] = 0.0


class Timeline(NamedTuple):
    """The moments that steps must land on. Piece i ends at `years[i]`; piece 0 is just before the start."""

    years: np.ndarray
    times: np.ndarray  # the position of that year in the results, or -1 if it is not reported
    changes: np.ndarray  # whether an input has a corner or a jump at that year
    levels: np.ndarray  # (column, piece): the value where the piece begins
    slopes: np.ndarray
    columns: np.ndarray  # (draw, input): an input has one column, or one for each draw


class _LaneState(NamedTuple):
    """What is known of each lane, along the last axis."""

    draws: np.ndarray
    pieces: np.ndarray  # the piece that it is in
    inputs: np.ndarray  # each input's level and slope in that piece
    control: np.ndarray
    slots: np.ndarray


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
    live, rows = len(model.exits), len(model.starts) - 1
    draws, pieces, control = np.zeros(LANES, np.intp), np.zeros(LANES, np.intp), np.zeros((CONTROLS, LANES))
    lanes = _LaneState(draws, pieces, np.zeros((2 * timeline.columns.shape[1], LANES)), control, slots)
    for layer in layers:
        store(layer, rows, spread(1.0))
    work = Layers(layers[0], layers[1], layers[2], layers[3], layers[4], layers[5])
    for begin in range(0, len(people), LANES):
        for lane in range(LANES):
            draw = draws[lane] = min(begin + lane, len(people) - 1)  # spare lanes repeat the last draw
            total = 0.0
            for row in range(rows):
                work.state[row, lane] = people[draw, row] if row < live else 0.0
                total += work.state[row, lane]
            for i in range(fixed.shape[1]):
                slots[i, lane] = fixed[draw, i]
            control[FLOOR, lane] = SMALL * total if total > 0 else SMALL
            control[PROPOSED, lane], control[FAULT, lane], pieces[lane] = 0.1, SOLVED, 0
        add_up_pools(model, work.state)
        run_instructions(model.once, model.members, slots, work.state)
        # A change of the inputs costs all lanes a new slope, so they wait for each other there. Between
        # changes, each goes through the pieces at its own pace.
        for end in range(1, len(timeline.years) + 1):
            if 1 < end < len(timeline.years) and not timeline.changes[end - 1]:
                continue
            sloping = _restart_lanes(model, timeline, lanes, work)
            while pieces.min() < end:
                if choose_steps(control):
                    attempt_step(model, slots, lanes.inputs, sloping, control, work)
                    commit_step(model, control, accept_steps(control, tolerance), work)
                    work = Layers(work.new, work.new_slope, work.state, work.slope, work.trial, work.area)
                _end_pieces(model, timeline, end, sloping, lanes, work, recording)
        for lane in range(LANES):
            for row in range(live):
                people[draws[lane], row] = work.state[row, lane]


@helper
def _restart_lanes(model: FlowTables, timeline: Timeline, lanes: _LaneState, work: Layers) -> bool:
    """Begin a piece in which the inputs have changed. False if all stand still until the next change."""
    control, sloping = lanes.control, False
    for lane in range(LANES):
        sloping |= _begin_piece(timeline, lanes, lane, True)
    set_time(model, lanes.slots, lanes.inputs, control[NOW])
    restart_slope(model, lanes.slots, control, work)
    check_rates(model, lanes.slots, work.state, control)
    for lane in range(LANES):
        if control[FAULT, lane] == SOLVED:
            control[FAULT, lane] = control[INVALID, lane]
    return sloping


@helper
def _end_pieces(
    model: FlowTables,
    timeline: Timeline,
    end: int,
    sloping: bool,
    lanes: _LaneState,
    work: Layers,
    recording: Recording,
) -> None:
    """Check and record each lane that can go no further in its piece, and move it on, as far as `end`."""
    control, checked = lanes.control, False
    for lane in range(LANES):
        draw, piece, sound = lanes.draws[lane], lanes.pieces[lane], control[FAULT, lane] == SOLVED
        if piece == end or (sound and control[NOW, lane] < control[LENGTH, lane]):
            continue
        if not checked:
            check_rates(model, lanes.slots, work.state, control)
            run_instructions(model.reporting, model.members, lanes.slots, work.state)
            checked = True
        if sound:
            control[FAULT, lane] = control[INVALID, lane]
        if recording.faults[draw, 0] == SOLVED:
            recording.faults[draw, 0] = control[FAULT, lane]
            recording.faults[draw, 1] = timeline.years[max(piece - 1, 0)]
        if timeline.times[piece] >= 0:
            record(model, lanes.slots, work, lane, recording, draw, timeline.times[piece])
        lanes.pieces[lane] += 1
        if piece + 1 < end:
            _begin_piece(timeline, lanes, lane, sloping)


@inlined
def _begin_piece(timeline: Timeline, lanes: _LaneState, lane: int, new_inputs: bool) -> bool:
    """Put a lane at the start of its piece. True if it was given an input that slopes."""
    piece, sloping = lanes.pieces[lane], False
    lanes.control[NOW, lane] = lanes.control[TRIES, lane] = 0.0
    lanes.control[LENGTH, lane] = timeline.years[piece] - timeline.years[max(piece - 1, 0)]
    if new_inputs:
        for i, column in enumerate(timeline.columns[lanes.draws[lane]]):
            lanes.inputs[2 * i, lane] = timeline.levels[column, piece]
            lanes.inputs[2 * i + 1, lane] = timeline.slopes[column, piece]
            sloping |= timeline.slopes[column, piece] != 0
    return sloping
