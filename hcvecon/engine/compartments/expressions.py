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
    """A row of the parameter table, or a value that the model's start works out.

    The answer is a formula for the parameter of this `name`.

    >>> from hcvecon import declare as d
    >>> rate = d.parameter("infection_rate") * d.share(d.people(stage="ill"), d.people())
    """
    return Expression("parameter", detail=name)


def lever(name: str) -> Expression:
    """What a strategy sets. It may change over time.

    The answer is a formula for the lever of this `name`.

    >>> from hcvecon import declare as d
    >>> rate = d.rationed(d.lever("courses"), d.people(stage="ill"), 2)
    """
    return Expression("varying", detail=name)


def so_far(name: str) -> Expression:
    """A lever added up over all the years until now, such as the tests that a campaign has offered."""
    # The total of a sloping lever is a curve, and the solver takes straight pieces: see Profile.total_so_far.
    return lever(name + SO_FAR) + lever(name) * Schedule({0: 0, 4000: 2000}, "linear")


def people(weight: Quantity = 1, **where: Labels) -> Expression:
    """The number of people in the compartments that match, each counted `weight` times.

    The keywords `where` map axes to labels. The answer is a formula.

    >>> from hcvecon import declare as d
    >>> ill = d.people(stage=["F3", "F4"])
    """
    return Expression("people", (as_expression(weight),), where)


def flow_total(name: str, **where: Labels) -> Expression:
    """People a year in the flows of this name, or counted as this event, out of matching compartments.

    That is its `name`, and the keywords `where` map axes to labels. The answer is a formula.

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
    """A value that depends on the compartment that people are leaving: its stage or one of its strata.

    `cases` maps each label of the `axis` to a number or a formula.

    >>> from hcvecon import declare as d
    >>> rate = d.by("sex", {"female": 0.01, "male": d.parameter("risk")})
    """
    return _apply("by", *cases.values(), detail=(axis, tuple(cases)), axis=axis)


def ramp(values: Mapping[float, Quantity], kind: str = "linear") -> Expression:
    """A schedule whose values are formulas, such as rates calibrated in every draw.

    `values` maps years to formulas, and `kind` is "linear" or "step". The answer is a formula.

    >>> from hcvecon import declare as d
    >>> rate = d.ramp({1990: d.parameter("early_rate"), 2010: d.parameter("late_rate")})
    """
    parts = (
        as_expression(value) * Schedule({other: float(other == year) for other in values}, kind)
        for year, value in values.items()
    )
    return sum(parts, as_expression(0))


def minimum(first: Quantity, second: Quantity) -> Expression:
    """The smaller of two.

    `first` and `second` are numbers or formulas, and the answer is a formula.

    >>> from hcvecon import declare as d
    >>> capped = d.minimum(d.lever("tests"), 1000)
    """
    return _apply("minimum", first, second)


def maximum(first: Quantity, second: Quantity) -> Expression:
    """The larger of two.

    `first` and `second` are numbers or formulas, and the answer is a formula.

    >>> from hcvecon import declare as d
    >>> extra = d.maximum(d.lever("tests") - 1000, 0)
    """
    return _apply("maximum", first, second)


def capped(amount: Quantity, limit: Quantity) -> Expression:
    """`amount`, but no more than `limit`; neither may be negative. No amount means no flow to compute."""
    return _apply("capped", amount, limit)


def share(part: Quantity, whole: Quantity) -> Expression:
    """`part / whole`, and 0 where `whole` is 0.

    `part` and `whole` are numbers or formulas, and the answer is a formula.

    >>> from hcvecon import declare as d
    >>> prevalence = d.share(d.people(stage="ill"), d.people())
    """
    return _apply("share", part, whole)


def rationed(supply: Quantity, eligible: Quantity, most: Quantity) -> Expression:
    """The rate per person when a yearly `supply` is shared by the `eligible`, up to `most` each a year.

    >>> from hcvecon import declare as d
    >>> rate = d.rationed(d.lever("courses"), d.people(stage="ill"), 2)
    """
    return capped(share(supply, eligible), most)


def log(quantity: Quantity) -> Expression:
    """The natural logarithm.

    `quantity` is a number or a formula, and the answer is a formula.

    >>> from hcvecon import declare as d
    >>> rate = -d.log(1 - d.parameter("risk"))
    """
    return _apply("log", quantity, 0)


def exp(quantity: Quantity) -> Expression:
    """The exponential.

    `quantity` is a number or a formula, and the answer is a formula.

    >>> from hcvecon import declare as d
    >>> risk = 1 - d.exp(-d.parameter("rate"))
    """
    return _apply("exp", quantity, 0)


def annual_rate(probability: Quantity) -> Expression:
    """The constant rate at which an event has this probability within a year.

    `probability` is a number or a formula, and the answer is a formula.

    >>> from hcvecon import declare as d
    >>> rate = d.annual_rate(d.parameter("yearly_risk"))
    """
    return -log(1 - as_expression(probability))
