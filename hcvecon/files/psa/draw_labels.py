"""The labels by which the rows of PSA tables are matched, and the rows that are not draws."""

import re

import pandas as pd

from hcvecon.errors import InputError
from hcvecon.files.psa.account import Account, listing, way_out
from hcvecon.files.psa.choices import ColumnChoices, columns_named
from hcvecon.files.psa.headings import read_heading
from hcvecon.files.reading.cells import is_missing, key_of, looks_numeric
from hcvecon.files.reading.table import FileTable

_DRAW = (
    "draw",
    "iteration",
    "simulation",
    "sim",
    "sample",
    "run",
    "iter",
    "trial",
    "replicate",
    "replication",
)
_NUMBERED = re.compile(
    rf"(?:psa|mc|model|n|i)?({'|'.join(_DRAW)}|rep|tirage|parameterset|paramset)s?(?:id|no|nr|num|number|index)?"
)
# These are draws only if their values are, since a strategy or a parameter could be called the same.
_COUNTERS = re.compile(r"|psa(?:id|no)?|index|idx|id|i|n|no|nr|num|number|obs|row|x|1|unnamed0")
_STATISTIC = (
    r"means?|averages?|avg|median|mode|sd|se|sem|st(?:d|andard)?\.? ?(?:dev(?:iation)?|err(?:or)?)?|var(?:iance)?"
    r"|totals?|sum|min(?:imum)?|max(?:imum)?|range|count|lower|upper|[lu]c[il]|cr?i|percentile|quantile|quartile"
    r"|iqr|summary|expected|deterministic|base.?case|point.estimate|icer|moyenne|[ée]cart.type|mittelwert|media"
)
_SUMMARY = re.compile(
    rf"(?<![^\W_])(?:{_STATISTIC})(?![^\W_])|^[\d.,]+ ?%$|^[pq] ?\d+[.,]\d+$|^[\d.,]+th\b", re.IGNORECASE
)


def names_draws(heading: str) -> bool:
    return heading == ".index" or bool(_NUMBERED.fullmatch(key_of(heading)))


def is_summary(label: str) -> bool:
    return bool(_SUMMARY.search(label))


def draw_column(table: FileTable, choices: ColumnChoices, repeats: bool) -> int | None:
    """With `repeats`, each draw has a row for each strategy, so a count of the rows is not the draw."""
    if named := columns_named(table, choices.draw):
        return next(iter(named))
    spoken_for = columns_named(table, [*choices.parameters, *choices.ignore, *choices.strategy])
    free = {i: heading for i, heading in enumerate(table.headings) if i not in spoken_for}
    if ".index" in free.values():
        return table.headings.index(".index")
    if (usual := table.find(*_DRAW[:7])) in free:
        return usual
    for i in sorted(free, key=lambda i: not names_draws(free[i])):
        row_names = i == 0 and not free[i] and not repeats
        if not (names_draws(free[i]) or _COUNTERS.fullmatch(key_of(free[i])) or i == 0) or len(free) < 2:
            continue
        labels = [label for label in table.text(i) if label and not is_summary(label)]
        numbers = [whole(label) for label in labels]
        if not labels or read_heading(free[i]).kind or (repeats and len(set(labels)) == len(labels) > 1):
            continue
        if row_names or (
            names_draws(free[i]) and (None not in numbers or not any(map(looks_numeric, labels)))
        ):
            return i
        counted = set(numbers) in ({*range(first, first + len(set(numbers)))} for first in (0, 1))
        fewest = 2 if _COUNTERS.fullmatch(key_of(free[i])) else 5
        if counted and len(set(numbers)) >= fewest and (repeats or len(set(numbers)) == len(numbers)):
            return i
    return None


def without_summaries(
    table: FileTable, draw: int | None, strategy: int | None, account: Account
) -> FileTable:
    """Rows of means, deviations and percentiles are known by their labels, wherever those stand."""
    labels = table.text(draw)
    named = {label for label in set(labels) if is_summary(label)}
    found = {row: label for row, label in enumerate(labels) if label in named}
    unlabelled = [row for row, label in enumerate(labels) if is_missing(label)]
    for i, cells in enumerate(table.cells):
        words = {
            row: cells[row] for row in unlabelled if isinstance(cells[row], str) and _is_word(cells[row])
        }
        said = {row: word.strip() for row, word in words.items() if is_summary(word)}
        # With no draws to go by, a column that is all words may hold strategies or categories.
        if draw is not None or (i != strategy and len(said) == len(words) < len(table)):
            found = said | found
    if len(found) == len(table):
        if len(named) == 1 and len(set(labels)) == 1:
            return table  # one row for each strategy, labelled such as "base case"
        raise InputError(
            f"{table.name} has only rows of summaries ({listing(found.values())}), and no draws."
        )
    if found:
        rows = [f"{found[row]!r} (row {table.row_numbers[row]})" for row in sorted(found)]
        account.note(f"Rows of summaries are not draws, and were left out: {', '.join(rows[:12])}.")
    return table.take([row for row in range(len(table)) if row not in found])


def _is_word(cell: str) -> bool:
    return bool(re.search(r"[a-zA-Z]{2}", cell)) and not (is_missing(cell) or looks_numeric(cell))


def draw_labels(table: FileTable, column: int) -> pd.Index:
    """Whole numbers if all are, however a spreadsheet has dressed them; otherwise text."""
    labels = table.text(column)
    numbers = {label: number for label in set(labels) if (number := whole(label)) is not None}
    for row, label in enumerate(labels):
        if not label:
            table.problems.add(table.place(row, column), "The draw is missing.")
        elif numbers and label not in numbers:
            table.problems.add(
                table.place(row, column),
                f"{label!r} is not a draw. Remove the row, or name the draws' column with {way_out(draw='...')}.",
            )
    table.problems.raise_any()
    return pd.Index([numbers[label] for label in labels] if numbers else labels)


def whole(label: str) -> int | None:
    if found := re.fullmatch(r"'?(\d{1,3}(?:[,.\s']\d{3}){1,4}|\d{1,15})(?:[.,]0{1,2})?", label):
        return int(re.sub(r"\D", "", found[1]))
    return int(float(label)) if re.fullmatch(r"\d[eE]\+?0?\d", label) else None  # R writes 100000 as 1e+05
