"""Writes a file so that a failure leaves the old one whole."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hcvecon.errors import InputError


@contextmanager
def write_atomically(path: Path) -> Iterator[Path]:
    """A file beside `path` to write to, which takes its place only if all goes well."""
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(
            f"{path} cannot be written: "
            + ("it is a folder." if path.is_dir() else "its folder does not exist.")
        )
    draft = path.with_name(f".{uuid.uuid4().hex[:12]}.part{path.suffix}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def fill_new_folder(folder: Path) -> Iterator[None]:
    """Make a folder, or take an empty one. If filling it fails, all is as it was before."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists and is not an empty folder. Choose a new one.")
    made = [each for each in (folder, *folder.parents) if not each.exists()]
    try:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"The folder {folder} cannot be made: {error.strerror}.") from None
        yield
    except BaseException:  # Ctrl-C too
        for remove in [*(file.unlink for file in folder.glob("*")), *(each.rmdir for each in made)]:
            with suppress(OSError):
                remove()
        raise


def parse_folder(out: object) -> Path:
    if not isinstance(out, str | os.PathLike):
        raise InputError(f"Expected the path of a folder to write to, not {out!r}.")
    return Path(out).expanduser()


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"The folder {folder} cannot be made: {error.strerror}. Choose another with --out."
        ) from None
