"""What a PSA table's costs and effects stand for: their scale, currency and sign, and QALYs or DALYs."""

import math
import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from hcvecon.errors import InputError
from hcvecon.files.psa.account import Account, listing, way_out
from hcvecon.files.psa.choices import ColumnChoices
from hcvecon.files.psa.columns import Column
from hcvecon.files.psa.headings import Heading, is_derived, read_heading
from hcvecon.files.reading.currencies import is_same_currency, list_currencies
from hcvecon.files.reading.table import FileTable
from hcvecon.files.reading.units import LOOSE_UNIT, money_scale_in

# Words in a unit that would change the numbers: any figure but a discount rate or a horizon, for one.
_UNCLEAR = re.compile(
    r"(?i)(?<![\d.,])\d[\d.,]*+(?!%|[ -]?(?:years?|yrs?|y)\b)|\b(?:cents|pence|mil|days|weeks|months)\b"
)
_HARMS = re.compile(r"(?i)deaths?|cases|infections|events|admissions|\byl[ld]s?\b|burden")


def read_measure(
    table: FileTable, column: Column, mark: str | None, choices: ColumnChoices, account: Account
) -> np.ndarray:
    """A measure's column in single units of money or health."""
    heading, measure = column.heading, column.heading.measure
    if measure in choices.scales:
        return choices.scales[measure] * table.column(column.position, mark)
    if heading.power < 0 or _UNCLEAR.search(heading.unread):
        raise InputError(
            f"{table.name}: the unit in {heading.text!r} was not understood. Say what to multiply the column "
            f"by, as in {way_out(**{f'{measure}_scale': 1})}."
        )
    power, where = heading.power, "as its heading says"
    if not (power or choices.scales):
        try:
            line, titled = money_scale_in(table.above)
            if not any(read_heading(text).power for text in table.headings) and (
                unit := table.scale_in_units()
            ):
                raise InputError(f"It is not clear which columns the unit {unit!r} is for.")
        except InputError as error:
            settled = way_out(cost_scale=1000, effect_scale=1)
            raise InputError(f"{table.name}: {error} Say what to multiply by, as in {settled}.") from None
        power, where = titled * (measure == "cost"), f"because of the line {line!r}"
    if power:
        account.note(f"{heading.text!r} was multiplied by {10**power:,}, {where}.")
    if heading.unread and heading.name == "":
        account.note(f"The words {heading.unread!r} in {heading.text!r} were taken to change nothing.")
    return table.column(column.position, mark, power=power)


def find_currencies(table: FileTable, costs: list[Column]) -> list[str]:
    """Those that the costs' headings, cells or column of units name; or else a title that speaks of costs."""
    if not costs:
        return []
    units = table.text(table.find("currency", "unit", "units"))
    cells = (cell for column in costs for cell in table.cells[column.position])
    titles = (" ".join(row)[:300] for row in table.above if re.search(r"(?i)\bcosts?\b", " ".join(row)))
    return list_currencies([*(column.heading.unit for column in costs), *units, *cells]) or list_currencies(
        unit[0] for title in titles for unit in LOOSE_UNIT.finditer(re.sub(r"[(\[]", " ", title))
    )


def settle_currency(written: list[str], given: str, name: str, choices: ColumnChoices) -> str:
    """The currency that was given, or else the table's own. Costs are never relabelled."""
    for first, second in combinations(written, 2):
        if not (is_same_currency(first, second) or is_same_currency(second, first)):
            raise InputError(
                f"{name} has costs in {first} and in {second}, which cannot be compared. Convert them to one "
                "currency, and name only that one in the table."
            )
    own = max(written, key=len, default="")  # US$ says more than $
    converted = math.log10(abs(choices.scales.get("cost", 1))) % 1 != 0  # a rate of exchange, and not a scale
    if given and not converted and not all(is_same_currency(each, given) for each in written):
        raise InputError(
            f"{name} has its costs in {own}, but the currency was given as {given}. Nothing is "
            f"converted, so leave the currency out, or say currency={own!r}, or --currency {own!r}."
        )
    return given or ("" if converted else own)


def require_like_with_like(
    headings: dict[str, list[Heading]], choices: ColumnChoices, account: Account
) -> None:
    every = [heading for each in headings.values() for heading in each]
    if len({heading.per for heading in every}) > 1 and not choices.scales:
        odd = max(every, key=lambda heading: len(heading.per))
        raise InputError(
            f"{odd.text!r} is per {' per '.join(odd.per)}, and not all of {listing(h.text for h in every)} "
            f"are. Say what to multiply it by to match, as in {way_out(**{f'{odd.measure}_scale': 1})}."
        )
    for measure, each in headings.items():
        if len({heading.discounting for heading in each}) > 1 and measure not in choices.measures:
            raise InputError(
                f"Some of {listing(heading.text for heading in each)} may be discounted and some not. "
                f"Name the columns to compare with {way_out(**{measure: ['HEADING', 'HEADING']})}."
            )
    if undiscounted := [heading.text for heading in every if heading.discounting < 0]:
        account.note(f"{listing(undiscounted)} were used, although they are not discounted.")
    elif {heading.discounting for heading in every} == {0, 1}:
        unmarked = listing(heading.text for heading in every if not heading.discounting)
        account.note(f"Some headings say that they are discounted. Check that {unmarked} are too.")


def identify_effect(
    table: FileTable, columns: list[Column], choices: ColumnChoices, account: Account
) -> tuple[str, bool]:
    """Whether the effects are "qaly" or "daly", and whether the table's words say that DALYs are averted."""
    heading = columns[0].heading
    kind, averted = heading.kind, False
    if kind == "effect":
        # heemod's .effect is a copy of a named column. Otherwise a title or the file's name may tell.
        own = table.cells[columns[0].position]
        around = [text for text, cells in zip(table.headings, table.cells, strict=True) if cells == own]
        around += [*(cell for cells in table.above for cell in cells), Path(table.name).name]
        said = [text for text in around if re.search(r"(?i)(?<![a-z])dalys?(?![a-z])", text)]
        if said and not choices.effect and not any(re.search("(?i)qaly", text) for text in around):
            kind, averted = "daly", bool(re.search("(?i)avert|avoid", said[0]))
            account.note(
                f"The effects were taken as DALYs{' averted' if averted else ''} because of {said[0]!r}."
            )
    if choices.effect and kind not in ("effect", choices.effect[:4]):
        raise InputError(
            f"{table.name}: {heading.text!r} holds {kind.upper()}s, but effect is {choices.effect!r}."
        )
    kind = choices.effect[:4] if choices.effect else "qaly" if kind == "effect" else kind
    if not choices.effect and _HARMS.search(heading.unread) and not heading.relative and kind == "qaly":
        raise InputError(
            f"{table.name}: fewer of {heading.text!r} may be better. If so, pass effect='daly' or --effect "
            "daly, and they will be called DALYs. If more are better, pass 'qaly'."
        )
    if kind == "qaly" and heading.kind == "effect" and is_derived(heading.text):
        account.note(f"{heading.text!r} will be called QALYs in every result.")
    if (
        not choices.effect
        and any(read_heading(text).kind == "daly" for text in table.headings)
        and kind == "qaly"
    ):
        account.note("The table has DALYs too. To use those, pass effect='daly' or --effect daly.")
    return kind, averted or choices.effect == "daly averted"


def apply_sign(
    frame: pd.DataFrame, headings: list[Heading], kind: str, averted: bool, account: Account
) -> pd.DataFrame:
    """Costs spent, QALYs lived and DALYs suffered; a saving, a loss or a DALY averted has the other sign."""
    opposite = {"cost": {"averted"}, "qaly": {"lost"}, "daly": {"averted", "gained"}}[kind]
    turned = [averted or bool(heading.tags & opposite) for heading in headings]
    if any(turned):
        what = {"cost": "savings", "qaly": "QALYs lost", "daly": "DALYs averted"}[kind]
        texts = listing(heading.text for heading, own in zip(headings, turned, strict=True) if own)
        account.note(f"The sign of {texts} was turned, since those are {what}.")
    return frame * np.resize(np.where(turned, -1, 1), frame.shape[1]) + 0.0  # adding 0 turns -0 into 0


def require_clear_sign(frame: pd.DataFrame, heading: Heading) -> None:
    """People call DALYs averted "incremental DALYs", and negate DALYs for tools in which more is better."""
    if heading.tags & {"averted", "gained"}:
        return
    mean = frame.to_numpy().mean()
    if mean > 0 if heading.relative else (mean < 0 and (frame <= 0).all(axis=None)):
        raise InputError(
            f"{heading.text!r} is mostly {'above' if mean > 0 else 'below'} 0, so it is not clear whether "
            "more is better. If it is, pass effect='daly averted' or --effect 'daly averted'. If more is "
            "worse, pass 'daly'."
        )
