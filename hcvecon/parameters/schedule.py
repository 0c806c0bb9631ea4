"""Quantities that change over calendar time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hcvecon.errors import InputError, finite, unknown


@dataclass(frozen=True, init=False, repr=False)
class Schedule:
    """A quantity that changes over calendar time.

    The last value holds for good. As a lever, a schedule leaves the lever at its default until its first
    year; anywhere else the first value also holds for all earlier years.

    Parameters
    ----------
    values : mapping
        A number for each year.
    kind : {"step", "linear"}
        Whether a value holds until the next year given, or the values are joined by lines.
    until : float, optional
        The year from which a lever goes back to its default.
    today : float, optional
        The level that the values are reckoned from, where a lever's present level is only estimated and so
        differs between draws. Each draw then moves by the same amount from its own level.

    Examples
    --------
    >>> Schedule({2015: 1000, 2020: 6000}, "linear").at(2016)
    2000.0
    """

    years: tuple[float, ...]
    values: tuple[float, ...]
    kind: Literal["step", "linear"]
    until: float | None
    today: float | None

    def __init__(
        self,
        values: Mapping[float, float] | Mapping[int, float],
        kind: str,
        until: float | None = None,
        *,
        today: float | None = None,
    ) -> None:
        if kind not in ("step", "linear"):
            raise unknown("kind of schedule", kind, ["step", "linear"])
        if not hasattr(values, "items") or not len(values):
            raise InputError("A schedule needs a mapping from year to value, such as {2015: 1000}.")
        pairs = sorted(
            (finite(year, "A schedule's year"), finite(value, f"The schedule's value for {year}"))
            for year, value in values.items()
        )
        object.__setattr__(self, "years", tuple(year for year, _ in pairs))
        object.__setattr__(self, "values", tuple(value for _, value in pairs))
        object.__setattr__(self, "kind", kind)
        if until is not None and finite(until, "A schedule's until") <= pairs[-1][0]:
            raise InputError(f"until ({until:g}) must be after the schedule's last year ({pairs[-1][0]:g}).")
        object.__setattr__(self, "until", None if until is None else float(until))
        object.__setattr__(self, "today", None if today is None else finite(today, "A schedule's today"))

    def __repr__(self) -> str:
        pairs = ", ".join(f"{y:g}: {v:g}" for y, v in zip(self.years, self.values, strict=True))
        ending = "" if self.until is None else f", until={self.until:g}"
        ending += "" if self.today is None else f", today={self.today:g}"
        return f"Schedule({{{pairs}}}, {self.kind!r}{ending})"

    def at(self, year: float) -> float:
        """Look up the value in force from a year.

        Parameters
        ----------
        year : float
            The calendar year.

        Returns
        -------
        float
            The value. At a step, it is the new one.

        Examples
        --------
        >>> Schedule({2015: 1000, 2020: 6000}, "step").at(2019)
        1000.0
        """
        return float(Profile.of(self).after(np.array([year]))[0][0, 0])


@dataclass(frozen=True, eq=False)
class Profile:
    """Straight pieces in time, which may jump and may differ by draw: what the solver is given.

    Piece `i` begins at `years[i]` (the first at minus infinity). `values` and `slopes` are along
    (piece, draw), with one column when all draws share them.
    """

    years: np.ndarray
    values: np.ndarray
    slopes: np.ndarray

    @staticmethod
    def of(value: "Profile | Schedule | ArrayLike") -> "Profile":
        """From a schedule, a number, or one number for each draw."""
        if isinstance(value, Profile):
            return value
        if not isinstance(value, Schedule):
            level = np.asarray(value, float).reshape(1, -1)
            return Profile(np.array([-np.inf]), level, np.zeros_like(level))
        values = np.array([value.values[0], *value.values])
        slopes = np.zeros_like(values)
        if value.kind == "linear":
            slopes[1:-1] = np.diff(value.values) / np.diff(value.years)
        return Profile(np.array([-np.inf, *value.years]), values[:, None], slopes[:, None])

    def after(self, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Value and slope just after each of `years`."""
        return self._on(np.searchsorted(self.years, years, side="right") - 1, years)

    def before(self, years: np.ndarray) -> np.ndarray:
        """Value just before each of `years`."""
        return self._on(np.searchsorted(self.years, years, side="left") - 1, years)[0]

    def _on(self, piece: np.ndarray, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        elapsed = np.where(piece > 0, years - self.years[piece], 0.0)
        return self.values[piece] + elapsed[:, None] * self.slopes[piece], self.slopes[piece]

    def then(self, year: float, later: "Profile | Schedule | ArrayLike") -> "Profile":
        """This profile until `year`, and `later` from then on."""
        later = Profile.of(later)
        kept = self.years < year
        years = np.concatenate([[year], later.years[later.years > year]])
        values, slopes = later.after(years)
        width = max(self.values.shape[1], values.shape[1])

        def join_pieces(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            return np.concatenate([np.broadcast_to(part, (len(part), width)) for part in (first, second)])

        return Profile(
            np.concatenate([self.years[kept], years]),
            join_pieces(self.values[kept], values),
            join_pieces(self.slopes[kept], slopes),
        )

    def moved(self, by: np.ndarray, least: float, most: float) -> "Profile":
        """Its corners raised `by` an amount for each draw, as far as the limits allow."""
        values = np.clip(self.values + by, least, most)
        slopes = np.zeros_like(values)
        slopes[1:-1] = (
            np.diff(values[1:], axis=0) / np.diff(self.years[1:])[:, None] * (self.slopes[1:-1] != 0)
        )
        return Profile(self.years, values, slopes)

    def total_so_far(self) -> "Profile":
        """The straight part of its running total: add half of its value times the year for the whole.

        Nothing counts before its first change, and it must be 0 until then.

        >>> rising = Profile.of(Schedule({2020: 0, 2024: 8}, "linear"))
        >>> float(rising.total_so_far().before(np.array([2023]))[0, 0] + 6 * 2023 / 2)
        9.0
        """
        years, values, slopes = self.years[1:, None], self.values[1:], self.slopes[1:]
        spans = np.diff(years, axis=0)
        added = (values[:-1] + slopes[:-1] * spans / 2) * spans
        none = np.zeros((1, values.shape[1]))
        totals = np.cumsum(np.vstack([none, added]), axis=0)
        straight = totals - values * years / 2, (values - slopes * years) / 2
        return Profile(self.years, *(np.vstack([none, each]) for each in straight))

    def take(self, positions: np.ndarray) -> "Profile":
        """The profile of some of the draws."""
        if self.values.shape[1] == 1:
            return self
        return Profile(self.years, self.values[:, positions], self.slopes[:, positions])
