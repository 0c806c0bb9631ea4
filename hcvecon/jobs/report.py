"""Writes a report and its tables, on a result or on any model's PSA."""

from contextlib import nullcontext
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import xarray as xr

from hcvecon.errors import InputError
from hcvecon.files.output.archive import open_archive
from hcvecon.files.output.checkpoints import RESULTS
from hcvecon.files.output.export import write_csv, write_workbook
from hcvecon.files.output.safely import folder_named, make_folder, replacing
from hcvecon.files.psa.psa_table import read_psa
from hcvecon.report.build import build_report
from hcvecon.report.data import report_data
from hcvecon.report.document import Report

File = str | PathLike[str]


@dataclass(frozen=True, repr=False)
class WrittenReport:
    """The `path` of report.html, and the `summary` that the command line prints."""

    path: Path
    summary: str

    def __repr__(self) -> str:
        return f"{self.summary}\n\nThe report is {self.path}."

    def __fspath__(self) -> str:
        return str(self.path)


def write_report(
    source: xr.Dataset | File,
    out: File = "report",
    *,
    threshold: float | None = None,
    comparator: str | None = None,
    overwrite: bool = False,
    parameters: File | None = None,
    effects: File | None = None,
    currency: str | None = None,
) -> WrittenReport:
    """Write report.html and its tables, on a result, on outcomes, or on the path of an archive or PSA table.

    `threshold` and `comparator` replace the study's. `parameters`, `effects` and `currency` go with a PSA
    table, as in `read_psa`. Only the archives of `run_study` hold a one-way analysis.
    """
    out = folder_named(out)
    if not overwrite and (present := [name for name in RESULTS[2:] if (out / name).exists()]):
        raise InputError(
            f"{out} already holds {', '.join(present)}. Choose another folder with --out, "
            "or pass --overwrite."
        )
    if not isinstance(source, xr.Dataset | str | PathLike):
        raise InputError(
            f"A report is made from a result, outcomes or a path, not from a {type(source).__name__}. "
            "For a study, use run_study."
        )
    given = source if isinstance(source, xr.Dataset) else Path(source).expanduser()
    if isinstance(given, Path) and given.is_dir():
        raise InputError(f"{given} is a folder. Name a file, such as {given / 'psa.nc'}.")
    if isinstance(given, Path) and given.suffix.lower() not in (".nc", ".nc4"):
        given = read_psa(given, parameters, effects=effects, currency=currency or "")
    elif parameters or effects or currency:
        raise InputError(
            "--parameters, --effects and --currency are for a PSA table; an archive has its own."
        )
    with open_archive(given) if isinstance(given, Path) else nullcontext(given) as dataset:
        report = build_report(report_data(dataset, threshold, comparator))
    make_folder(out)
    write_files(report, out)
    return WrittenReport(out / "report.html", report.text())


def write_files(report: Report, folder: Path) -> None:
    page, tables = report.html(), {table.name: table.frame for table in report.tables()}
    make_folder(folder / "tables")
    for name, table in tables.items():
        write_csv(table, folder / "tables" / f"{name}.csv")
    write_workbook(tables, folder / "tables.xlsx")
    with replacing(folder / "report.html") as draft:
        draft.write_text(page, encoding="utf-8")
