"""The labels by which the rows of PSA tables are matched."""

import re

import pandas as pd

from hcvecon.errors import InputError
from hcvecon.files.reading.table import FileTable

DRAW = ("draw", "iteration", "simulation", "sim", "sample", "run", "iter")
_SUMMARY = re.compile(r"mean|average|median|sd|se|st\.? ?dev\.?|total|sum|min|max", re.IGNORECASE)


def draw_column(table: FileTable, row_names: bool) -> int | None:
    """With `row_names`, a filled first column without a heading will do, as R writes it."""
    column = table.find(*DRAW)
    return 0 if column is None and row_names and not table.headings[0] and any(table.text(0)) else column


def draw_labels(table: FileTable, column: int | None, required: bool) -> pd.Index | None:
    """Whole numbers if all are, however a spreadsheet has dressed them; otherwise text."""
    if column is None:
        if required:
            raise InputError(f"{table.name} needs a column named draw, so that rows can be matched by label.")
        return None
    labels = table.text(column)
    numbers = {label: number for label in set(labels) if (number := _whole(label)) is not None}
    for row, label in enumerate(labels):
        if not label:
            table.problems.add(table.place(row, column), "The draw is missing.")
        elif label not in numbers and (numbers or _SUMMARY.fullmatch(label)):
            table.problems.add(
                table.place(row, column), f"{label!r} is not a draw. Remove any rows of summaries."
            )
    return pd.Index([numbers[label] for label in labels] if len(numbers) == len(set(labels)) else labels)


def _whole(label: str) -> int | None:
    if found := re.fullmatch(r"'?(\d{1,3}(?:[,.\s']\d{3})+|\d{1,15})(?:[.,]0{1,2})?", label):
        return int(re.sub(r"\D", "", found[1]))
    return int(float(label)) if re.fullmatch(r"\d[eE]\+?0?\d", label) else None  # R writes 100000 as 1e+05
