"""The arithmetic in which a model states its rates.

An expression is a formula, not a number: the engine works it out for every draw at every moment.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn, TypeAlias

from hcvecon.errors import InputError, finite
from hcvecon.parameters.schedule import Schedule

Labels: TypeAlias = str | Sequence[str]
Where: TypeAlias = Mapping[str, Labels]
Quantity: TypeAlias = "Expression | Schedule | float"
SO_FAR = " so far"


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """A formula. Combine formulas, numbers and schedules with + - * / and **."""

    operation: str
    operands: tuple["Expression", ...] = ()
    detail: Any = None
    axes: tuple[str, ...] = ()  # those of the source compartment that the value depends on

    def __add__(self, other: Quantity) -> "Expression":
        return _apply("add", self, other)

    def __radd__(self, other: Quantity) -> "Expression":
        return _apply("add", other, self)

    def __sub__(self, other: Quantity) -> "Expression":
        return _apply("subtract", self, other)

    def __rsub__(self, other: Quantity) -> "Expression":
        return _apply("subtract", other, self)

    def __mul__(self, other: Quantity) -> "Expression":
        return _apply("multiply", self, other)

    def __rmul__(self, other: Quantity) -> "Expression":
        return _apply("multiply", other, self)

    def __truediv__(self, other: Quantity) -> "Expression":
        return _apply("divide", self, other)

    def __rtruediv__(self, other: Quantity) -> "Expression":
        return _apply("divide", other, self)

    def __pow__(self, other: Quantity) -> "Expression":
        return _apply("power", self, other)

    def __rpow__(self, other: Quantity) -> "Expression":
        return _apply("power", other, self)

    def __neg__(self) -> "Expression":
        return _apply("subtract", 0, self)

    def _no_value(self, *_: object) -> NoReturn:
        raise InputError(
            "A formula has no value until the model runs, so `if`, min, max, math and numpy cannot use it. "
            "Use minimum, maximum, exp, log or by from hcvecon.declare."
        )

    # numpy looks for the last two by name.
    __bool__ = __float__ = __lt__ = __le__ = __gt__ = __ge__ = exp = log = _no_value


def as_expression(quantity: Quantity) -> Expression:
    if isinstance(quantity, Expression):
        return quantity
    if isinstance(quantity, Schedule):
        return Expression("varying", detail=quantity)
    return Expression("constant", detail=finite(quantity, "A term of a formula"))


def _apply(operation: str, *quantities: Quantity, detail: Any = None, axis: str | None = None) -> Expression:
    operands = tuple(as_expression(each) for each in quantities)
    axes = {name for each in operands for name in each.axes} | ({axis} if axis else set())
    return Expression(operation, operands, detail, tuple(sorted(axes)))


def parameter(name: str) -> Expression:
    """Refer to a parameter in a formula.

    Parameters
    ----------
    name : str
        A row of the parameter table, or a value that the model's start works out.

    Returns
    -------
    Expression
        Its value in each draw.

    Examples
    --------
    >>> from hcvecon import declare as d
    >>> rate = d.parameter("infection_rate") * d.share(d.people(stage="ill"), d.people())
    """
    return Expression("parameter", detail=name)


def lever(name: str) -> Expression:
    """Refer to a lever, which a strategy sets, in a formula.

    Parameters
    ----------
    name : str
        One of the model's levers.

    Returns
    -------
    Expression
        Its level, which may change over time.

    Examples
    --------
    >>> from hcvecon import declare as d
    >>> rate = d.rationed(d.lever("courses"), d.people(stage="ill"), 2)
    """
    return Expression("varying", detail=name)


def so_far(name: str) -> Expression:
    """A lever added up over all the years until now, such as the tests that a campaign has offered."""
    # The total of a sloping lever is a curve, and the solver takes straight pieces: see Profile.total_so_far.
    return lever(name + SO_FAR) + lever(name) * Schedule({0: 0, 4000: 2000}, "linear")


def people(weight: Quantity = 1, **where: Labels) -> Expression:
    """Count the people in the compartments that match.

    Parameters
    ----------
    weight : float or Expression
        How many times each person counts.
    **where : str or sequence of str
        The labels to match on each axis.

    Returns
    -------
    Expression
        People.

    Examples
    --------
    >>> from hcvecon import declare as d
    >>> ill = d.people(stage=["F3", "F4"])
    """
    return Expression("people", (as_expression(weight),), where)


def flow_total(name: str, **where: Labels) -> Expression:
    """Add up the flows out of the compartments that match.

    Parameters
    ----------
    name : str
        A flow's name, or an event that flows are counted as.
    **where : str or sequence of str
        The labels to match on each axis.

    Returns
    -------
    Expression
        People a year.

    Examples
    --------
    >>> from hcvecon import declare as d
    >>> incidence = d.flow_total("infection", injecting="current")
    """
    return Expression("flow total", (as_expression(1),), (name, where))


def among(formula: Expression, weight: Quantity) -> Expression:
    """`formula` with everyone in its totals counted `weight` times, as for a survey of some ages only."""
    if formula.operation in ("people", "flow total"):
        return replace(formula, operands=(formula.operands[0] * weight,))
    return replace(formula, operands=tuple(among(each, weight) for each in formula.operands))


def by(axis: str, cases: Mapping[str, Quantity]) -> Expression:
    """Choose a value by the stage or stratum that people are leaving.

    Parameters
    ----------
    axis : str
        The axis that the value depends on.
    cases : mapping
        A number or a formula for each of its labels.

    Returns
    -------
    Expression
        The value for each compartment.

    Examples
    --------
    >>> from hcvecon import declare as d
    >>> rate = d.by("sex", {"female": 0.01, "male": d.parameter("risk")})
    """
    return _apply("by", *cases.values(), detail=(axis, tuple(cases)), axis=axis)


def ramp(values: Mapping[float, Quantity], kind: str = "linear") -> Expression:
    """Make a schedule whose values are formulas, such as rates calibrated in every draw.

    Parameters
    ----------
    values : mapping
        A number or a formula for each year.
    kind : {"linear", "step"}
        As in `Schedule`.

    Returns
    -------
    Expression
        The value at each moment.

    Examples
    --------
    >>> from hcvecon import declare as d
    >>> rate = d.ramp({1990: d.parameter("early_rate"), 2010: d.parameter("late_rate")})
    """
    parts = (
        as_expression(value) * Schedule({other: float(other == year) for other in values}, kind)
        for year, value in values.items()
    )
    return sum(parts, as_expression(0))


def minimum(first: Quantity, second: Quantity) -> Expression:
    """Take the smaller of two quantities.

    Parameters
    ----------
    first, second : float or Expression
        The quantities.

    Returns
    -------
    Expression
        The smaller, at each moment.

    Examples
    --------
    >>> from hcvecon import declare as d
    >>> capped = d.minimum(d.lever("tests"), 1000)
    """
    return _apply("minimum", first, second)


def maximum(first: Quantity, second: Quantity) -> Expression:
    """Take the larger of two quantities.

    Parameters
    ----------
    first, second : float or Expression
        The quantities.

    Returns
    -------
    Expression
        The larger, at each moment.

    Examples
    --------
    >>> from hcvecon import declare as d
    >>> extra = d.maximum(d.lever("tests") - 1000, 0)
    """
    return _apply("maximum", first, second)


def capped(amount: Quantity, limit: Quantity) -> Expression:
    """`amount`, but no more than `limit`; neither may be negative. No amount means no flow to compute."""
    return _apply("capped", amount, limit)


def share(part: Quantity, whole: Quantity) -> Expression:
    """Divide a part by a whole that may be empty.

    Parameters
    ----------
    part, whole : float or Expression
        The numerator and the denominator.

    Returns
    -------
    Expression
        `part / whole`, and 0 where `whole` is 0.

    Examples
    --------
    >>> from hcvecon import declare as d
    >>> prevalence = d.share(d.people(stage="ill"), d.people())
    """
    return _apply("share", part, whole)


def rationed(supply: Quantity, eligible: Quantity, most: Quantity) -> Expression:
    """Share a yearly supply among those who are eligible.

    Parameters
    ----------
    supply, eligible, most : float or Expression
        The units a year, the people who share them, and the most that each can have a year.

    Returns
    -------
    Expression
        The rate per person a year.

    Examples
    --------
    >>> from hcvecon import declare as d
    >>> rate = d.rationed(d.lever("courses"), d.people(stage="ill"), 2)
    """
    return capped(share(supply, eligible), most)


def log(quantity: Quantity) -> Expression:
    """Take the natural logarithm.

    Parameters
    ----------
    quantity : float or Expression
        A positive quantity.

    Returns
    -------
    Expression
        Its logarithm.

    Examples
    --------
    >>> from hcvecon import declare as d
    >>> rate = -d.log(1 - d.parameter("risk"))
    """
    return _apply("log", quantity, 0)


def exp(quantity: Quantity) -> Expression:
    """Take the exponential.

    Parameters
    ----------
    quantity : float or Expression
        The exponent.

    Returns
    -------
    Expression
        e to that power.

    Examples
    --------
    >>> from hcvecon import declare as d
    >>> risk = 1 - d.exp(-d.parameter("rate"))
    """
    return _apply("exp", quantity, 0)


def annual_rate(probability: Quantity) -> Expression:
    """Convert an annual probability to a constant rate.

    Parameters
    ----------
    probability : float or Expression
        The probability of the event within a year.

    Returns
    -------
    Expression
        The rate a year, `-log(1 - probability)`.

    Examples
    --------
    >>> from hcvecon import declare as d
    >>> rate = d.annual_rate(d.parameter("yearly_risk"))
    """
    return -log(1 - as_expression(probability))
