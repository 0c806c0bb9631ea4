"""What a result says about itself: one typed record, stored in its attributes.

The attributes' names and JSON are the archive format. Nothing else reads or writes them, so this is the one
place that knows how older formats differ.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple, Self

import xarray as xr
from pydantic import (
    BaseModel,
    ConfigDict,
    ValidationError,
    field_serializer,
    field_validator,
    model_serializer,
    model_validator,
)

from hcvecon.economics.prices import (
    HEALTH_SYSTEM,
    PROGRAMME,
    TREATMENT,
    Cost,
    Disability,
    LifeLost,
    OutputLost,
    Utility,
)
from hcvecon.errors import InputError
from hcvecon.strict_json import json_text

ARCHIVE_FORMAT = 3
_KINDS = {kind.__name__: kind for kind in (Cost, OutputLost, Utility, Disability, LifeLost)}


class Valuation(BaseModel):
    """What is priced, and the study's economic settings. Only the parameters in `units` can be replaced."""

    model_config = ConfigDict(frozen=True)

    currency: str = ""
    price_year: int | None = None
    threshold: float | None = None
    discount: float
    health_discount: float | None = None
    compounding: str
    perspective: str = HEALTH_SYSTEM
    effect: str = "qaly"
    start: float
    cycle: float | None = None  # its length in years, for a Markov cohort
    units: dict[str, str]
    items: list[Any]  # each a Cost, Utility, Disability or LifeLost

    @field_validator("items")
    @classmethod
    def _read_items(cls, items: list[Any]) -> list[Any]:
        def read(saved: dict[str, Any]) -> Any:
            # Format 1 named no kinds, and had only these two.
            kind = saved.get("kind", "Cost" if "category" in saved else "Utility")
            return _KINDS[kind](**{key: value for key, value in saved.items() if key != "kind"})

        return [read(item) if isinstance(item, dict) else item for item in items]

    @field_serializer("items")
    def _write_items(self, items: list[Any]) -> list[dict[str, Any]]:
        return [{**asdict(item), "kind": type(item).__name__} for item in items]

    @model_serializer(mode="wrap")
    def _omit_absent_cycle(self, write: Any) -> dict[str, Any]:
        """Earlier versions know a cohort by the key, whatever its value."""
        return {key: value for key, value in write(self).items() if key != "cycle" or value}

    @property
    def costs(self) -> list[Cost]:
        return [item for item in self.items if isinstance(item, Cost)]

    def settings(self) -> dict[str, Any]:
        """As the plain attributes that outcomes carry."""
        return self.model_dump(exclude={"units", "items"}, exclude_none=True)


class LeverLabel(NamedTuple):
    description: str = ""
    unit: str = ""
    cost: str | None = None  # the category that pays for a service; an allocation or a waiting time has none


class Purchase(NamedTuple):
    """A column of a yearly plan."""

    heading: str
    events: Sequence[str]


class SearchedLever(NamedTuple):
    lever: str
    unit: str


class Extent(BaseModel):
    """The result as it was made, from which a selection or a join can be told."""

    strategies: dict[str, int]  # each one's stamp
    last_time: float
    events: int
    stratum: dict[str, list[str]]  # each stratum's label, and its label on each axis
    stage: dict[str, list[str]]
    digests: dict[str, int]  # of the settings, as the result's stamp has them
    amounts_stamped_at: float | None


class ResultRecord(BaseModel):
    """A field with a default is absent from older formats, or from results that have no such thing."""

    model_config = ConfigDict(frozen=True)

    hcvecon_format: int = ARCHIVE_FORMAT
    title: str = ""
    analysis: str = ""  # "point estimate" or "PSA"
    seed: int | None = None
    draws: int | None = None  # in a run's archive
    saved: str | None = None  # when, if it has been in an archive
    versions: dict[str, str] = {}
    extent: Extent | None = None
    valuation: Valuation

    # The study, and its observations with their errors, as the text that their own classes read.
    study: str = ""
    observed: str | None = None

    # What the model says of itself.
    lever_defaults: dict[str, float | str] = {}  # a number, or the name of a parameter or schedule
    lever_labels: dict[str, LeverLabel] = {}
    programme: list[str] = []  # the categories of cost that levers pay for; the rest follow from the epidemic
    labels: dict[str, str] = {}  # for readers, in place of some names of categories, events and targets
    purchases: dict[str, Purchase] = {}
    averted: Mapping[str, Sequence[str]] = {}
    burden: Mapping[str, Mapping[str, Any]] = {}
    cascade: Mapping[str, Mapping[str, Any]] = {}
    diagram: dict[str, Any] = {}
    counting: str | None = None  # a sentence on a cohort's cycle and correction
    replicates: int = 1

    # What was run.
    strategies: dict[str, dict[str, Any]] = {}  # each one's levers, as a study file writes them
    own_strategies: int = 1  # 0 if they are not the study's
    plans: dict[str, dict[str, Any]] = {}
    searches: dict[str, SearchedLever] = {}  # by target
    notes: list[str] = []  # on strategies that were left out
    findings: str | None = None  # a run's further analyses, as the text of RunFindings

    @model_validator(mode="before")
    @classmethod
    def _complete_older_formats(cls, saved: dict[str, Any]) -> dict[str, Any]:
        saved = saved | {"valuation": Valuation.model_validate(saved["valuation"])}
        labels = saved.get("lever_labels", {})
        if "programme" not in saved:  # before format 3, only the levers' labels said, if anything did
            paid = {LeverLabel(*label).cost for label in labels.values()} - {None} or {TREATMENT, PROGRAMME}
            categories = dict.fromkeys(item.category for item in saved["valuation"].costs)
            saved["programme"] = [each for each in categories if each in paid]
        searched = {lever: ("", unit) for lever, unit in saved.get("searches", {}).values()}
        return saved | {"lever_labels": searched | labels}  # format 1 has the units of searched levers only

    @classmethod
    def from_attrs(cls, attrs: Mapping[Any, Any]) -> Self:
        if "valuation" not in attrs:
            raise InputError(
                "This needs a result of simulate or load, with its attributes. Some operations drop them, "
                "such as arithmetic: do those on what an analysis gives, and not on the result."
            )
        try:
            return cls(**{key: _read(key, attrs[key]) for key in cls.model_fields if key in attrs})
        except (ValidationError, json.JSONDecodeError, KeyError, TypeError) as error:
            raise InputError(f"This result's attributes have been changed or damaged: {error}") from None

    def to_attrs(self) -> dict[str, Any]:
        """As netCDF can hold them, which is as numbers and text."""
        saved = self.model_dump(exclude_unset=True)
        return {key: _write(key, value) for key, value in saved.items() if value is not None}

    def label(self, name: str) -> str:
        """What a reader sees of a category of cost, an event, a stage or a target."""
        return self.labels.get(name, name)

    @property
    def yearly_purchases(self) -> dict[str, Purchase]:
        """The counts of a yearly plan. A model that names none has its courses."""
        priced = [item.event for item in self.valuation.costs if item.category == TREATMENT]
        courses = [event for event in dict.fromkeys(priced) if event]
        return self.purchases or ({"courses": Purchase("courses", courses)} if courses else {})


_PLAIN = {"hcvecon_format", "title", "analysis", "seed", "draws", "study", "observed", "counting"}
_PLAIN |= {"saved", "replicates", "own_strategies", "findings"}  # every other field is stored as JSON


def _read(key: str, value: Any) -> Any:
    return value if key in _PLAIN else json.loads(value)


def _write(key: str, value: Any) -> Any:
    return value if key in _PLAIN else json_text(value)


def read_record(result: xr.Dataset) -> ResultRecord:
    """The record of a result, of a search, or of an open archive of either."""
    return ResultRecord.from_attrs(result.attrs if isinstance(result, xr.Dataset) else {})


def has_record(dataset: object) -> bool:
    return isinstance(dataset, xr.Dataset) and "valuation" in dataset.attrs


def record_attrs(**fields: Any) -> dict[str, Any]:
    """Some fields as attributes, to add to a result that has the rest."""
    return ResultRecord.model_construct(**fields).to_attrs()


NO_RECORD = ResultRecord(valuation=Valuation(discount=0, compounding="yearly", start=0, units={}, items=[]))
