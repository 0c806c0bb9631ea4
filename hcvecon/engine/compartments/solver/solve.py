"""Runs a declared model over a block of draws."""

import threading
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.solver import kernel
from hcvecon.engine.compartments.solver.control import SOLVED, STALLED
from hcvecon.engine.compartments.solver.lanes import LANES
from hcvecon.engine.compartments.solver.outline import RecordingRequest
from hcvecon.engine.compartments.solver.solution import Solution
from hcvecon.engine.compartments.solver.step import Layers
from hcvecon.engine.compartments.solver.tables import CompiledModel, compile_model, inputs_of
from hcvecon.errors import InputError, unknown
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Profile, Schedule

TOLERANCE = 5e-6  # of a step's estimated error, which overstates the real one
_COMPILING = threading.Lock()  # variants add to the same terms, and threads often want the same variant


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
    recording = kernel.Recording(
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


def prepare(
    model: Compartments,
    request: RecordingRequest,
    draws: Draws,
    state: np.ndarray,
    times: np.ndarray,
    levers: Mapping[str, Any],
) -> tuple[CompiledModel, kernel.Timeline]:
    """The tables for this run, and its inputs piece by piece."""
    names, varying = inputs_of(model)
    for name in names:
        if name not in draws:
            raise InputError(
                f"The model needs a value that it was not given. {unknown('parameter', name, draws)}"
            )
    for key in varying:
        if isinstance(key, str) and key not in levers:
            raise InputError(
                f"The model needs a value that it was not given. {unknown('lever', key, levers)}"
            )
    profiles = {key: Profile.of(levers[key]) for key in varying if isinstance(key, str)}
    schedules = tuple(key for key in varying if isinstance(key, Schedule))
    corners = np.concatenate(
        [[], *(each.years for each in profiles.values()), *(each.years for each in schedules)]
    )
    years = np.union1d(times, corners[(corners > times[0]) & (corners < times[-1])])
    pieces: dict[Any, np.ndarray] = {key: _pieces(profile, years) for key, profile in profiles.items()}
    pieces |= _schedule_pieces(schedules, years.tobytes())

    zero = frozenset(
        [("varying", key) for key, each in pieces.items() if not each.any()]
        + [("parameter", name) for name in names if not draws[name].any()]
    )
    occupied = np.asarray(state.any(axis=0))
    variant = (request, zero, occupied.tobytes())
    if variant not in model.compiled:
        with _COMPILING:
            if variant not in model.compiled:
                model.compiled[variant] = compile_model(model, request, occupied, zero)
    compiled = model.compiled[variant]

    used = [pieces[key] for key in compiled.varying]
    widths = np.array([each.shape[1] for each in used], int)
    if not np.isin(widths, (1, draws.size)).all():
        raise InputError(f"A lever needs one value, or one for each of the {draws.size} draws.")
    columns = np.cumsum(widths) - widths + np.arange(draws.size)[:, None] * (widths > 1)
    levels, slopes = np.ascontiguousarray(np.concatenate([np.empty((2, 0, len(years))), *used], axis=1))
    return compiled, kernel.Timeline(
        years, np.isin(years, times), np.isin(years, corners), levels, slopes, columns
    )


def _pieces(profile: Profile, years: np.ndarray) -> np.ndarray:
    """Levels and slopes along (2, draw, piece), with one draw if all share them."""
    levels, slopes = profile.after(years[:-1])
    first = profile.before(years[:1])
    return np.array([np.concatenate([first, levels]).T, np.concatenate([np.zeros_like(first), slopes]).T])


@lru_cache(maxsize=64)
def _schedule_pieces(schedules: tuple[Schedule, ...], years: bytes) -> dict[Schedule, np.ndarray]:
    """A fit or a search asks for the same again and again."""
    return {each: _pieces(Profile.of(each), np.frombuffer(years)) for each in schedules}


def fixed_inputs(compiled: CompiledModel, draws: Draws) -> np.ndarray:
    """The parameters and constants that fill the first slots, along (draw, slot)."""
    fixed = np.empty((draws.size, len(compiled.fixed)))
    for i, given in enumerate(compiled.fixed):
        fixed[:, i] = draws[given] if isinstance(given, str) else given
    return fixed


def aligned(*shape: int) -> np.ndarray:
    """Working space whose rows do not straddle the processor's 64-byte cache lines."""
    size = int(np.prod(shape)) * LANES
    space = np.zeros(size + 8)
    first = -space.ctypes.data % 64 // 8
    return space[first : first + size].reshape(*shape, LANES)


def _raise_faults(
    recording: kernel.Recording, compiled: CompiledModel, draws: Draws, outputs: Sequence[str]
) -> None:
    for position in np.flatnonzero(recording.faults[:, 0] != SOLVED)[:1]:
        fault, year = recording.faults[position]
        if fault == STALLED:
            cause = (
                "a rate is too fast to follow, or turns negative. Look for a duration near 0, "
                "or a yearly number far too large for the population"
            )
        else:
            cause = f"the rate of {compiled.rate_names[int(fault)]!r} is negative or not a finite number"
        raise InputError(f"The model cannot be run for {draws.name_of(position)} from {year:g}: {cause}.")
    for position, _, output in np.argwhere(~np.isfinite(recording.outputs))[:1]:
        raise InputError(f"{outputs[output]} is not a finite number for {draws.name_of(position)}.")
