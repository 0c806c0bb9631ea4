"""What a model's person-years and events cost, and what its health states are worth."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from hcvecon.economics.effects import QALY
from hcvecon.errors import InputError

TREATMENT = "treatment"  # the cost category that holds the price of a course
PROGRAMME = "programme"  # the one that holds a prevention programme's own cost
HEALTH_SYSTEM, SOCIETAL = "health system", "societal"


def _with_bare_labels_as_stages(item: Any) -> None:
    if isinstance(item.where, str | list | tuple):
        object.__setattr__(item, "where", {"stage": item.where})


@dataclass(frozen=True)
class Cost:
    """A price for each year lived in the compartments that match `where`, or for each `event` there.

    `value` names a parameter, or several to multiply. Users may change them on a saved result, unless a flow
    uses them too. `where` maps axes to labels, and a bare label or list means stages. With a `lever`, the
    price is counted in proportion to that lever's value at the time. Results add it up under its `category`,
    times `factor`.

    >>> Cost("drug", "price", "ill", lever="drug").where
    {'stage': 'ill'}
    """

    category: str
    value: str | Sequence[str]
    where: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    event: str | None = None
    factor: float = 1.0
    lever: str | None = None

    def __post_init__(self) -> None:
        _with_bare_labels_as_stages(self)


@dataclass(frozen=True)
class OutputLost(Cost):
    """Work that is lost, which counts only from the societal perspective.

    A death loses `years` of it, which are discounted over their length from the time of death.
    """

    years: float | None = None


@dataclass(frozen=True)
class _HealthItem:
    value: str | Sequence[str]
    where: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    event: str | None = None
    factor: float = 1.0
    lever: str | None = None

    def __post_init__(self) -> None:
        _with_bare_labels_as_stages(self)


class Utility(_HealthItem):
    """QALYs for each year lived in the compartments that match. Entries add up: a loss has `factor=-1`.

    `value`, `where`, `event`, `factor` and `lever` are as in `Cost`.

    >>> Utility("loss", "ill", factor=-1).where
    {'stage': 'ill'}
    """


class Disability(_HealthItem):
    """A disability weight for each year lived in the compartments that match: the YLD of DALYs.

    `value`, `where`, `event`, `factor` and `lever` are as in `Cost`.

    >>> Disability("weight", "cancer").where
    {'stage': 'cancer'}
    """


class LifeLost(_HealthItem):
    """The years of life lost at each `event`, a death, in the strata that match: the YLL of DALYs.

    They are the life expectancy that `value` names, times `factor`; with `value=()`, `factor` itself. They
    are discounted from the time of death over their whole length, even past the horizon. `where` and `lever`
    are as in `Cost`.

    >>> LifeLost((), {"age": "60+"}, "death", factor=15).factor
    15
    """


Item = Cost | Utility | Disability | LifeLost
_KINDS = {kind.__name__: kind for kind in (Cost, OutputLost, Utility, Disability, LifeLost)}


def names_in(item: Item) -> list[str]:
    return [item.value] if isinstance(item.value, str) else list(item.value)


def is_societal(perspective: str) -> bool:
    """A study names its perspective in its own words, and any other is taken for the health system's."""
    return perspective.strip().casefold() in (SOCIETAL, "society")


def is_counted(item: Item, effect: str, perspective: str) -> bool:
    """Whether an item is part of the costs or the health of an analysis in this measure."""
    if isinstance(item, OutputLost):
        return is_societal(perspective)
    return isinstance(item, Cost) or isinstance(item, Utility) == (effect == QALY.name)


def worth(item: Item, values: Mapping[str, Any]) -> tuple[Any, Any]:
    """What one person-year or event is worth at these parameter values, and the years for which that lasts.

    The years are None for whatever is over at once. A death's loss is so much in each of its years.
    """
    value = prod((values[name] for name in names_in(item)), start=item.factor)
    if isinstance(item, LifeLost):
        return 1.0, value
    return value, item.years if isinstance(item, OutputLost) else None


def programme_in(result: xr.Dataset) -> list[str]:
    """The categories of a result's costs that a programme pays for. The rest follow from the epidemic."""
    if "programme" in result.attrs:
        return json.loads(result.attrs["programme"])
    # Before format 3, only the levers' labels said, if anything did.
    named = {label[2] for label in json.loads(result.attrs.get("lever_labels", "{}")).values() if label[2:]}
    categories = dict.fromkeys(item.category for item in described(result)[0] if isinstance(item, Cost))
    return [each for each in categories if each in (named - {None} or {TREATMENT, PROGRAMME})]


def describe(items: Sequence[Item], units: Mapping[str, str], economics: Mapping[str, Any]) -> str:
    """All that valuation needs, as the text that a result carries. Only names in `units` can be changed."""
    used = {name: units[name] for item in items for name in names_in(item) if name in units}
    listed = [{**asdict(item), "kind": type(item).__name__} for item in items]
    for each in listed:
        if each["lever"] is None:
            del each["lever"]
    return json.dumps({**economics, "units": used, "items": listed})


def described(result: xr.Dataset) -> tuple[list[Item], dict[str, Any]]:
    """The items and the settings that `describe` wrote on a result."""
    if not isinstance(result, xr.Dataset) or "valuation" not in result.attrs or "person_years" not in result:
        raise InputError("This needs a result of simulate or load, with its person-years and its attributes.")
    if "time" not in result["person_years"].dims or not np.allclose(
        np.diff(result["time"]), result["interval"][1:], rtol=0, atol=1e-6
    ):
        raise InputError(
            "Some of this result's times were left out, and with them the years that they stand for. "
            "Keep them all, and use horizon= to stop early."
        )
    if not {"stratum", "stage"} <= set(result.coords):
        raise InputError("This result has been summed over strata or stages. Use simulate's by= for that.")
    if (
        "priced" in result
        and result["priced"].attrs["cells"] != result["stratum"].size * result["stage"].size
    ):
        raise InputError(
            "Part of this result cannot be valued alone, because a price needs a stratum that `by` summed "
            "over. Simulate without by=, then select."
        )
    settings = json.loads(result.attrs["valuation"])
    # Format 1 named no kinds, and had only these two.
    kinds = [item.pop("kind", "Cost" if "category" in item else "Utility") for item in settings["items"]]
    return [_KINDS[kind](**item) for kind, item in zip(kinds, settings.pop("items"), strict=True)], settings
