"""Tells a column that labels the draws, in a PSA's table or in a table of parameters' draws."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from hcvecon.errors import InputError

USUAL_HEADINGS = ("draw", "iteration", "simulation", "sim", "sample", "run", "iter")
_NUMBERED = re.compile(
    rf"(?:psa|mc|model|n|i)?(?:{'|'.join(USUAL_HEADINGS)}|samp|trial|replicat(?:e|ion)|rep|tirage|param(?:eter)?set)s?"
    r"(?:id|no|nr|num|number|index)?"
)
# These are draws only if their values are, since a strategy or a parameter could be called the same.
_COUNTERS = re.compile(r"|psa(?:id|no)?|index|idx|id|i|n|no|nr|num|number|obs|row|x|1|unnamed0")


def names_draws(heading: str) -> bool:
    return heading == ".index" or bool(_NUMBERED.fullmatch(re.sub(r"[\W_]+", "", heading.casefold())))


def names_a_counter(heading: str) -> bool:
    return bool(_COUNTERS.fullmatch(re.sub(r"[\W_]+", "", heading.casefold())))


def read_whole_number(label: str) -> int | None:
    if found := re.fullmatch(r"'?(\d{1,3}(?:[,.\s']\d{3}){1,4}|\d{1,15})(?:[.,]0{1,2})?", label):
        return int(re.sub(r"\D", "", found[1]))
    return int(float(label)) if re.fullmatch(r"\d[eE]\+?0?\d", label) else None  # R writes 100000 as 1e+05


def counts_draws(labels: set[str]) -> bool:
    """Whether these are the numbers from 0 or from 1, with none left out."""
    return set(map(read_whole_number, labels)) in ({*range(i, i + len(labels))} for i in (0, 1))


def find_label_columns(columns: Mapping[str, Sequence[str]]) -> list[str]:
    """Of the columns that are no parameter's, those that number the draws; the surest first."""
    numbered = [name for name, labels in columns.items() if None not in map(read_whole_number, labels)]
    counters = [name for name in numbered if names_a_counter(name) and counts_draws(set(columns[name]))]
    return list(dict.fromkeys([*filter(names_draws, numbered), *counters]))


def sort_by_labels(table: pd.DataFrame, parameters: Collection[str]) -> pd.DataFrame:
    """A table of draws in the order of its labels, and without them."""
    others = {str(name): list(map(str, table[name])) for name in table if name not in parameters}
    if not (found := find_label_columns(others)):
        return table
    labels = pd.Index(list(map(read_whole_number, others[found[0]])))
    if labels.has_duplicates:
        raise InputError(
            f"Draw {labels[labels.duplicated()][0]} is given twice in the column {found[0]!r}. If the rows "
            "are different draws, as those of several chains are, drop that column."
        )
    if len(found) == table.shape[1]:
        raise InputError("The table of draws has only labels. It needs a column for each parameter.")
    return table.rename(columns=str).drop(columns=found).iloc[np.argsort(labels)]
