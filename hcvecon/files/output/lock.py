"""Lets one job at a time write to an output folder."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import locket

from hcvecon.errors import InputError
from hcvecon.files.output.publishing import UNFINISHED, undo_publishing
from hcvecon.files.output.safely import make_folder


@contextmanager
def claimed(out: Path) -> Iterator[None]:
    """Hold the folder. The lock is the operating system's, so it ends with the process, even in a kill."""
    path = out / UNFINISHED / "lock"
    new = [folder for folder in (out, *out.parents) if not os.path.exists(folder)]
    lock = _acquired(path)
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


def _acquired(path: Path) -> Any:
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
