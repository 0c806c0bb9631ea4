"""Sets our figures beside a paper's."""

import numpy as np
import pandas as pd

from hcvecon.analysis.analyses import StudyAnalyses
from hcvecon.errors import InputError
from hcvecon.study.study import Study


def compare(study: Study, published: pd.DataFrame) -> pd.DataFrame:
    """`published` has the columns of a published.csv; see `validate`."""
    if study.model.figures is None:
        raise InputError(f"The {study.model.name} model has no published figures to check.")
    found = study.model.figures(StudyAnalyses(study))
    table = published.assign(ours=[float(found[key]) for key in published["key"]])
    # A published interval is the tolerance, where the table gives no other.
    by_interval = table["tolerance"].isna() & table["low"].notna()
    inside = (table["low"] <= table["ours"]) & (table["ours"] <= table["high"])
    close = (table["ours"] - table["published"]).abs() <= table["tolerance"]
    matches = (table["ours"] - table["reference"]).abs() <= table["reference_tolerance"]
    comparable = by_interval | (table["published"].notna() & table["tolerance"].notna())
    has_reference = table["reference_tolerance"].notna()
    table["agrees"] = np.where(comparable, np.where(by_interval, inside, close), matches)
    table["verdict"] = np.select(
        [has_reference & ~matches, ~comparable & ~has_reference, table["agrees"], table["known"]],
        ["differs from reference", "shown only", "agrees", "known difference"],
        "differs",
    )
    columns = [
        "quantity",
        "published",
        "ours",
        "tolerance",
        "agrees",
        "note",
        "low",
        "high",
        "reference",
        "verdict",
    ]
    return table[columns]
