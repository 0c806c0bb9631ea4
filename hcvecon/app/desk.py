"""One piece of work in the app's folder: the files that it began from, and every edit since."""

import hashlib
import json
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Literal

import locket
from pydantic import BaseModel

from hcvecon.files.output.safely import make_folder, replacing

Cells = Mapping[str, str]  # what each box of the page holds, as it was typed
RESULTS = "results"


class Label(BaseModel):
    kind: Literal["study", "psa"]
    title: str
    origin: str = ""  # a digest of the study that the command line opened, so that it is found again


@dataclass(frozen=True)
class Desk:
    """The files in `start` never change, and no run is ever written over another."""

    folder: Path

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def start(self) -> Path:
        return self.folder / "start"

    @property
    def label(self) -> Label:
        return Label.model_validate_json((self.folder / "label.json").read_bytes())

    @property
    def edited(self) -> float:
        return (self.folder / "cells.json").stat().st_mtime

    def cells(self) -> dict[str, str]:
        return json.loads((self.folder / "cells.json").read_bytes())

    def save(self, changes: Cells) -> dict[str, str]:
        """Write these cells and no others, so that two tabs or two apps cannot undo each other's edits."""
        with ExitStack() as held:
            with suppress(OSError):  # on a drive without locks, saving matters more than a second app does
                held.enter_context(locket.lock_file(str(self.folder / "cells.lock")))
            cells = {key: text for key, text in {**self.cells(), **changes}.items() if text}
            with replacing(self.folder / "cells.json") as file:
                file.write_text(json.dumps(cells, indent=0), encoding="utf-8")
        return cells

    def run_of(self, inputs: object) -> Path:
        """The folder of the run on these inputs. The same inputs resume a run that was stopped."""
        digest = hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()
        return self.folder / "runs" / digest[:12]

    def finished_runs(self) -> list[Path]:
        """The newest first."""
        briefs = sorted(self.folder.glob("runs/*/brief.html"), key=lambda path: -path.stat().st_mtime)
        return [path.parent for path in briefs]


def desks_in(folder: Path) -> dict[str, Desk]:
    """By name, the one that was last edited first."""
    desks = [Desk(path.parent) for path in folder.glob("[!.]*/label.json")]
    return {desk.name: desk for desk in sorted(desks, key=lambda desk: -desk.edited)}


@contextmanager
def drafting(folder: Path) -> Iterator[Desk]:
    """A desk that nobody sees until it is `placed`, so that a failure leaves nothing behind."""
    make_folder(folder)
    draft = Desk(Path(tempfile.mkdtemp(prefix=".new-", dir=folder)))
    try:
        yield draft
    finally:
        shutil.rmtree(draft.folder, ignore_errors=True)


def placed(draft: Desk, label: Label, cells: Cells) -> Desk:
    (draft.folder / "label.json").write_text(label.model_dump_json(), encoding="utf-8")
    (draft.folder / "cells.json").write_text(json.dumps(cells), encoding="utf-8")
    words = "-".join(re.findall(r"[a-z0-9]+", label.title.partition(":")[0].lower()))[:30] or label.kind
    names = (draft.folder.with_name(f"{words}-{number}") for number in count(1))
    return Desk(draft.folder.rename(next(name for name in names if not name.exists())))
