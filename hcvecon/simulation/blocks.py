"""Spreads blocks of draws over Dask: its threads, or the user's cluster if a client is active."""

import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import dask
import numpy as np
import psutil
from dask.base import get_scheduler
from dask.callbacks import Callback

from hcvecon.errors import InputError
from hcvecon.simulation.cluster_queue import run_on_cluster
from hcvecon.simulation.progress import progress

Given = TypeVar("Given")
Made = TypeVar("Made")
# A container's limits, in cgroups 2 and 1. Dask's `memory_limit` also reads memory.low, which is no limit
# but the least that the container is promised.
_CGROUP_LIMITS = ("memory.max", "memory.high", "memory/memory.limit_in_bytes")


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


def split(numbers: np.ndarray, size: int) -> list[np.ndarray]:
    return [numbers[first : first + size] for first in range(0, len(numbers), size)]


def map_blocks(work: Callable[[Given], Made], blocks: Sequence[Given], description: str) -> list[Made]:
    """`work` done on every block, in the blocks' order."""
    made: dict[int, Made] = {}
    stream_blocks(work, blocks, made.__setitem__, description)
    return [made[i] for i in range(len(blocks))]


def stream_blocks(
    work: Callable[[Given], Made],
    blocks: Sequence[Given],
    receive: Callable[[int, Made], None],
    description: str,
) -> None:
    """Hand each block's result to `receive`, in this thread, as it is finished, and keep none."""
    client = getattr(get_scheduler(), "__self__", None)
    draws = [len(block) if isinstance(block, np.ndarray) else 0 for block in blocks]
    sizes = draws if any(draws) else [1] * len(blocks)
    with progress(description, sum(sizes)) as advance:

        def finished(position: int, made: Made) -> None:
            receive(position, made)
            advance(sizes[position])

        if hasattr(client, "submit") and hasattr(client, "nthreads"):
            tasks = (_Task(work, i, block) for i, block in enumerate(blocks))
            run_on_cluster(client, tasks, lambda parcel: finished(*parcel.open()))
        else:
            _on_this_computer(work, blocks, finished)


class _Task:
    """Hides its contents, which Dask would otherwise search for tasks and hash at length."""

    def __init__(self, work: Callable[[Any], Any], position: int, block: Any) -> None:
        self.work, self.position, self.block = work, position, block

    def __call__(self) -> "_Parcel":
        try:
            return _Parcel(self.position, self.work(self.block))
        except InputError as error:  # sent as a result, or every worker would log a traceback
            return _Parcel(self.position, error)


class _Parcel:
    """Dask keeps every result until the last is in, so the receiver takes the contents out."""

    def __init__(self, position: int, contents: Any) -> None:
        self.position, self.contents = position, contents

    def open(self) -> tuple[int, Any]:
        contents, self.contents = self.contents, None
        if isinstance(contents, InputError):
            raise contents
        return self.position, contents


def _on_this_computer(
    work: Callable[[Any], Any], blocks: Sequence[Any], finished: Callable[[int, Any], None]
) -> None:
    def arrived(_key: Any, result: Any, *_: Any) -> None:
        if isinstance(result, _Parcel):
            finished(*result.open())

    # Dask starts independent tasks in the order of their names, the last first.
    run, last = uuid.uuid4().hex, len(blocks)
    tasks = [
        dask.delayed(_Task(work, i, block), pure=False)(dask_key_name=f"block-{run}-{last - i:09}")
        for i, block in enumerate(blocks)
    ]
    dask.compute(*tasks, callbacks=[Callback(posttask=arrived)._callback], chunksize=1)
