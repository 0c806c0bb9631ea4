"""Reads observations.csv."""

from pathlib import Path

import numpy as np
import pandas as pd

from hcvecon.errors import located
from hcvecon.files.reading.table import has_columns, read_table
from hcvecon.files.studies.prompts import WHERE
from hcvecon.study.observations import NUMBERS, column_of, tidy_observations


def read_observations(path: Path, sheet: str | None) -> pd.DataFrame:
    """A row that `hcvecon new` left to be filled in, and that still has no figure, is passed over."""
    expected = "the columns outcome, year and value"
    table = read_table(path, has_columns("outcome", "year", "value"), expected, sheet, may_be_empty=True)
    with located(table.name):
        names = {i: column_of(heading) for i, heading in enumerate(table.headings) if any(table.text(i))}
    numeric = [i for i, name in names.items() if name in NUMBERS]
    numbers = dict(zip(numeric, table.numbers(numeric, blank=True), strict=True))
    table.problems.raise_any()
    read = [i for i, name in names.items() if name]
    frame = pd.DataFrame({i: numbers.get(i, table.text(i)) for i in read}, table.row_numbers)
    frame.columns = pd.Index([names[i] for i in read])
    figures = frame.loc[:, frame.columns.isin(["value", "lower", "upper", "sample_size"])]
    prompts = figures.isna().all(axis=1).to_numpy() & np.array(table.text(WHERE), bool)
    with located(table.name):
        return tidy_observations(frame[~prompts])
