"""Shares Python's own work, such as drawing figures, with a second core, which threads cannot do."""

import os
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import NoReturn

from hcvecon.simulation.blocks import cores_allowed

Job = Callable[[], bytes]
LONGEST_LIFE = 120  # seconds; a copy that outlived a killed run would keep its folder locked


def shared_out(jobs: Sequence[Job]) -> list[bytes]:
    """What each job returns. A job must do nothing else, since it may be done twice.

    This process works from the first job, and a copy of it from the last, until they meet. Nothing waits for
    the copy, so if it fails or hangs the jobs are simply done here.
    """
    if not _has_a_second_core():
        return [job() for job in jobs]
    ours, theirs = Pipe()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # which says that the copy could hang
            copy = os.fork()
    except OSError:  # no memory for it, or no more processes allowed
        return [job() for job in jobs]
    if not copy:
        ours.close()
        _from_the_last(jobs, theirs)
    theirs.close()
    first: list[bytes] = []
    last: list[bytes] = []
    try:
        while len(first) + len(last) < len(jobs):
            first.append(jobs[len(first)]())
            with suppress(EOFError, OSError):
                while len(first) + len(last) < len(jobs) and ours.poll():
                    last.append(ours.recv_bytes())
    finally:
        with suppress(ProcessLookupError, ChildProcessError):  # some programs reap every child themselves
            os.kill(copy, signal.SIGKILL)
            os.waitpid(copy, 0)
        ours.close()
    return first + last[::-1]


def _has_a_second_core() -> bool:
    """Only Linux can copy a process safely. A new one would spend longer loading than it could save."""
    return sys.platform == "linux" and cores_allowed() > 1


def _from_the_last(jobs: Sequence[Job], results: Connection) -> NoReturn:
    try:
        for each in (signal.SIGINT, signal.SIGALRM):
            signal.signal(each, signal.SIG_DFL)
        signal.alarm(LONGEST_LIFE)
        for job in reversed(jobs):
            results.send_bytes(job())
    finally:
        os._exit(0)  # and not by unwinding, which would close and delete the first process's files
