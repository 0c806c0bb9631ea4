"""Runs a declared model over a block of draws.

The kernel's inputs are prepared for every block while other threads wait, so little is computed twice.
"""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.solver import kernel
from hcvecon.engine.compartments.solver.kernel import Recording, Timeline
from hcvecon.engine.compartments.solver.lanes import LANES
from hcvecon.engine.compartments.solver.step import SOLVED, STALLED, Layers
from hcvecon.engine.compartments.solver.tables import CompiledModel, compile_model, inputs_of
from hcvecon.engine.compartments.solver.terms import RecordingRequest, Zeros
from hcvecon.errors import InputError, unknown
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Profile, Schedule

TOLERANCE = 5e-6  # of a step's estimated error, which overstates the real one

_COMPILING = threading.Lock()  # variants add to the same terms, and threads often want the same variant


@dataclass(frozen=True)
class Solution:
    """`state` is (draw, compartment) at the last time, in simulated people; the rest are in real people.

    Outputs are (draw, time), as are their totals over the interval that ends at each time. The others are
    (draw, time, stratum, stage or event), where asked for.
    """

    state: np.ndarray
    outputs: dict[str, np.ndarray]
    population: np.ndarray
    person_years: np.ndarray
    events: np.ndarray
    totals: dict[str, np.ndarray] = field(default_factory=dict)
    # The same amounts, each part times the years from when it accrued to the interval's end, if known.
    person_years_waited: np.ndarray | None = None
    events_waited: np.ndarray | None = None


def join_solutions(runs: Sequence[Solution], kept: np.ndarray | None = None) -> Solution:
    """One run from several, each of which begins at the last time of the one before.

    `kept` has the positions of the times to keep. What accrued before the first of them is left out.
    """

    def instant(parts: list[np.ndarray]) -> np.ndarray:
        whole = np.concatenate([parts[0], *(part[:, 1:] for part in parts[1:])], axis=1)
        return whole if kept is None else whole[:, kept]

    def accrued(parts: list[np.ndarray]) -> np.ndarray:
        whole = np.concatenate([parts[0], *(part[:, 1:] for part in parts[1:])], axis=1)
        if kept is None:
            return whole
        sums = np.add.reduceat(whole[:, : kept[-1] + 1], [0, *(kept[:-1] + 1)], axis=1)
        sums[:, 0] = 0
        return sums

    return Solution(
        runs[-1].state,
        {name: instant([run.outputs[name] for run in runs]) for name in runs[0].outputs},
        instant([run.population for run in runs]),
        accrued([run.person_years for run in runs]),
        accrued([run.events for run in runs]),
        {name: accrued([run.totals[name] for run in runs]) for name in runs[0].totals},
    )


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
    """Advance a compartmental model from the first of `times` to the last.

    Parameters
    ----------
    model : Compartments
        The declared model.
    draws : Draws
        Parameter values along the draws, as a model's start is given them.
    state : ndarray
        People along (draw, compartment).
    times : sequence of float
        Rising years, at which results are recorded.
    levers : mapping, optional
        For each lever, a number, a number for each draw, a Schedule or a Profile.
    outputs, events, strata : sequence of str, optional
        What to record, and the axes by which to count events. An output at a moment of change is the one
        just before it.
    detailed : bool
        Whether to record population and person-years too.
    tolerance : float
        The bound on each step's estimated error.
    totals : sequence of str, optional
        Outputs to add up over each interval.

    Returns
    -------
    Solution
        The last `state`, the `outputs` along (draw, time), and whatever else was recorded.

    Examples
    --------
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
    compiled, timeline = prepare_run(model, request, draws, state, times, levers or {})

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
    space = allocate_workspace(tables.slots), allocate_workspace(len(Layers._fields), tables.rows)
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


def prepare_run(
    model: Compartments,
    request: RecordingRequest,
    draws: Draws,
    state: np.ndarray,
    times: np.ndarray,
    levers: Mapping[str, Any],
) -> tuple[CompiledModel, Timeline]:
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
        [[year for each in schedules for year in each.years], *(each.years for each in profiles.values())]
    )
    corners = corners[(corners > times[0]) & (corners < times[-1])]
    years = np.union1d(times, corners) if len(corners) else times.copy()
    scheduled, idle = _split_schedules(schedules, years.tobytes())
    levered = {key: _split_profile(profile, years) for key, profile in profiles.items()}
    zero = idle.union(
        [("varying", key) for key, each in levered.items() if not np.count_nonzero(each)],
        [("parameter", name) for name in names if not np.count_nonzero(draws[name])],
    )
    compiled = _compile_variant(model, request, np.asarray(state.any(axis=0)), zero)

    used = [levered[key] if isinstance(key, str) else scheduled[key] for key in compiled.varying]
    widths = np.array([each.shape[1] for each in used], int)
    if not {1, draws.size}.issuperset(widths.tolist()):
        raise InputError(f"A lever needs one value, or one for each of the {draws.size} draws.")
    columns = np.cumsum(widths) - widths + np.arange(draws.size)[:, None] * (widths > 1)
    levels, slopes = np.ascontiguousarray(np.concatenate([np.empty((2, 0, len(years))), *used], axis=1))
    reported, changes = np.full(len(years), -1), np.zeros(len(years), bool)
    reported[years.searchsorted(times)] = np.arange(len(times))
    changes[years.searchsorted(corners)] = True
    return compiled, Timeline(years, reported, changes, levels, slopes, columns)


def _compile_variant(
    model: Compartments, request: RecordingRequest, occupied: np.ndarray, zero: Zeros
) -> CompiledModel:
    key = (request, zero, occupied.tobytes())
    if key not in model.compiled:
        with _COMPILING:
            if key not in model.compiled:
                model.compiled[key] = compile_model(model, request, occupied, zero)
    return model.compiled[key]


def _split_profile(profile: Profile, years: np.ndarray) -> np.ndarray:
    """Levels and slopes along (2, draw, piece), with one draw if all share them."""
    pieces = np.zeros((2, profile.values.shape[1], len(years)))
    first, last = profile.years.searchsorted((years[0], years[-1])) - 1
    if first == last and not np.count_nonzero(profile.slopes[first]):  # most levers stand still in a run
        pieces[0] = profile.values[first, :, None]
    else:
        levels, slopes = profile.after(years[:-1])
        pieces[0, :, :1], pieces[0, :, 1:], pieces[1, :, 1:] = profile.before(years[:1]).T, levels.T, slopes.T
    return pieces


@lru_cache(maxsize=64)
def _split_schedules(
    schedules: tuple[Schedule, ...], years: bytes
) -> tuple[dict[Schedule, np.ndarray], Zeros]:
    """Each schedule's pieces, and which are 0 throughout. A fit or a search asks for the same many times."""
    pieces = {each: _split_profile(Profile.of(each), np.frombuffer(years)) for each in schedules}
    return pieces, frozenset(("varying", key) for key, each in pieces.items() if not each.any())


def fixed_inputs(compiled: CompiledModel, draws: Draws) -> np.ndarray:
    """The parameters and constants that fill the first slots, along (draw, slot)."""
    fixed = np.empty((draws.size, len(compiled.fixed)))
    for i, given in enumerate(compiled.fixed):
        fixed[:, i] = draws[given] if isinstance(given, str) else given
    return fixed


def allocate_workspace(*shape: int) -> np.ndarray:
    """Working space whose rows do not straddle the processor's 64-byte cache lines."""
    size = prod(shape) * LANES
    space = np.zeros(size + 8)
    first = -space.ctypes.data % 64 // 8
    return space[first : first + size].reshape(*shape, LANES)
