"""What the app's workers do. Each task is given a project and its cells, so it depends on no earlier one."""

import logging
import shutil
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import hcvecon as hv
from hcvecon.app.form_parsing import validate_form
from hcvecon.app.project import RESULTS, Cells, Project
from hcvecon.files.output.safely import make_folder, write_atomically
from hcvecon.files.studies.new_study import write_unchanged

QUICK_DRAWS = 64


def _parse_study(project: Project, figures: Cells, strategies: Mapping[str, Any] | None = None) -> hv.Study:
    validation = validate_form(project, figures, strategies)
    if validation.study is None:
        raise hv.InputError(" ".join([*validation.general, *validation.problems.values()]))
    return validation.study


@lru_cache(maxsize=1)
def _fit_quick_look(project: Project, figures: frozenset[tuple[str, str]]) -> hv.QuickLook:
    logging.getLogger("hcvecon").info("Fitting the model")
    return hv.QuickLook(_parse_study(project, dict(figures)), QUICK_DRAWS)


def show_fit(project: Project, figures: Cells) -> tuple[str, dict[Any, Any]]:
    """The fit as a piece of the page, and the levers."""
    look = _fit_quick_look(project, frozenset(figures.items()))
    return look.fit().html, look.levers.to_dict("index")


def compare_plans(project: Project, figures: Cells, plans: Mapping[str, Any]) -> str:
    return _fit_quick_look(project, frozenset(figures.items())).compare(plans).html


def find_plan(project: Project, figures: Cells, question: Mapping[str, Any]) -> tuple[dict[str, Any], str]:
    look = _fit_quick_look(project, frozenset(figures.items()))
    logging.getLogger("hcvecon").info("Trying plans, round by round")
    return look.find(**question)


def run_study(
    project: Project, figures: Cells, strategies: Mapping[str, Any], draws: int, folder: Path
) -> None:
    """The study is written out and run from its files, as the command line would run it."""
    if not (folder / "study.zip").exists():
        shutil.rmtree(folder / "study", ignore_errors=True)  # a kill may have left half of it
        write_unchanged(folder / "study", _parse_study(project, figures, strategies))
        with write_atomically(folder / "study.zip") as file:
            shutil.make_archive(str(file.with_suffix("")), "zip", folder, "study")
    _keep_brief(hv.run_study(folder / "study", folder / RESULTS, draws, overwrite=True), folder)


def write_report(table: Path, options: Mapping[str, Any], folder: Path) -> None:
    make_folder(folder)
    _keep_brief(hv.write_report(table, folder / RESULTS, overwrite=True, **options), folder)


def _keep_brief(written: Any, folder: Path) -> None:
    """It is written last, and so marks the run as finished."""
    with write_atomically(folder / "brief.html") as file:
        file.write_text(written._repr_html_(), encoding="utf-8")
