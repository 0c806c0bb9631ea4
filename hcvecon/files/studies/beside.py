"""Finds the tables of a study: files in its folder, or sheets of its workbook."""

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from pathlib import Path, PureWindowsPath
from typing import Any

import openpyxl

from hcvecon.errors import InputError, unknown

Place = tuple[Path, str | None]  # a file, and a sheet if it is the study's own workbook
_CONFINED: ContextVar[bool] = ContextVar("confined", default=False)
_TABLES = (".csv", ".xlsx", ".txt", ".tsv")


@contextmanager
def own_folder_only() -> Iterator[None]:
    """While this is open a study may name no file outside its folder, as it may have come from anyone."""
    token = _CONFINED.set(True)
    try:
        yield
    finally:
        _CONFINED.reset(token)


def beside(path: Path, given: Any) -> Place:
    """A table named in the settings is a file in the same folder, or a sheet of the same workbook."""
    if path.suffix.lower() == ".xlsx" and not Path(str(given)).suffix:
        return path, str(given)
    file = path.parent / str(given)
    if _CONFINED.get() and not _is_within(path.parent, str(given)):
        raise InputError(
            f"The study names {str(given)!r}, which is outside its folder. Put the file beside the study, "
            "and give its name alone."
        )
    if not file.exists():
        near = sorted(
            each.name for each in path.parent.glob("*") if each.suffix.lower() in _TABLES and each != path
        )
        raise InputError(f"{file} does not exist. {unknown('file', str(given), near)}")
    return file, None


def _is_within(folder: Path, name: str) -> bool:
    """A name with a drive or a root is not even looked up, since on Windows that can call on a server."""
    if PureWindowsPath(name).anchor or "\0" in name:
        return False
    return (folder / name).resolve().is_relative_to(folder.resolve())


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
        return beside(path, usual[0] if usual else name + (".csv" if path.suffix.lower() != ".xlsx" else ""))
    for each in (present[each] for each in present if name[:-1] in each.casefold()):
        logging.getLogger("hcvecon").warning(
            f"{each} is not read. To use it, put {name} = {each!r} in {path.name}."
        )
    return None
