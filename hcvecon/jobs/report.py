"""Writes a report and its tables, on a result or on any model's PSA."""

import json
import shutil
from collections.abc import Collection, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from hcvecon.errors import InputError
from hcvecon.files.output.archive import open_archive
from hcvecon.files.output.export import workbook_file, write_csv
from hcvecon.files.output.publishing import (
    REPORT,
    UNFINISHED,
    add_manifest,
    lock_folder,
    publish,
    require_room,
)
from hcvecon.files.output.safely import make_folder, parse_folder, write_atomically
from hcvecon.files.psa.choices import checked_choices
from hcvecon.files.psa.psa_table import read_tables
from hcvecon.files.psa.source import Source
from hcvecon.report.build import build_report
from hcvecon.report.console import report_text
from hcvecon.report.data import report_data
from hcvecon.report.document import Report
from hcvecon.report.docx import render_docx
from hcvecon.report.page import render_brief, render_report
from hcvecon.simulation.progress import busy

_ARCHIVES = (".nc", ".nc4")


@dataclass(frozen=True, repr=False)
class WrittenReport:
    """The `path` of report.html, and a `summary` of it in plain text. A notebook shows it as its brief."""

    path: Path
    summary: str
    _unlogged: str = ""  # the summary without the notes on a table, which were logged as it was read
    _brief: str | None = None

    def __repr__(self) -> str:
        return (
            f"{self._unlogged or self.summary}\n\n"
            f"The report is {self.path}; brief.docx, tables.xlsx and tables/ are beside it."
        )

    def _repr_html_(self) -> str | None:
        return self._brief

    def __fspath__(self) -> str:
        return str(self.path)


def _summarise_report(report: Report, out: Path, logged: Collection[str] = ()) -> WrittenReport:
    rest = replace(report, advice=[note for note in report.advice if note not in logged])
    return WrittenReport(
        out / "report.html", report_text(report), report_text(rest), render_brief(report.brief)
    )


def write_report(
    source: xr.Dataset | Source,
    out: str | PathLike[str] = "report",
    *,
    threshold: float | None = None,
    comparator: str | None = None,
    overwrite: bool = False,
    parameters: Source | None = None,
    effects: Source | None = None,
    currency: str | None = None,
    columns: Mapping[str, Any] | None = None,
    effect: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> WrittenReport:
    """Write report.html, brief.docx and tables, on a result or on any model's PSA.

    Parameters
    ----------
    source : xarray.Dataset, DataFrame or path
        A result, outcomes, an archive or a PSA table. Only a run's archives hold a one-way analysis.
    out : str or path
        The folder for the report.
    threshold : float, optional
        Willingness to pay, in place of the study's.
    comparator : str, optional
        The strategy to compare with, in place of the study's.
    overwrite : bool
        Whether to replace a report in that folder.
    parameters, effects, currency, columns, effect, encoding, sheet : optional
        For a PSA table, as in `read_psa`.

    Returns
    -------
    WrittenReport
        The report's `path` and its `summary`.

    Examples
    --------
    >>> import tempfile
    >>> import pandas as pd
    >>> import hcvecon as hv
    >>> draws = {"cost old": [0, 0], "cost new": [100, 300], "qaly old": [1, 1], "qaly new": [1.2, 1.1]}
    >>> outcomes = hv.read_psa(pd.DataFrame(draws))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     written = hv.write_report(outcomes, folder, threshold=5000)
    >>> written.path.name, "the best choice is “new”" in " ".join(written.summary.split())
    ('report.html', True)
    """
    out = parse_folder(out)
    if not isinstance(source, xr.Dataset | pd.DataFrame | str | PathLike):
        raise InputError(
            "A report is made from a result, outcomes, a table or a path, not from a "
            f"{type(source).__name__}. For a study, use run_study."
        )
    given = Path(source).expanduser() if isinstance(source, str | PathLike) else source
    if isinstance(given, Path) and given.is_dir():
        raise InputError(f"{given} is a folder. Name a file, such as {given / 'psa.nc'}.")
    logged: list[str] = []
    with lock_folder(out), busy("Writing the report"):
        require_room(out, REPORT, overwrite)
        if isinstance(given, pd.DataFrame) or (
            isinstance(given, Path) and given.suffix.lower() not in _ARCHIVES
        ):
            choices = checked_choices(columns, effect)
            files = [
                Path(x).expanduser() for x in (given, parameters, effects) if isinstance(x, str | PathLike)
            ]
            given, account = read_tables(given, parameters, effects, currency or "", choices, encoding, sheet)
            logged = account.notes
            for file in files:  # a brief is passed round, and its readers need not see the author's folders
                logged = [note.replace(str(file), file.name) for note in logged]
            given.attrs["notes"] = json.dumps(logged)  # a guess belongs beside the answer that it moves
        elif (
            parameters is not None or effects is not None or any([currency, columns, effect, encoding, sheet])
        ):
            raise InputError(
                "--parameters, --effects, --currency, --column, --effect, --encoding and --sheet "
                "are for a PSA table; an archive has its own."
            )
        with open_archive(given) if isinstance(given, Path) else nullcontext(given) as dataset:
            report = build_report(report_data(dataset, threshold, comparator))
        draft = out / UNFINISHED / "report"
        write_files(report, draft)
        publish(draft, out, REPORT)
        shutil.rmtree(draft, ignore_errors=True)
    return _summarise_report(report, out, logged)


def report_on_run(draft: Path, out: Path) -> WrittenReport:
    """Write the report beside the archives in `draft`, all of which will be moved to `out`."""
    with open_archive(draft / "psa.nc") as psa:
        report = build_report(report_data(psa))
    write_files(report, draft)
    return _summarise_report(report, out)


def write_files(report: Report, draft: Path) -> None:
    """Write to a folder of our own, from which `publish` takes them."""
    tables = {table.name: table.for_file() for table in report.tables()}
    word, workbook = render_docx(report.brief), workbook_file(tables)
    shutil.rmtree(draft / "tables", ignore_errors=True)
    make_folder(draft / "tables")
    paths = {name: draft / "tables" / f"{name}.csv" for name in tables}
    for name, table in tables.items():
        write_csv(table, paths[name])
    page = add_manifest(render_report(report), list(paths.values())).encode()
    for name, contents in (("tables.xlsx", workbook), ("brief.docx", word), ("report.html", page)):
        with write_atomically(draft / name) as file:
            file.write_bytes(contents)
