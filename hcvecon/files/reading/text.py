"""Bytes to text, in whatever encoding people's programs save."""

import codecs
import logging
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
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
    (codecs.BOM_UTF8, "utf-8"),
]
_CODE_PAGE: ContextVar[str | None] = ContextVar("code_page", default=None)
_USUAL = "cp1250 (Central European), cp1251 (Cyrillic) or cp1252 (Western)"
_WAY_OUT = (
    "Save the file as UTF-8 (in Excel, 'CSV UTF-8'), or name its encoding with --encoding for a PSA table, "
    f"or encoding= in Python or a study's settings: for example {_USUAL}."
)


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


@contextmanager
def code_page(encoding: str | None) -> Iterator[None]:
    """While this is open, text that is not Unicode is read in this encoding. None changes nothing."""
    if encoding is not None:
        try:
            "a".encode(encoding).decode(encoding)
        except (LookupError, TypeError, ValueError):
            raise InputError(f"Unknown encoding {encoding!r}. Use a name such as {_USUAL}.") from None
    token = _CODE_PAGE.set(encoding or _CODE_PAGE.get())
    try:
        yield
    finally:
        _CODE_PAGE.reset(token)


def decode(contents: bytes, path: Path) -> str:
    """The text, with plain line ends and no byte-order mark."""
    marked = next((name for mark, name in _MARKS if contents.startswith(mark)), None)
    opening, named = contents[:2000], _CODE_PAGE.get()
    if not marked and opening.count(0) > len(opening) / 4:
        marked = "utf-16-le" if opening[1::2].count(0) > opening[::2].count(0) else "utf-16-be"
    # Text in a code page is hardly ever valid UTF-8, so a study can mix files of the two kinds.
    for encoding in filter(None, [marked or "utf-8", None if marked else named]):
        try:
            text = contents.decode(encoding)
            break
        except UnicodeError as error:
            line = contents.count(b"\n", 0, getattr(error, "start", 0)) + 1
    else:
        if marked or named:
            raise InputError(f"{path}, line {line}: the text is not valid {encoding}. {_WAY_OUT}")
        text = _as_western(contents, f"{path}, line {line}")
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{path} is not a text file. Save it as CSV or xlsx.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _as_western(contents: bytes, place: str) -> str:
    """The commonest code page is a guess, so the words that rest on it are shown."""
    text = contents.decode("cp1252", "replace")
    words = re.findall(r"[^\s,;|\"]+", text[:LARGEST_SETTINGS])
    doubtful = sorted(dict.fromkeys(w for w in words if not w.isascii()), key=lambda w: not w[-1].isalpha())
    shown = ", ".join(repr(word[:30]) for word in doubtful[:8]) or "a no-break space"
    # Western text has its accented letters one or two at a time, though often beside typographic marks.
    # Another alphabet has longer runs, and UTF-8 with a stray byte in it has its telltale pairs.
    runs = re.search(r"[^\x00-\x7f\xa0«»‘’“”„–—…€£°]{3}", text)
    if "\ufffd" in text or runs or re.search(rb"\xc3[\x80-\xbf]|\xc2[\xa0-\xbf]|\xe2[\x80\x82]", contents):
        raise InputError(
            f"{place}: the text is neither UTF-8 nor Western European, in which it would be {shown}, "
            f"and its code page cannot be told. {_WAY_OUT}"
        )
    logging.getLogger("hcvecon").warning(
        f"{place}: the text is not UTF-8, so it was read as Western European Windows text (cp1252), "
        f"which gives {shown}. Does that look wrong? {_WAY_OUT}"
    )
    return text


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
            f"{path}: {error}. Text needs straight quotes, and numbers a decimal point and no "
            f"separators.{shown}"
        ) from None
