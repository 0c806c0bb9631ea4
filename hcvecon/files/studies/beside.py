"""Finds the tables of a study: files in its folder, or sheets of its workbook."""

import logging
from contextlib import closing
from pathlib import Path
from typing import Any

import openpyxl

from hcvecon.errors import InputError, unknown

Place = tuple[Path, str | None]  # a file, and a sheet if it is the study's own workbook
_TABLES = (".csv", ".xlsx", ".txt", ".tsv")


def beside(path: Path, given: Any) -> Place:
    """A table named in the settings is a file in the same folder, or a sheet of the same workbook."""
    if path.suffix.lower() == ".xlsx" and not Path(str(given)).suffix:
        return path, str(given)
    if not (file := path.parent / str(given)).exists():
        near = sorted(
            each.name for each in path.parent.glob("*") if each.suffix.lower() in _TABLES and each != path
        )
        raise InputError(f"{file} does not exist. {unknown('file', str(given), near)}")
    return file, None


def usual_table(path: Path, name: str, given: Any, required: bool) -> Place | None:
    """The table that the settings name; or else the one with the usual name, which may be absent."""
    if given is not None:
        return beside(path, given)
    if path.suffix.lower() == ".xlsx":
        with closing(openpyxl.load_workbook(path, read_only=True)) as book:
            present = {sheet: sheet for sheet in book.sheetnames}
    else:
        present = {
            each.stem if each.suffix == ".csv" else each.name: each.name
            for each in path.parent.glob("*")
            if each.suffix.lower() in _TABLES
        }
    usual = [present[each] for each in present if each.casefold() == name]
    if usual or required:
        return beside(path, usual[0] if usual else name + ".csv" * (path.suffix.lower() != ".xlsx"))
    for each in (present[each] for each in present if name[:-1] in each.casefold()):
        logging.getLogger("hcvecon").warning(
            f"{each} is not read. To use it, put {name} = {each!r} in {path.name}."
        )
    return None
