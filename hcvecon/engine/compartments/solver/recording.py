"""Where the kernel writes its results."""

from typing import NamedTuple

import numpy as np

from hcvecon.engine.compartments.solver.step import Layers, tally_rows
from hcvecon.engine.compartments.solver.tables import FlowTables
from hcvecon.engine.compiling import inlined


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
