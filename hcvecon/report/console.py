"""Tables and paragraphs as plain text."""

import re
import shutil
import textwrap
from collections.abc import Sequence

import pandas as pd

from hcvecon.report.wording import large, number


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def wrapped(text: str, indent: int = 0) -> str:
    width = min(100, shutil.get_terminal_size((100, 24)).columns)
    return textwrap.fill(
        _printable(text), width, initial_indent=" " * indent, subsequent_indent=" " * 2 * indent
    )


def table_text(cells: pd.DataFrame, numeric: Sequence[bool]) -> str:
    """Cells are never cut or wrapped, so that a row can be searched for; headings wrap to fit them."""
    columns = []
    for name, right in zip(cells, numeric, strict=True):
        body = [_printable(text) for text in cells[name]]
        heading = textwrap.wrap(str(name), max(map(len, [*body, *str(name).split(), " " * 9])))
        width = max(map(len, [*heading, *body]))
        columns.append(
            [
                [line.rjust(width) if right else line.ljust(width) for line in part]
                for part in (heading, ["-" * width, *body])
            ]
        )
    depth = max(len(heading) for heading, _ in columns)
    padded = [[" " * len(body[0])] * (depth - len(heading)) + heading + body for heading, body in columns]
    return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))


def fitted(cells: pd.DataFrame, numeric: Sequence[bool]) -> str:
    """The table, turned on its side if it is too wide for the terminal and that is narrower."""
    turned = cells.set_index(cells.columns[0]).T.rename_axis(" ").reset_index()
    texts = table_text(cells, numeric), table_text(turned, [False] + [True] * len(cells))
    upright, sideways = (max(map(len, text.splitlines())) for text in texts)
    return texts[upright > shutil.get_terminal_size((120, 24)).columns and sideways < upright]


def validation_text(table: pd.DataFrame) -> str:
    """What `validate` gives, with its notes numbered underneath."""

    def figure(value: float) -> str:
        if pd.isna(value):
            return ""
        return (
            large(value, short=True)
            if abs(value) >= 1e11
            else f"{value / 1e6:,.1f}m"
            if abs(value) >= 1e8
            else number(value)
            if abs(value) >= 100
            else f"{value:.4g}"
        )

    notes = list(dict.fromkeys(note for note in table["note"] if note))
    ranges = [
        "" if pd.isna(low) else f" ({figure(low)} to {figure(high)})"
        for low, high in zip(table["low"], table["high"], strict=True)
    ]
    cells = pd.DataFrame(
        {
            "Quantity": table["quantity"],
            "Published": [
                figure(value) + span for value, span in zip(table["published"], ranges, strict=True)
            ],
            "Ours": table["ours"].map(figure).replace("", "NaN"),
            "Reference": table["reference"].map(figure),
            "Verdict": table["verdict"],
            "Note": [str(notes.index(note) + 1) if note else "" for note in table["note"]],
        }
    )
    counts = "; ".join(f"{verdict}: {count}" for verdict, count in table["verdict"].value_counts().items())
    lines = [table_text(cells, [False, True, True, True, False, True]), ""]
    lines += [wrapped(f"{i}. {note}") for i, note in enumerate(notes, start=1)]
    return "\n".join(
        [
            *lines,
            "",
            wrapped(
                "The reference is a separate implementation of the same model. "
                f"{counts[0].upper()}{counts[1:]}."
            ),
        ]
    )
