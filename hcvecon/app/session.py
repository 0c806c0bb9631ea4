"""A project while it is open. All of its tabs share one session, so work goes on through a reload."""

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
from hcvecon.app.project import Cells, Project
from hcvecon.app.worker import WorkCancelled, Worker

Value = TypeVar("Value")
TYPING_PAUSE = 0.4  # seconds to wait for the next key, before a form is read
_RUNNING: set[asyncio.Task] = set()  # asyncio itself holds a task only weakly


class SharedValue(Generic[Value]):
    """A value that every tab follows. Call it in an output, and use `now` anywhere else."""

    def __init__(self, value: Value) -> None:
        self.now = value
        with session_context(None):
            self._followed = reactive.Value(value)

    def __call__(self) -> Value:
        return self._followed()

    def set(self, value: Value) -> None:
        self.now = value
        self._followed.set(value)
        run_in_background(_update_tabs())


async def _update_tabs() -> None:
    async with reactive.lock():
        await reactive.flush()


def run_in_background(work: Coroutine[Any, Any, None]) -> asyncio.Task:
    """The task belongs to no tab, so it outlives a reload."""
    task = asyncio.create_task(work, context=contextvars.Context())
    _RUNNING.add(task)
    task.add_done_callback(_RUNNING.discard)
    return task


class CoalescedTask:
    """Does its work when asked, and once more if it was asked again meanwhile. Work never piles up."""

    def __init__(self, work: Callable[[], Coroutine[Any, Any, None]], failed: Callable[[str], None]) -> None:
        self._work, self._failed, self._requested = work, failed, False
        self._task: asyncio.Task | None = None

    def __call__(self) -> None:
        self._requested = True
        if self._task is None or self._task.done():
            self._task = run_in_background(self._run_while_requested())

    async def _run_while_requested(self) -> None:
        while self._requested:
            self._requested = False
            try:
                await self._work()
            except Exception as error:  # the page must say so, and not wait for ever
                traceback.print_exc()
                self._failed(f"hcvecon failed ({error!r}). The terminal has the details.")


@dataclass(frozen=True)
class RunningJob:
    title: str
    worker: Worker
    since: float


class ProjectSession:
    """What a study and a PSA both need: their cells, the problems with them, and one long job at a time."""

    def __init__(self, project: Project) -> None:
        self.project, self.job_worker = project, Worker()
        self.tabs: dict[str, str] = {}  # the screen that each is on
        self.cells: SharedValue[Cells] = SharedValue(project.cells())
        self.problems: SharedValue[dict[str, str]] = SharedValue({})
        self.hints: SharedValue[dict[str, str]] = SharedValue({})
        self.busy: SharedValue[dict[Worker, RunningJob]] = SharedValue({})
        self.notice = SharedValue("")
        self.finished: SharedValue[list[Path]] = SharedValue(project.list_finished_runs())
        self.actions: dict[str, Callable[[str], None]] = {"cancel": self._cancel, "close": lambda _: None}

    def edit(self, changes: Cells) -> None:
        self.cells.set(self.project.save(changes))
        self.refresh()

    def refresh(self) -> None:
        """Bring everything up to date with the cells and the tabs."""
        raise NotImplementedError

    def act(self, action: str, argument: str) -> None:
        """A button was pressed."""
        self.notice.set("")
        try:
            self.actions[action](argument)
        except hv.InputError as error:
            self.notice.set(str(error))

    def stop_workers(self) -> None:
        """Give back the workers' memory."""
        self.job_worker.stop()

    async def call(self, worker: Worker, title: str, task: Callable[..., Any], *arguments: Any) -> Any:
        """With a bar and a button to cancel."""
        self.busy.set({**self.busy.now, worker: RunningJob(title, worker, time.monotonic())})
        try:
            return await worker.call(task, *arguments)
        finally:
            self.busy.set({each: busy for each, busy in self.busy.now.items() if each is not worker})

    def start_job(
        self, title: str, then: Callable[[Any], None], task: Callable[..., Any], *given: Any
    ) -> None:
        async def job() -> None:
            try:
                then(await self.call(self.job_worker, title, task, *given))
            except WorkCancelled:
                self.notice.set("It was cancelled. Nothing is lost.")
            except hv.InputError as error:
                self.notice.set(str(error))

        if self.job_worker in self.busy.now:
            raise hv.InputError("Other work is going on. Wait for it, or cancel it.")
        self.busy.set(
            {**self.busy.now, self.job_worker: RunningJob(title, self.job_worker, time.monotonic())}
        )
        run_in_background(job())

    def note_finished(self, _: None) -> None:
        self.finished.set(self.project.list_finished_runs())
        self.job_worker.stop()

    def _cancel(self, which: str) -> None:
        workers: Mapping[str, Worker] = {str(id(worker)): worker for worker in self.busy.now}
        if which in workers:
            workers[which].stop()
