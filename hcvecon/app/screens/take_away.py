"""Take it away: the full run, and its files."""

from pathlib import Path
from typing import Any

from htmltools import tags
from shiny import reactive, ui

from hcvecon.app.form import Form
from hcvecon.app.screens.parts import button, choice, fields, serve_results
from hcvecon.app.study_bench import DRAWS, StudyBench

_ABOUT = (
    "The other screens are a quick look. The full run uses many more simulations, tries each input in "
    "turn, and writes the brief and the report. It takes a few minutes. If it is stopped, it goes on from "
    "where it was."
)
_WHICH = {
    "": "My plans, and the study's own beside them",
    "mine": "Only my plans, which is quicker",
    "own": "Only the study's own",
}
_ORDER = (
    "The brief sets out the plan that is in the controls, and compares the ones that you kept. A country's "
    "own plans are searched for afresh: one for the targets, the best value, and the best use of today's "
    "spending."
)


def layout(form: Form) -> Any:
    draws = {key: f"{count:,}" for key, count in sorted(DRAWS.items(), key=lambda pair: pair[1])}
    return [
        tags.p(_ABOUT),
        fields(choice("run.which", "Plans", _WHICH, wide=True), choice("run.draws", "Simulations", draws)),
        tags.p(tags.small(_ORDER)),
        tags.p(button("Make the brief", "run", main=True)),
        ui.output_ui("results"),
    ]


def serve(bench: StudyBench) -> None:
    @reactive.calc
    def asked() -> tuple[int | None, Path | None]:
        bench.cells()
        if (reading := bench.reading()) is None or reading.study is None:
            return None, None
        return bench.to_run()[1:]

    serve_results(bench, lambda: asked()[1], lambda: asked()[0])
