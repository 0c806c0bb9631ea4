"""Moves finished results into their folder: all of them, or none."""

import json
import logging
import os
import shutil
import tempfile
from collections.abc import Collection
from itertools import count
from pathlib import Path

from hcvecon.errors import InputError
from hcvecon.files.output.manifest import tables_written
from hcvecon.files.output.safely import make_folder, replacing

UNFINISHED = "unfinished"
# The workbook and the brief go first, since they are the likeliest to be open in another program.
REPORT = ("tables.xlsx", "brief.docx", "tables", "report.html")
RESULTS = ("tables.xlsx", "brief.docx", "tables", "point.nc", "psa.nc", "report.html")


def require_room(out: Path, names: Collection[str], overwrite: bool) -> None:
    """Refuse, before any work is done, to replace finished results unasked or to write over a folder."""
    present = sorted(name for name in names if (out / name).exists())
    if present and not overwrite:
        raise InputError(
            f"{out} already holds results ({', '.join(present)}). "
            "Choose another folder with --out, or replace them with --overwrite."
        )
    for name in present:
        if (out / name).is_dir() != (name == "tables"):
            raise InputError(f"{out / name} is in the way of the results. Move it, or choose another --out.")


def publish(draft: Path, out: Path, names: Collection[str]) -> None:
    """Move these from `draft` to `out`, and remove the earlier tables of ours that they do not replace.

    Each file that gives way is kept until all are in place, and a journal says how to put it back.
    """
    ours, tables = tables_written(out), sorted(path.name for path in (draft / "tables").iterdir())
    new = [
        each for name in names for each in ([f"tables/{t}" for t in tables] if name == "tables" else [name])
    ]
    stale = [f"tables/{name}" for name, unchanged in ours.items() if unchanged and name not in tables]
    theirs = [f"tables/{name}" for name in tables if name not in ours and (out / "tables" / name).exists()]
    aside = {name: _free_name(out, name) for name in theirs}
    kept = Path(tempfile.mkdtemp(prefix="replaced-", dir=out / UNFINISHED))
    (kept / "tables").mkdir()
    journal = {
        "draft": draft.name,
        "new": new,
        "stale": stale,
        "aside": aside,
        "folder": (out / "tables").exists(),
    }
    with replacing(kept / "journal.json") as file:
        file.write_text(json.dumps(journal), "utf-8")
    name = "tables"
    try:
        make_folder(out / "tables")
        for name in aside:
            os.replace(out / name, out / aside[name])
        for name in stale:
            os.replace(out / name, kept / name)
        for name in new:
            _keep(out / name, kept / name)
            os.replace(draft / name, out / name)
    except BaseException as error:
        undo_publishing(out)
        if not isinstance(error, OSError):
            raise
        raise OSError(
            f"{out / name} could not be replaced ({error.strerror or error}). "
            f"If Excel or another program has it open, close it. The new results wait in {draft}."
        ) from None
    (kept / "journal.json").unlink()
    shutil.rmtree(kept, ignore_errors=True)
    warn = logging.getLogger("hcvecon").warning
    for name, moved in aside.items():
        warn(f"{out / name} was not written by hcvecon, so it has been kept as {out / moved}.")
    for name in (name for name, unchanged in ours.items() if not unchanged and name not in tables):
        warn(
            f"{out / 'tables' / name} is from the earlier results. It has been edited, so it was left there."
        )


def _free_name(out: Path, name: str) -> str:
    names = (f"{name.removesuffix('.csv')} (yours{f' {i}' if i > 1 else ''}).csv" for i in count(1))
    return next(each for each in names if not (out / each).exists())


def _keep(old: Path, copy: Path) -> None:
    """A second name for the file needs no room on the disk, and leaves it in place until it is replaced."""
    if old.is_dir():
        raise IsADirectoryError(0, "it is a folder")
    if old.exists():
        try:
            os.link(old, copy)
        except OSError:  # some network and USB drives have no links
            os.replace(old, copy)


def undo_publishing(out: Path) -> None:
    """Put back whatever was replaced by a job that failed, or was killed, while it was moving its files."""
    for kept in (out / UNFINISHED).glob("replaced-*"):
        if (kept / "journal.json").exists():
            journal = json.loads((kept / "journal.json").read_text("utf-8"))
            draft = out / UNFINISHED / journal["draft"]
            (draft / "tables").mkdir(parents=True, exist_ok=True)
            for name in journal["new"]:
                if not (draft / name).exists() and (out / name).exists():
                    os.replace(out / name, draft / name)
            earlier = {name: kept / name for name in [*journal["new"], *journal["stale"]]}
            for name, path in (
                earlier | {name: out / moved for name, moved in journal["aside"].items()}
            ).items():
                if path.exists() and not (out / name).exists():
                    os.replace(path, out / name)
            (kept / "journal.json").unlink()
            if not journal["folder"] and (out / "tables").is_dir() and not any((out / "tables").iterdir()):
                (out / "tables").rmdir()
        shutil.rmtree(kept, ignore_errors=True)
