"""Begins a run's first blocks of draws on the core that its point estimate leaves idle."""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import dask
import numpy as np
from dask.base import get_scheduler

from hcvecon.simulation.blocks import cores_allowed

Made = TypeVar("Made")
MOST_BLOCKS = 8  # they wait in memory


@contextmanager
def head_start(
    work: Callable[[np.ndarray], Made], blocks: Sequence[np.ndarray]
) -> Iterator[dict[int, Future[Made]]]:
    """Do `work` on one block after another, for as long as the caller is busy.

    Afterwards the dictionary has the blocks that were reached, by their first draw. One that fails raises
    its error only when its result is asked for.
    """
    thread = ThreadPoolExecutor(1)
    first = blocks[:MOST_BLOCKS] if _has_a_thread_to_spare() else []
    begun = {int(block[0]): thread.submit(work, block) for block in first}
    try:
        yield begun
    finally:
        thread.shutdown(wait=False, cancel_futures=True)
    for number in [number for number, each in begun.items() if each.cancelled()]:
        del begun[number]


def _has_a_thread_to_spare() -> bool:
    """Not if the user has chosen a cluster or another scheduler, or has asked for one thread."""
    # Dask loads `distributed` to look for a cluster, which is slow; and without it there can be none.
    chosen = get_scheduler() if "distributed" in sys.modules else dask.config.get("scheduler", None)
    return chosen is None and cores_allowed() > 1
