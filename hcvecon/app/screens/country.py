"""Your country: the figures, surveys, courses and prices, each with where to find it."""

from typing import Any

from htmltools import Tag, tags
from shiny import reactive, render, ui

from hcvecon.app.filling import observation_rows
from hcvecon.app.form import Form, Quantity
from hcvecon.app.screens.parts import box, button, choice, fields, go_to, problem
from hcvecon.app.study_bench import StudyBench
from hcvecon.wording import sentence_case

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


def layout(form: Form) -> Any:
    who = [_observation(form, row, from_who=True) for row in range(form.from_who)]
    surveys = [tags.p(_SURVEYS), ui.output_ui("surveys"), button("Add a figure", "add")]
    courses = tags.div(*(box(f"courses.{year}", year) for year in form.years), class_="fields years")
    sections: dict[str, Any] = {
        "WHO's five figures": who and [tags.p(_WHO), tags.div(*who, class_="rows-of-figures")],
        "Surveys and your own counts": form.outcomes and surveys,
        "Courses of treatment given each year": form.years and [tags.p(_COURSES), courses],
        "Money and years": _settings(),
        "Prices and local figures": form.inputs
        and [tags.p(_PRICES), *(_input(*x) for x in form.inputs.items())],
    }
    return tags.div(
        tags.div(*(tags.section(tags.h2(title), body) for title, body in sections.items() if body)),
        tags.aside(ui.output_ui("verdict", role="status"), go_to("fit", "Next: the fit")),
        class_="with-aside",
    )


def _settings() -> Tag:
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


def _input(name: str, quantity: Quantity) -> Tag:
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


def _observation(form: Form, row: int, from_who: bool) -> Tag:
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


def serve(bench: StudyBench) -> None:
    rows = reactive.Value(0)

    @reactive.effect
    def _count() -> None:
        count = len(observation_rows(bench.cells()))
        with reactive.isolate():
            if count != rows():  # or the boxes would be drawn again under the cursor
                rows.set(count)

    @render.ui
    def surveys() -> Any:
        return [_observation(bench.form, row, from_who=False) for row in range(bench.form.from_who, rows())]

    @render.ui
    def verdict() -> Any:
        if (reading := bench.reading()) is None:
            return tags.p("Saved. Reading your figures…")
        if reading.study is None:
            marked = [f"Marked in red: {each}" for each in reading.problems.values()]
            return [tags.h2("Before the fit"), tags.ul(*map(tags.li, [*marked, *reading.general]))]
        return [
            tags.h2("Ready to fit"),
            tags.ul(*map(tags.li, reading.notes)),
            tags.details(tags.summary("How it was all read"), tags.pre(reading.account)),
        ]
