"""What the user says about a PSA table's columns and rows, with `columns=` or `--column`."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from hcvecon.errors import InputError, finite, unknown
from hcvecon.files.reading.cells import number_in, tidy
from hcvecon.files.reading.table import FileTable

MEASURES = ("cost", "effect")
_LISTS = ("parameters", "ignore", "strategies", "sum", "skip_rows")
_ROLES = (*MEASURES, "qaly", "daly", "draw", "strategy", *_LISTS, "where", "cost_scale", "effect_scale")
_EFFECTS = ("qaly", "daly", "daly averted")
ROW_ORDER = "row order"


@dataclass
class ColumnChoices:
    """`measures` has, for cost and effect, each heading that was named and the strategy that it is for."""

    measures: dict[str, list[tuple[str, str | None]]] = field(default_factory=dict)
    scales: dict[str, float] = field(default_factory=dict)
    where: dict[str, str] = field(default_factory=dict)
    draw: list[str] = field(default_factory=list)
    strategy: list[str] = field(default_factory=list)
    parameters: list[str] = field(default_factory=list)
    ignore: list[str] = field(default_factory=list)
    strategies: list[str] = field(default_factory=list)
    sum: list[str] = field(default_factory=list)
    skip_rows: list[str] = field(default_factory=list)
    effect: str | None = None

    @property
    def by_row_order(self) -> bool:
        return self.draw == [ROW_ORDER]

    def require_columns(self, tables: list[FileTable]) -> None:
        """A choice that fits no table would otherwise be passed over in silence."""
        draw = [] if self.by_row_order else self.draw
        for name in [*draw, *self.strategy, *self.parameters, *self.ignore, *self.sum, *self.where]:
            if not any(table.named([name]) for table in tables):
                known = [heading for table in tables for heading in table.headings]
                raise InputError(f"{tables[0].name}: {unknown('column', name, known)}")


def checked_choices(columns: Mapping[str, Any] | None, effect: str | None) -> ColumnChoices:
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns must be a mapping such as {{'cost': 'c_total'}}, not {columns!r}.")
    choices = ColumnChoices()
    for role, given in (columns or {}).items():
        if role not in _ROLES:
            raise InputError(f"In columns: {unknown('role', role, _ROLES)}")
        if role in ("qaly", "daly"):
            role, effect = "effect", effect or role
        if isinstance(given, Collection) and len(given) == 0:
            raise InputError(f"In columns, {role} is empty.")
        if role.endswith("_scale"):
            scale = finite(number_in(given, ".", blank=False) if isinstance(given, str) else given, role)
            if scale == 0:
                raise InputError(f"{role} cannot be 0.")
            choices.scales[role.removesuffix("_scale")] = scale
        elif isinstance(given, Mapping) and role in MEASURES:
            choices.measures[role] = [(tidy(heading), tidy(name)) for name, heading in given.items()]
        elif isinstance(given, Mapping) != (role == "where"):
            raise InputError(
                f"In columns, {role} cannot be {given!r}. Only where, cost and effect take pairs."
            )
        elif role == "where":
            choices.where = {tidy(heading): tidy(value) for heading, value in given.items()}
        elif role in MEASURES:
            choices.measures[role] = [(heading, None) for heading in _list_texts(given)]
        else:
            setattr(choices, role, _list_texts(given))
    if effect is not None:
        choices.effect = re.sub(r"[\W_]+", " ", str(effect).casefold()).replace("alys", "aly")
        if choices.effect not in _EFFECTS:
            raise unknown("effect", effect, _EFFECTS)
    return choices


def _list_texts(given: Any) -> list[str]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return [tidy(each) for each in (given if several else [given])]


def columns_from_flags(flags: Iterable[str]) -> dict[str, Any]:
    """What `columns=` takes, from the texts of `--column`.

    >>> columns_from_flags(["cost=c_total", "where:dr=0.03", "ignore=a", "ignore=b"])
    {'cost': 'c_total', 'where': {'dr': '0.03'}, 'ignore': ['a', 'b']}
    """
    columns: dict[str, Any] = {}
    for flag in flags:
        left, equals, value = (part.strip() for part in flag.partition("="))
        role, _, name = (part.strip() for part in left.partition(":"))
        if not (role and equals and value) or (
            role in columns and isinstance(columns[role], dict) != bool(name)
        ):
            raise InputError(
                f"--column {flag}: expected ROLE=HEADING, such as cost=c_total, or ROLE:NAME=HEADING for "
                "every column of that role, such as cost:usual=c1."
            )
        if name:
            columns.setdefault(role, {})[name] = value
        else:
            columns[role] = [*_list_texts(columns[role]), value] if role in columns else value
    return columns
