"""Keeps a Dask cluster supplied with tasks, and gives up in plain words when the cluster is gone."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

import dask

WORKER_WAIT = 60  # seconds, unless Dask's setting hcvecon.worker-wait says otherwise
_LOOK_EVERY = 1.0  # seconds


def run_on_cluster(client: Any, tasks: Iterator[Any], receive: Callable[[Any], None]) -> None:
    """Call each task on a worker, and `receive` its result here."""
    from distributed import wait

    patience = float(dask.config.get("hcvecon.worker-wait", WORKER_WAIT))
    held: set[Any] = set()
    deserted: float | None = None  # since when there have been no workers
    fetch_within = 5.0  # seconds
    try:
        while True:
            with _in_plain_words(client):
                threads = sum(client.nthreads(callback_timeout=max(patience, 10)).values())
                # A few tasks for each thread keep the cluster busy without piling up results on it.
                for task in islice(tasks, max(3 * max(2, threads) - len(held), 0)):
                    held.add(client.submit(type(task).__call__, task, pure=False))
                if not held:
                    return
                with suppress(TimeoutError):
                    wait(held, _LOOK_EVERY, return_when="FIRST_COMPLETED")
            for future in [future for future in held if future.done()]:
                with _in_plain_words(client):
                    try:
                        result = future.result(timeout=fetch_within)
                    except TimeoutError:  # its worker has died since, or else the network is slow
                        fetch_within *= 2
                        break
                # Or xarray would ask the scheduler for a lock on each file that is written here.
                with dask.config.set(scheduler="synchronous"):
                    receive(result)
                held.remove(future)
            deserted = None if threads else _waited(deserted, patience)
    finally:
        for future in held:  # this waits for no answer, which a lost scheduler would never give
            future.release()


def _waited(since: float | None, patience: float) -> float:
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
def _in_plain_words(client: Any) -> Iterator[None]:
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
