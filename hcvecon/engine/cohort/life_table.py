"""Death rates by age, and the chance of dying in a cycle that follows from them."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from hcvecon.errors import InputError, finite, unknown

RATE, PROBABILITY = "rate", "probability"
OLDEST = 150
_FEW_LEFT = 100  # the age from which so few are alive that the last band's rate hardly matters
_NUMBER = r"(\d+(?:\.\d+)?)"
_SAY_WHICH = "Say which they are, with kind='rate' or kind='probability'."


@dataclass(frozen=True, init=False, repr=False)
class LifeTable:
    """Death rates by age, for use in a Markov model's `transitions`.

    Parameters
    ----------
    rates : dict or pandas.Series
        By the first age of each band, or by a label such as "<1 year", "1-4" or "85+". The last band has no
        end.
    source : str
        Where the figures are from.
    kind : {"rate", "probability"}, optional
        Whether they are deaths per person-year (a life table's m), or the chance of dying within each band
        (its q). They are rates unless they are plainly a published column of q.
    last_rate : float, optional
        The death rate in the last band, where that has a probability of 1. It is 1 over the life expectancy
        at that age.

    Examples
    --------
    >>> life = LifeTable({40: 0.002, 50: 0.005, 60: 0.05}, "an example")
    >>> round(float(life.probability(49.5)), 6), round(float(life.expectancy(60)), 1)
    (0.003494, 20.0)
    """

    ages: tuple[float, ...]
    rates: tuple[float, ...]
    source: str

    def __init__(
        self, rates: Mapping[Any, float], source: str, kind: str | None = None, last_rate: float | None = None
    ) -> None:
        if isinstance(rates, pd.DataFrame) or not hasattr(rates, "items") or not len(rates):
            raise InputError(
                "A life table needs a mapping from age to death rate, such as {40: 0.002} or "
                "table.set_index('age')['mx']. For a whole published table, use read_life_table."
            )
        if not isinstance(source, str) or not source.strip():
            raise InputError("A life table needs a source.")
        if kind not in (None, RATE, PROBABILITY):
            raise unknown("kind", kind, (RATE, PROBABILITY))
        ages, widths, values = _bands_in_order(rates)
        _check_row_numbers(rates, values)
        if (kind or _infer_kind(getattr(rates, "name", None), ages, widths, values)) == PROBABILITY:
            values = _convert_to_rates(ages, widths, values, last_rate)
        elif last_rate is not None:
            raise InputError("last_rate is only for probabilities. Leave it out, or add kind='probability'.")
        for age, rate in zip(ages, values, strict=True):
            # Rates this high are in no population's table, and usual in one that is given per 1,000.
            if not 0 <= rate <= (0.5 if 1 <= age < 80 else 3):
                raise InputError(
                    f"The death rate at age {age:g} is {rate:g}. Give deaths per person-year, "
                    "not per 1,000 or per 100,000."
                )
        object.__setattr__(self, "ages", tuple(ages.tolist()))
        object.__setattr__(self, "rates", tuple(values.tolist()))
        object.__setattr__(self, "source", source)

    def __repr__(self) -> str:
        return f"<LifeTable: {len(self.ages)} bands from age {self.ages[0]:g}. {self.source}>"

    def probability(self, age: ArrayLike, years: float = 1.0, ratio: ArrayLike = 1.0) -> np.ndarray:
        """Give the probability of dying within a cycle.

        Parameters
        ----------
        age : array_like
            The exact age as the cycle opens. It may be along the draws.
        years : float
            The cycle's length.
        ratio : array_like
            Multiplies the death rate, as a standardised mortality ratio does. It may be along the draws.

        Returns
        -------
        ndarray
            The probability.

        Examples
        --------
        >>> round(float(LifeTable({0: 0.1}, "an example").probability(50)), 4)
        0.0952
        """
        hazard = self._hazard_until(np.add(age, years)) - self._hazard_until(age)
        return -np.expm1(-hazard * np.asarray(ratio, float))

    def expectancy(self, age: float) -> float:
        """Give the life expectancy at an age.

        Parameters
        ----------
        age : float
            The exact age.

        Returns
        -------
        float
            The mean years of life that are left, undiscounted.

        Examples
        --------
        >>> round(float(LifeTable({0: 0.1}, "an example").expectancy(50)), 4)
        10.0
        """
        edges = np.array([age, *(each for each in self.ages if each > age)], float)
        alive = np.exp(self._hazard_until(age) - self._hazard_until(edges))
        widths, rates = np.diff(edges), np.array(self.rates[-len(edges) :])
        if rates[-1] == 0:
            raise InputError("Nobody dies in this life table's last band, so life has no expected length.")
        return float(alive[:-1] @ (widths * special.exprel(-rates[:-1] * widths)) + alive[-1] / rates[-1])

    def _hazard_until(self, age: ArrayLike) -> np.ndarray:
        age, edges, rates = np.asarray(age, float), np.array(self.ages), np.array(self.rates)
        if not (age >= edges[0]).all():
            raise InputError(f"The life table begins at age {edges[0]:g}, so it cannot give {age.min():g}.")
        band = np.searchsorted(edges, age, side="right") - 1
        at_edges = np.append(0, np.cumsum(rates[:-1] * np.diff(edges)))
        return at_edges[band] + rates[band] * (age - edges[band])


def age_band(label: Any) -> tuple[float, float | None]:
    """A band's first age, and its last if the label gives one.

    >>> age_band("<1 year"), age_band("AGE5-9"), age_band("99-100"), age_band("100 and over")
    ((0.0, 0.0), (5.0, 9.0), (99.0, 100.0), (100.0, inf))
    """
    if not isinstance(label, str):
        return finite(label, "A life table's age"), None
    text = re.sub(r"age(?:group|[ds])?|years?(?: old)?|yrs?|[\s_]", "", label.casefold())
    if found := re.fullmatch(r"(?:<|&lt;|lt|under|lessthan)(\d+)", text):
        return 0.0, float(found[1]) - 1
    if found := re.fullmatch(rf"{_NUMBER}(?:\+|plus|(?:and|or)(?:over|older|above|more))", text):
        return float(found[1]), np.inf
    if found := re.fullmatch(rf"{_NUMBER}(?:(?:[-\u2013\u2014]|to){_NUMBER})?", text):
        return float(found[1]), float(found[2]) if found[2] else None
    raise InputError(
        f"A life table's age must be a number, or a band such as '<1', '1-4' or '85+', not {label!r}."
    )


def kind_named(heading: object) -> str | None:
    """Whether a column's heading says that it has death rates or probabilities.

    >>> kind_named("nMx"), kind_named("qx_female"), kind_named("Probability of dying"), kind_named("lx")
    ('rate', 'probability', 'probability', None)
    """
    words = re.findall(r"[a-z]+", str(heading).casefold().replace("(x", "x"))
    if {"q", "qx", "nqx"} & set(words) or (
        {"prob", "probability"} & set(words) and not any(word.startswith("surviv") for word in words)
    ):
        return PROBABILITY
    return RATE if {"mx", "nmx", "rate", "rates"} & set(words) else None


def _bands_in_order(given: Mapping[Any, float]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each band's first age, width and value. The last is as wide as the one before, if it does not say."""
    rows = [(*age_band(age), finite(x, f"The life table's figure at age {age}")) for age, x in given.items()]
    rows.sort(key=lambda row: row[0])
    ages, lasts, values = np.array(rows, float).T
    if not 0 <= ages[0] <= ages[-1] <= OLDEST:
        raise InputError(f"The life table's ages run from {ages[0]:g} to {ages[-1]:g}. Index it by age.")
    for age, last, following in zip(ages, lasts, ages[1:], strict=False):
        if age == following:
            raise InputError(f"The life table gives age {age:g} twice. Give one sex and one year.")
        if not np.isnan(last) and following - last not in (0, 1):  # "0-1" and "0-4" can both be right
            raise InputError(
                f"The life table's band from age {age:g} does not end where the next begins, at "
                f"{following:g}. Give every band once, with no totals."
            )
    widths = np.diff(ages)
    if np.isnan(lasts[-1]):
        return ages, np.append(widths, widths[-1] if len(widths) else 1), values
    ends_are_included = len(ages) == 1 or lasts[-2] != ages[-1]
    return ages, np.append(widths, lasts[-1] - ages[-1] + ends_are_included), values


def _check_row_numbers(given: Mapping[Any, float], values: np.ndarray) -> None:
    """A column taken from a table keeps its rows' numbers, which look like single years of age."""
    labels = [label for label, _ in given.items()]
    if (
        len(labels) < 3
        or getattr(getattr(given, "index", None), "name", None) is not None
        or not all(isinstance(label, Integral) for label in labels)
        or (np.diff(labels) != 1).any()
        or values[-1] <= 2 * values.min()
    ):
        return
    advice = (
        "Index it by age, as in table.set_index('age')['mx'], or if these are ages add .rename_axis('age')."
    )
    if values[-1] > 0.005 * np.exp(0.06 * labels[-1]):  # several times any country's rate at that age
        raise InputError(
            f"The life table's ages, {labels[0]} to {labels[-1]}, look like the numbers of its rows: it has "
            f"{values[-1]:g} at age {labels[-1]}. {advice}"
        )
    if isinstance(given, pd.Series) and labels[0] == 0 and values[0] <= values[1]:
        logging.getLogger("hcvecon").warning(
            f"The life table's rows were taken for the ages 0 to {labels[-1]}, though it has no peak of "
            f"deaths in infancy. {advice}"
        )


def _infer_kind(name: object, ages: np.ndarray, widths: np.ndarray, values: np.ndarray) -> str:
    """A Series keeps its name through arithmetic, so "qx" alone does not show that it was not converted."""
    named, ends_in_one = kind_named(name), len(values) > 1 and values[-1] == 1
    if named == RATE or (named is None and not ends_in_one):
        return RATE
    as_printed = np.allclose(values, values.round(9), rtol=0, atol=1e-14)
    if named == PROBABILITY and (ends_in_one or (as_printed and (widths == 1).all())):
        return PROBABILITY
    sign = f"are named {name!r}" if named else "end in exactly 1"
    warning = f"The life table's figures {sign}, as probabilities of dying would"
    # A rate of 1 from age 100 may be a modeller's way to end all lives, and a logarithm has many digits.
    may_be_meant = not as_printed if named else ages[-1] >= _FEW_LEFT and np.median(widths) != 5
    if not may_be_meant:
        raise InputError(f"{warning}, and may yet be rates. {_SAY_WHICH}")
    logging.getLogger("hcvecon").warning(f"{warning}, but were taken for rates. {_SAY_WHICH}")
    return RATE


def _convert_to_rates(
    ages: np.ndarray, widths: np.ndarray, chances: np.ndarray, last_rate: float | None
) -> np.ndarray:
    """The constant rate in each band that gives its probability of dying."""
    is_open = chances[-1] == 1 or np.isinf(widths[-1])
    closed = len(ages) - is_open
    for age, chance in zip(ages[:closed], chances[:closed], strict=True):
        if not 0 <= chance < 1:
            raise InputError(
                f"The probability of dying at age {age:g} is {chance:g}. Before the last band it must be "
                "from 0 to below 1, and not per 1,000 or per 100,000."
            )
    rates = -np.log1p(-chances[:closed]) / widths[:closed]
    if last_rate is not None:
        return np.append(rates[: len(ages) - 1], finite(last_rate, "last_rate"))
    if is_open and (ages[-1] < _FEW_LEFT or not closed):
        raise InputError(
            f"These are probabilities of dying, and that of the last band, from age {ages[-1]:g}, does not "
            "say how soon. Give the table's death rates (mx) instead, or add last_rate=1 / e, where e is its "
            f"life expectancy at {ages[-1]:g}."
        )
    return np.append(rates, rates[-1:]) if is_open else rates
