"""An output folder: one job at a time writes to it, and its results are replaced all together or not at all.

A manifest tells the files that we wrote in tables/ from the user's own. It is a comment at the end of
report.html, so that it always belongs to the results beside it.
"""

import codecs
import hashlib
import html
import json
import logging
import os
import re
import shutil
import tempfile
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import locket

from hcvecon.errors import InputError
from hcvecon.files.output.safely import make_folder, write_atomically

UNFINISHED = "unfinished"
# The workbook and the brief go first, since they are the likeliest to be open in another program.
REPORT = ("tables.xlsx", "brief.docx", "tables", "report.html")
RESULTS = ("tables.xlsx", "brief.docx", "tables", "point.nc", "psa.nc", "report.html")

# What the first release could write, which kept no list. A model's own tables begin with "model_".
_UNLISTED = """acceptability budget_impact cheers cost_by_category events evpi expected_loss icer
icer_by_horizon icer_point_estimate leading_parameters monte_carlo_error needed one_way one_way_summary
pairwise parameter_draws parameter_influence parameters strategies threshold_price"""
_COMMENT = re.compile(r"\n<!-- tables written: (\{.*\}) -->\s*$")


@contextmanager
def lock_folder(out: Path) -> Iterator[None]:
    """Hold the folder. The lock is the operating system's, so it ends with the process, even in a kill."""
    path = out / UNFINISHED / "lock"
    new = [folder for folder in (out, *out.parents) if not os.path.exists(folder)]
    lock = _acquire_lock(path)
    try:
        undo_publishing(out)
        yield
    finally:
        # Removed while it is held, so that nobody can lock a file that is about to go. Windows refuses
        # to remove an open file, which serves the same end.
        with suppress(OSError):
            path.unlink()
        if lock is not None:
            lock.release()
        if os.name == "nt":
            with suppress(OSError):
                path.unlink()
        for folder in [path.parent, *new]:
            with suppress(OSError):  # only if nothing was written to it
                folder.rmdir()


def _acquire_lock(path: Path) -> Any:
    out = path.parents[1]
    for _ in range(3):
        make_folder(out)
        make_folder(path.parent)
        lock = locket.lock_file(str(path), timeout=0)
        try:
            # Holding the file open keeps its identity from passing to a newer one.
            with path.open("ab") as file:
                lock.acquire()
                if path.exists() and os.path.samestat(os.fstat(file.fileno()), path.stat()):
                    return lock
            lock.release()  # the job before has just removed this file
        except locket.LockError:
            break
        except FileNotFoundError:
            continue
        except PermissionError:
            raise InputError(f"{out} cannot be written to. Choose another folder with --out.") from None
        except OSError as error:
            logging.getLogger("hcvecon").warning(
                f"{out} cannot be locked ({error.strerror}). Start no other run there until this one ends."
            )
            return None
    raise InputError(
        f"Another run or report is writing to {out}. Wait for it to end, or choose another folder with --out."
    )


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
    ours, tables = find_our_tables(out), sorted(path.name for path in (draft / "tables").iterdir())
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
    with write_atomically(kept / "journal.json") as file:
        file.write_text(json.dumps(journal), "utf-8")
    name = "tables"
    try:
        make_folder(out / "tables")
        for name in aside:
            os.replace(out / name, out / aside[name])
        for name in stale:
            os.replace(out / name, kept / name)
        for name in new:
            _back_up(out / name, kept / name)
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


def _back_up(old: Path, copy: Path) -> None:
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


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def add_manifest(page: str, tables: list[Path]) -> str:
    return f"{page}\n<!-- tables written: {json.dumps({path.name: _digest(path) for path in tables})} -->\n"


def find_our_tables(out: Path) -> dict[str, bool]:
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
    names = {*_UNLISTED.split(), *models, *_list_sheets(out / "tables.xlsx")}
    return {path.name: True for path in present if path.stem in names and _has_our_encoding(path)}


def _list_sheets(workbook: Path) -> list[str]:
    """The workbook has a sheet for each table, and may outlast a report.html that was moved."""
    try:
        with zipfile.ZipFile(workbook) as archive:
            return re.findall(r'<sheet [^>]*?name="(\w+)"', archive.read("xl/workbook.xml").decode())
    except (OSError, KeyError, ValueError, zipfile.BadZipFile):
        return []


def _has_our_encoding(path: Path) -> bool:
    """A byte-order mark with bare line feeds, which neither Excel, R nor pandas writes unasked."""
    with path.open("rb") as file:
        first = file.readline()
    return first.startswith(codecs.BOM_UTF8) and not first.endswith(b"\r\n")
