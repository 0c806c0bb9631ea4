"""The page of a study, with its four screens: the country, the fit, the plan and the export."""

from pathlib import Path
from typing import Any

from htmltools import HTML, Tag, tags
from shiny import reactive, render, ui

from hcvecon.app.controls import (
    BEFORE,
    KEPT,
    PLAN,
    STAGE_YEARS,
    UNNAMED,
    get_plan_name,
    select_cells,
)
from hcvecon.app.form import Form, Quantity
from hcvecon.app.form_parsing import list_observation_rows
from hcvecon.app.study_session import DRAWS, StudySession
from hcvecon.app.widgets import box, button, choice, fields, follow_changes, go_to, problem, serve_results
from hcvecon.formatting import number, round_figures, sentence_case

_WHO = (
    "Only the first is essential. Leave blank any that you lack, and change a year or a meaning under “More”."
)
_SURVEYS = (
    "A recent survey makes the forecast much surer. Shares are in per cent. A year means its first day, so "
    "write 2021.5 or “mid 2021” for a survey in that year. A figure with no value is passed over."
)
_COURSES = (
    "They are in your programme's register. A blank year is taken to be as the one before. If all are blank, "
    "the total treated is spread evenly. The grey figures are those that will be used."
)
_PRICES = (
    "Ask your procurement unit for the prices of courses and tests, and hospitals or the insurer for care. A "
    "grey figure is a placeholder in US$, and is used until you type your own. A figure counts as assumed "
    "unless you give its source. A price's uncertainty moves in proportion to it."
)
_FULL_RUN = (
    "The other screens are a quick look. The full run uses many more PSA draws, tries each input in "
    "turn, and writes the brief and the report. It takes a few minutes. If it is stopped, it goes on from "
    "where it was."
)
_WHICH_PLANS = {
    "": "My plans, and the study's own beside them",
    "mine": "Only my plans, which is quicker",
    "own": "Only the study's own",
}
_IN_THE_BRIEF = (
    "The brief sets out the plan that is in the controls, and compares the ones that you kept. A country's "
    "own plans are searched for afresh: one for the targets, the best value, and the best use of today's "
    "spending."
)


def layout(form: Form, selected: str | None) -> Any:
    screens = {
        "country": ("1. Your country", _country_screen(form)),
        "fit": ("2. The fit", ui.output_ui("fit")),
        "plan": ("3. Try a plan", _plan_screen()),
        "export": ("4. Export", _export_screen()),
    }
    panels = [ui.nav_panel(title, screen, value=name) for name, (title, screen) in screens.items()]
    return ui.navset_underline(*panels, id="screen", selected=selected if selected in screens else None)


def serve(session: StudySession) -> None:
    for serve_screen in (_serve_country, _serve_fit, _serve_plan, _serve_export):
        serve_screen(session)


def _country_screen(form: Form) -> Any:
    who = [_observation_row(form, row, from_who=True) for row in range(form.from_who)]
    surveys = [tags.p(_SURVEYS), ui.output_ui("surveys"), button("Add a figure", "add")]
    courses = tags.div(*(box(f"courses.{year}", year) for year in form.years), class_="fields years")
    sections: dict[str, Any] = {
        "WHO's five figures": who and [tags.p(_WHO), tags.div(*who, class_="rows-of-figures")],
        "Surveys and your own counts": form.outcomes and surveys,
        "Courses of treatment given each year": form.years and [tags.p(_COURSES), courses],
        "Money and years": _settings_boxes(),
        "Prices and local figures": form.inputs
        and [tags.p(_PRICES), *(_input_row(*x) for x in form.inputs.items())],
    }
    return tags.div(
        tags.div(*(tags.section(tags.h2(title), body) for title, body in sections.items() if body)),
        tags.aside(ui.output_ui("verdict", role="status"), go_to("fit", "Next: the fit")),
        class_="with-aside",
    )


def _settings_boxes() -> Tag:
    threshold = (
        "What a year of full health is worth: your health system's own figure, or a share of GDP a head."
    )
    return fields(
        box("settings.title", "Title of the brief", wide=True),
        box("settings.economics.currency", "Currency", help="Give every price in it. Nothing is converted."),
        box("settings.economics.threshold", "Threshold", help=threshold),
        choice("settings.economics.effect", "Measure of health", {"qaly": "QALYs", "daly": "DALYs"}),
        box("settings.economics.discount", "Discount rate", "% a year"),
        box("settings.calendar.start_year", "First year of the plan"),
        box("settings.calendar.target_year", "Year of the target"),
    )


def _input_row(name: str, quantity: Quantity) -> Tag:
    unit = "%" if quantity.unit == "share" else quantity.unit.removeprefix("currency").replace("per ", "a ")
    money = (
        tags.span(data_echo="settings.economics.currency") if quantity.unit.startswith("currency") else None
    )
    return tags.div(
        box(f"inputs.{name}.value", quantity.words, [money, unit], hint=quantity.usual),
        box(f"inputs.{name}.source", "Source", hint=quantity.help),
        class_="priced",
        role="group",
        aria_label=quantity.words,
    )


def _observation_row(form: Form, row: int, from_who: bool) -> Tag:
    """Its name, unit and help follow the outcome that is chosen, by the page's script."""
    key = f"observations.{row}"

    def about(part: str) -> Tag:
        return tags.span(data_about=f"{key}.outcome", data_part=part)

    options = [
        tags.option(
            f"{sentence_case(each.words)} ({name})",
            value=name,
            data_words=sentence_case(each.words),
            data_unit="%" if each.unit == "share" else each.unit,
            data_help=each.help,
        )
        for name, each in form.outcomes.items()
    ]
    outcome = choice(f"{key}.outcome", "What it is", {"": "Choose"}, *options, wide=True)
    value = box(f"{key}.value", about("words") if from_who else "Value", about("unit"))
    year = box(f"{key}.year", "Year")
    more = [
        box(f"{key}.end_year", "Up to the year", help="Only for a total over some years."),
        box(f"{key}.lower", "95% interval from", about("unit")),
        box(f"{key}.upper", "to", about("unit")),
        box(f"{key}.sample_size", "Or the sample size"),
        box(f"{key}.ages", "Ages", hint="all", help="Such as 18+ or 15-59."),
        box(f"{key}.survey_error", "Error beyond sampling", hint="the usual", help="0.2 is about 20%."),
        choice(f"{key}.use", "Use", {"": "Fit to it", "check": "Only check against it"}),
        choice(f"{key}.confirmed", "Confirmed as right", {"": "no", "yes": "yes"}),
        box(f"{key}.source", "Source", wide=True),
    ]
    return tags.div(
        value if from_who else fields(outcome, year, value).add_class("main"),
        tags.small(about("help")),
        problem(key),
        tags.details(tags.summary("More"), fields(*([outcome, year] if from_who else []), *more)),
        class_="figure-row",
        role="group",
        aria_label=f"Figure {row + 1}",
    )


def _serve_country(session: StudySession) -> None:
    rows = follow_changes(lambda: len(list_observation_rows(session.cells())), 0)

    @render.ui
    def surveys() -> Any:
        return [
            _observation_row(session.form, row, from_who=False)
            for row in range(session.form.from_who, rows())
        ]

    @render.ui
    def verdict() -> Any:
        if (validation := session.validation()) is None:
            return tags.p("Saved. Reading your figures…")
        if validation.study is None:
            marked = [f"Marked in red: {each}" for each in validation.problems.values()]
            return [tags.h2("Before the fit"), tags.ul(*map(tags.li, [*marked, *validation.general]))]
        return [
            tags.h2("Ready to fit"),
            tags.ul(*map(tags.li, validation.notes)),
            tags.details(tags.summary("How it was all read"), tags.pre(validation.account)),
        ]


def _explain_missing_fit(session: StudySession) -> Any:
    """What a screen shows while there is no fit; None once there is."""
    if (validation := session.validation()) is not None and validation.study is None:
        return [
            tags.p("The figures are not yet complete and valid."),
            go_to("country", "Back to your country"),
        ]
    if session.stopped():
        return [tags.p(session.stopped(), class_="refusal"), button("Fit again", "refit", main=True)]
    if session.fit() is None:
        return tags.p("Fitting the model to your figures. The very first time takes about a minute.")
    return None


def _serve_fit(session: StudySession) -> None:
    @render.ui
    def fit() -> Any:
        return _explain_missing_fit(session) or [HTML(session.fit() or ""), go_to("plan", "Next: try a plan")]


def _plan_screen() -> Any:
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
        tags.div(
            problem(PLAN), ui.output_ui("updating"), ui.output_ui("look"), go_to("export", "Next: export")
        ),
        class_="planning",
    )


def _lever_unit(lever: dict[str, Any]) -> str:
    return "people screened a year" if lever["once"] else lever["in_hundredths"] or lever["unit"]


def _slider(name: str, lever: dict[str, Any]) -> Tag:
    """The box holds the level, and is blank for today's. The page's script makes the slider follow it."""
    key, words = f"{PLAN}.levels.{name}", sentence_case(lever["description"] or name.replace("_", " "))
    scale = 100 if lever["in_hundredths"] else 1
    ends = {f"data_{end}": str(scale * lever[end]) for end in ("least", "today", "most")}
    return tags.div(
        box(key, words, _lever_unit(lever), hint=f"now {number(round_figures(scale * lever['today']))}"),
        tags.input(type="range", min="0", max="50", value="0", data_slider=key, aria_label=words, **ends),
        class_="lever",
    )


def _serve_plan(session: StudySession) -> None:
    @render.ui
    def levers() -> Any:
        if not (each := session.levers()) or session.study is None:
            return None
        declared = session.study.model.levers
        each = {
            name: row | {"in_hundredths": declared[name].unit_in_hundredths} for name, row in each.items()
        }
        later = [
            box(
                f"{PLAN}.afterwards.{name}",
                sentence_case(lever["description"] or name),
                _lever_unit(lever),
                hint="the same",
            )
            for name, lever in each.items()
            if not lever["once"]
        ]
        year = f"{session.study.setting.calendar.target:g}"
        return [
            tags.div(
                box(f"{PLAN}.scale_up", "Scale-up, years", hint=STAGE_YEARS["scale_up"][0]),
                box(f"{PLAN}.year", "Target year", hint=year),
                box(f"{PLAN}.hold", "Maintenance, years", hint=STAGE_YEARS["hold"][0]),
                class_="fields shape",
            ),
            *(_slider(name, lever) for name, lever in each.items()),
            tags.details(tags.summary("Other levels for the years of maintenance"), *later, data_opens=""),
            tags.p(button("Back to the status quo", "clear")),
        ]

    def list_names() -> dict[str, str]:
        plans = {slot: select_cells(session.cells(), slot) for slot in (BEFORE, *KEPT)}
        return {slot: get_plan_name(plan) for slot, plan in plans.items() if plan}

    names = follow_changes(list_names, dict[str, str]())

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
    def updating() -> Any:
        """The page's style dims the answer for as long as this is there."""
        return tags.span(class_="updating") if session.updating() else None

    @render.ui
    def look() -> Any:
        if instead := _explain_missing_fit(session):
            return instead
        if (html := session.look()) is None:
            return tags.p(
                "Correct the controls that are marked in red." if session.problems() else "Working…"
            )
        return HTML(html)


def _export_screen() -> Any:
    draws = {key: f"{count:,}" for key, count in sorted(DRAWS.items(), key=lambda pair: pair[1])}
    return [
        tags.p(_FULL_RUN),
        fields(
            choice("run.which", "Plans", _WHICH_PLANS, wide=True), choice("run.draws", "PSA draws", draws)
        ),
        tags.p(tags.small(_IN_THE_BRIEF)),
        tags.p(button("Make the brief", "run", main=True)),
        ui.output_ui("results"),
    ]


def _serve_export(session: StudySession) -> None:
    @reactive.calc
    def asked() -> tuple[int | None, Path | None]:
        session.cells()
        if (validation := session.validation()) is None or validation.study is None:
            return None, None
        return session.specify_run()[1:]

    serve_results(session, lambda: asked()[1], lambda: asked()[0])
