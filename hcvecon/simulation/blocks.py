"""Runs blocks of draws on Dask's threads or on the user's cluster, and joins them into one Dataset."""

import hashlib
import logging
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import dask
import dask.array
import numpy as np
import xarray as xr
from dask.base import get_scheduler
from dask.callbacks import Callback

from hcvecon.errors import InputError
from hcvecon.simulation.memory import require_memory
from hcvecon.simulation.progress import progress

Block = TypeVar("Block")
Result = TypeVar("Result")

Work = Callable[[np.ndarray], xr.Dataset]

WORKER_WAIT = 60  # seconds, unless Dask's setting hcvecon.worker-wait says otherwise
_POLL_INTERVAL = 1.0  # seconds

FIRST_WORKER_WAIT = 120  # seconds


def split(numbers: np.ndarray, size: int) -> list[np.ndarray]:
    return [numbers[first : first + size] for first in range(0, len(numbers), size)]


def map_blocks(work: Callable[[Block], Result], blocks: Sequence[Block], description: str) -> list[Result]:
    """`work` done on every block, in the blocks' order."""
    results: dict[int, Result] = {}
    stream_blocks(work, blocks, results.__setitem__, description)
    return [results[i] for i in range(len(blocks))]


def stream_blocks(
    work: Callable[[Block], Result],
    blocks: Sequence[Block],
    receive: Callable[[int, Result], None],
    description: str,
) -> None:
    """Hand each block's result to `receive`, in this thread, as it is finished, and keep none."""
    client = getattr(get_scheduler(), "__self__", None)
    draws = [len(block) if isinstance(block, np.ndarray) else 0 for block in blocks]
    sizes = draws if any(draws) else [1] * len(blocks)
    with progress(description, sum(sizes)) as advance:

        def finished(position: int, result: Result) -> None:
            receive(position, result)
            advance(sizes[position])

        if hasattr(client, "submit") and hasattr(client, "nthreads"):
            tasks = (_Task(work, i, block) for i, block in enumerate(blocks))
            _run_on_cluster(client, tasks, lambda result: finished(*result.open()))
        else:
            _run_on_threads(work, blocks, finished)


class _Task:
    """Hides its contents, which Dask would otherwise search for tasks and hash at length."""

    def __init__(self, work: Callable[[Any], Any], position: int, block: Any) -> None:
        self.work, self.position, self.block = work, position, block

    def __call__(self) -> "_TaskResult":
        try:
            return _TaskResult(self.position, self.work(self.block))
        except InputError as error:  # sent as a result, or every worker would log a traceback
            return _TaskResult(self.position, error)


class _TaskResult:
    """Dask keeps every result until the last is in, so the receiver takes the contents out."""

    def __init__(self, position: int, contents: Any) -> None:
        self.position, self.contents = position, contents

    def open(self) -> tuple[int, Any]:
        contents, self.contents = self.contents, None
        if isinstance(contents, InputError):
            raise contents
        return self.position, contents


def _run_on_threads(
    work: Callable[[Any], Any], blocks: Sequence[Any], finished: Callable[[int, Any], None]
) -> None:
    def on_task_done(_key: Any, result: Any, *_: Any) -> None:
        if isinstance(result, _TaskResult):
            finished(*result.open())

    # Dask starts independent tasks in the order of their names, the last first.
    run, last = uuid.uuid4().hex, len(blocks)
    tasks = [
        dask.delayed(_Task(work, i, block), pure=False)(dask_key_name=f"block-{run}-{last - i:09}")
        for i, block in enumerate(blocks)
    ]
    dask.compute(*tasks, callbacks=[Callback(posttask=on_task_done)._callback], chunksize=1)


def gather(work: Work, template: xr.Dataset, numbers: np.ndarray, block: int, description: str) -> xr.Dataset:
    """`work` for all draws. `template` is a result of the same form for any one draw."""
    require_memory(sum(each.nbytes for each in template.data_vars.values()) * len(numbers), len(numbers))
    arrays: dict = {}
    blocks = split(numbers, block)

    def receive(position: int, part: xr.Dataset) -> None:
        rows = slice(position * block, position * block + len(blocks[position]))
        for name, each in template.data_vars.items():
            values = part[name].values
            if name not in arrays:  # laid out in memory as the blocks are, so that copying is quick
                kind = object if each.dtype.kind == "U" else each.dtype
                arrays[name] = np.empty_like(values, kind, shape=_shape(each, len(numbers)))
            arrays[name][(slice(None),) * each.dims.index("draw") + (rows,)] = values

    stream_blocks(work, blocks, receive, description)
    return _fill_template(
        template, {k: v.astype(str) if v.dtype == object else v for k, v in arrays.items()}, numbers
    )


def gather_lazily(work: Work, template: xr.Dataset, numbers: np.ndarray, block: int) -> xr.Dataset:
    """The same, computed only when asked for. Variables that are asked for together share their runs."""
    blocks = split(numbers, block)
    task = dask.delayed(partial(_as_arrays, work), pure=False, traverse=False)
    parts = [task(each) for each in blocks]
    arrays = {}
    for name, variable in template.data_vars.items():
        chunks = [
            dask.array.from_delayed(part[name], _shape(variable, len(each)), variable.dtype)
            for part, each in zip(parts, blocks, strict=True)
        ]
        arrays[name] = dask.array.concatenate(chunks, variable.dims.index("draw"))
    return _fill_template(template, arrays, numbers)


def _as_arrays(work: Work, numbers: np.ndarray) -> dict:
    return {name: each.values for name, each in work(numbers).data_vars.items()}


def _shape(variable: xr.DataArray, draws: int) -> tuple[int, ...]:
    return tuple(draws if dim == "draw" else size for dim, size in variable.sizes.items())


def _fill_template(template: xr.Dataset, arrays: dict, numbers: np.ndarray) -> xr.Dataset:
    variables = {name: (template[name].dims, array, template[name].attrs) for name, array in arrays.items()}
    return xr.Dataset(variables, {**template.drop_dims("draw").coords, "draw": numbers}, template.attrs)


def _run_on_cluster(client: Any, tasks: Iterator[Any], receive: Callable[[Any], None]) -> None:
    """Call each task on a worker, and `receive` its result here. A lost cluster raises a ConnectionError."""
    from distributed import wait

    patience = float(dask.config.get("hcvecon.worker-wait", WORKER_WAIT))
    pending: set[Any] = set()
    empty_since: float | None = None  # since when there have been no workers
    fetch_within = 5.0  # seconds
    try:
        while True:
            with _explain_cluster_errors(client):
                threads = sum(client.nthreads(callback_timeout=max(patience, 10)).values())
                # A few tasks for each thread keep the cluster busy without piling up results on it.
                for task in islice(tasks, max(3 * max(2, threads) - len(pending), 0)):
                    pending.add(client.submit(type(task).__call__, task, pure=False))
                if not pending:
                    return
                with suppress(TimeoutError):
                    wait(pending, _POLL_INTERVAL, return_when="FIRST_COMPLETED")
            for future in [future for future in pending if future.done()]:
                with _explain_cluster_errors(client):
                    try:
                        result = future.result(timeout=fetch_within)
                    except TimeoutError:  # its worker has died since, or else the network is slow
                        fetch_within *= 2
                        break
                # Or xarray would ask the scheduler for a lock on each file that is written here.
                with dask.config.set(scheduler="synchronous"):
                    receive(result)
                pending.remove(future)
            empty_since = None if threads else _check_wait(empty_since, patience)
    finally:
        for future in pending:  # this waits for no answer, which a lost scheduler would never give
            future.release()


def _check_wait(since: float | None, patience: float) -> float:
    if since is None:
        logging.getLogger("hcvecon").warning(
            f"The cluster has no workers. Waiting up to {patience:g} s for one to join."
        )
        return time.monotonic()
    if time.monotonic() - since > patience:
        raise ConnectionError(
            f"The cluster has had no workers for {patience:g} s. Start some with `dask worker`, "
            "or allow more seconds with DASK_HCVECON__WORKER_WAIT."
        )
    return since


@contextmanager
def _explain_cluster_errors(client: Any) -> Iterator[None]:
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    try:
        yield
    except KilledWorker:
        raise ConnectionError(
            "Several workers died in turn while running the same block. They may need more memory."
        ) from None
    except Exception as error:
        # A client that has lost its scheduler fails in many ways. A task's own error is passed on as it is.
        if client.status == "running" and not isinstance(
            error, CommClosedError | CancelledError | TimeoutError
        ):
            raise
        raise ConnectionError("The Dask scheduler was lost. Start it and its workers again.") from None


@contextmanager
def connect_cluster(address: str | None) -> Iterator[None]:
    """While this is open, blocks go to the Dask scheduler at `address`, if there is one."""
    if address is None:
        yield
        return
    from distributed import Client

    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answered at {address} ({error}). Start one with `dask scheduler`."
        ) from None
    # Dask would log tracebacks on losing its scheduler or workers. The run says so in its own words.
    for name in ("distributed", "distributed.client", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with client:
        try:
            client.wait_for_workers(1, timeout=FIRST_WORKER_WAIT)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {address} has had no workers for {FIRST_WORKER_WAIT} s. "
                "Start some with `dask worker`."
            ) from None
        try:
            theirs = set(client.run(source_digest).values())
        except Exception as error:  # whatever importing us raised there
            raise InputError(
                f"The workers cannot run hcvecon ({error}). Install the same version there."
            ) from None
        if theirs != {source_digest()}:
            raise InputError("The workers have another build of hcvecon. Install the same one there.")
        yield


@cache
def source_digest() -> bytes:
    """Identifies this build. Two builds can share a version number, and their blocks must not be mixed."""
    sources = sorted(path for path in Path(__file__).parents[1].rglob("*.py") if path.parent.name != "data")
    return hashlib.sha256("".join(path.read_text("utf-8") for path in sources).encode()).digest()
