"""Finished blocks of a run, kept on disk so that the same run can go on after it is stopped."""

import hashlib
import inspect
import json
import linecache
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from hcvecon.errors import InputError
from hcvecon.files.output.archive import load, write_archive
from hcvecon.files.output.publishing import RESULTS, UNFINISHED, publish, require_room
from hcvecon.files.output.safely import write_atomically
from hcvecon.simulation.blocks import source_digest
from hcvecon.simulation.results import versions
from hcvecon.study.contract.model import Model
from hcvecon.study.study import Study, as_text


def model_source(model: Model) -> str:
    """The text of the files, or a notebook's cells, that define a user's model's functions.

    It cannot tell what else they read. Running saved draws again does that.
    """
    texts = set()
    for given in () if model.bundled else (getattr(model, each.name) for each in fields(model)):
        function = given.func if isinstance(given, partial) else given
        with suppress(TypeError):  # not a function written in Python
            file = inspect.getfile(inspect.unwrap(function))
            linecache.checkcache(file)
            texts.add("".join(linecache.getlines(file)))
    return "".join(sorted(texts))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Checkpoints:
    """A folder under the results that belongs to one study, seed, model and build."""

    out: Path
    identity: Mapping[str, str]  # a digest of each of those, by what a message calls it

    @staticmethod
    def of(study: Study, seed: int, out: Path) -> "Checkpoints":
        parts = {
            "the seed": str(seed),
            "the study": as_text(study),
            "the model's file": model_source(study.model),
            "the installed software": json.dumps(versions()) + source_digest().hex(),
        }
        return Checkpoints(out, {name: _digest(text) for name, text in parts.items()})

    @property
    def key(self) -> str:
        return _digest(json.dumps(self.identity))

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
        with write_atomically(self.folder / "plans.json") as file:
            file.write_text(plans, encoding="utf-8")
        with write_atomically(self.folder / "identity.json") as file:
            file.write_text(json.dumps(self.identity), encoding="utf-8")

    def other_runs(self) -> dict[Path, list[str]]:
        """The folders of other stopped runs that saved some draws, each with what has changed since."""
        found = {}
        for folder in sorted(
            {path.parent for path in self.folder.parent.glob("*/draws-*.nc")} - {self.folder}
        ):
            try:
                theirs = json.loads((folder / "identity.json").read_text("utf-8"))
                found[folder] = [name for name, digest in self.identity.items() if theirs[name] != digest]
            except (OSError, ValueError, KeyError):  # earlier versions wrote no such file
                found[folder] = ["the installed software"]
        return found

    def agrees_with(self, block: xr.Dataset) -> bool:
        """Whether a block that has been run again is as it was saved, but for rounding."""
        saved = self.get(block["draw"].values)
        try:
            xr.testing.assert_allclose(saved, block, rtol=1e-9, atol=1e-12)
        except AssertionError:
            return False
        # The archive takes its attributes, such as how results are valued, from its first block.
        return all(np.array_equal(saved.attrs.get(name, ()), value) for name, value in block.attrs.items())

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
        with write_archive(self._path(block["draw"].values), compressed=False) as write:  # soon thrown away
            write(block.assign_attrs(run=self.key))

    def publish(self, overwrite: bool) -> None:
        """Move the finished results into place. If that fails, they and the blocks stay here."""
        require_room(self.out, RESULTS, overwrite)
        publish(self.folder, self.out, RESULTS)
        shutil.rmtree(self.folder, ignore_errors=True)
