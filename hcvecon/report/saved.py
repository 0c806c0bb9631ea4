"""What a result saves about itself, read once into one typed record."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr

from hcvecon.economics.effects import Effect, effect_of
from hcvecon.economics.integrity import Part
from hcvecon.economics.prices import Cost
from hcvecon.economics.record import NO_RECORD, SearchedLever, read_record
from hcvecon.parameters.schedule import Schedule
from hcvecon.parameters.table import Parameter
from hcvecon.simulation.planning.plan import PlanRecord
from hcvecon.study.checks import calendar_of
from hcvecon.study.contract.model import AVERTED
from hcvecon.study.contract.setting import Calendar
from hcvecon.study.design import Curve, StudyDesign, Years
from hcvecon.study.observed import Observed
from hcvecon.study.study import parts_of
from hcvecon.wording import is_a_date, money, rounded

LeverLevel = float | Schedule | str  # text stands for a level that differs by draw
_NO_DESIGN = StudyDesign(model="", calendar=Years(start_year=0, horizon=1))
_NO_STUDY: dict[str, Any] = {"design": _NO_DESIGN, "rows": {}, "supplied": {}}


@dataclass(frozen=True)
class SavedLever:
    default: float | str  # a number, or the name of a parameter or schedule
    description: str = ""
    unit: str = ""
    cost: str | None = None  # the category that pays for a service; an allocation or a waiting time has none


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
    has_study: bool
    part: Part  # of a larger result
    design: StudyDesign
    rows: dict[str, Parameter]
    supplied: list[str]  # the inputs whose draws come from a table
    costs: list[Cost]
    levers: dict[str, SavedLever]
    strategies: dict[str, dict[str, LeverLevel]]
    searches: dict[str, SearchedLever]
    plans: dict[str, PlanRecord]
    outputs: dict[str, tuple[str, str]]  # units and long name
    observed: Observed | None
    averted: Mapping[str, Sequence[str]]
    purchases: dict[str, str]  # by column of a yearly plan, what it counts
    cascade: Mapping[str, Any]
    diagram: dict[str, Any]
    versions: dict[str, str]
    cycle: float | None  # its length in years, for a Markov cohort
    counting: str
    replicates: int
    seed: int | None

    @property
    def calendar(self) -> Calendar:
        return calendar_of(self.design.calendar)

    @property
    def dated(self) -> bool:
        """Whether years are those of the calendar, and not counted from 0."""
        return is_a_date(self.horizon or 0)

    def due(self, target: str) -> float | None:
        """The year that a plan has put a target off to, since its own was too soon."""
        return postponed(self.plans).get(target)

    def money(self, value: float) -> str:
        return money(rounded(value), self.currency)

    def price(self, value: float) -> str:
        """Such as "£20,000 a QALY"."""
        return f"{self.money(value)} a {self.effect.per}"


def postponed(plans: Mapping[str, PlanRecord]) -> dict[str, float]:
    return {x.reach: x.year for x in plans.values() if x.reach and x.year is not None and not x.reached}


def saved_plans(result: xr.Dataset) -> dict[str, PlanRecord]:
    return {name: PlanRecord(**plan) for name, plan in read_record(result).plans.items()}


def levels_of(level: LeverLevel) -> tuple[float, ...]:
    if isinstance(level, Schedule):
        return level.values
    return (float("nan"),) if isinstance(level, str) else (level,)


def saved_facts(source: xr.Dataset, outcomes: xr.Dataset, part: Part) -> SavedFacts:
    """`source` is a result or outcomes."""
    has_study = "person_years" in source
    record = read_record(source) if has_study else NO_RECORD

    def levels(own: dict[str, Any]) -> dict[str, LeverLevel]:
        return {lever: Curve(**x).schedule if isinstance(x, dict) else x for lever, x in own.items()}

    study = parts_of(record.study) if has_study else _NO_STUDY
    # A model's outcomes are the whole population's.
    outputs = source["outcome"].values.tolist() if has_study and part.has_everyone else []
    return SavedFacts(
        title=str(source.attrs.get("title", "Cost-effectiveness")),
        currency=str(outcomes.attrs.get("currency", "")),
        effect=effect_of(outcomes),
        draws=outcomes.sizes["draw"],
        threshold=outcomes.attrs.get("threshold"),
        start=outcomes.attrs.get("start"),
        horizon=outcomes.attrs.get("horizon"),
        notes=record.notes if has_study else json.loads(source.attrs.get("notes", "[]")),
        has_study=has_study,
        part=part,
        design=study["design"],
        rows=study["rows"],
        supplied=list(study["supplied"]),
        costs=record.valuation.costs,
        levers={k: SavedLever(x, *record.lever_labels.get(k, ())) for k, x in record.lever_defaults.items()},
        strategies={name: levels(own) for name, own in record.strategies.items()},
        searches=record.searches,
        plans=saved_plans(source) if has_study else {},
        outputs={name: (source[name].units, source[name].long_name) for name in outputs},
        observed=Observed.from_text(record.observed) if record.observed else None,
        averted=record.averted or AVERTED,
        purchases={name: each.heading for name, each in record.yearly_purchases.items()},
        cascade=record.cascade,
        diagram=record.diagram,
        versions=record.versions,
        cycle=outcomes.attrs.get("cycle"),
        counting=record.counting or "",
        replicates=record.replicates,
        seed=record.seed,
    )
