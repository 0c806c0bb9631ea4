"""Tells the files that we wrote in tables/ from the user's own.

The list is a comment at the end of report.html, so that it always belongs to the results beside it.
"""

import codecs
import hashlib
import html
import json
import re
import zipfile
from contextlib import suppress
from pathlib import Path

# What the first release could write, which kept no list. A model's own tables begin with "model_".
_UNLISTED = """acceptability budget_impact cheers cost_by_category events evpi expected_loss icer
icer_by_horizon icer_point_estimate leading_parameters monte_carlo_error needed one_way one_way_summary
pairwise parameter_draws parameter_influence parameters strategies threshold_price"""
_COMMENT = re.compile(r"\n<!-- tables written: (\{.*\}) -->\s*$")


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def with_manifest(page: str, tables: list[Path]) -> str:
    return f"{page}\n<!-- tables written: {json.dumps({path.name: _digest(path) for path in tables})} -->\n"


def tables_written(out: Path) -> dict[str, bool]:
    """The names of our files in tables/, and whether each is still as we wrote it."""
    present = [path for path in (out / "tables").glob("*.csv") if path.is_file()]
    page = ""
    with suppress(OSError):
        page = (out / "report.html").read_text("utf-8", "replace")
    if found := _COMMENT.search(page):
        with suppress(ValueError):
            listed = json.loads(found[1])
            return {path.name: listed[path.name] == _digest(path) for path in present if path.name in listed}
    captions = re.findall(r"<figcaption><b>.*?</b> (.*?)</figcaption>", page, re.DOTALL)
    titles = [
        html.unescape(caption[: stop.start()])
        for caption in captions
        for stop in re.finditer(r"\. |\.$", caption)
    ]
    models = {"model_" + re.sub(r"\W+", "_", title.lower()).strip("_")[:60] for title in titles}
    names = {*_UNLISTED.split(), *models, *_sheets(out / "tables.xlsx")}
    return {path.name: True for path in present if path.stem in names and _in_our_style(path)}


def _sheets(workbook: Path) -> list[str]:
    """The workbook has a sheet for each table, and may outlast a report.html that was moved."""
    try:
        with zipfile.ZipFile(workbook) as archive:
            return re.findall(r'<sheet [^>]*?name="(\w+)"', archive.read("xl/workbook.xml").decode())
    except (OSError, KeyError, ValueError, zipfile.BadZipFile):
        return []


def _in_our_style(path: Path) -> bool:
    """A byte-order mark with bare line feeds, which neither Excel, R nor pandas writes unasked."""
    with path.open("rb") as file:
        first = file.readline()
    return first.startswith(codecs.BOM_UTF8) and not first.endswith(b"\r\n")
