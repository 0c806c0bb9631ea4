"""Reads one row of a parameter table into the model's own unit."""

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
from hcvecon.files.reading.numbers import own_power, require_no_thousands_dot
from hcvecon.files.reading.table import FileTable
from hcvecon.files.reading.units import LOOSE_UNIT, money_scale_in, read_unit, split_unit
from hcvecon.files.studies.conversion import Conversion, conversion, rescaled
from hcvecon.files.studies.currencies import require_currency
from hcvecon.files.studies.written_distributions import written_distribution
from hcvecon.parameters.distributions import Distribution
from hcvecon.parameters.table import Parameter

AMOUNTS = ("value", "low", "high", "sd", "se", "lower_95", "upper_95")  # in the row's unit
BOUNDS = ("min", "max")  # the same, or the name of another parameter
SHAPES = ("alpha", "beta", "scale", "shape", "rate")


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

    def parameter(self, row: int, name: str, own: Parameter | None) -> Parameter:
        """Faults are noted, and leave blanks. `own` is the model's row of that name."""
        self._cell(row, "name")
        unit, description, source, status = (
            tidy(self._cell(row, column)) for column in ("unit", "description", "source", "status")
        )
        convert = Conversion()
        with self.problems.at(self.table.place(row, self.positions.get("unit", self.positions["value"]))):
            convert = self._conversion(row, name, unit, own)
        value, low, high = (self._number(row, column, convert) for column in ("value", "low", "high"))
        distribution = Distribution()
        with self.problems.at(self.table.place(row, "distribution")):
            distribution = self._distribution(row, name, value, convert)
        is_a_price = (own.unit if own else unit).startswith("currency")
        if is_a_price:
            with self.problems.at(self.table.place(row, self.positions["value"])):
                require_currency(self._where_a_currency_may_be(row), self.currency)
        if is_a_price or (own.unit if own else unit) == "people":
            cell = tidy(self._cell(row, "value"))
            # A program may write a price to three decimals, but never with a 0 as the last.
            if value and not convert.power and (cell.endswith("0") or not is_a_price):
                with self.problems.at(self.table.place(row, self.positions["value"])):
                    require_no_thousands_dot(cell, value / convert.periods)
        if is_a_price and value == 0 and distribution.family in ("gamma", "lognormal"):
            self._say(row, f"{name} is 0, so it is 0 in every draw, and its distribution is not used.")
            distribution = Distribution()
        if own and value is not None and convert != Conversion():
            self._say(
                row, f"{name} is in {unit or 'a scale'!r}, so it was read as {value:,.10g} ({own.unit})."
            )
        return Parameter(name, value, unit, distribution, low, high, description, source, status.casefold())

    def _cell(self, row: int, column: str) -> Any:
        if column not in self.positions:
            return ""
        self.read.add((row, self.positions[column]))
        return self.table.cells[self.positions[column]][row]

    def _where_a_currency_may_be(self, row: int) -> list[Any]:
        """A title counts only if it speaks of prices."""
        columns = [self.positions[name] for name in (*AMOUNTS, *BOUNDS, "unit") if name in self.positions]
        columns += [i for i, heading in enumerate(self.table.headings) if key_of(heading) == "currency"]
        cells = [self.table.cells[i][row] for i in columns]
        titles = [" ".join(line) for line in self.table.above]
        priced = [title for title in titles if re.search(r"(?i)(?:price|cost)s? .*\bin ", title)]
        return [*cells, self.table.headings[self.positions["value"]], *priced]

    def _say(self, row: int, remark: str) -> None:
        logging.getLogger("hcvecon").warning(f"{self.table.place(row)}: {remark}")

    def _conversion(self, row: int, name: str, unit: str, own: Parameter | None) -> Conversion:
        if own is None:
            if read_unit(unit).power > 0 and LOOSE_UNIT.search(unit):
                self._say(
                    row, f"the model gets {name} as it is written, so it must allow for {unit!r} itself."
                )
            return Conversion()
        convert, money = conversion(name, unit, own.unit), own.unit.startswith("currency")
        heading = self.table.headings[self.positions["value"]]
        line, power = money_scale_in(self.table.above) if money and not convert.power else ("", 0)
        if power and not split_unit(heading)[1]:
            raise InputError(f"The line {line!r} gives a scale. Put the unit of each price in this column.")
        if split_unit(heading)[1] and not money and split_unit(heading)[1] != convert.power:
            raise InputError(
                f"It is not clear whether the scale in {heading!r} is for {name}. Put it in its unit."
            )
        written = tidy(self._cell(row, "value"))
        if own.unit in ("years", "months", "weeks") and own_power(written) > 0:
            raise InputError(f"{written!r} is not a number of {own.unit}. Write the number alone.")
        if convert.power < 0:
            require_percentages([self._cell(row, "value")], self.mark)
        return convert

    def _power(self, column: str, convert: Conversion) -> int:
        """A scale over the values is also that of the columns beside them, unless they have their own."""
        powers = (split_unit(self.table.headings[self.positions[each]])[1] for each in (column, "value"))
        headed = next(filter(None, powers), 0)
        if headed and convert.power and headed != convert.power:
            raise InputError("The heading gives one scale, and the unit gives another. Keep one of them.")
        return headed or convert.power

    def _number(self, row: int, column: str, convert: Conversion | None) -> Any:
        cell = self._cell(row, column)
        with self.problems.at(self.table.place(row, self.positions.get(column))):
            if is_missing(cell):
                return None
            if column in BOUNDS and not looks_numeric(cell):
                if key_of(tidy(cell)) not in self.spelling:
                    raise unknown("parameter", tidy(cell), self.spelling.values())
                return self.spelling[key_of(tidy(cell))]
            if convert is None:
                return number_in(cell, self.mark, blank=False)
            return number_in(cell, self.mark, False, self._power(column, convert)) * convert.periods
        return None

    def _distribution(self, row: int, name: str, value: float | None, convert: Conversion) -> Distribution:
        """Arguments may be in the distribution's own cell or in columns, and are in the row's unit."""
        text = tidy(self._cell(row, "distribution"))
        factor = replace(convert, power=self._power("value", convert)).factor
        of_a_share = key_of(text).startswith(("beta", "dir")) and factor < 1
        factor = 1.0 if of_a_share else factor
        written, remark = written_distribution(text, value and value / factor, self.mark)
        if remark:
            self._say(row, f"for {name}, {remark}")
        given = {
            column: self._number(row, column, convert) for column in ("sd", "lower_95", "upper_95", *BOUNDS)
        }
        shapes = {column: self._number(row, column, None) for column in ("alpha", "beta")}
        if written.family != "fixed" and not any(
            [*written.arguments().keys() - {"group"}, given["sd"], given["lower_95"]]
        ):
            shapes = self._with_spares(row, written.family, shapes)
            if shapes["alpha"] is None and "uniform" not in written.family:
                given["sd"] = self._number(row, "se", convert)
        if written.family == "dirichlet":
            given["group"] = tidy(self._cell(row, "group")) or None
        merged = rescaled(written, factor).arguments()
        for column, number in (
            rescaled(Distribution(written.family, **shapes), factor).arguments() | given
        ).items():
            if number is not None and not _same(merged.setdefault(column, number), number):
                if column != "group":
                    raise InputError(f"{text!r} and the column {column} disagree. Keep one of them.")
                merged[column] = number
        return Distribution(written.family, **merged)  # type: ignore[arg-type]

    def _with_spares(self, row: int, family: str, shapes: dict[str, Any]) -> dict[str, Any]:
        if family == "gamma":
            for spare, column in (("shape", "alpha"), ("rate", "beta"), ("scale", "scale")):
                if shapes.get(column) is None:
                    shapes[column] = self._number(row, spare, None)
        return shapes


def _same(first: float | str, second: float | str) -> bool:
    if isinstance(first, str) or isinstance(second, str):
        return first == second
    return math.isclose(first, second)
