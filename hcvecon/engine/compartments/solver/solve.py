"""Runs a declared model over a block of draws."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.solver import kernel
from hcvecon.engine.compartments.solver.control import SOLVED, STALLED
from hcvecon.engine.compartments.solver.outline import RecordingRequest
from hcvecon.engine.compartments.solver.preparing import aligned, fixed_inputs, prepare
from hcvecon.engine.compartments.solver.recording import Recording
from hcvecon.engine.compartments.solver.solution import Solution
from hcvecon.engine.compartments.solver.step import Layers
from hcvecon.engine.compartments.solver.tables import CompiledModel
from hcvecon.errors import InputError, unknown
from hcvecon.parameters.sampling import Draws

TOLERANCE = 5e-6  # of a step's estimated error, which overstates the real one


def solve(
    model: Compartments,
    draws: Draws,
    state: np.ndarray,
    times: Sequence[float] | np.ndarray,
    levers: Mapping[str, Any] | None = None,
    *,
    outputs: Sequence[str] = (),
    events: Sequence[str] = (),
    strata: Sequence[str] = (),
    detailed: bool = False,
    tolerance: float = TOLERANCE,
    totals: Sequence[str] = (),
) -> Solution:
    """Advance `state` (draw, compartment) from the first of `times` to the last.

    Each lever is a number, a number for each draw, a Schedule or a Profile. An output at a moment of
    change is the one just before it. `detailed` also records population and person-years, and
    `totals` names outputs to add up over time.

    `model` is the Compartments, and `draws` and `levers` are as a model's start is given them. It records the
    `outputs` and `events` that are named, by these `strata`. `tolerance` bounds each step's error. The answer
    has the last `state`, and the `outputs` along (draw, time).

    >>> from hcvecon import declare as d
    >>> from hcvecon.parameters.sampling import point_estimate
    >>> model = d.Compartments(["well", "ill"])
    >>> model.flow("onset", "well", "ill", d.annual_rate(0.5))
    >>> d.solve(model, point_estimate({}), model.state(1, ("well", 100)), [0, 2]).state.round(2).tolist()
    [[25.0, 75.0]]
    """
    times = np.asarray(times, float)
    if not len(times) or not np.isfinite(times).all() or (np.diff(times) <= 0).any():
        raise InputError(f"Times must be finite and rising; got {times}.")
    if state.shape != (draws.size, len(model)) or not (state >= 0).all() or not np.isfinite(state).all():
        raise InputError(f"The starting state must be {draws.size} by {len(model)} people, none negative.")
    for name in {*outputs, *totals} - set(model.outputs):
        raise unknown("outcome", name, model.outputs)
    request = RecordingRequest(tuple(outputs), tuple(events), tuple(strata), detailed, tuple(totals))
    compiled, timeline = prepare(model, request, draws, state, times, levers or {})

    fixed = fixed_inputs(compiled, draws)
    people = np.ascontiguousarray(state[:, compiled.live], float)
    shape, tables = (draws.size, len(times)), compiled.tables
    groups, stages = (len(model.groups(axes)[0]) for axes in (strata, model.stage_axes))
    lived, counted = groups * stages * detailed, groups * len(events)
    recording = Recording(
        outputs=np.zeros((*shape, len(outputs))),
        population=np.zeros((*shape, lived)),
        person_years=np.zeros((*shape, lived)),
        events=np.zeros((*shape, counted)),
        totals=np.zeros((*shape, len(totals))),
        person_years_waited=np.zeros((*shape, lived)),
        events_waited=np.zeros((*shape, counted)),
        cells=compiled.cells,
        faults=np.full((draws.size, 2), float(SOLVED)),
    )
    space = aligned(tables.slots), aligned(len(Layers._fields), tables.rows)
    kernel.integrate(tables, fixed, timeline, people, float(tolerance), recording, *space)
    _raise_faults(recording, compiled, draws, outputs)

    final = np.zeros((draws.size, len(model)))
    final[:, compiled.live] = people

    def by_stratum(cells: np.ndarray) -> np.ndarray:
        return cells.reshape(*shape, groups, cells.shape[2] // groups)

    return Solution(
        final,
        {name: recording.outputs[:, :, i] for i, name in enumerate(outputs)},
        by_stratum(recording.population),
        by_stratum(recording.person_years),
        by_stratum(recording.events),
        {name: recording.totals[:, :, i] for i, name in enumerate(totals)},
        by_stratum(recording.person_years_waited),
        by_stratum(recording.events_waited),
    )


def _raise_faults(
    recording: Recording, compiled: CompiledModel, draws: Draws, outputs: Sequence[str]
) -> None:
    for position in np.flatnonzero(recording.faults[:, 0] != SOLVED):
        fault, year = recording.faults[position]
        if fault == STALLED:
            cause = (
                "a rate is too fast to follow, or turns negative. Look for a duration near 0, "
                "or a yearly number far too large for the population"
            )
        else:
            cause = f"the rate of {compiled.rate_names[int(fault)]!r} is negative or not a finite number"
        raise InputError(f"The model cannot be run for {draws.name_of(position)} from {year:g}: {cause}.")
    if not np.isfinite(recording.outputs).all():
        position, _, output = np.argwhere(~np.isfinite(recording.outputs))[0]
        raise InputError(f"{outputs[output]} is not a finite number for {draws.name_of(position)}.")
