"""Which rows of a PSA table are draws, and how they are labelled."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from hcvecon.errors import InputError, unknown
from hcvecon.files.psa.account import Account, listing, way_out
from hcvecon.files.psa.choices import ROW_ORDER, ColumnChoices
from hcvecon.files.psa.headings import read_heading
from hcvecon.files.reading.cells import is_missing, key_of, looks_numeric, number_in
from hcvecon.files.reading.numbers import decimal_mark, marks_that_fit
from hcvecon.files.reading.table import FileTable
from hcvecon.parameters.draw_labels import (
    USUAL_HEADINGS,
    counts_draws,
    names_a_counter,
    names_draws,
    read_whole_number,
)

_STATISTIC = (
    r"means?|averages?|avg|median|mode|sd|se|sem|st(?:d|andard)?\.? ?(?:dev(?:iation)?|err(?:or)?)?"
    r"|var(?:iance)?|totals?|sum|min(?:imum)?|max(?:imum)?|range|count|lower|upper|[lu]c[il]|cr?i|iqr"
    r"|percentile|quantile|quartile|summary|expected|deterministic|base.?case|point.estimate"
    r"|icer|prob(?:ability)?|moyenne|[ée]cart.type|mittelwert|media"
)
_SUMMARY = re.compile(
    rf"(?<![^\W_])(?:{_STATISTIC})(?![^\W_])|^[\d.,]+ ?%$|^[pq] ?\d+[.,]\d+$|^[\d.,]+th\b", re.IGNORECASE
)
_RATE = re.compile(r"dr|disc(?:ount(?:ed|ing)?)?(?:rate)?")
_DIVIDES = re.compile(r"(?:grp|group|subgroup|state|patient|category|perspective|horizon|year)(?:id)?")
_TIME = re.compile(
    r"(?:model|markov|calendar|fiscal|financial)?"
    r"(?:cycle|stage|time|t|period|date|year|yr|quarter|month|week|day|age|année|año|jahr)s?(?:no|number)?"
)
_VARIED = ("parameter", "parameters", "parametername", "variable", "input", "bound")  # in a one-way analysis
_LABELS_JUDGED = 100
_FEWEST_EVEN_STEPS = 3  # which sampled values would not take by chance
_FEWEST_BEFORE_A_MEAN = 3
_NOT_DISCOUNTED = ("no", "false", "undiscounted", "none")


def is_summary(label: str) -> bool:
    return bool(_SUMMARY.search(label))


def find_draw_column(table: FileTable, choices: ColumnChoices, repeats: bool) -> int | None:
    """With `repeats`, each draw has a row for each strategy, so a count of the rows is not the draw."""
    if named := table.named(choices.draw):
        return next(iter(named))
    spoken_for = table.named([*choices.parameters, *choices.ignore, *choices.strategy])
    free = {i: heading for i, heading in enumerate(table.headings) if i not in spoken_for}
    if ".index" in free.values():
        return table.headings.index(".index")
    if (usual := table.find(*USUAL_HEADINGS)) in free:
        return usual
    order = sorted(free, key=lambda i: not names_draws(free[i])) if len(free) > 1 else []
    return next((i for i in order if _holds_draws(table, i, repeats)), None)


def _holds_draws(table: FileTable, column: int, repeats: bool) -> bool:
    heading = table.headings[column]
    counter = names_a_counter(heading)
    if not (names_draws(heading) or counter or column == 0) or read_heading(heading).kind:
        return False
    texts = table.text(column)
    labels = {
        label
        for label in set(texts)
        if label and (read_whole_number(label) is not None or not is_summary(label))
    }
    unique = sum(text in labels for text in texts) == len(labels)
    if not labels or (repeats and unique and len(labels) > 1):
        return False
    if (column == 0 and not heading and not repeats) or names_draws(heading):
        # R's row names will do, whatever they are. A parameter can be called trial, and has fractions.
        return not heading or not any(
            read_whole_number(label) is None and looks_numeric(label) for label in labels
        )
    # A count beside a live row or a footer is still the draws, and is what shows those rows to be others.
    strays = not repeats and not all(map(looks_numeric, texts))
    labels = set(filter(looks_numeric, labels)) if strays else labels
    fewest = 2 if strays or (counter and (repeats or len(heading) > 1 or not heading.isalnum())) else 5
    return counts_draws(labels) and len(labels) >= fewest and (repeats or unique)


def require_draws(table: FileTable, draw: int | None, used: Collection[int], choices: ColumnChoices) -> None:
    """Refuse a trace, a table by year or a one-way analysis, whose rows are not a sample of anything."""
    if choices.draw:
        return
    spoken_for = {*used, *table.named([*choices.parameters, *choices.ignore, *choices.where, *choices.sum])}
    numbered = draw is not None and names_draws(table.headings[draw])
    leading = {0, 1} if draw == 0 else {0}
    for column, heading in enumerate(table.headings):
        key = key_of(re.sub(r"[(\[].*", "", heading))
        timed, varied = bool(_TIME.fullmatch(key)), key in _VARIED
        if column in spoken_for or not (varied or (not numbered and (timed or column in leading))):
            continue
        labels = list(dict.fromkeys(table.text(column)))[:_LABELS_JUDGED]
        if len(labels) < 2 or not all(labels):
            continue
        if all(map(looks_numeric, labels)):
            mark = decimal_mark(labels) or "."
            values = [number_in(x, mark if mark in marks_that_fit(x) else None, False) for x in labels]
            steps = np.diff(values)
            years = all(x.is_integer() and 1900 < x < 2200 for x in values) and (steps > 0).all()
            even = np.allclose(steps, steps[0]) and len(steps) >= _FEWEST_EVEN_STEPS
            counter = column == draw or names_a_counter(heading)
            ordered = (steps > 0).all() if timed else (years and len(steps) > 1 and steps.max() <= 10)
            doubtful = not numbered and (ordered or (even and not counter))
        else:
            # Labels that differ only in their numbers, such as s1 and s2, are as good as numbers.
            stems = {key_of(re.sub(r"\d", "", label)) for label in labels}
            strays = column == draw and "" in stems  # words among numbers, which are refused by their rows
            doubtful = not strays and (timed or len(stems) > 1 or bool(_TIME.fullmatch(min(stems))))
        if doubtful:
            raise InputError(
                f"{table.name} has a row for each {heading or 'label'!r} ({listing(labels[:4])}), so it "
                "looks like a trace, a table by year or a one-way analysis, and not a PSA. Give a table with "
                "each strategy's total cost and effect in each draw. If every row is a draw, say "
                f"{way_out(draw=ROW_ORDER)}."
            )


def drop_summary_rows(
    table: FileTable, draw: int | None, strategy: int | None, account: Account
) -> FileTable:
    """Rows of means, deviations and percentiles are known by their labels, wherever those stand."""
    labels = table.text(draw)
    named = {label for label in set(labels) if read_whole_number(label) is None and is_summary(label)}
    found = {row: label for row, label in enumerate(labels) if label in named}
    results = {
        name for name in set(table.text(strategy)) if re.fullmatch(r"(?i)icer|icur|i?n[mh]b|inb", name)
    }
    found |= {row: name for row, name in enumerate(table.text(strategy)) if name in results}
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


def read_draw_labels(table: FileTable, column: int) -> pd.Index:
    """Whole numbers if all are, however a spreadsheet has dressed them; otherwise text."""
    labels = table.text(column)
    numbers = {label: number for label in set(labels) if (number := read_whole_number(label)) is not None}
    if odd := [row for row, label in enumerate(labels) if not label or (numbers and label not in numbers)]:
        fault = f"{labels[odd[0]]!r} is not a draw" if labels[odd[0]] else "The draw is missing"
        rows = [table.row_numbers[row] for row in odd[:50]]  # more would not fit a command line
        raise InputError(
            f"{table.place(odd[0], column)}: {fault}. Delete the rows that are not draws ({listing(rows)}). "
            f"In the first table you can instead say {way_out(skip_rows=rows)}."
        )
    return pd.Index([numbers[label] for label in labels] if numbers else labels)


def skip_rows(table: FileTable, choices: ColumnChoices) -> FileTable:
    numbers, skipped = list(map(str, table.row_numbers)), set(choices.skip_rows)
    for number in sorted(skipped - set(numbers)):
        raise InputError(f"{table.name} has no row {number} to skip. Count rows as its messages do.")
    if skipped == set(numbers):
        raise InputError(f"Every row of {table.name} is to be skipped.")
    return table.take([row for row, number in enumerate(numbers) if number not in skipped])


def select_rows(table: FileTable, choices: ColumnChoices) -> FileTable:
    for heading, wanted in choices.where.items():
        for column in table.named([heading]):
            texts = table.text(column)
            same = {text for text in set(texts) if _parse_value(text) == _parse_value(wanted)}
            if not same:
                raise InputError(
                    f"{table.name}, column {heading!r}: {unknown('value', wanted, dict.fromkeys(texts))}"
                )
            table = table.take([row for row, text in enumerate(texts) if text in same])
    return table


def _parse_value(text: str) -> float | str:
    return number_in(text, "," if "," in text else ".", False) if looks_numeric(text) else text.casefold()


def keep_totals(table: FileTable, keys: list[int], used: set[int], account: Account) -> FileTable:
    """Of a strategy's several rows in a draw, keep the total over categories and the discounted one."""
    for column, heading in enumerate(table.headings):
        if column in used or not _has_repeats(table, keys):
            continue
        texts = table.text(column)
        values = list(dict.fromkeys(texts))
        if _RATE.fullmatch(key_of(heading)):
            kept = [value for value in values if _parse_value(value) not in (0, *_NOT_DISCOUNTED)]
        else:
            kept = [value for value in values if value.casefold() in ("total", "overall", "discounted")]
        if len(kept) == 1 and len(values) > 1:
            account.note(
                f"Only the rows of {table.name} where {heading!r} is {kept[0]!r} were used, "
                f"and not {listing(value for value in values if value != kept[0])}."
            )
            table = table.take([row for row, text in enumerate(texts) if text == kept[0]])
    return table


def _has_repeats(table: FileTable, columns: list[int]) -> bool:
    return len(set(zip(*map(table.text, columns), strict=True))) < len(table)


def require_one_row(table: FileTable, index: pd.MultiIndex, used: set[int], labelled: bool) -> None:
    """Name the column that tells repeated rows apart. Without labels, they would pass for more draws."""
    twice = index.duplicated()
    groups = index if labelled else index.get_level_values(1)
    if not groups.has_duplicates:
        return
    for column, heading in enumerate(table.headings):
        if column in used or not heading or read_heading(heading).kind:
            continue
        texts = pd.Series(table.text(column))
        varies = texts.groupby(groups.factorize()[0]).nunique() > 1
        named = _DIVIDES.fullmatch(key_of(heading)) or _RATE.fullmatch(key_of(heading))
        worded = not any(map(looks_numeric, set(texts))) and texts.all()
        if varies.all() and (labelled or named or worded):
            raise InputError(
                f"{table.name} has several rows for a strategy in one draw, for {heading!r} of "
                f"{listing(texts)}. Choose one with {way_out(where={heading: texts[0]})}; if they are parts "
                f"of a total, add them with {way_out(sum=[heading])}."
                + ("" if labelled else f" If these are the draws, say {way_out(draw=heading)}.")
            )
    for row in twice.nonzero()[0].tolist():
        table.problems.add(
            table.place(row), f"Strategy {index[row][1]!r} appears twice in draw {index[row][0]}."
        )
    table.problems.raise_any()


def find_unlabelled_summaries(numbers: np.ndarray) -> list[int]:
    """Where rows have no labels: a first that is the mean of the rest, or the last few from such a mean."""
    varying, count = numbers[:, np.ptp(numbers, axis=0) > 0], len(numbers)
    if varying.shape[1] < 2 or count <= _FEWEST_BEFORE_A_MEAN:
        return []
    for row in range(max(_FEWEST_BEFORE_A_MEAN, count - 8), count):
        if _sums_up(varying[row], varying[:row]):
            return list(range(row, count))
    return [0] if _sums_up(varying[0], varying[1:]) else []


def _sums_up(row: np.ndarray, draws: np.ndarray) -> bool:
    # A mean may be saved as it was shown, to a few decimals.
    places = np.array([len(np.format_float_positional(x).partition(".")[2]) for x in row])
    room = np.clip(0.5 * 10.0**-places, 1e-6 * draws.std(axis=0), 0.05 * draws.std(axis=0))
    return any((np.abs(row - whole) <= room).all() for whole in (draws.mean(axis=0), draws.sum(axis=0)))
