"""Shows how far long work has got, on a terminal or in a notebook. Short work shows nothing."""

import contextvars
import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from html import escape
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

QUIET_SECONDS = 1.0
REDRAW_SECONDS = 0.25
Advance = Callable[[int], None]


@contextmanager
def progress(description: str, total: int) -> Iterator[Advance]:
    """A function to call with each amount of the `total` that is done.

    Each call is also logged for debugging, with the `share` that is done, which is how the app follows it.
    """
    job = _Job(description, total)
    with (_show_in_notebook if _notebook_shell() else _show_on_terminal)(description, total) as show:

        def advance(amount: int) -> None:
            job.advance(amount)
            show(amount)
            logging.getLogger("hcvecon").debug(description, extra={"share": job.done / total})

        yield advance


@contextmanager
def busy(description: str) -> Iterator[None]:
    """A notebook's bar for work that cannot be counted. A command prints its steps instead."""
    if _notebook_shell():
        with _show_in_notebook(description, 0):
            yield
    else:
        yield


@contextmanager
def _show_on_terminal(description: str, total: int) -> Iterator[Advance]:
    console = Console(stderr=True, force_jupyter=False)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False, redirect_stderr=False)
    task = bar.add_task(description, total=total)
    appear = threading.Timer(QUIET_SECONDS, bar.start)
    if console.is_terminal:
        appear.start()
    try:
        yield lambda amount: bar.advance(task, amount)
    finally:
        appear.cancel()
        if appear.is_alive():
            appear.join()
        if bar.live.is_started:
            bar.stop()


def _notebook_shell() -> Any:
    """The IPython shell, if a notebook is running this."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if hasattr(shell, "kernel") else None


@dataclass
class _Job:
    description: str
    total: int
    done: int = 0

    def advance(self, amount: int) -> None:
        self.done += amount

    def html(self, seconds: float) -> str:
        counted = f' value="{self.done}" max="{self.total}"' if self.total else ""
        count = f"{self.done:,} of {self.total:,}, " if self.total else ""
        bar = f'<progress{counted} style="width: 20em; margin: 0 1em; vertical-align: middle"></progress>'
        return f"<div>{escape(self.description)}{bar}{count}{seconds:.0f} s</div>"


class _CellBar:
    """One bar for all the work of a notebook's cell, which may be hundreds of short jobs.

    It is plain HTML, so it needs no widgets. It shows the innermost job, and is wiped when the cell ends.
    """

    current: "_CellBar | None" = None

    def __init__(self) -> None:
        self.jobs: list[_Job] = []
        self.ended = threading.Event()
        # The context tells the kernel which cell the thread's output belongs to.
        self.drawing = threading.Thread(target=contextvars.copy_context().run, args=[self._draw], daemon=True)
        self.drawing.start()
        _notebook_shell().events.register("post_run_cell", self.end)

    def end(self, _result: object) -> None:
        _notebook_shell().events.unregister("post_run_cell", self.end)
        _CellBar.current = None
        self.ended.set()
        self.drawing.join()

    def _draw(self) -> None:
        from IPython.display import DisplayHandle

        handle, began, shown = DisplayHandle(), time.monotonic(), None
        while not self.ended.wait(QUIET_SECONDS if shown is None else REDRAW_SECONDS):
            html = "".join(job.html(time.monotonic() - began) for job in self.jobs[-1:])
            if html != (shown or ""):
                (handle.display if shown is None else handle.update)({"text/html": html}, raw=True)
                shown = html
        if shown:
            handle.update({"text/html": ""}, raw=True)


@contextmanager
def _show_in_notebook(description: str, total: int) -> Iterator[Advance]:
    job = _Job(description, total)
    if threading.current_thread() is not threading.main_thread():  # part of a job that has its bar already
        yield job.advance
        return
    bar = _CellBar.current = _CellBar.current or _CellBar()
    bar.jobs.append(job)
    try:
        yield job.advance
    finally:
        bar.jobs.pop()
