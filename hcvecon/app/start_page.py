"""The first page: a country, a study or a PSA to begin from, or an earlier project to reopen."""

import asyncio
import os
import tempfile
from collections.abc import Callable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from htmltools import tags
from shiny import Inputs, Session, reactive, render, ui

import hcvecon as hv
from hcvecon.app.form import create_country_project, create_study_project
from hcvecon.app.project import TABLES, Project, list_projects, unpack_study
from hcvecon.app.psa_session import create_psa_project
from hcvecon.files.studies.country import country_titles
from hcvecon.files.studies.side_tables import own_folder_only


def layout(folder: Path) -> Any:
    earlier = [
        tags.li(
            tags.a(project.label.title, href=f"?work={name}"),
            tags.small(f" {name}, last edited on {datetime.fromtimestamp(project.edited):%d %B %Y at %H:%M}"),
        )
        for name, project in list_projects(folder).items()
    ]
    countries = {"": "Choose a country", **{each: each for each in country_titles()}}
    return [
        tags.p("What would it take to eliminate hepatitis C, what would it cost, and how sure can you be?"),
        tags.section(tags.h2("Your projects"), tags.ul(*earlier)) if earlier else None,
        tags.div(
            tags.section(
                tags.h2("Plan for a country"),
                tags.p("Five figures from WHO are enough to begin with. Your own prices make it a budget."),
                ui.input_select("country", "Country", countries),
                ui.input_action_button("begin", "Begin", class_="btn-primary"),
            ),
            tags.section(
                tags.h2("Open a study"),
                tags.p("The app works on a copy, so your own files do not change."),
                ui.input_file(
                    "study", "Its workbook, all the files in its folder, or a zip of them", multiple=True
                ),
            ),
            tags.section(
                tags.h2("Report on another model's PSA"),
                tags.p(
                    "A table of costs and QALYs or DALYs, with a row for each draw, from Excel, R or "
                    "elsewhere."
                ),
                ui.input_file("psa", "The table, as CSV or xlsx", accept=list(TABLES)),
            ),
            class_="cards",
        ),
        ui.output_ui("opening", role="status"),
        tags.p(
            tags.small(
                "Nothing leaves this computer. Your work is saved as you go, in ", tags.code(str(folder)), "."
            )
        ),
    ]


def create_uploaded_project(folder: Path, uploads: Mapping[str, Path]) -> Project:
    with tempfile.TemporaryDirectory() as scratch, own_folder_only():
        (inside := Path(scratch, "study")).mkdir()
        try:
            study = hv.load_study(unpack_study(uploads, inside))
        except hv.InputError as error:
            raise hv.InputError(str(error).replace(f"{inside}{os.sep}", "")) from None
    return create_study_project(folder, study)


def serve(input: Inputs, tab: Session, folder: Path) -> None:
    @reactive.extended_task
    async def open_project(make: Callable[..., Project], *arguments: Any) -> Project | str:
        try:
            return await asyncio.to_thread(make, folder, *arguments)
        except (hv.InputError, OSError) as error:
            return str(error)

    @reactive.effect
    @reactive.event(input.begin)
    def _country() -> None:
        if open_project.status() != "running":
            open_project(_create_for_country, input.country())

    @reactive.effect
    @reactive.event(input.study)
    def _study() -> None:
        open_project(
            create_uploaded_project, {each["name"]: Path(each["datapath"]) for each in input.study()}
        )

    @reactive.effect
    @reactive.event(input.psa)
    def _psa() -> None:
        open_project(create_psa_project, input.psa()[0]["name"], Path(input.psa()[0]["datapath"]))

    @render.ui
    async def opening() -> Any:
        if open_project.status() == "running":
            return tags.p(tags.progress(aria_label="Opening"), " Opening")
        if isinstance(project := open_project.result(), str):
            return tags.p(project, class_="refusal")
        await tab.send_custom_message("open", {"work": project.name})
        return None


def _create_for_country(folder: Path, country: str) -> Project:
    if not country:
        raise hv.InputError("Choose a country first.")
    return create_country_project(folder, country)
