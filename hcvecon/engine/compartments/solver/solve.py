"""Runs a declared model over a block of draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.solver import kernel
from hcvecon.engine.compartments.solver.lanes import LANES
from hcvecon.engine.compartments.solver.step import SOLVED, STALLED
from hcvecon.engine.compartments.solver.tables import (
    CompiledModel,
    RecordingRequest,
    compile_model,
    inputs_of,
)
from hcvecon.errors import InputError, unknown
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Profile, Schedule

TOLERANCE = 5e-6  # of a step's estimated error, which overstates the real one


@dataclass(frozen=True)
class Solution:
    """`state` is (draw, compartment) at the last time, in simulated people; the rest are in real people.

    Outputs are (draw, time). The others are (draw, time, stratum, stage or event), where asked for.
    """

    state: np.ndarray
    outputs: dict[str, np.ndarray]
    population: np.ndarray
    person_years: np.ndarray
    events: np.ndarray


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
) -> Solution:
    """Advance `state` (draw, compartment) from the first of `times` to the last.

    Each lever is a number, a number for each draw, a Schedule or a Profile. An output at a moment of
    change is the one just before it. `detailed` also records population and person-years.
    """
    times = np.asarray(times, float)
    if not len(times) or not np.isfinite(times).all() or (np.diff(times) <= 0).any():
        raise InputError(f"Times must be finite and rising; got {times}.")
    if state.shape != (draws.size, len(model)) or not (state >= 0).all() or not np.isfinite(state).all():
        raise InputError(f"The starting state must be {draws.size} by {len(model)} people, none negative.")
    for name in set(outputs) - set(model.outputs):
        raise unknown("outcome", name, model.outputs)
    request = RecordingRequest(tuple(outputs), tuple(events), tuple(strata), detailed)
    compiled, timeline = prepare(model, request, draws, state, times, levers or {})

    fixed = fixed_inputs(compiled, draws)
    people = np.ascontiguousarray(state[:, compiled.live], float)
    shape, tables = (draws.size, len(times)), compiled.tables
    recording = kernel.Recording(
        np.zeros((*shape, len(outputs))),
        np.zeros((*shape, len(compiled.tallied))),
        np.zeros((*shape, len(compiled.tallied))),
        np.full((draws.size, 2), float(SOLVED)),
    )
    space = aligned(tables.slots), aligned(6, len(tables.starts))
    kernel.integrate(tables, fixed, timeline, people, float(tolerance), recording, *space)
    _raise_faults(recording, compiled, draws, outputs)

    final = np.zeros((draws.size, len(model)))
    final[:, compiled.live] = people
    named = {name: recording.outputs[:, :, i] for i, name in enumerate(outputs)}
    return Solution(final, named, *_unpack(model, request, compiled, recording))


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
    profiles = {key: Profile.of(key if isinstance(key, Schedule) else levers[key]) for key in varying}
    corners = np.concatenate([[], *(profile.years for profile in profiles.values())])
    years = np.union1d(times, corners[(corners > times[0]) & (corners < times[-1])])
    pieces = {}
    for key, profile in profiles.items():
        levels, slopes = profile.after(years[:-1])
        first = profile.before(years[:1])
        pieces[key] = np.concatenate([first, levels]), np.concatenate([0 * first, slopes])

    zero = frozenset(
        [("varying", key) for key, (levels, slopes) in pieces.items() if not (levels.any() or slopes.any())]
        + [("parameter", name) for name in names if not draws[name].any()]
    )
    occupied = np.asarray(state.any(axis=0))
    variant = (request, zero, occupied.tobytes())
    if variant not in model.compiled:
        model.compiled[variant] = compile_model(model, request, occupied, zero)
    compiled = model.compiled[variant]

    inputs = np.empty((2, draws.size, len(years), len(compiled.varying)))
    for i, key in enumerate(compiled.varying):
        inputs[0, :, :, i], inputs[1, :, :, i] = pieces[key][0].T, pieces[key][1].T
    return compiled, kernel.Timeline(years, np.isin(years, times), np.isin(years, corners), *inputs)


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


def _unpack(
    model: Compartments, request: RecordingRequest, compiled: CompiledModel, recording: kernel.Recording
) -> list[np.ndarray]:
    """Population, person-years and events from the tallies. A cell that nobody can reach stays 0."""
    if ("sizes", request.strata) not in model.compiled:
        sizes = [len(model.groups(axes)[0]) for axes in (request.strata, model.stage_axes)]
        model.compiled["sizes", request.strata] = sizes
    strata, stages = model.compiled["sizes", request.strata]
    lived = compiled.tallied < strata * stages
    unpacked = []
    for source, chosen, offset, width in [
        (recording.instant, lived, 0, stages * request.detailed),
        (recording.accrued, lived, 0, stages * request.detailed),
        (recording.accrued, ~lived, strata * stages, len(request.events)),
    ]:
        cells = np.zeros((*source.shape[:2], strata * width))
        cells[:, :, compiled.tallied[chosen] - offset] = source[:, :, chosen]
        unpacked.append(cells.reshape(*source.shape[:2], strata, width))
    return unpacked
