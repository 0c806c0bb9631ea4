"""A parameter with its unit, uncertainty and source, and the values that its unit allows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from hcvecon.errors import InputError, Problems, finite, unknown
from hcvecon.parameters.distributions import DirichletGroup, Distribution, dirichlet_groups, require_near

STATUSES = ("published", "corrected", "borrowed", "assumed", "calibrated", "fitted", "migrated")
_ROUNDING = 0.011  # three shares of 0.33 are a whole


@dataclass(frozen=True)
class AllowedRange:
    """The values that make sense, with words for an error."""

    least: float
    most: float
    words: str

    def holds(self, values: float | np.ndarray) -> np.ndarray:
        return np.isfinite(values) & (self.least <= values) & (values <= self.most)


_SHARE = AllowedRange(0, 1, "from 0 to 1")
_POSITIVE = AllowedRange(math.ulp(0), math.inf, "above 0")
_NOT_NEGATIVE = AllowedRange(0, math.inf, "0 or more")
_BY_UNIT = {
    "probability": _SHARE,
    "share": _SHARE,
    "disutility": _SHARE,
    "annual probability": AllowedRange(0, math.nextafter(1, 0), "0 or more and below 1"),
    "utility": AllowedRange(-1, 1, "from -1 to 1"),
    "years": _POSITIVE,
    "months": _POSITIVE,
    "weeks": _POSITIVE,
    "people": _POSITIVE,
    "number": AllowedRange(-math.inf, math.inf, "finite"),
}


@dataclass(frozen=True)
class Parameter:
    """One row of a parameter table.

    Parameters
    ----------
    name : str
        The name that formulas use.
    value : float or None
        The point estimate. A calibrated row has none: the model finds it in every draw.
    unit : str
        Such as "probability" or "years". It limits the values that are allowed.
    distribution : Distribution, optional
        For the PSA. It is the prior of a fitted parameter.
    low, high : float, optional
        For the one-way analysis.
    description, source : str
        What it is, and where the value is from.
    status : str
        "published", "corrected", "borrowed", "assumed", "calibrated" or "fitted".

    Examples
    --------
    >>> Parameter("svr", 0.95, "probability", Distribution("beta", sd=0.02), source="a trial").uncertain
    True
    """

    name: str
    value: float | None
    unit: str
    distribution: Distribution = field(default_factory=Distribution)
    low: float | None = None
    high: float | None = None
    description: str = ""
    source: str = ""
    status: str = "assumed"

    @property
    def allowed(self) -> AllowedRange:
        return _BY_UNIT.get(self.unit, _NOT_NEGATIVE)

    @property
    def uncertain(self) -> bool:
        return self.distribution.family != "fixed"

    def checked(self, value: object) -> float:
        """Refuse a value that the unit does not allow, with an InputError.

        Parameters
        ----------
        value : object
            The value to check.

        Returns
        -------
        float
            The same value.

        Examples
        --------
        >>> Parameter("svr", 0.95, "probability").checked(1)
        1.0
        """
        number = finite(value, self.name)
        if not self.allowed.holds(number):
            raise InputError(f"{self.name} ({self.unit}) must be {self.allowed.words}, not {number:g}.")
        return number

    def fixed_at(self, value: object) -> "Parameter":
        """Fix the parameter at a value of the user's, in every draw.

        Parameters
        ----------
        value : float
            The new value.

        Returns
        -------
        Parameter
            A copy with no distribution.

        Examples
        --------
        >>> Parameter("svr", 0.95, "probability").fixed_at(0.9).source
        'Set by the user'
        """
        return replace(
            self,
            value=self.checked(value),
            distribution=Distribution(),
            source="Set by the user",
            status="assumed",
        )

    def faults(self) -> list[tuple[str, str]]:
        """List what is wrong with this row.

        Returns
        -------
        list of (column, message)
            Empty if the row is sound.

        Examples
        --------
        >>> Parameter("svr", 0.95, "probability").faults()
        [('source', 'svr has no source.')]
        """
        problems = {column: Problems() for column in ("value", "low", "high", "distribution", "status")}
        if self.status not in STATUSES:
            problems["status"].add("", unknown("status", self.status, STATUSES))
        if self.value is None and self.status != "calibrated":
            problems["value"].add("", f"{self.name} has no value.")
        if self.status == "fitted" and not self.uncertain:
            problems["distribution"].add(
                "", f"{self.name} is fitted, so it needs a distribution as its prior."
            )
        if self.status == "fitted" and self.distribution.family == "dirichlet":
            problems["distribution"].add(
                "", f"{self.name} is fitted by itself, so give it a beta as its prior."
            )
        for column in ("value", "low", "high"):
            with problems[column].at():
                if getattr(self, column) is not None:
                    self.checked(getattr(self, column))
        if self.low is not None and self.high is not None and self.low > self.high:
            problems["low"].add("", f"low ({self.low:g}) is above high ({self.high:g}) for {self.name}.")
        if self.value is not None and not problems["value"].found:
            with problems["distribution"].at(self.name):
                self.distribution.check(self.value)
                self._check_bounds(self.value)
                require_near(self.distribution, self.value)
        found = [(column, message) for column, each in problems.items() for message in each.found]
        return found if self.source.strip() else [*found, ("source", f"{self.name} has no source.")]

    def _check_bounds(self, value: float) -> None:
        least, most = self.distribution.min, self.distribution.max
        for bound in (least, most):
            if isinstance(bound, float | int) and not self.allowed.least - 1e-12 <= bound <= (
                self.allowed.most + 1e-12
            ):
                raise InputError(f"the bound {bound:g} is not {self.allowed.words}.")
        if (isinstance(least, float | int) and value < least) or (
            isinstance(most, float | int) and value > most
        ):
            raise InputError(f"the value {value:g} lies outside its distribution, {self.distribution}.")
        lower, upper = self.distribution.lower_95, self.distribution.upper_95
        if lower is not None and upper is not None and not lower <= value <= upper:
            raise InputError(f"the value {value:g} lies outside its 95% interval, {lower:g} to {upper:g}.")


def groups_in(table: Mapping[str, Parameter]) -> list[DirichletGroup]:
    return dirichlet_groups({name: (row.value, row.distribution) for name, row in table.items() if row.value})


def fix_dirichlet_shares(table: Mapping[str, Parameter], values: Mapping[str, Any]) -> dict[str, Parameter]:
    """The rows of each Dirichlet in which `values` fix a share. The other shares divide what is left."""
    changed: dict[str, Parameter] = {}
    for group in groups_in(table):
        held = [name for name, row in table.items() if row.distribution == Distribution(group=group.name)]
        fixed = {
            name: table[name].fixed_at(values[name]) for name in [*held, *group.counts] if name in values
        }
        if not fixed:
            continue
        label = group.name or "shares"
        left = 1 - sum(row.value or 0 for row in ({name: table[name] for name in held} | fixed).values())
        free = {name: count for name, count in group.counts.items() if name not in fixed}
        counts = sum(free.values()) + group.rest
        if left < -1e-9 or (left > _ROUNDING and not counts):
            raise InputError(
                f"{', '.join(dict.fromkeys([*held, *fixed]))} are shares of one whole, so they cannot add up "
                f"to {1 - left:g}."
            )
        changed |= {name: replace(row, distribution=Distribution(group=label)) for name, row in fixed.items()}
        for name, count in free.items():
            value, row = max(left, 0) * count / counts, table[name]
            varies = value > 1e-9 and count < counts
            drawn = replace(row.distribution, group=label) if varies else Distribution(group=label)
            changed[name] = replace(row, value=value, distribution=drawn)
    return changed


def sampling_order(table: Mapping[str, Parameter]) -> list[str]:
    """The parameters that have values, each after those that its bounds name."""
    valued = {name: row for name, row in table.items() if row.value is not None}
    groups_in(valued)  # refuses shares that cannot be drawn together
    named = {
        name: [bound for bound in (row.distribution.min, row.distribution.max) if isinstance(bound, str)]
        for name, row in valued.items()
    }
    for name, bounds in named.items():
        for bound in bounds:
            if bound not in valued:
                raise InputError(f"In the bounds of {name}: {unknown('parameter', bound, valued)}")
    try:
        return list(TopologicalSorter(named).static_order())
    except CycleError as error:
        raise InputError(f"The bounds of {' -> '.join(error.args[1])} name each other in a circle.") from None
