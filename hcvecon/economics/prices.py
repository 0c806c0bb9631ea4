"""What a model's person-years and events cost, and what its health states are worth."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import prod
from typing import Any

from hcvecon.economics.effects import QALY

TREATMENT = "treatment"  # the cost category that holds the price of a course
PROGRAMME = "programme"  # the one that holds a prevention programme's own cost
HEALTH_SYSTEM, SOCIETAL = "health system", "societal"


def _tidy_where(item: Any) -> None:
    """Bare labels are stages, and a label that is given as a number, such as a tunnel's step, is its text."""

    def as_text(given: Any) -> Any:
        if isinstance(given, str):
            return given
        if isinstance(given, Iterable):
            return (tuple if isinstance(given, tuple) else list)(map(as_text, given))
        return f"{given:g}" if isinstance(given, float) else str(given)

    where = {"stage": item.where} if isinstance(item.where, str | list | tuple) else item.where
    if isinstance(where, Mapping):
        object.__setattr__(item, "where", {axis: as_text(given) for axis, given in where.items()})


@dataclass(frozen=True)
class Cost:
    """A price for each year lived in some compartments, or for each event there.

    Parameters
    ----------
    category : str
        What results add it up under.
    value : str or sequence of str
        A parameter, or several to multiply. Users may change them on a result, unless a flow uses them too.
    where : mapping, optional
        Labels by axis. A bare label or list means stages.
    event : str, optional
        The event that is priced, in place of years.
    factor : float
        What the value is multiplied by.
    lever : str, optional
        The price is counted in proportion to this lever's value at the time.

    Examples
    --------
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
        _tidy_where(self)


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
        _tidy_where(self)


class Utility(_HealthItem):
    """QALYs for each year lived in some compartments.

    Entries add up, so a loss has `factor=-1`.

    Parameters
    ----------
    value, where, event, factor, lever : optional
        As in `Cost`.

    Examples
    --------
    >>> Utility("loss", "ill", factor=-1).where
    {'stage': 'ill'}
    """


class Disability(_HealthItem):
    """A disability weight for each year lived in some compartments: the YLD of DALYs.

    Parameters
    ----------
    value, where, event, factor, lever : optional
        As in `Cost`.

    Examples
    --------
    >>> Disability("weight", "cancer").where
    {'stage': 'cancer'}
    """


class LifeLost(_HealthItem):
    """The years of life lost at each death: the YLL of DALYs.

    They are discounted from the time of death over their whole length, even past the horizon.

    Parameters
    ----------
    value, where, event, factor, lever : optional
        As in `Cost`. The years are the life expectancy that `value` names, times `factor`; with `value=()`,
        `factor` itself.

    Examples
    --------
    >>> LifeLost((), {"age": "60+"}, "death", factor=15).factor
    15
    """


Item = Cost | Utility | Disability | LifeLost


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


def unit_value(item: Item, values: Mapping[str, Any]) -> tuple[Any, Any]:
    """What one person-year or event is worth at these parameter values, and the years for which that lasts.

    The years are None for whatever is over at once. A death's loss is so much in each of its years.
    """
    value = prod((values[name] for name in names_in(item)), start=item.factor)
    if isinstance(item, LifeLost):
        return 1.0, value
    return value, item.years if isinstance(item, OutputLost) else None
