"""What the app's workers do. Each task is given a desk and its cells, so it depends on no earlier one."""

import json
import logging
import shutil
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import hcvecon as hv
from hcvecon.app.desk import RESULTS, Cells, Desk
from hcvecon.app.filling import read
from hcvecon.files.output.safely import make_folder, replacing
from hcvecon.files.studies.new_study import write_as_it_is

QUICK_DRAWS = 64


def _study(desk: Desk, figures: Cells, strategies: Mapping[str, Any] | None = None) -> hv.Study:
    reading = read(desk, figures, strategies)
    if reading.study is None:
        raise hv.InputError(" ".join([*reading.general, *reading.problems.values()]))
    return reading.study


@lru_cache(maxsize=1)
def _fitted(desk: Desk, figures: str) -> hv.QuickLook:
    logging.getLogger("hcvecon").info("Fitting the model")
    return hv.QuickLook(_study(desk, json.loads(figures)), QUICK_DRAWS)


def _look(desk: Desk, figures: Cells) -> hv.QuickLook:
    return _fitted(desk, json.dumps(figures, sort_keys=True))


def fit(desk: Desk, figures: Cells) -> tuple[str, dict[Any, Any]]:
    """The fit as a piece of the page, and the levers."""
    look = _look(desk, figures)
    return look.fit().html, look.levers.to_dict("index")


def compare(desk: Desk, figures: Cells, plans: Mapping[str, Any]) -> str:
    return _look(desk, figures).compare(plans).html


def find(desk: Desk, figures: Cells, question: Mapping[str, Any]) -> tuple[dict[str, Any], str]:
    look = _look(desk, figures)
    logging.getLogger("hcvecon").info("Trying plans, round by round")
    return look.find(**question)


def run(desk: Desk, figures: Cells, strategies: Mapping[str, Any], draws: int, folder: Path) -> None:
    """The study is written out and run from its files, as the command line would run it."""
    if not (folder / "study.zip").exists():
        shutil.rmtree(folder / "study", ignore_errors=True)  # a kill may have left half of it
        write_as_it_is(folder / "study", _study(desk, figures, strategies))
        with replacing(folder / "study.zip") as file:
            shutil.make_archive(str(file.with_suffix("")), "zip", folder, "study")
    _keep_brief(hv.run_study(folder / "study", folder / RESULTS, draws, overwrite=True), folder)


def report(table: Path, options: Mapping[str, Any], folder: Path) -> None:
    make_folder(folder)
    _keep_brief(hv.write_report(table, folder / RESULTS, overwrite=True, **options), folder)


def _keep_brief(written: Any, folder: Path) -> None:
    """It is written last, and so marks the run as finished."""
    with replacing(folder / "brief.html") as file:
        file.write_text(written._repr_html_(), encoding="utf-8")
