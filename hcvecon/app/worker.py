"""A process that does long work for the app, so that the page never waits and the work can be cancelled."""

import asyncio
import logging
import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from typing import Any

from hcvecon import InputError


class WorkCancelled(Exception):
    """The user stopped it."""


@dataclass(frozen=True)
class Progress:
    """What the library last said that it was doing, and the share of that which is done, if it counts."""

    words: str = ""
    share: float | None = None


class Worker:
    """It makes one call at a time, and keeps whatever its functions cache until it is stopped."""

    def __init__(self) -> None:
        self.step = Progress()
        self._process: Any = None
        self._listener = ThreadPoolExecutor(1)

    def start(self) -> None:
        """Loading the libraries takes seconds, so it pays to start before there is work."""
        if self._process is None or not self._process.is_alive():
            spawning = multiprocessing.get_context("spawn")
            self._pipe, theirs = spawning.Pipe()
            self._process = spawning.Process(target=_serve, args=(theirs,), daemon=True)
            self._process.start()
            theirs.close()

    def stop(self) -> None:
        """A run survives this as it does any kill, and resumes."""
        if (process := self._process) is not None:
            self._process = None
            process.kill()
            process.join()

    async def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        self.start()
        process, self.step = self._process, Progress()
        try:
            answer = await asyncio.wrap_future(
                self._listener.submit(self._ask, self._pipe, function, arguments)
            )
        except (EOFError, OSError):
            if self._process is not process:
                raise WorkCancelled from None
            raise InputError("The work stopped before it was done, perhaps for want of memory.") from None
        if isinstance(answer, InputError):
            raise answer
        return answer

    def _ask(self, pipe: Any, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        pipe.send((function, arguments))
        while isinstance(answer := pipe.recv(), Progress):
            self.step = answer if answer.words else replace(self.step, share=answer.share)
        return answer


class _Reporter(logging.Handler):
    def __init__(self, pipe: Connection) -> None:
        super().__init__()
        self.pipe = pipe

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "share"):
            self.pipe.send(Progress(share=record.share))
        elif record.levelno == logging.INFO:
            self.pipe.send(Progress(record.getMessage()))


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the app stops its workers itself
    threading.Thread(target=_end_with_the_app, daemon=True).start()
    os.environ["TTY_COMPATIBLE"] = "0"  # no progress bars in the app's terminal
    log = logging.getLogger("hcvecon")
    log.setLevel(logging.DEBUG)
    log.addHandler(_Reporter(pipe))
    while True:
        try:
            function, arguments = pipe.recv()
        except EOFError:
            return
        try:
            pipe.send(function(*arguments))
        except (InputError, OSError, MemoryError) as error:
            pipe.send(InputError(str(error) or "There is not enough memory."))
        except Exception as error:  # the page must say so, and not wait for ever
            traceback.print_exc()
            pipe.send(InputError(f"hcvecon failed ({error!r}). The terminal has the details."))


def _end_with_the_app() -> None:
    """Or a killed app would leave a run going, which holds its folder against the next one."""
    if (app := multiprocessing.parent_process()) is not None:
        app.join()
        os._exit(0)
