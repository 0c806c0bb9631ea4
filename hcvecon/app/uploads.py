"""Takes uploaded files in. Only tables and settings are kept, each under a plain name in one folder."""

import re
import shutil
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path, PurePosixPath, PureWindowsPath

from hcvecon import InputError
from hcvecon.app.guard import LARGEST_UPLOAD, TOO_LARGE

TABLES = (".csv", ".tsv", ".txt", ".xlsx")  # not an archive, which can point to other files
MOST_FILES = 100
# Windows takes these names for devices, whatever follows the dot.
_DEVICE = re.compile(r"(?i)(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[1-9¹²³]) *\.")


def plain_name(name: str, suffixes: tuple[str, ...]) -> str:
    plain = re.sub(r'[\x00-\x1f<>:"|?*]', "_", PureWindowsPath(name).name)[-100:]
    if Path(plain).suffix.lower() not in suffixes or _DEVICE.match(plain):
        raise InputError(
            f"{name} is not a kind of file that is taken here. Those end in {', '.join(suffixes)}."
        )
    return plain


def study_among(uploads: Mapping[str, Path], folder: Path) -> Path:
    """Put the uploads, by their names, into the empty `folder`, and give the file that has the settings."""
    for name, path in uploads.items():
        plain = plain_name(name, (*TABLES, ".toml", ".zip"))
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
                (folder / plain_name(member.name, (*TABLES, ".toml"))).write_bytes(contents)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise InputError(f"The zip cannot be read ({error}). Choose the study's files themselves.") from None
