"""What the kernel is given for one run: the tables, and the inputs piece by piece.

All this is done for every block of draws while other threads wait, so little is worked out twice.
"""

import threading
from collections.abc import Mapping
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.solver.kernel import Timeline
from hcvecon.engine.compartments.solver.lanes import LANES
from hcvecon.engine.compartments.solver.outline import RecordingRequest
from hcvecon.engine.compartments.solver.tables import CompiledModel, compile_model, inputs_of
from hcvecon.engine.compartments.solver.terms import Zeros
from hcvecon.errors import InputError, unknown
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Profile, Schedule

_COMPILING = threading.Lock()  # variants add to the same terms, and threads often want the same variant


def prepare(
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
    scheduled, idle = _schedule_pieces(schedules, years.tobytes())
    levered = {key: _pieces(profile, years) for key, profile in profiles.items()}
    zero = idle.union(
        [("varying", key) for key, each in levered.items() if not np.count_nonzero(each)],
        [("parameter", name) for name in names if not np.count_nonzero(draws[name])],
    )
    compiled = _variant(model, request, np.asarray(state.any(axis=0)), zero)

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


def _variant(
    model: Compartments, request: RecordingRequest, occupied: np.ndarray, zero: Zeros
) -> CompiledModel:
    key = (request, zero, occupied.tobytes())
    if key not in model.compiled:
        with _COMPILING:
            if key not in model.compiled:
                model.compiled[key] = compile_model(model, request, occupied, zero)
    return model.compiled[key]


def _pieces(profile: Profile, years: np.ndarray) -> np.ndarray:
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
def _schedule_pieces(
    schedules: tuple[Schedule, ...], years: bytes
) -> tuple[dict[Schedule, np.ndarray], Zeros]:
    """Each schedule's pieces, and which are 0 throughout. A fit or a search asks for the same many times."""
    pieces = {each: _pieces(Profile.of(each), np.frombuffer(years)) for each in schedules}
    return pieces, frozenset(("varying", key) for key, each in pieces.items() if not each.any())


def fixed_inputs(compiled: CompiledModel, draws: Draws) -> np.ndarray:
    """The parameters and constants that fill the first slots, along (draw, slot)."""
    fixed = np.empty((draws.size, len(compiled.fixed)))
    for i, given in enumerate(compiled.fixed):
        fixed[:, i] = draws[given] if isinstance(given, str) else given
    return fixed


def aligned(*shape: int) -> np.ndarray:
    """Working space whose rows do not straddle the processor's 64-byte cache lines."""
    size = prod(shape) * LANES
    space = np.zeros(size + 8)
    first = -space.ctypes.data % 64 // 8
    return space[first : first + size].reshape(*shape, LANES)
