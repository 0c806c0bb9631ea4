"""Reads a survey of testing history, and estimates from it how often people are tested."""

import math
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

from hcvecon.errors import InputError, finite, unknown
from hcvecon.files.reading.table import FileTable, has_columns, read_table, tidy

INJECTING, LAST_TEST, TESTED = "years_since_first_injection", "years_since_last_test", "tested"
_ANSWERS = {
    **dict.fromkeys(("yes", "y", "true", "1"), True),
    **dict.fromkeys(("no", "n", "false", "0"), False),
}


def estimate_testing_rate(
    survey: str | PathLike[str] | pd.DataFrame,
    by: str | None = None,
    *,
    level: float = 0.95,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Estimate how often people are tested from a survey of their testing history, by maximum likelihood.

    Parameters
    ----------
    survey : DataFrame or path
        A row for each person who has not been diagnosed, with `years_since_first_injection` and
        `years_since_last_test` (blank or "never" if there was none). An optional `tested` column of yes or no
        guards against a missing answer passing for "never".
    by : str, optional
        A column of groups, each of which gets its own estimate.
    level : float
        The level of the likelihood-ratio interval.
    sheet, encoding : str, optional
        The file's sheet and encoding, where they need naming.

    Returns
    -------
    DataFrame
        By group: `rate` in tests a year and `years_to_test`, which is 1 / rate, each with its interval.

    Examples
    --------
    >>> import pandas as pd
    >>> import hcvecon as hv
    >>> survey = pd.DataFrame({"years_since_first_injection": [5, 5], "years_since_last_test": [1, None]})
    >>> hv.estimate_testing_rate(survey)["rate"].round(3).item()  # 1 test in 1 + 5 years
    0.167
    """
    if not 0 < finite(level, "level") < 1:
        raise InputError(f"level must be between 0 and 1, such as 0.95, not {level:g}.")
    rows = {}
    for name, group in _parse_answers(_read_survey(survey, sheet, encoding), by).groupby("group", sort=False):
        # Looking back from the survey, each person is watched until their last test or first injection.
        count, years = int(group["last test"].count()), group["last test"].fillna(group["injecting"]).sum()
        if years == 0:
            raise InputError(f"Every time in the group {name!r} is 0, so no rate can be estimated.")
        rows[name] = (len(group), count, *poisson_rate(count, years, level))
    table = pd.DataFrame.from_dict(rows, "index", columns=["people", "tested", "rate", "lower", "upper"])
    waits = {"years_to_test": "rate", "years_lower": "upper", "years_upper": "lower"}
    return table.assign(**{name: 1 / table[rate] for name, rate in waits.items()}).rename_axis(by or "group")


def _read_survey(survey: object, sheet: str | None, encoding: str | None) -> FileTable:
    is_header, expected = has_columns(INJECTING, LAST_TEST), f"the columns {INJECTING} and {LAST_TEST}"
    if isinstance(survey, str | PathLike):
        return read_table(Path(survey).expanduser(), is_header, expected, sheet, encoding=encoding)
    if not isinstance(survey, pd.DataFrame) or not is_header([tidy(name) for name in survey]):
        raise InputError(f"Expected a survey's path, or a DataFrame with {expected}.")
    if survey.empty:
        raise InputError("The survey has no rows.")
    return FileTable.of_frame(survey, "The survey")


def _parse_answers(table: FileTable, by: str | None) -> pd.DataFrame:
    if by is not None and table.find(by) is None:
        raise InputError(f"{table.name}: {unknown('column', by, table.headings)}")
    column = table.find(LAST_TEST)
    assert column is not None
    table.cells[column] = ["" if tidy(cell).casefold() == "never" else cell for cell in table.cells[column]]
    injecting, last = table.numbers([INJECTING, LAST_TEST], blank=True)
    table.problems.raise_any()

    def refuse(faulty: np.ndarray, heading: str | None, message: str) -> None:
        for row in np.flatnonzero(faulty).tolist():
            table.problems.add(table.place(row, heading), message.format(injecting[row], last[row]))

    refuse(np.isnan(injecting), INJECTING, "The value is missing.")
    refuse(injecting < 0, INJECTING, "It cannot be negative; got {0:g}.")
    refuse(injecting > 100, INJECTING, "{0:g} is too long for a number of years. Is it a date, or in months?")
    refuse(last < 0, LAST_TEST, "It cannot be negative; got {1:g}.")
    refuse(
        (last > injecting) & (injecting >= 0),
        LAST_TEST,
        "The last test ({1:g} years ago) precedes the first injection ({0:g} years ago). "
        "Correct it, or enter the person as never tested since they began to inject.",
    )
    if table.find(TESTED) is not None:
        said = np.array([_ANSWERS.get(text.casefold(), np.nan) for text in table.text(TESTED)], float)
        refuse(np.isnan(said), TESTED, "It must be yes or no.")
        refuse((said == 1) & np.isnan(last), LAST_TEST, "This person was tested, but the time is missing.")
        refuse((said == 0) & ~np.isnan(last), LAST_TEST, "This person was not tested, yet a time is given.")
    else:
        unclear = np.isnan(last) & (np.array(table.text(LAST_TEST)) != "")
        refuse(unclear, LAST_TEST, "This could mean never, or not known. Write never, or remove the row.")
    groups = np.array(["all"] * len(table) if by is None else table.text(by))
    # Names that differ only in their case are one group.
    groups = pd.Series(groups).groupby(np.char.lower(groups)).transform("first").to_numpy()
    refuse(groups == "", by, "The group is missing.")
    table.problems.raise_any()
    return pd.DataFrame({"group": groups, "injecting": injecting, "last test": last})


def poisson_rate(count: int, years: float, level: float = 0.95) -> tuple[float, float, float]:
    """The rate that maximises `count * log(rate) - rate * years`, and the ends of its interval.

    >>> [round(each, 3) for each in poisson_rate(100, 125.0)]
    [0.8, 0.653, 0.967]
    """
    drop = float(stats.chi2.ppf(level, 1)) / 2
    if count == 0:
        return 0.0, 0.0, drop / years

    def beyond(log_ratio: float) -> float:
        """How much further than `drop` the log-likelihood falls at this multiple of the estimate."""
        return count * (math.expm1(log_ratio) - log_ratio) - drop

    reach, rate = 1 + drop / count, count / years
    lower, upper = (optimize.brentq(beyond, 0, end, xtol=1e-14) for end in (-reach, reach))
    return rate, rate * math.exp(lower), rate * math.exp(upper)
