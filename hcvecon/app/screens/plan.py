"""Try a plan: its controls, the buttons that search for one, and what it leads to."""

from typing import Any

from htmltools import HTML, Tag, tags
from shiny import reactive, render, ui

from hcvecon.app.controls import BEFORE, IN_HUNDREDTHS, KEPT, PLAN, SHAPE, UNNAMED, name_of, part_of
from hcvecon.app.form import Form
from hcvecon.app.screens.fit import instead_of_a_fit
from hcvecon.app.screens.parts import box, button, go_to, problem
from hcvecon.app.study_bench import StudyBench
from hcvecon.wording import number, rounded, sentence_case


def layout(form: Form) -> Any:
    finding = [
        tags.h2("Find a plan"),
        tags.p(
            button("For the target", "find", "target"), " ", button("For the best value", "find", "value")
        ),
        problem("find.value"),
        box("find.budget", "Budget a year", button("For this budget", "find", "budget"), hint="as today"),
    ]
    keeping = [
        tags.h2("Keep it"),
        box(f"{PLAN}.name", "Name", button("Keep side by side", "keep"), hint=UNNAMED),
        ui.output_ui("kept"),
    ]
    return tags.div(
        tags.div(
            *finding,
            tags.h2("Or set it yourself"),
            ui.output_ui("levers"),
            *keeping,
            class_="controls",
            role="region",
            aria_label="Controls",
        ),
        tags.div(problem(PLAN), ui.output_ui("look"), go_to("away", "Next: take it away")),
        class_="planning",
    )


def _unit(lever: dict[str, Any]) -> str:
    return "people screened a year" if lever["once"] else IN_HUNDREDTHS.get(lever["unit"], lever["unit"])


def _slider(name: str, lever: dict[str, Any]) -> Tag:
    """The box holds the level, and is blank for today's. The page's script makes the slider follow it."""
    key, words = f"{PLAN}.levels.{name}", sentence_case(lever["description"] or name.replace("_", " "))
    scale = 100 if lever["unit"] in IN_HUNDREDTHS else 1
    ends = {f"data_{end}": str(scale * lever[end]) for end in ("least", "today", "most")}
    return tags.div(
        box(key, words, _unit(lever), hint=f"now {number(rounded(scale * lever['today']))}"),
        tags.input(type="range", min="0", max="50", value="0", data_slider=key, aria_label=words, **ends),
        class_="lever",
    )


def serve(bench: StudyBench) -> None:
    @render.ui
    def levers() -> Any:
        if not (each := bench.levers()) or bench.study is None:
            return None
        later = [
            box(
                f"{PLAN}.afterwards.{name}",
                sentence_case(lever["description"] or name),
                _unit(lever),
                hint="the same",
            )
            for name, lever in each.items()
            if not lever["once"]
        ]
        year = f"{bench.study.setting.calendar.target:g}"
        return [
            tags.div(
                box(f"{PLAN}.scale_up", "Build-up, years", hint=SHAPE["scale_up"][0]),
                box(f"{PLAN}.year", "Target year", hint=year),
                box(f"{PLAN}.hold", "Keep up, years", hint=SHAPE["hold"][0]),
                class_="fields shape",
            ),
            *(_slider(name, lever) for name, lever in each.items()),
            tags.details(tags.summary("Other levels for the years of keeping it up"), *later, data_opens=""),
            tags.p(button("Back to today's levels", "clear")),
        ]

    names = reactive.Value[dict[str, str]]({})

    @reactive.effect
    def _names() -> None:
        found = {slot: name_of(part) for slot in (BEFORE, *KEPT) if (part := part_of(bench.cells(), slot))}
        with reactive.isolate():
            if found != names():
                names.set(found)

    @render.ui
    def kept() -> Any:
        rows = [
            tags.li(
                tags.span(name),
                button("Edit", "recall", slot, aria_label=f"Put {name} in the controls"),
                button("Remove", "remove", slot, aria_label=f"Remove {name}"),
                problem(slot),
            )
            for slot, name in names().items()
            if slot != BEFORE
        ]
        undo = (
            button("Put back what the controls held before", "recall", BEFORE) if BEFORE in names() else None
        )
        return [tags.ul(*rows, class_="kept"), undo]

    @render.ui
    def look() -> Any:
        if instead := instead_of_a_fit(bench):
            return instead
        if (html := bench.look()) is None:
            return tags.p("Correct the controls that are marked in red." if bench.problems() else "Working…")
        return HTML(html)
