"""A plan that has been found: its levers, what it costs, and what it can be expected to achieve."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.economics.effects import QALY, Effect
from hcvecon.study.contract.display import panel
from hcvecon.study.design import as_written
from hcvecon.wording import about, chance_words, lever_words, money, rounded

LATE, LATE_IN_WORDS = 2, "two years"  # by which a plan is put off, to count what a late start would cost


@dataclass(frozen=True)
class Asked:
    """What a result records of the question that a plan answers."""

    reach: str | None = None  # the target's name, if it has one
    chance_asked: float = 0.8
    budget: float | None = None
    budgets: list[float] = field(default_factory=list)  # by year; `budget` is the first
    wtp: float | None = None
    given: bool = False  # whether its levels were given, and not searched for
    in_stages: bool = False
    scale_up: int | None = None
    hold: int | None = None


@dataclass(frozen=True, repr=False)
class Plan:
    """What `best_plan` gives. It is a strategy for `simulate`, and so are its `levers`.

    `spending` is its mean programme spending in each year, `spending_by_category` the same by budget line,
    and `cost` their discounted total. `health_gain` is over leaving every lever as it is, in the study's
    measure. The plan ends as the year `until` begins, or else at the horizon.

    For a target, `reached` says whether the chance asked for can be had in the year asked for, and `chance`
    is measured on draws that the search did not use. If it cannot, `earliest_year` is when it could (NaN if
    never). A plan in stages is then for that later `year`, and leaves out any outcomes that are never met,
    which `left_out` names. A plan of one level is the best attainable in the year asked for, and `binding`
    names the levers whose limits hold it back.

    `deaths_if_late` is how many more deaths there would be if a plan in stages began two years later.

    >>> import hcvecon as hv
    >>> study = hv.load_study("victoria")
    >>> plan = hv.best_plan(study, budget=2e6, levers=["courses"], draws=2)
    >>> list(plan.levers), bool(plan.spending.max() <= 2e6)
    (['courses'], True)
    """

    levers: dict[str, Any]
    spending: xr.DataArray
    spending_by_category: xr.DataArray
    cost: float
    health_gain: float
    reached: bool | None = None
    chance: float | None = None
    earliest_year: float | None = None
    binding: list[str] = field(default_factory=list)
    year: float | None = None
    until: float | None = None
    left_out: list[str] = field(default_factory=list)
    deaths_if_late: float | None = None
    # For printing: the measure of health, the draws behind `chance`, and the courses taken in each year.
    _effect: Effect = QALY
    _draws: int = 0
    _courses: np.ndarray = field(default_factory=lambda: np.zeros(1))
    _levels: dict[str, tuple[float, float]] = field(default_factory=dict)  # of a plan in stages, by lever
    _asked: Asked = field(default_factory=Asked)

    def __repr__(self) -> str:
        levers = [f"{name}: {lever_words(as_written(value))}" for name, value in self.levers.items()]
        return "\n  ".join(["Plan", *(levers or ["no lever is moved"]), *self._findings()])

    def _repr_html_(self) -> str:
        levels = {name: lever_words(as_written(value)) for name, value in self.levers.items()}
        spending = self.spending_by_category.to_series().unstack(sort=False).round()
        tables = {
            "Levers": pd.DataFrame({"level": levels}).rename_axis("lever"),
            f"Mean spending ({self.spending.attrs['units']})": spending.loc[:, spending.any()].rename(int),
        }
        return panel("Plan", self._findings(), tables)

    def _findings(self) -> list[str]:
        currency, lines = self.spending.attrs["units"], []
        first, in_all = (money(rounded(each), currency) for each in (self.spending.values[0], self.cost))
        if self._courses[0] > 0:
            lines.append(
                f"courses taken up: about {about(self._courses[0])} in the first year, and at most "
                f"{about(self._courses.max())}"
            )
        lines.append(f"spending: {first} in the first year, {in_all} in all when discounted")
        lines.append(f"{self._effect.gained}: {about(self.health_gain)}")
        if self.health_gain < 0:
            lines[-1] += ", so this plan is worse for health than leaving every lever as it is"
        if self.left_out:
            lines.append(f"no plan meets the target for {', '.join(self.left_out)}")
        if self.chance is not None:
            what = "the rest of the target" if self.left_out else "the target"
            when = "" if self.year is None else f" in {self.year:g}"
            lines.append(
                f"chance of {what}{when}: {chance_words(self.chance)}, in {self._draws:,} further draws"
            )
        if self.reached is False and self.year is not None and not self.left_out:
            lines.append("no plan meets it in the year that was asked for")
        elif self.reached is False and not self.left_out:
            when = "never" if math.isnan(self.earliest_year or math.nan) else f"{self.earliest_year:g}"
            lines.append(
                f"out of reach; earliest year: {when}; limits that bind: {', '.join(self.binding) or 'none'}"
            )
        return lines


def asked_as(plan: Plan, **question: Any) -> Plan:
    return replace(plan, _asked=replace(plan._asked, **question))


def record_of(plan: Plan) -> dict[str, Any]:
    """Its levers, and what a report says of how it was chosen."""
    own = ("levers", "reached", "chance", "earliest_year", "binding", "until", "year", "left_out")
    return {
        **asdict(plan._asked),
        **{key: getattr(plan, key) for key in (*own, "deaths_if_late")},
        "categories": plan.spending_by_category["category"].values.tolist(),
    }
