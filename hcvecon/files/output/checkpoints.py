"""Finished blocks of a run, kept on disk so that the same run can go on after it is stopped."""

import hashlib
import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr

from hcvecon.errors import InputError
from hcvecon.files.output.archive import load, save
from hcvecon.files.output.fingerprint import fingerprint
from hcvecon.simulation.results import versions
from hcvecon.study.study import Study, as_text

UNFINISHED = "unfinished"
RESULTS = ("point.nc", "psa.nc", "report.html", "tables.xlsx", "tables")


@cache
def source_digest() -> bytes:
    """Two builds can share a version number, and their blocks must not be mixed either."""
    sources = sorted(path for path in Path(__file__).parents[2].rglob("*.py") if path.parent.name != "data")
    return hashlib.sha256("".join(path.read_text("utf-8") for path in sources).encode()).digest()


@dataclass(frozen=True)
class Checkpoints:
    """A folder under the results that belongs to one study, seed and build."""

    out: Path
    key: str

    @staticmethod
    def of(study: Study, seed: int, out: Path) -> "Checkpoints":
        identity = f"{seed} {versions()} {as_text(study)}".encode() + source_digest()
        identity += fingerprint(study.model).encode()
        return Checkpoints(out, hashlib.sha256(identity).hexdigest()[:16])

    @property
    def folder(self) -> Path:
        return self.out / UNFINISHED / self.key

    @property
    def _publishing(self) -> Path:
        return self.folder / "publishing"

    def require_room(self, overwrite: bool) -> None:
        """Refuse to replace finished results, unless they are the first few of this very run."""
        present = [name for name in RESULTS if (self.out / name).exists()]
        if present and not overwrite and not self._publishing.exists():
            raise InputError(
                f"{self.out} already holds results ({', '.join(present)}). "
                "Choose another folder with --out, or replace them with --overwrite."
            )

    def _path(self, numbers: np.ndarray) -> Path:
        return self.folder / f"draws-{numbers[0]}-{numbers[-1]}.nc"

    def has(self, numbers: np.ndarray) -> bool:
        """Whether this block is there, whole, and of this run."""
        try:
            block = self.get(numbers)
        except InputError:
            return False
        return block.attrs.get("run") == self.key and np.array_equal(block["draw"], numbers)

    def get(self, numbers: np.ndarray) -> xr.Dataset:
        return load(self._path(numbers))

    def put(self, block: xr.Dataset) -> None:
        save(block.assign_attrs(run=self.key), self._path(block["draw"].values))

    def publish(self, names: Iterable[str]) -> None:
        """Move finished files into place. Renaming needs no room, so a full disk cannot stop it half-way."""
        self._publishing.touch()
        for name in names:
            if (self.folder / name).is_dir() and (self.out / name).is_dir():
                # The old tables go whole, or one that this run lacks would pass for its own.
                shutil.rmtree(self.folder / "replaced", ignore_errors=True)
                os.replace(self.out / name, self.folder / "replaced")
            os.replace(self.folder / name, self.out / name)
        self.discard()

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        with suppress(OSError):  # other unfinished runs stay
            self.folder.parent.rmdir()
