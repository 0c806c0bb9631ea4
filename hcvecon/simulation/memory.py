"""Says, before anything is run, how much memory a simulation needs and how many draws fit in a block."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import dask
import psutil
from dask.system import CPU_COUNT

from hcvecon.errors import InputError
from hcvecon.study.contract.markov import MarkovModel
from hcvecon.study.study import Study

USABLE = 0.8  # of the memory that is free
SMALL = 20e6  # bytes that are not worth asking about
LARGEST_BLOCK = 500e6  # bytes; a larger block is no quicker
# A container's limits, in cgroups 2 and 1. Dask's `memory_limit` also reads memory.low, which is no limit
# but the least that the container is promised.
_CGROUP_LIMITS = ("memory.max", "memory.high", "memory/memory.limit_in_bytes")


class BytesPerDraw(NamedTuple):
    result: float
    working: float  # at the peak of a block's run, with its own part of the result


def estimate_bytes(study: Study, strategies: int, times: int, by: Sequence[str] | None) -> BytesPerDraw:
    """From the model's labels alone."""
    model, setting = study.model, study.setting
    items, kept = model.valuation(setting), model.layout(setting, by)
    stages, events = len(kept.stages), len(kept.events)
    result = strategies * (
        len(kept.strata) * (2 * stages + events) + len(items) + len(kept.outputs) + len(model.levers)
    )
    # A run also has the strata that a price needs, and a record of when in each interval its amounts fell.
    priced = {axis for item in items for axis in item.where} & set(model.layout(setting).strata_axes)
    strata = len(model.layout(setting, [*kept.strata_axes, *priced]).strata)
    steps = sum(model.tunnels.values()) if isinstance(model, MarkovModel) else 0
    run = strata * (4 * stages + 3 * events) + 3 * steps + 4 * len(items)
    # Each strategy's run is kept until all of them are copied into one array.
    return BytesPerDraw(8.0 * times * result, 8.0 * times * (2 * result + run))


def choose_block(each: BytesPerDraw, draws: int, largest: int, lazy: bool) -> int:
    """The most draws, up to the `largest` block, that each thread has room for beside the whole result."""
    kept = 0 if lazy else each.result * draws
    if kept + each.working * draws < SMALL:
        return largest
    threads = min(dask.config.get("num_workers", None) or CPU_COUNT, draws)
    spare = require_memory(kept + threads * each.working, 1 if lazy else draws) - kept
    return max(1, min(largest, int(min(spare / threads, LARGEST_BLOCK) / each.working)))


def require_memory(needed: float, draws: int) -> float:
    """The bytes that may be used, if they are as many as these `draws` need."""
    free = free_memory()
    if needed > USABLE * free:
        ways = "Keep fewer strata with by=[...] or fewer times with times=[...]"
        ways += ", pass lazy=True, or use `hcvecon run`, which streams to disk" if draws > 1 else ""
        job = f"{draws:,} draws" if draws > 1 else "One draw"
        raise InputError(
            f"{job} would take {needed / 1e9:,.2f} GB of memory, and {free / 1e9:,.2f} GB is free, of "
            f"which a job may use {USABLE:.0%}. {ways}."
        )
    return USABLE * free


def free_memory() -> float:
    """Bytes that this process can still take, within the limits of a container, a batch job or ulimit."""
    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().available]
    for name in _CGROUP_LIMITS:
        with suppress(OSError, ValueError), open(f"/sys/fs/cgroup/{name}") as file:  # absent, or "max"
            room.append(int(file.read()) - used.rss)
    if hasattr(process, "rlimit"):  # ulimit -v and -d count what is reserved, and not only what is in use
        counted = {psutil.RLIMIT_AS: used.vms, psutil.RLIMIT_DATA: getattr(used, "data", 0)}
        for limit, taken in (counted | {psutil.RLIMIT_RSS: used.rss}).items():
            if (most := process.rlimit(limit)[0]) != psutil.RLIM_INFINITY:
                room.append(most - taken)
    return max(min(room), 0)
