"""Sets our figures beside a paper's."""

import numpy as np
import pandas as pd

from hcvecon.analysis.analyses import StudyAnalyses
from hcvecon.errors import InputError, unknown
from hcvecon.study.study import Study

COLUMNS = [
    *("quantity", "published", "ours", "tolerance", "agrees", "note", "low", "high", "reference", "verdict"),
    *("group", "ours_low", "ours_high", "difference", "distance", "recorded"),
]


def compare(study: Study, published: pd.DataFrame) -> pd.DataFrame:
    """`published` has the columns of a published.csv; see `validate`."""
    if study.model.figures is None:
        raise InputError(f"The {study.model.name} model has no published figures to check.")
    found = study.model.figures(StudyAnalyses(study))
    for key in published["key"]:
        if key not in found:
            raise InputError(f"published.csv: {unknown('key', key, found)}")
    table = published.copy()
    for column, ending in (("ours", ""), ("ours_low", " low"), ("ours_high", " high")):
        table[column] = [float(found.get(key + ending, np.nan)) for key in published["key"]]
    table["difference"] = table["ours"] - table["published"]
    table["distance"] = table["difference"] / table["published"].abs().replace(0, np.nan)
    return _judged(table)[COLUMNS]


def _judged(table: pd.DataFrame) -> pd.DataFrame:
    """Every comparison is false for NaN, so a figure that could not be worked out never passes."""

    def near(figure: str, tolerance: str) -> pd.Series:
        return (table["ours"] - table[figure]).abs() <= table[tolerance]

    # A published interval is the tolerance, where the table gives no other.
    by_interval = table["tolerance"].isna() & table["low"].notna()
    inside = (table["low"] <= table["ours"]) & (table["ours"] <= table["high"])
    comparable = by_interval | (table["published"].notna() & table["tolerance"].notna())
    has_reference, matches = table["reference_tolerance"].notna(), near("reference", "reference_tolerance")
    # Beside a published figure, "agrees" must never mean only that we match the reference.
    by_reference = has_reference & table["published"].isna()
    with_paper = np.where(by_interval, inside, near("published", "tolerance"))
    agrees = np.where(comparable, with_paper, by_reference & matches)
    verdicts = {
        "differs from reference": has_reference & ~matches,
        "differs from recorded": table["recorded"].notna() & ~near("recorded", "recorded_tolerance"),
        "shown only": ~comparable & ~by_reference,
        "agrees": agrees,
        "known difference": table["known"] & table["ours"].notna(),
    }
    return table.assign(agrees=agrees, verdict=np.select(list(verdicts.values()), list(verdicts), "differs"))
