"""A desk while it is open. All of its tabs share one of these, so work goes on through a reload."""

import asyncio
import contextvars
import time
import traceback
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from shiny import reactive
from shiny.session import session_context

import hcvecon as hv
from hcvecon.app.desk import Cells, Desk
from hcvecon.app.worker import WorkCancelled, Worker

Held = TypeVar("Held")
TYPING = 0.4  # seconds to wait for the next key, before a form is read
_RUNNING: set[asyncio.Task] = set()  # asyncio itself holds a task only weakly


class Shared(Generic[Held]):
    """A value that every tab follows. Call it in an output, and use `now` anywhere else."""

    def __init__(self, value: Held) -> None:
        self.now = value
        with session_context(None):
            self._followed = reactive.Value(value)

    def __call__(self) -> Held:
        return self._followed()

    def set(self, value: Held) -> None:
        self.now = value
        self._followed.set(value)
        in_background(_tell_the_tabs())


async def _tell_the_tabs() -> None:
    async with reactive.lock():
        await reactive.flush()


def in_background(work: Coroutine[Any, Any, None]) -> asyncio.Task:
    """It belongs to no tab."""
    task = asyncio.create_task(work, context=contextvars.Context())
    _RUNNING.add(task)
    task.add_done_callback(_RUNNING.discard)
    return task


class CatchingUp:
    """Does its work when asked, and once more if it was asked again meanwhile. Work never piles up."""

    def __init__(self, work: Callable[[], Coroutine[Any, Any, None]], failed: Callable[[str], None]) -> None:
        self._work, self._failed, self._asked = work, failed, False
        self._task: asyncio.Task | None = None

    def __call__(self) -> None:
        self._asked = True
        if self._task is None or self._task.done():
            self._task = in_background(self._go_on())

    async def _go_on(self) -> None:
        while self._asked:
            self._asked = False
            try:
                await self._work()
            except Exception as error:  # the page must say so, and not wait for ever
                traceback.print_exc()
                self._failed(f"hcvecon failed ({error!r}). The terminal has the details.")


@dataclass(frozen=True)
class Busy:
    title: str
    worker: Worker
    since: float


class Bench:
    """What a study and a PSA both need: their cells, the problems with them, and one long job at a time."""

    def __init__(self, desk: Desk) -> None:
        self.desk, self.long = desk, Worker()
        self.tabs: dict[str, str] = {}  # the screen that each is on
        self.cells: Shared[Cells] = Shared(desk.cells())
        self.problems: Shared[dict[str, str]] = Shared({})
        self.hints: Shared[dict[str, str]] = Shared({})
        self.busy: Shared[dict[Worker, Busy]] = Shared({})
        self.notice = Shared("")
        self.finished: Shared[list[Path]] = Shared(desk.finished_runs())
        self.actions: dict[str, Callable[[str], None]] = {"cancel": self._cancel, "close": lambda _: None}

    def edit(self, changes: Cells) -> None:
        self.cells.set(self.desk.save(changes))
        self.changed()

    def changed(self) -> None:
        """Bring everything up to date with the cells and the tabs."""
        raise NotImplementedError

    def act(self, action: str, argument: str) -> None:
        """A button was pressed."""
        self.notice.set("")
        try:
            self.actions[action](argument)
        except hv.InputError as error:
            self.notice.set(str(error))

    def rest(self) -> None:
        """Give back the workers' memory."""
        self.long.stop()

    async def call(self, worker: Worker, title: str, task: Callable[..., Any], *arguments: Any) -> Any:
        """With a bar and a button to cancel."""
        self.busy.set({**self.busy.now, worker: Busy(title, worker, time.monotonic())})
        try:
            return await worker.call(task, *arguments)
        finally:
            self.busy.set({each: busy for each, busy in self.busy.now.items() if each is not worker})

    def start_job(
        self, title: str, then: Callable[[Any], None], task: Callable[..., Any], *given: Any
    ) -> None:
        async def job() -> None:
            try:
                then(await self.call(self.long, title, task, *given))
            except WorkCancelled:
                self.notice.set("It was cancelled. Nothing is lost.")
            except hv.InputError as error:
                self.notice.set(str(error))

        if self.long in self.busy.now:
            raise hv.InputError("Other work is going on. Wait for it, or cancel it.")
        self.busy.set({**self.busy.now, self.long: Busy(title, self.long, time.monotonic())})
        in_background(job())

    def note_finished(self, _: None) -> None:
        self.finished.set(self.desk.finished_runs())
        self.long.stop()

    def _cancel(self, which: str) -> None:
        workers: Mapping[str, Worker] = {str(id(worker)): worker for worker in self.busy.now}
        if which in workers:
            workers[which].stop()
