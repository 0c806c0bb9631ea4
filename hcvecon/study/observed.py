"""Each observation's error, normal on the log or logit scale, and where a model's values disagree."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special
from scipy.optimize import elementwise

from hcvecon.economics.record import read_record
from hcvecon.formatting import about, number
from hcvecon.parameters.distributions import Z_95
from hcvecon.parameters.sampling import prior_at
from hcvecon.parameters.table import Parameter
from hcvecon.strict_json import json_text, with_nan
from hcvecon.study.contract.ages import series_name
from hcvecon.study.observations import describe_observation, tidy_observations

DEFAULT_ERROR = 0.15  # for a count, 95% lie from a quarter below to a third above
_FAINT = 1e-9  # a model's 0 counts as this share of what was observed, so that it is finitely far off

SURPRISING = 3.0  # standard deviations between a fitted parameter and its prior's median
MOST_NAMED = 10


@dataclass(frozen=True, eq=False)
class Observed:
    """A checked `table`, and along its rows: the `series` of results that each is of, and its error.

    `offset` is added before a log is taken. It is next to nothing, unless the observed value is 0. A row that
    is a `minimum`, such as courses that had to find takers, is one that the model can only fall short of.
    `sd` is a row's whole error: that of its sampling and its `survey_error` together. `words` has each
    row's outcome as a reader should see it, such as "share of people who inject drugs who are infected".
    """

    table: pd.DataFrame
    series: list[str]
    share: np.ndarray
    offset: np.ndarray
    sd: np.ndarray
    minimum: np.ndarray
    words: list[str]

    def __len__(self) -> int:
        return len(self.table)

    def descriptions(self) -> list[str]:
        """Each row in words, such as "share of people infected in 2015 (ages 18+)"."""
        return [
            describe_observation(row, words)
            for row, words in zip(self.table.itertuples(), self.words, strict=True)
        ]

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """Values along (..., row) on the scale of their errors."""
        return _to_error_scale(values, self.share, self.offset)

    def unscaled(self, scaled: np.ndarray) -> np.ndarray:
        whole = np.where(self.share, special.expit(scaled) * (1 + 2 * self.offset), np.exp(scaled))
        return np.clip(whole - self.offset, 0, np.where(self.share, 1, np.inf))

    def misfits(self, values: np.ndarray) -> np.ndarray:
        """How many standard errors these values lie above the observed ones."""
        return (self.scaled(values) - self.scaled(self.table["value"].to_numpy())) / self.sd

    def interval(self) -> tuple[np.ndarray, np.ndarray]:
        """The range that holds 95% of each row's own error."""
        scaled = self.scaled(self.table["value"].to_numpy(float))
        return self.unscaled(scaled - Z_95 * self.sd), self.unscaled(scaled + Z_95 * self.sd)

    def take(self, rows: np.ndarray) -> "Observed":
        series = [self.series[i] for i in rows]
        share, offset, sd, minimum = (each[rows] for each in (self.share, self.offset, self.sd, self.minimum))
        words = [self.words[i] for i in rows]
        return Observed(self.table.iloc[rows], series, share, offset, sd, minimum, words)

    def as_text(self) -> str:
        """As JSON, so that a result can be set beside its observations without its model."""
        columns = {name: np.asarray(each).tolist() for name, each in vars(self).items() if name != "table"}
        return json_text({"table": self.table.to_dict("list"), **columns})

    @staticmethod
    def from_text(text: str) -> "Observed":
        saved = json.loads(text)
        share, offset, sd, minimum = (np.array(saved[name]) for name in ("share", "offset", "sd", "minimum"))
        columns = {name: with_nan(column) for name, column in saved["table"].items()}
        table = pd.DataFrame({"survey_error": 0.0, **columns})  # format 2 had no such column
        words = saved.get("words", [name.replace("_", " ") for name in table["outcome"]])  # nor these
        return Observed(table, saved["series"], share, offset, sd, minimum, words)


def observed_of(
    table: pd.DataFrame, outputs: Mapping[str, tuple[str, str]], defaults: Mapping[str, float]
) -> Observed:
    """`outputs` has each outcome's units and long name.

    `defaults` has the errors, by outcome, of rows that give neither an interval nor a sample size.
    """
    minimum = table.get("minimum", pd.Series(False, table.index)).eq(True).to_numpy()
    table = tidy_observations(table.drop(columns="minimum", errors="ignore")).fillna({"survey_error": 0.0})
    rows: list[Any] = list(table.itertuples())
    share = np.array([outputs[row.outcome][0] == "share" for row in rows], bool)
    errors = [_error(row, share[i], defaults.get(row.outcome, DEFAULT_ERROR)) for i, row in enumerate(rows)]
    offset, sampling = np.reshape(errors, (-1, 2)).T
    sd = np.hypot(sampling, table["survey_error"].to_numpy())
    series = [series_name(row.outcome, row.ages) for row in rows]
    words = [outcome_words(*outputs[row.outcome]) for row in rows]
    return Observed(table, series, share, offset, sd, minimum, words)


def outcome_words(units: str, long_name: str) -> str:
    """An outcome as a reader should see it. A rate keeps its unit, which tells it from the count.

    >>> outcome_words("share", "share of people who inject drugs who are infected")
    'share of people who inject drugs who are infected'
    >>> outcome_words("per 100,000 a year", "liver deaths")
    'liver deaths per 100,000 a year'
    """
    return f"{long_name} {units}" if units.startswith("per ") else long_name


def _to_error_scale(values: Any, share: Any, offset: Any) -> np.ndarray:
    rest = np.where(share, np.maximum(1 - values, 0) + offset, 1)
    return np.log((np.maximum(values, 0) + offset) / rest)


def _error(row: Any, share: bool, default: float) -> tuple[float, float]:
    """The offset and the SD."""
    most = 1 if share else math.inf
    edge = row.value in (0, most)
    offset = _FAINT * min(row.value, most - row.value)
    if not math.isnan(row.upper):
        offset = (row.upper - row.lower) / 4 if edge else offset
        # An end at 0 or 1 is infinitely far away, so the other end alone gives the spread.
        ends = [end for end in (row.lower, row.upper) if end not in (0, most)] or [row.upper]
        gaps = np.abs(
            _to_error_scale(np.array(ends), share, offset) - _to_error_scale(row.value, share, offset)
        )
        return offset, float(gaps.mean()) / Z_95 or default
    if not math.isnan(row.sample_size):
        offset = 0.5 / row.sample_size if edge else offset  # half a person, as is usual for an empty cell
        return offset, math.sqrt(
            sum(1 / (row.sample_size * (p + offset)) for p in (row.value, 1 - row.value))
        )
    return offset, default


def agreement(observed: Observed, values: np.ndarray) -> pd.DataFrame:
    """The table of `fit_table`, from the model's values along (draw, observation)."""
    scaled, rows = observed.scaled(values), np.arange(len(observed))

    def quantile(share: float) -> np.ndarray:
        """Of the mixture of every draw's value with the observation's own error."""

        def excess(x: np.ndarray, row: np.ndarray) -> np.ndarray:
            return special.ndtr((x - scaled[:, row]) / observed.sd[row]).mean(axis=0) - share

        ends = scaled.min(axis=0) - 3 * observed.sd, scaled.max(axis=0) + 3 * observed.sd
        return observed.unscaled(elementwise.find_root(excess, ends, args=(rows,)).x)

    table = observed.table.rename(columns={"value": "observed"})
    table = table.assign(median=np.median(values, axis=0), lower=quantile(0.025), upper=quantile(0.975))
    table["inside"] = table["observed"].between(table["lower"], table["upper"])
    first = ["outcome", "year", "use", "observed", "median", "lower", "upper", "inside"]
    return table[[*first, "end_year", "ages", "source", "survey_error"]]


def disagreements(table: pd.DataFrame, observed: Observed) -> list[str]:
    """A sentence for each row of an `agreement` that the model misses."""
    found = []
    row: Any
    for row, share, name in zip(table.itertuples(), observed.share, observed.descriptions(), strict=True):
        if row.inside:
            continue
        seen, ours, lower, upper = (
            figure(x, share) for x in (row.observed, row.median, row.lower, row.upper)
        )
        words = f"{name}: {seen} against the model's {ours} ({lower} to {upper})."
        found.append(
            f"The fit cannot match {words} It contradicts the other observations or the model."
            if row.use == "fit"
            else f"A figure that was not fitted is missed, {words}"
        )
    return found


def figure(value: float, share: bool) -> str:
    return f"{number(100 * value)}%" if share else about(value)


def describe_strained_priors(rows: Mapping[str, Parameter], parameters: xr.DataArray) -> list[str]:
    """A sentence for each fitted parameter that the observations have forced far from its prior."""
    found = []
    for name, row in rows.items():
        if row.status == "fitted" and row.uncertain:
            least, most = prior_at(row, np.array([-SURPRISING, SURPRISING]))
            value = float(parameters.sel(parameter=name).median(skipna=False))
            if not least <= value <= most:
                found.append(
                    f"To fit the observations, {name} had to be {value:.3g}, far from its prior of about "
                    f"{row.value:.3g}. The observations or the model may be wrong."
                )
    return found


def describe_unconverged(settled: xr.DataArray, point: bool) -> list[str]:
    """Names the draws whose fit did not converge."""
    numbers = settled["draw"].values[~settled.values.astype(bool)]
    if not len(numbers):
        return []
    shown = ", ".join(map(str, numbers[:MOST_NAMED])) + (" and more" if len(numbers) > MOST_NAMED else "")
    which = (
        "the point estimate" if point else f"{len(numbers):,} of {settled.size:,} draws (numbered {shown})"
    )
    return [f"The fit did not converge, even when retried, for {which}. The best fit that was found is kept."]


def fit_warnings(result: xr.Dataset, rows: Mapping[str, Parameter]) -> list[str]:
    """All that a reader of this result must know about its fit."""
    if "fitted_values" not in result:
        return []
    record = read_record(result)
    observed = Observed.from_text(record.observed or "")
    found = disagreements(agreement(observed, result["fitted_values"].values), observed)
    if "fit" in observed.table["use"].values and not any(row.status == "fitted" for row in rows.values()):
        found.insert(
            0, "No parameter has the status fitted, so the observations are compared and not fitted."
        )
    return (
        found
        + describe_strained_priors(rows, result["parameters"])
        + describe_unconverged(result["fit_settled"], record.seed is None)
    )
