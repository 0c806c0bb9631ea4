"""The Shiny app: which page an address leads to, and how a tab and its bench keep each other up to date."""

from pathlib import Path
from typing import Any
from urllib.parse import parse_qs

from shiny import App, Inputs, Outputs, Session, reactive, ui
from starlette.requests import Request

from hcvecon.app.bench import Bench
from hcvecon.app.desk import Desk, desks_in
from hcvecon.app.psa_bench import PsaBench
from hcvecon.app.screens import country, fit, parts, plan, psa, start, take_away
from hcvecon.app.study_bench import StudyBench

SCREENS = {
    "country": ("Your country", country),
    "fit": ("The fit", fit),
    "plan": ("Try a plan", plan),
    "away": ("Take it away", take_away),
}


class Site:
    """A tab is on one desk, which its address names. Without one it is on the first page."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.benches: dict[str, Bench] = {}
        self.app = App(self._page, self._serve, static_assets={"/www": Path(__file__).with_name("www")})
        self.app.on_shutdown(self._stop)

    def _stop(self) -> None:
        for bench in self.benches.values():
            bench.rest()

    def _bench(self, name: str) -> Bench | None:
        desk: Desk | None = desks_in(self.folder).get(name)
        if desk and name not in self.benches:
            self.benches[name] = StudyBench(desk) if desk.label.kind == "study" else PsaBench(desk)
        return self.benches[name] if desk else None

    def _page(self, request: Request) -> Any:
        bench = self._bench(request.query_params.get("work", ""))
        if isinstance(bench, StudyBench):
            panels = [
                ui.nav_panel(f"{number}. {title}", screen.layout(bench.form), value=name)
                for number, (name, (title, screen)) in enumerate(SCREENS.items(), 1)
            ]
            shown = name if (name := request.query_params.get("screen")) in SCREENS else None
            return parts.page(
                bench.desk.label.title, ui.navset_underline(*panels, id="screen", selected=shown)
            )
        if bench:
            return parts.page(bench.desk.label.title, psa.layout())
        return parts.page("", start.layout(self.folder))

    def _serve(self, input: Inputs, output: Outputs, session: Session) -> None:
        with reactive.isolate():
            bench = self._bench(parse_qs(session.clientdata.url_search()[1:]).get("work", [""])[0])
        if bench is None:
            start.serve(input, session, self.folder)
            return
        for other in self.benches.values():
            if other is not bench and not other.tabs and not other.busy.now:
                other.rest()
        _keep_in_step(input, session, bench)
        parts.serve(bench)
        if isinstance(bench, StudyBench):
            for _, screen in SCREENS.values():
                screen.serve(bench)
        elif isinstance(bench, PsaBench):
            psa.serve(input, bench)


def _keep_in_step(input: Inputs, session: Session, bench: Bench) -> None:
    """A tab sends only what its user changes, so one that is out of date can overwrite nothing."""
    shown: dict[str, str] = {}
    bench.cells.set(bench.desk.cells())  # another app may have the same folder open

    @session.on_ended
    def _closed() -> None:
        bench.tabs.pop(session.id, None)

    @reactive.effect
    def _screen() -> None:
        bench.tabs[session.id] = input.screen() if "screen" in input else ""
        with reactive.isolate():
            bench.changed()

    @reactive.effect(priority=2)
    @reactive.event(input.edit)
    def _edit() -> None:
        changes = {str(key): str(text) for key, text in input.edit().items()}
        shown.update(changes)
        try:
            bench.notice.set("")  # it was about what is now being changed
            bench.edit(changes)
        except OSError as error:
            bench.notice.set(f"That edit could not be saved in {bench.desk.folder}: {error.strerror}.")

    @reactive.effect(priority=1)
    @reactive.event(input.action)
    def _act() -> None:
        bench.act(input.action()["action"], input.action()["argument"])

    @reactive.effect
    async def _cells() -> None:
        cells = dict.fromkeys(shown, "") | dict(bench.cells())
        changes = {key: text for key, text in cells.items() if shown.get(key, "") != text}
        shown.update(changes)
        await session.send_custom_message("cells", {"cells": changes})

    @reactive.effect
    async def _remarks() -> None:
        await session.send_custom_message("remarks", {"problems": bench.problems(), "hints": bench.hints()})
