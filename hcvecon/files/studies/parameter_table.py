"""Reads a parameter table, and converts each row to the unit that the model takes."""

import logging
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from hcvecon.errors import InputError, Problems, unknown
from hcvecon.files.reading.cells import (
    is_missing,
    key_of,
    looks_numeric,
    number_in,
    require_percentages,
    tidy,
)
from hcvecon.files.reading.currencies import require_currency
from hcvecon.files.reading.numbers import own_power, require_no_thousands_dot
from hcvecon.files.reading.table import FileTable, TableSource, has_columns, read_table
from hcvecon.files.reading.units import (
    LOOSE_UNIT,
    Unit,
    is_a_person,
    money_scale_in,
    read_unit,
    split_unit,
    times_a_year,
)
from hcvecon.files.studies.written_distributions import names_a_distribution, written_distribution
from hcvecon.parameters.distributions import Distribution
from hcvecon.parameters.table import Parameter

COLUMNS = (
    *("name", "value", "unit", "description", "source", "status", "distribution"),
    *("sd", "lower_95", "upper_95", "alpha", "beta", "min", "max", "low", "high", "scale", "group"),
)
_OTHER_NAMES = {"name": ("parameter",), "unit": ("units",)}
# Other people's names for arguments. They count only in a row that has a distribution and no spread.
_SPARE = {"se": ("standard error",), "shape": (), "rate": ()}
AMOUNTS = ("value", "low", "high", "sd", "se", "lower_95", "upper_95")  # in the row's unit
BOUNDS = ("min", "max")  # the same, or the name of another parameter
SHAPES = ("alpha", "beta", "scale", "shape", "rate")
# Words beside a currency that would change the amount, in a form that is not understood.
_UNCLEAR = re.compile(
    r"(?i)\b\d|month|week|quarter|annual|mensu|monat|\b(?:cents?|pence|mil|p[mw]|days?|bi|semi|half|twice)\b"
)
_COURSE = r"(?:.* )?(?:course|treatment|regimen|therapy)(?: .*)?"


@dataclass(frozen=True)
class Conversion:
    """A `power` of ten, which a number may repeat as in "40k", and the `periods` in one of the model's."""

    power: int = 0
    periods: float = 1.0

    @property
    def factor(self) -> float:
        return 10.0**self.power * self.periods


def read_parameters(
    source: TableSource,
    sheet: str | None,
    known: Mapping[str, Parameter] | None,
    problems: Problems,
    encoding: str | None = None,
    currency: str = "",
) -> dict[str, Parameter]:
    """The rows by name. `known` are the model's own, whose names these must keep and whose units they get.

    A price that names a currency must name the study's `currency`.
    """
    is_header, expected = has_columns(("name", "parameter"), "value"), "the columns name and value"
    table = read_table(source, is_header, expected, sheet, encoding=encoding)
    others = _OTHER_NAMES | _SPARE
    found = {name: table.find(name, *others.get(name, ())) for name in (*COLUMNS, *_SPARE)}
    positions = {name: position for name, position in found.items() if position is not None}
    positions |= _find_stray_distributions(table, positions, problems)
    names = table.text(positions["name"])
    spelling = {key_of(name): name for name in known or names}
    mark = table.mark(positions[name] for name in (*AMOUNTS, *BOUNDS, *SHAPES) if name in positions)
    reader = RowReader(table, positions, mark, spelling, problems, currency)
    rows: dict[str, Parameter] = {}
    for i, written in enumerate(names):
        name = spelling.get(key_of(written), written) if known else written
        before = len(problems.found)
        if not name:
            problems.add(table.place(i, "name"), "The name is missing.")
        elif known and name not in known:
            problems.add(table.place(i, "name"), unknown("parameter", name, known))
        elif name in rows:
            problems.add(table.place(i, "name"), f"{name} is given twice.")
        named, own = len(problems.found) == before, (known or {}).get(name)
        row = reader.read_parameter(i, name, own)
        if own is not None:
            # The status "assumed" has a missing value reported.
            status = "assumed" if row.value is None and own.value is not None else row.status
            row = replace(row, unit=own.unit, description=row.description or own.description, status=status)
        if len(problems.found) == before:
            for column, message in row.faults():
                problems.add(table.place(i, column), message)
        if named:
            rows[name] = row
    groups = {row.distribution.group for row in rows.values()} - {None}
    for i, (written, group) in enumerate(zip(names, table.text(positions.get("group")), strict=True)):
        fixed = rows.get(spelling.get(key_of(written), written))
        if group in groups and fixed and not fixed.uncertain:  # it leaves the other shares less room
            rows[fixed.name] = replace(fixed, distribution=Distribution(group=group))
            reader.read.add((i, positions["group"]))
    _report_unread(table, reader.read, problems)
    return rows


def _find_stray_distributions(
    table: FileTable, positions: dict[str, int], problems: Problems
) -> dict[str, int]:
    """A column of distributions under another heading must not leave its parameters fixed."""
    columns = [
        i
        for i in range(len(table.headings))
        if i not in positions.values() and any(map(names_a_distribution, table.text(i)))
    ]
    usual = table.text(positions.get("distribution"))
    if (
        len(columns) == 1
        and not any(usual)
        and not key_of(table.headings[columns[0]]).startswith(("note", "comm"))
    ):
        logging.getLogger("hcvecon").warning(
            f"{table.name}: the column {table.headings[columns[0]]!r} was read as the distributions."
        )
        return {"distribution": columns[0]}
    for column in columns:
        for row, text in enumerate(table.text(column)):
            if names_a_distribution(text) and is_missing(usual[row]):
                problems.add(
                    table.place(row, column),
                    f"{text!r} looks like a distribution, but this column is not read. Move it to the column "
                    "distribution, or write fixed there.",
                )
    return {}


def _report_unread(table: FileTable, read: set[tuple[int, int]], problems: Problems) -> None:
    unread = []
    for column, heading in enumerate(table.headings):
        texts = {row: text for row, text in enumerate(table.text(column)) if (row, column) not in read}
        texts = {row: text for row, text in texts.items() if not is_missing(text)}
        if not texts or key_of(heading) == "todo":
            continue
        partly = any(position == column for _, position in read)
        where = f" (in row {table.row_numbers[min(texts)]}, for one)" if partly else ""
        unread.append(repr(heading or f"column {column + 1}") + where)
        multiplies = key_of(heading) in ("scale", "multiplier", "factor")
        for row, text in texts.items():
            if _is_a_scale(text) or (multiplies and read_unit(text[:100]).power > 0):
                problems.add(
                    table.place(row, column),
                    f"{text!r} looks like a unit, but is not read here. Move it to the column unit.",
                )
    if unread:
        logging.getLogger("hcvecon").warning(
            f"{table.name}: these columns were not read: {', '.join(unread)}."
        )


def _is_a_scale(text: str) -> bool:
    unit = read_unit(text[:100])
    periodic = any(times_a_year(per) not in (None, 1) for per in unit.per)
    return unit == Unit(unit.power, unit.per) and (
        periodic or (unit.power > 0 and bool(LOOSE_UNIT.search(text)))
    )


@dataclass
class RowReader:
    """`read` gathers the cells that have been used, as (row, column)."""

    table: FileTable
    positions: Mapping[str, int]
    mark: str | None
    spelling: Mapping[str, str]
    problems: Problems
    currency: str
    read: set[tuple[int, int]] = field(default_factory=set)

    def read_parameter(self, row: int, name: str, own: Parameter | None) -> Parameter:
        """Faults are noted, and leave blanks. `own` is the model's row of that name."""
        self._take_cell(row, "name")
        unit, description, source, status = (
            tidy(self._take_cell(row, column)) for column in ("unit", "description", "source", "status")
        )
        convert = Conversion()
        with self.problems.at(self.table.place(row, self.positions.get("unit", self.positions["value"]))):
            convert = self._read_conversion(row, name, unit, own)
        value, low, high = (self._read_number(row, column, convert) for column in ("value", "low", "high"))
        distribution = Distribution()
        with self.problems.at(self.table.place(row, "distribution")):
            distribution = self._read_distribution(row, name, value, convert)
        is_a_price = (own.unit if own else unit).startswith("currency")
        if is_a_price:
            with self.problems.at(self.table.place(row, self.positions["value"])):
                require_currency(self._list_currency_cells(row), self.currency)
        if is_a_price or (own.unit if own else unit) == "people":
            cell = tidy(self._take_cell(row, "value"))
            # A program may write a price to three decimals, but never with a 0 as the last.
            if value and not convert.power and (cell.endswith("0") or not is_a_price):
                with self.problems.at(self.table.place(row, self.positions["value"])):
                    require_no_thousands_dot(cell, value / convert.periods)
        if is_a_price and value == 0 and distribution.family in ("gamma", "lognormal"):
            self._warn(row, f"{name} is 0, so it is 0 in every draw, and its distribution is not used.")
            distribution = Distribution()
        if own and value is not None and convert != Conversion():
            self._warn(
                row, f"{name} is in {unit or 'a scale'!r}, so it was read as {value:,.10g} ({own.unit})."
            )
        return Parameter(name, value, unit, distribution, low, high, description, source, status.casefold())

    def _take_cell(self, row: int, column: str) -> Any:
        if column not in self.positions:
            return ""
        self.read.add((row, self.positions[column]))
        return self.table.cells[self.positions[column]][row]

    def _list_currency_cells(self, row: int) -> list[Any]:
        """A title counts only if it speaks of prices."""
        columns = [self.positions[name] for name in (*AMOUNTS, *BOUNDS, "unit") if name in self.positions]
        columns += [i for i, heading in enumerate(self.table.headings) if key_of(heading) == "currency"]
        cells = [self.table.cells[i][row] for i in columns]
        titles = [" ".join(line) for line in self.table.above]
        priced = [title for title in titles if re.search(r"(?i)(?:price|cost)s? .*\bin ", title)]
        return [*cells, self.table.headings[self.positions["value"]], *priced]

    def _warn(self, row: int, remark: str) -> None:
        logging.getLogger("hcvecon").warning(f"{self.table.place(row)}: {remark}")

    def _read_conversion(self, row: int, name: str, unit: str, own: Parameter | None) -> Conversion:
        if own is None:
            if read_unit(unit).power > 0 and LOOSE_UNIT.search(unit):
                self._warn(
                    row, f"the model gets {name} as it is written, so it must allow for {unit!r} itself."
                )
            return Conversion()
        convert, money = find_conversion(name, unit, own.unit), own.unit.startswith("currency")
        heading = self.table.headings[self.positions["value"]]
        line, power = money_scale_in(self.table.above) if money and not convert.power else ("", 0)
        if power and not split_unit(heading)[1]:
            raise InputError(f"The line {line!r} gives a scale. Put the unit of each price in this column.")
        if split_unit(heading)[1] and not money and split_unit(heading)[1] != convert.power:
            raise InputError(
                f"It is not clear whether the scale in {heading!r} is for {name}. Put it in its unit."
            )
        written = tidy(self._take_cell(row, "value"))
        if own.unit in ("years", "months", "weeks") and own_power(written) > 0:
            raise InputError(f"{written!r} is not a number of {own.unit}. Write the number alone.")
        if convert.power < 0:
            require_percentages([self._take_cell(row, "value")], self.mark)
        return convert

    def _read_power(self, column: str, convert: Conversion) -> int:
        """A scale over the values is also that of the columns beside them, unless they have their own."""
        powers = (split_unit(self.table.headings[self.positions[each]])[1] for each in (column, "value"))
        headed = next(filter(None, powers), 0)
        if headed and convert.power and headed != convert.power:
            raise InputError("The heading gives one scale, and the unit gives another. Keep one of them.")
        return headed or convert.power

    def _read_number(self, row: int, column: str, convert: Conversion | None) -> Any:
        cell = self._take_cell(row, column)
        with self.problems.at(self.table.place(row, self.positions.get(column))):
            if is_missing(cell):
                return None
            if column in BOUNDS and not looks_numeric(cell):
                if key_of(tidy(cell)) not in self.spelling:
                    raise unknown("parameter", tidy(cell), self.spelling.values())
                return self.spelling[key_of(tidy(cell))]
            if convert is None:
                return number_in(cell, self.mark, blank=False)
            return number_in(cell, self.mark, False, self._read_power(column, convert)) * convert.periods
        return None

    def _read_distribution(
        self, row: int, name: str, value: float | None, convert: Conversion
    ) -> Distribution:
        """Arguments may be in the distribution's own cell or in columns, and are in the row's unit."""
        text = tidy(self._take_cell(row, "distribution"))
        factor = replace(convert, power=self._read_power("value", convert)).factor
        of_a_share = key_of(text).startswith(("beta", "dir")) and factor < 1
        factor = 1.0 if of_a_share else factor
        written, remark = written_distribution(text, value and value / factor, self.mark)
        if remark:
            self._warn(row, f"for {name}, {remark}")
        given = {
            column: self._read_number(row, column, convert)
            for column in ("sd", "lower_95", "upper_95", *BOUNDS)
        }
        shapes = {column: self._read_number(row, column, None) for column in ("alpha", "beta")}
        if written.family != "fixed" and not any(
            [*written.arguments().keys() - {"group"}, given["sd"], given["lower_95"]]
        ):
            shapes = self._add_spare_shapes(row, written.family, shapes)
            if shapes["alpha"] is None and "uniform" not in written.family:
                given["sd"] = self._read_number(row, "se", convert)
        if written.family == "dirichlet":
            given["group"] = tidy(self._take_cell(row, "group")) or None
        merged = rescale_distribution(written, factor).arguments()
        for column, number in (
            rescale_distribution(Distribution(written.family, **shapes), factor).arguments() | given
        ).items():
            if number is not None and not _is_same(merged.setdefault(column, number), number):
                if column != "group":
                    raise InputError(f"{text!r} and the column {column} disagree. Keep one of them.")
                merged[column] = number
        return Distribution(written.family, **merged)  # type: ignore[arg-type]

    def _add_spare_shapes(self, row: int, family: str, shapes: dict[str, Any]) -> dict[str, Any]:
        if family == "gamma":
            for spare, column in (("shape", "alpha"), ("rate", "beta"), ("scale", "scale")):
                if shapes.get(column) is None:
                    shapes[column] = self._read_number(row, spare, None)
        return shapes


def _is_same(first: float | str, second: float | str) -> bool:
    if isinstance(first, str) or isinstance(second, str):
        return first == second
    return math.isclose(first, second)


def find_conversion(name: str, written: str, own: str) -> Conversion:
    """Money may be in any currency, scale and period. Other units must be the model's, but for a scale."""
    if not written or written == own:
        return Conversion()
    refusal = InputError(f"The model takes {name} in {own!r}, not {written!r}. Convert the value.")
    unit, wanted = read_unit(written), read_unit(own)
    if not own.startswith("currency"):
        if key_of(written) == key_of(own) and "%" not in written:
            return Conversion()
        # A scale may stand alone, as "thousands" or "%" do. A lone "m" is more likely months.
        fits = own in ("probability", "share") if unit.power < 0 else re.fullmatch(r"[\w' ,]{3,}", written)
        alone = fits and unit == Unit(unit.power)
        if unit.power and (alone or (key_of(unit.rest), unit.per) == (key_of(wanted.rest), wanted.per)):
            return Conversion(unit.power - wanted.power)
        raise refusal
    if unit.power < 0 or _UNCLEAR.search(unit.rest):
        raise refusal
    (times, things), (own_times, own_things) = _split_divisors(unit), _split_divisors(wanted)
    if len(times) > len(own_times) or any(not _is_same_thing(each, own_things, own_times) for each in things):
        raise refusal
    return Conversion(unit.power - wanted.power, times[0] / own_times[0] if times else 1.0)


def _split_divisors(unit: Unit) -> tuple[list[float], list[str]]:
    """The periods that an amount is for, as times a year, and the other things."""
    periods = {per: times_a_year(per) for per in unit.per}
    things = [per for per, times in periods.items() if times is None and not is_a_person(per)]
    return [times for times in periods.values() if times], things


def _is_same_thing(thing: str, own_things: list[str], own_times: list[float]) -> bool:
    if any(re.fullmatch(_COURSE, own) for own in own_things):
        return bool(re.fullmatch(_COURSE, thing)) and not re.match(r"[\d,]+ |(?:day|week|month)", thing)
    if re.search(r"\b\d|cycle|thousand|million|hundred|year|month|week|day", thing):
        return False
    # A model that names no thing counts events or people, and the user's word for one is as good as any.
    return any(own.rstrip("s") in thing for own in own_things) or not (
        own_things or (own_times and _is_event(thing))
    )


def _is_event(thing: str) -> bool:
    return bool(
        re.search(r"course|visit|episode|event|test|dose|admission|pack|bottle|pill|tablet|session", thing)
    )


def rescale_distribution(given: Distribution, factor: float) -> Distribution:
    """The distribution of `factor` times a quantity that has this one."""
    if factor == 1:
        return given
    if given.family in ("beta", "dirichlet"):  # of a share from 0 to 1, however the value is written
        if given.alpha is not None:
            return given
    elif given.beta is not None:
        given = replace(given, beta=given.beta / factor)
    amounts = {name: getattr(given, name) for name in ("sd", "lower_95", "upper_95", "min", "max", "scale")}
    return replace(given, **{name: x * factor for name, x in amounts.items() if isinstance(x, float | int)})  # type: ignore[arg-type]
