"""Connects a run to the user's Dask cluster."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from hcvecon.errors import InputError
from hcvecon.files.output.checkpoints import source_digest

WORKER_WAIT = 120  # seconds


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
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
            client.wait_for_workers(1, timeout=WORKER_WAIT)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {address} has had no workers for {WORKER_WAIT} s. "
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
