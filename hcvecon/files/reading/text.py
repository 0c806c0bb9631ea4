"""Bytes to text, in whatever encoding people's programs save."""

import codecs
import logging
import re
import tomllib
from pathlib import Path
from typing import Any

from hcvecon.errors import InputError

LARGEST_FILE = 250_000_000
LARGEST_SETTINGS = 5_000_000
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path, largest: int = LARGEST_FILE) -> bytes:
    try:
        with path.open("rb") as file:
            contents = b"" if path.stat().st_size > largest else file.read(largest + 1)
            if max(len(contents), path.stat().st_size) > largest:
                raise InputError(
                    f"{path} is larger than the limit of {largest / 1e6:g} MB. "
                    "Keep fewer draws or columns in it."
                )
            return contents
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def decode(contents: bytes, path: Path) -> str:
    """The text, with plain line ends and no byte-order mark."""
    encoding = next((name for mark, name in _MARKS if contents.startswith(mark)), "utf-8")
    opening = contents[:2000]
    if encoding == "utf-8" and opening.count(0) > len(opening) / 4:
        encoding = "utf-16-le" if opening[1::2].count(0) > opening[::2].count(0) else "utf-16-be"
    try:
        text = contents.decode(encoding)
    except UnicodeDecodeError as error:
        line = contents.count(b"\n", 0, error.start) + 1
        marked = encoding != "utf-8" or contents.startswith(codecs.BOM_UTF8)
        text = contents.decode("cp1252", "replace")
        # Western text has its accented letters one or two at a time; another alphabet, or UTF-8
        # with a stray byte in it, would be misread.
        if marked or "\ufffd" in text or re.search(rb"[\x80-\xff]{3}|\xc3[\x80-\xbf]", contents):
            raise InputError(
                f"{path}, line {line}: the text is neither UTF-8 nor Western European, and its code page "
                "cannot be told. Save the file as UTF-8 (in Excel, 'CSV UTF-8')."
            ) from None
        logging.getLogger("hcvecon").warning(
            "%s is not UTF-8 (line %d), so it was read as Western European Windows text. "
            "If a name looks wrong, save the file as UTF-8.",
            path,
            line,
        )
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{path} is not a text file. Save it as CSV or xlsx.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path, LARGEST_SETTINGS), path)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        shown = (
            f" The line is: {text.splitlines()[int(line[1]) - 1].strip()}"
            if line and int(line[1]) <= len(text.splitlines())
            else ""
        )
        raise InputError(
            f"{path}: {error}. Text needs straight quotes, "
            f"and numbers a decimal point and no separators.{shown}"
        ) from None
