"""What the pages are made of. Tags escape their text, so a user's words stay words."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from htmltools import HTML, HTMLDependency, Tag, tags
from shiny import reactive, render, ui

from hcvecon.app.project import LARGEST_UPLOAD, RESULTS, TOO_LARGE
from hcvecon.app.session import ProjectSession, Value

# By the name of its button: the label, and where the file is in a run's folder.
DOWNLOADS = {
    "brief": ("The brief, for Word", f"{RESULTS}/brief.docx"),
    "report": ("The full report", f"{RESULTS}/report.html"),
    "yearly_plan": ("The yearly plan", f"{RESULTS}/tables/yearly_plan.csv"),
    "tables": ("All tables, for Excel", f"{RESULTS}/tables.xlsx"),
    "study": ("The study", "study.zip"),
}
# Shiny loads these for widgets that are not used here, and two have scripts that the page's policy forbids.
# An empty one with a later version takes the place of each.
_UNUSED = ("bootstrap-datepicker", "shiny-busy-indicators", "ionrangeslider", "selectize", "strftime")
_STOPPED = (
    "The app has stopped. All that you had typed is saved. If it is still running, reload this page. If not, "
    "run hcvecon app again, and open the address that it prints."
)


def page(title: str, *body: Any) -> Tag:
    """A page with a title is a project's, which waits for its cells before it takes any typing."""
    return ui.page_fluid(
        *(HTMLDependency(name, "999") for name in _UNUSED),
        ui.head_content(
            tags.link(rel="icon", href="data:,"),
            tags.link(rel="stylesheet", href="www/app.css"),
            tags.script(src="www/app.js", defer=""),
        ),
        tags.p(_STOPPED, id="stopped", role="alert", hidden=""),
        tags.header(tags.h1(title or "hcvecon"), tags.a("Other projects", href="./") if title else None),
        tags.main(
            *body,
            tags.div(ui.output_ui("work"), ui.output_ui("notice", role="status"), id="strip")
            if title
            else None,
            inert="" if title else None,
            data_largest=str(LARGEST_UPLOAD),
            data_too_large=TOO_LARGE,
        ),
        title=title or "hcvecon",
        lang="en",
    )


def box(key: str, label: Any, unit: Any = "", help: str = "", hint: str = "", wide: bool = False) -> Tag:
    """A cell to type in. The page's script fills it, sends its edits and shows its problem."""
    control = tags.input(type="text", data_cell=key, placeholder=hint, maxlength="500", autocomplete="off")
    return field(key, label, tags.span(control, tags.span(unit, class_="unit"), class_="entry"), help, wide)


def choice(key: str, label: str, options: Mapping[str, str], *more: Tag, wide: bool = False) -> Tag:
    listed = [tags.option(words, value=value) for value, words in options.items()]
    return field(key, label, tags.select(*listed, *more, data_cell=key), "", wide)


def field(key: str, label: Any, control: Tag, help: str, wide: bool) -> Tag:
    return tags.div(
        tags.label(tags.span(label, class_="name"), control),
        tags.small(help) if help else None,
        problem(key),
        class_="field wide" if wide else "field",
    )


def problem(key: str) -> Tag:
    return tags.div(class_="problem", data_problem=key, aria_live="polite")


def fields(*each: Any) -> Tag:
    return tags.div(*each, class_="fields")


def button(label: str, action: str, argument: str = "", main: bool = False, **more: Any) -> Tag:
    kind = "btn btn-primary" if main else "btn btn-outline-secondary btn-sm"
    return tags.button(label, type="button", class_=kind, data_action=action, data_argument=argument, **more)


def go_to(screen: str, label: str) -> Tag:
    return tags.p(tags.button(label, type="button", class_="btn btn-primary", data_screen=screen))


def follow_changes(compute: Callable[[], Value], first: Value) -> Callable[[], Value]:
    """It tells an output only when its value differs, or boxes would be drawn again under the cursor."""
    held = reactive.Value(first)

    @reactive.effect
    def _update() -> None:
        value = compute()
        with reactive.isolate():
            if value != held():
                held.set(value)

    return held


def serve_status(session: ProjectSession) -> None:
    """The strip at the foot of the page, which shows long work and what came of it."""

    @render.ui
    def work() -> Any:
        # The button is drawn apart from the moving bar, or it would lose the keyboard's focus.
        return [
            tags.div(
                tags.b(busy.title),
                ui.output_ui("progress_long" if worker is session.job_worker else "progress_quick"),
                button("Cancel", "cancel", str(id(worker))),
                class_="work",
            )
            for worker, busy in session.busy().items()
        ]

    def progress(long: bool) -> Any:
        for busy in (
            each for worker, each in session.busy().items() if (worker is session.job_worker) == long
        ):
            reactive.invalidate_later(0.5)
            step, seconds = busy.worker.step, f"{time.monotonic() - busy.since:.0f} s"
            share = None if step.share in (None, 1) else f"{step.share:.3f}"
            words = seconds if step.words in ("", busy.title) else f"{step.words}. {seconds}"
            return [tags.progress(value=share, aria_label=busy.title), tags.span(words)]
        return None

    @render.ui
    def progress_long() -> Any:
        return progress(long=True)

    @render.ui
    def progress_quick() -> Any:
        return progress(long=False)

    @render.ui
    def notice() -> Any:
        return session.notice() and tags.div(
            tags.span(session.notice()), button("Close", "close"), class_="work"
        )


def serve_results(
    session: ProjectSession, wanted: Callable[[], Path | None], draws: Callable[[], int | None]
) -> None:
    """The output `results`: the run that is `wanted` if it is finished, or else the last one that is."""

    @reactive.calc
    def shown() -> Path | None:
        return wanted() if wanted() in session.finished() else next(iter(session.finished()), None)

    @render.ui
    def results() -> Any:
        if (folder := shown()) is None:
            return None
        if folder == wanted():
            status = tags.p("These figures are final.", class_="final")
        else:
            status = tags.p(
                "This run is from before your latest changes. Run again to take them in.", class_="stale"
            )
        files = {name: label for name, (label, path) in DOWNLOADS.items() if (folder / path).exists()}
        again: Any = None
        if folder == wanted() and draws():
            command = tags.code(f"hcvecon run study --draws {draws()}")
            again = [" Unzip the study, and ", command, " gives the same numbers."]
        return [
            status,
            tags.p(
                *(ui.download_button(f"get_{name}", label) for name, label in files.items()), class_="files"
            ),
            tags.p("Everything is also in ", tags.code(str(folder)), ".", again),
            HTML((folder / "brief.html").read_text("utf-8")),
        ]

    def offer(name: str, path: str) -> None:
        def file() -> str:
            return str((shown() or session.project.folder) / path)

        file.__name__ = f"get_{name}"
        render.download_button(file)

    for name, (_, path) in DOWNLOADS.items():
        offer(name, path)
