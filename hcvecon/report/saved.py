"""What a result saves about itself, read once into one typed record."""

import json
from dataclasses import dataclass, field
from typing import Any

import xarray as xr
from pydantic import BaseModel

from hcvecon.economics.effects import Effect, effect_of
from hcvecon.economics.prices import Cost, described
from hcvecon.parameters.schedule import Schedule
from hcvecon.parameters.table import Parameter
from hcvecon.study.checks import calendar_of
from hcvecon.study.contract.model import AVERTED
from hcvecon.study.contract.setting import Calendar
from hcvecon.study.design import Curve, StudyDesign, Years
from hcvecon.study.observed import Observed
from hcvecon.study.study import parts_of
from hcvecon.wording import money, rounded

LeverLevel = float | Schedule | str  # text stands for a level that differs by draw
_NO_STUDY = StudyDesign(model="", calendar=Years(start_year=0, horizon=1))


@dataclass(frozen=True)
class SavedLever:
    default: float | str  # a number, or the name of a parameter or schedule
    description: str
    unit: str
    cost: str | None = None  # the category that pays for a service; an allocation or a waiting time has none


class SavedPlan(BaseModel):
    """How a plan was asked for, and how its search ended. Either `reach` or `budget` is given."""

    reach: str | None
    chance_asked: float
    budget: float | None
    until: float | None
    categories: list[str]
    reached: bool | None
    chance: float | None
    earliest_year: float | None
    binding: list[str]


@dataclass(eq=False, kw_only=True)
class SavedFacts:
    """Outcomes from another model have no study, so theirs is empty, as are its parts."""

    title: str
    currency: str
    effect: Effect
    draws: int
    threshold: float | None
    start: float | None
    horizon: float | None
    notes: list[str]  # on strategies that were left out, or on how a table was read
    has_study: bool = False
    design: StudyDesign = _NO_STUDY
    rows: dict[str, Parameter] = field(default_factory=dict)
    supplied: dict[str, Any] = field(default_factory=dict)  # the inputs whose draws come from a table
    costs: list[Cost] = field(default_factory=list)
    levers: dict[str, SavedLever] = field(default_factory=dict)
    strategies: dict[str, dict[str, LeverLevel]] = field(default_factory=dict)
    plans: dict[str, SavedPlan] = field(default_factory=dict)
    outputs: dict[str, tuple[str, str]] = field(default_factory=dict)  # units and long name
    observed: Observed | None = None
    averted: dict[str, list[str]] = field(default_factory=dict)
    cascade: dict[str, Any] = field(default_factory=dict)
    diagram: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    replicates: int = 1
    seed: int | None = None

    @property
    def calendar(self) -> Calendar:
        return calendar_of(self.design.calendar)

    @property
    def dated(self) -> bool:
        """Whether years are those of the calendar, and not counted from 0."""
        return (self.horizon or 0) > 1000

    def money(self, value: float) -> str:
        return money(rounded(value), self.currency)

    def price(self, value: float) -> str:
        """Such as "£20,000 a QALY"."""
        return f"{self.money(value)} a {self.effect.per}"


def saved_facts(source: xr.Dataset, outcomes: xr.Dataset) -> SavedFacts:
    """`source` is a result or outcomes. An older archive lacks some attributes."""
    return SavedFacts(
        title=str(source.attrs.get("title", "Cost-effectiveness")),
        currency=str(outcomes.attrs.get("currency", "")),
        effect=effect_of(outcomes),
        draws=outcomes.sizes["draw"],
        threshold=outcomes.attrs.get("threshold"),
        start=outcomes.attrs.get("start"),
        horizon=outcomes.attrs.get("horizon"),
        notes=json.loads(source.attrs.get("notes", "[]")),
        **(_of_the_study(source) if "person_years" in source else {}),
    )


def _of_the_study(result: xr.Dataset) -> dict[str, Any]:
    def saved(name: str) -> Any:
        return json.loads(result.attrs.get(name, "{}"))

    study, labels, units = (
        parts_of(result.attrs["study"]),
        saved("lever_labels"),
        dict(saved("searches").values()),
    )
    return {
        "has_study": True,
        **{name: study[name] for name in ("design", "rows", "supplied")},
        **{name: saved(name) for name in ("cascade", "diagram", "versions")},
        "costs": [item for item in described(result)[0] if isinstance(item, Cost)],
        "levers": {
            name: SavedLever(default, *labels.get(name, ["", units.get(name, "")])[:3])
            for name, default in saved("lever_defaults").items()
        },
        "strategies": {
            name: {lever: Curve(**x).schedule if isinstance(x, dict) else x for lever, x in levers.items()}
            for name, levers in saved("strategies").items()
        },
        "plans": {name: SavedPlan(**plan) for name, plan in saved("plans").items()},
        "outputs": {name: (result[name].units, result[name].long_name) for name in result["outcome"].values},
        "observed": Observed.from_text(result.attrs["observed"]) if "observed" in result.attrs else None,
        "averted": saved("averted") or AVERTED,
        "replicates": int(result.attrs.get("replicates", 1)),
        "seed": result.attrs.get("seed"),
    }
