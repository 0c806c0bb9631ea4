"""A project is one folder of saved work: the files that it began from, every edit since, and its runs."""

import hashlib
import json
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Literal

import locket
from pydantic import BaseModel

from hcvecon.errors import InputError
from hcvecon.files.output.safely import make_folder, write_atomically

Cells = Mapping[str, str]  # what each box of the page holds, as it was typed
RESULTS = "results"
# Of an upload, only tables and settings are kept, so that nothing in it is ever run as code.
TABLES = (".csv", ".tsv", ".txt", ".xlsx")  # not an archive, which can point to other files
MOST_FILES = 100
LARGEST_UPLOAD = 50_000_000  # bytes
TOO_LARGE = f"A file can be at most {LARGEST_UPLOAD / 1e6:g} MB here. The command line takes larger ones."
# Windows takes these names for devices, whatever follows the dot.
_DEVICE = re.compile(r"(?i)(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[1-9¹²³]) *\.")


class ProjectLabel(BaseModel):
    kind: Literal["study", "psa"]
    title: str
    origin: str = ""  # a digest of the study that the command line opened, so that it is found again


@dataclass(frozen=True)
class Project:
    """The files in `start` never change, and no run is ever written over another."""

    folder: Path

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def start(self) -> Path:
        return self.folder / "start"

    @property
    def label(self) -> ProjectLabel:
        return ProjectLabel.model_validate_json((self.folder / "label.json").read_bytes())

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
            with write_atomically(self.folder / "cells.json") as file:
                file.write_text(json.dumps(cells, indent=0), encoding="utf-8")
        return cells

    def locate_run(self, inputs: object) -> Path:
        """The folder of the run on these inputs. The same inputs resume a run that was stopped."""
        digest = hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()
        return self.folder / "runs" / digest[:12]

    def list_finished_runs(self) -> list[Path]:
        """The newest first."""
        briefs = sorted(self.folder.glob("runs/*/brief.html"), key=lambda path: -path.stat().st_mtime)
        return [path.parent for path in briefs]


def list_projects(folder: Path) -> dict[str, Project]:
    """By name, the one that was last edited first."""
    projects = [Project(path.parent) for path in folder.glob("[!.]*/label.json")]
    return {project.name: project for project in sorted(projects, key=lambda project: -project.edited)}


@contextmanager
def draft_project(folder: Path) -> Iterator[Project]:
    """A project that nobody sees until `save_draft`, so that a failure leaves nothing behind."""
    make_folder(folder)
    draft = Project(Path(tempfile.mkdtemp(prefix=".new-", dir=folder)))
    try:
        yield draft
    finally:
        shutil.rmtree(draft.folder, ignore_errors=True)


def save_draft(draft: Project, label: ProjectLabel, cells: Cells) -> Project:
    (draft.folder / "label.json").write_text(label.model_dump_json(), encoding="utf-8")
    (draft.folder / "cells.json").write_text(json.dumps(cells), encoding="utf-8")
    words = "-".join(re.findall(r"[a-z0-9]+", label.title.partition(":")[0].lower()))[:30] or label.kind
    names = (draft.folder.with_name(f"{words}-{number}") for number in count(1))
    return Project(draft.folder.rename(next(name for name in names if not name.exists())))


def clean_file_name(name: str, suffixes: tuple[str, ...]) -> str:
    plain = re.sub(r'[\x00-\x1f<>:"|?*]', "_", PureWindowsPath(name).name)[-100:]
    if Path(plain).suffix.lower() not in suffixes or _DEVICE.match(plain):
        raise InputError(
            f"{name} is not a kind of file that is taken here. Those end in {', '.join(suffixes)}."
        )
    return plain


def unpack_study(uploads: Mapping[str, Path], folder: Path) -> Path:
    """Put the uploads, by their names, into the empty `folder`, and give the file that has the settings."""
    for name, path in uploads.items():
        plain = clean_file_name(name, (*TABLES, ".toml", ".zip"))
        if plain.lower().endswith(".zip"):
            _unpack(path, folder)
        else:
            shutil.copyfile(path, folder / plain)
    for pattern in ("*.toml", "study.xlsx", "*.xlsx"):
        if len(found := list(folder.glob(pattern))) == 1:
            return found[0]
    raise InputError(
        "Choose a study's workbook, or a zip of its folder, or study.toml with all of its tables."
    )


def _unpack(path: Path, folder: Path) -> None:
    """Only the files beside the settings. The names in a zip can lead anywhere, and its sizes can lie."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = {PurePosixPath(each.replace("\\", "/")): each for each in archive.namelist()}
            homes = [each.parent for each in members if each.name in ("study.toml", "study.xlsx")]
            home = min(homes, key=lambda each: len(each.parts), default=PurePosixPath())
            wanted = [x for x in members if x.parent == home and x.suffix.lower() in (*TABLES, ".toml")]
            if len(wanted) > MOST_FILES:
                raise InputError(f"The zip has {len(wanted):,} tables, and a study has only a few.")
            room = LARGEST_UPLOAD
            for member in wanted:
                with archive.open(members[member]) as file:
                    contents = file.read(room + 1)
                if (room := room - len(contents)) < 0:
                    raise InputError(f"The zip unpacks to too much. {TOO_LARGE}")
                (folder / clean_file_name(member.name, (*TABLES, ".toml"))).write_bytes(contents)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise InputError(f"The zip cannot be read ({error}). Choose the study's files themselves.") from None
