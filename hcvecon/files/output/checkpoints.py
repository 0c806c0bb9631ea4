"""Finished blocks of a run, kept on disk so that the same run can go on after it is stopped."""

import hashlib
import json
import shutil
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr

from hcvecon.errors import InputError
from hcvecon.files.output.archive import load, writing
from hcvecon.files.output.publishing import RESULTS, UNFINISHED, publish, require_room
from hcvecon.files.output.safely import replacing
from hcvecon.simulation.provenance import versions
from hcvecon.study.contract.fingerprint import fingerprint
from hcvecon.study.study import Study, as_text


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

    def _path(self, numbers: np.ndarray) -> Path:
        return self.folder / f"draws-{numbers[0]}-{numbers[-1]}.nc"

    def plans(self) -> str | None:
        """The plans that this run's blocks were made with, as JSON; None if they are not there whole."""
        try:
            json.loads(text := (self.folder / "plans.json").read_text("utf-8"))
        except (OSError, ValueError):
            return None
        return text

    def begin_with(self, plans: str) -> None:
        """Keep these plans. Any blocks that are here may have been made with others, so they go."""
        for path in self.folder.glob("draws-*.nc"):
            path.unlink()
        with replacing(self.folder / "plans.json") as file:
            file.write_text(plans, encoding="utf-8")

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
        with writing(self._path(block["draw"].values), compressed=False) as write:  # soon thrown away
            write(block.assign_attrs(run=self.key))

    def publish(self, overwrite: bool) -> None:
        """Move the finished results into place. If that fails, they and the blocks stay here."""
        require_room(self.out, RESULTS, overwrite)
        publish(self.folder, self.out, RESULTS)
        shutil.rmtree(self.folder, ignore_errors=True)
