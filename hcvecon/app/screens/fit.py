"""The fit: the model's past beside the observations."""

from typing import Any

from htmltools import HTML, tags
from shiny import render, ui

from hcvecon.app.form import Form
from hcvecon.app.screens.parts import button, go_to
from hcvecon.app.study_bench import StudyBench


def layout(form: Form) -> Any:
    return ui.output_ui("fit")


def instead_of_a_fit(bench: StudyBench) -> Any:
    """What a screen shows while there is no fit; None once there is."""
    if (reading := bench.reading()) is not None and reading.study is None:
        return [
            tags.p("The figures are not yet complete and sound."),
            go_to("country", "Back to your country"),
        ]
    if bench.stopped():
        return [tags.p(bench.stopped(), class_="refusal"), button("Fit again", "refit", main=True)]
    if bench.fit() is None:
        return tags.p("Fitting the model to your figures. The very first time takes about a minute.")
    return None


def serve(bench: StudyBench) -> None:
    @render.ui
    def fit() -> Any:
        return instead_of_a_fit(bench) or [HTML(bench.fit() or ""), go_to("plan", "Next: try a plan")]
