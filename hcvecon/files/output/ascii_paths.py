"""Lends a file a path of plain letters, since on Windows netCDF4 cannot open one such as C:\\Users\\José.

This is done on every system, so that the way round is the one that is tested.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hcvecon.errors import InputError


@contextmanager
def ascii_path(path: Path, written: bool = False) -> Iterator[Path]:
    """The file itself, a link to it, or else a copy. What is `written` to a copy is brought back."""
    if os.path.abspath(path).isascii():
        yield path
        return
    with _scratch_folder(path) as folder:
        alias = Path(folder, "archive.nc")
        if not _linked(path.resolve(), alias) and path.exists():
            shutil.copyfile(path, alias)
        yield alias
        if written and not (path.exists() and alias.samefile(path)):
            shutil.copyfile(alias, path)


def _linked(path: Path, alias: Path) -> bool:
    """Windows lets few users make symbolic links, and a hard link must stay on its drive."""
    for link in (os.symlink, os.link):
        with suppress(OSError):
            link(path, alias)
            return True
    return False


def _scratch_folder(path: Path) -> tempfile.TemporaryDirectory[str]:
    # Windows keeps the temporary folder under the user's own name, so its shared folders are tried too.
    for parent in (tempfile.gettempdir(), os.environ.get("PUBLIC"), os.environ.get("PROGRAMDATA")):
        if parent and parent.isascii():
            with suppress(OSError):
                return tempfile.TemporaryDirectory(prefix="hcvecon-", dir=parent, ignore_cleanup_errors=True)
    raise InputError(
        f"The netCDF library cannot open a path with letters such as those in {path}, and the temporary "
        "folder has them too. Set TMPDIR to a folder whose path has only the letters a to z, or work in one."
    )
