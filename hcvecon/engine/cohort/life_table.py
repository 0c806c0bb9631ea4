"""Death rates by age, and the chance of dying in a cycle that follows from them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from hcvecon.errors import InputError, finite


@dataclass(frozen=True, init=False, repr=False)
class LifeTable:
    """Death rates by age, for use in a Markov model's `transitions`.

    `rates` maps the first age of each band to its deaths per person-year (a life table's m), as a dict or
    a pandas Series. The last band has no end. A yearly probability q is the rate `-np.log(1 - q)`.
    `source` says where the figures are from.

    >>> life = LifeTable({40: 0.002, 50: 0.005, 60: 0.05}, "an example")
    >>> round(float(life.probability(49.5)), 6), round(float(life.expectancy(60)), 1)
    (0.003494, 20.0)
    """

    ages: tuple[float, ...]
    rates: tuple[float, ...]
    source: str

    def __init__(self, rates: Mapping[float, float] | Mapping[int, float], source: str) -> None:
        if not hasattr(rates, "items") or not len(rates):
            raise InputError("A life table needs a mapping from age to death rate, such as {40: 0.002}.")
        pairs = sorted(
            (finite(age, "A life table's age"), finite(rate, f"The death rate at age {age}"))
            for age, rate in rates.items()
        )
        for i, (age, rate) in enumerate(pairs):
            if i and age == pairs[i - 1][0]:
                raise InputError(f"The life table gives age {age:g} twice. Give one sex and one year.")
            # Rates this high are in no population's table, and usual in one that is given per 1,000.
            if not 0 <= rate <= (0.5 if 1 <= age < 80 else 3):
                raise InputError(
                    f"The death rate at age {age:g} is {rate:g}. Give deaths per person-year, "
                    "not per 1,000 or per 100,000."
                )
        if not isinstance(source, str) or not source.strip():
            raise InputError("A life table needs a source.")
        object.__setattr__(self, "ages", tuple(age for age, _ in pairs))
        object.__setattr__(self, "rates", tuple(rate for _, rate in pairs))
        object.__setattr__(self, "source", source)

    def __repr__(self) -> str:
        return f"<LifeTable: {len(self.ages)} bands from age {self.ages[0]:g}. {self.source}>"

    def probability(self, age: ArrayLike, years: float = 1.0, ratio: ArrayLike = 1.0) -> np.ndarray:
        """The chance that someone of exactly this `age` dies within `years`, which is the cycle's length.

        `ratio` multiplies the death rate, as a standardised mortality ratio does. `age` and `ratio` may be
        along the draws.

        >>> round(float(LifeTable({0: 0.1}, "an example").probability(50)), 4)
        0.0952
        """
        hazard = self._hazard_until(np.add(age, years)) - self._hazard_until(age)
        return -np.expm1(-hazard * np.asarray(ratio, float))

    def expectancy(self, age: float) -> float:
        """The years of life that are left on average at this `age`.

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
