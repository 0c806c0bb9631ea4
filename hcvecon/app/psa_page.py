"""The page of another model's PSA: how each column was read, the user's corrections, and the report."""

from pathlib import Path
from typing import Any

from htmltools import Tag, tags
from shiny import Inputs, reactive, render, ui

import hcvecon as hv
from hcvecon.app.project import TABLES
from hcvecon.app.psa_session import PsaSession, find_upload, store_table
from hcvecon.app.widgets import box, button, choice, field, fields, serve_results

ROLES = {
    "cost": "Costs",
    "effect": "Effects",
    "draw": "The draw",
    "strategy": "The strategy",
    "parameters": "A parameter",
    "ignore": "Left out",
}
_EFFECTS = {"": "As the headings say", "qaly": "QALYs", "daly": "DALYs", "daly averted": "DALYs averted"}
_OTHERS = {"parameters": "The parameters' draws", "effects": "The effects, if the first table has only costs"}
_FLAGS = "One to a line, as they would follow --column. For example where:dr=0.03, or cost_scale=1000."


def layout() -> Any:
    flags = tags.textarea(data_cell="psa.flags", rows="2")
    more = [
        *(
            ui.input_file(holds, f"A further table: {words.lower()}", accept=list(TABLES))
            for holds, words in _OTHERS.items()
        ),
        ui.output_ui("others"),
        fields(
            box("psa.sheet", "Sheet of the workbook"),
            box("psa.encoding", "Code page", hint="UTF-8"),
            field("psa.flags", "Other choices", flags, _FLAGS, wide=True),
        ),
    ]
    return [
        tags.h2("How it was read"),
        ui.output_ui("account", role="status"),
        ui.output_ui("columns"),
        tags.details(tags.summary("Further tables, sheets and scales"), *more, data_opens=""),
        tags.h2("The report"),
        fields(
            choice("psa.effect", "The effects are", _EFFECTS),
            box("psa.currency", "Currency", help="Such as £."),
            box("psa.threshold", "Threshold", help="Without one, no strategy is named as the best."),
            box("psa.comparator", "Comparator", hint="the first strategy"),
        ),
        tags.p(button("Make the report", "run", main=True)),
        ui.output_ui("results"),
    ]


def _column(heading: str, cells: list[str]) -> Tag:
    return tags.div(
        tags.div(
            tags.b(heading), tags.small(", ".join([*cells, "…"])), tags.div(data_hint=f"role.{heading}")
        ),
        choice(f"role.{heading}", "Read it as", {"": "As it was read", **ROLES}),
        box(f"name.{heading}", "Of the strategy", hint="if it has its own column"),
        class_="column",
        role="group",
        aria_label=heading,
    )


def serve(input: Inputs, session: PsaSession) -> None:
    def take(holds: str) -> None:
        @reactive.effect
        @reactive.event(input[holds])
        def _upload() -> None:
            (upload,) = input[holds]()
            try:
                session.edit(store_table(session.project, holds, upload["name"], Path(upload["datapath"])))
            except hv.InputError as error:
                session.notice.set(str(error))

    for holds in _OTHERS:
        take(holds)

    @reactive.effect
    def _roles() -> None:
        validation, hints = session.validation(), {}
        for heading in validation.columns if validation and not validation.refusal else ():
            role, name = validation.roles.get(heading, ("ignore", ""))  # type: ignore[union-attr]
            hints[f"role.{heading}"] = f"{ROLES[role]} of “{name}”" if name else ROLES[role]
        with reactive.isolate():
            session.hints.set(hints)

    @render.ui
    def account() -> Any:
        if (validation := session.validation()) is None:
            return tags.p("Reading…")
        if validation.refusal:
            return tags.p(validation.refusal, " You can say what each column is below.", class_="refusal")
        return tags.ul(*map(tags.li, validation.account))

    @render.ui
    def columns() -> Any:
        return [_column(heading, cells) for heading, cells in session.columns().items()]

    @render.ui
    def others() -> Any:
        tables = {holds: find_upload(session.project, session.cells(), holds) for holds in _OTHERS}
        return [
            tags.p(f"{_OTHERS[holds]}: {path.name} ", button("Leave it out", "forget", holds))
            for holds, path in tables.items()
            if path
        ]

    def wanted() -> Path | None:
        session.validation()
        return session.locate_run()

    serve_results(session, wanted, lambda: None)
