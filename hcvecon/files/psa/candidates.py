"""The columns that could hold a measure, and the choice among them."""

import re
from dataclasses import dataclass, replace

from hcvecon.errors import InputError, unknown
from hcvecon.files.psa.account import Account, listing, way_out
from hcvecon.files.psa.choices import ColumnChoices
from hcvecon.files.psa.draw_labels import draw_column
from hcvecon.files.psa.headings import Heading, read_heading, unguarded
from hcvecon.files.psa.words import KINDS, without
from hcvecon.files.reading.cells import key_of, looks_numeric, tidy
from hcvecon.files.reading.table import FileTable

_TOTAL = re.compile(r"^tot(?:al)?[\s_.:-]+|[\s_.:-]+tot(?:al)?$", re.IGNORECASE)
REMARKS = ("note", "notes", "comment", "comments", "remarks")


@dataclass(frozen=True)
class Column:
    position: int
    heading: Heading


def candidates(
    table: FileTable,
    measure: str,
    choices: ColumnChoices,
    brackets_are_units: bool,
    alone: bool = False,
    as_names: bool = False,
) -> list[Column]:
    """With `alone` the table has only this measure, so a heading need say no more than the strategy.

    With `as_names` it says no more, whatever words it has.
    """
    if measure in choices.measures:
        return _named(table, measure, choices.measures[measure], brackets_are_units)
    taken = [*choices.parameters, *choices.ignore, *choices.draw, *choices.strategy, *choices.where]
    taken += [] if alone else [heading for each in choices.measures.values() for heading, _ in each]
    skipped = {*table.named(taken), draw_column(table, choices, repeats=False) if alone else None}
    texts = {i: text for i, text in enumerate(table.headings) if text and i not in skipped}
    texts = {i: text for i, text in texts.items() if not _is_remark(table, i)}
    found = [Column(i, read_heading(text, brackets_are_units)) for i, text in texts.items()]
    own = [each for each in found if each.heading.measure == measure]
    worded = sum(_opens_with_measure(each.heading) for each in own) > 1 or _all_say_it(own, found)
    if alone and (as_names or not worded):
        own = [Column(i, _taken_as(measure, text, brackets_are_units)) for i, text in texts.items()]
    if sum(bool(_TOTAL.search(each.heading.name)) for each in own) > 1:
        own = [replace(each, heading=_without_total(each.heading)) for each in own]
    # A strategy can be called Total, Gain or EUR, words that would otherwise say something of its column.
    if not brackets_are_units and any(each.heading.name for each in own):
        own = [replace(each, heading=_with_a_name(each.heading)) for each in own]
    return own


def _with_a_name(heading: Heading) -> Heading:
    name = without(heading.text, KINDS)[0].strip(" _.:-")
    if heading.name or not name.isalpha() or heading.discounting or heading.tags & {"increment", "letter"}:
        return heading
    return Heading(heading.text, heading.kind, name)


def _is_remark(table: FileTable, column: int) -> bool:
    return key_of(table.headings[column]) in REMARKS and not any(map(looks_numeric, table.cells[column]))


def _opens_with_measure(heading: Heading) -> bool:
    return "letter" not in heading.tags and not heading.text.startswith(heading.name or "\n")


def _all_say_it(own: list[Column], found: list[Column]) -> bool:
    """In a table of costs, "Low cost" beside "Usual" is a strategy's whole name, and "C" is not a measure."""
    return len(own) == len(found) and all(c.heading.name or len(c.heading.text) > 1 for c in own)


def _without_total(heading: Heading) -> Heading:
    name, count = _TOTAL.subn("", heading.name)
    return replace(heading, name=name, tags=heading.tags | {"total"}) if count else heading


def _taken_as(measure: str, text: str, brackets_are_units: bool) -> Heading:
    return replace(read_heading(f"{measure} {unguarded(text)}", brackets_are_units), text=text)


def _named(
    table: FileTable, measure: str, named: list[tuple[str, str | None]], brackets_are_units: bool
) -> list[Column]:
    columns = []
    for wanted, strategy in named:
        found = table.named([wanted])
        if not found:
            raise InputError(f"{table.name}: {unknown('column', wanted, table.headings)}")
        if len(found) > 1 and None in found.values():
            places = " and ".join(f"'column {i + 1}'" for i in found)
            raise InputError(f"{table.name}: {wanted!r} appears twice. Name one by its place: {places}.")
        for position, starred in found.items():
            text = table.headings[position]
            heading = read_heading(text, brackets_are_units)
            if heading.measure != measure:
                heading = _taken_as(measure, text, brackets_are_units)
            if starred:
                starred = _taken_as(measure, starred, brackets_are_units).name or starred
            name = strategy or starred or (heading.name or text if len(named) > 1 else "")
            if not name and re.search(r"(?i)[ _.][km]$", text):
                name = heading.name  # a scale, as in cost_k
            columns.append(Column(position, replace(heading, name=name, tags=heading.tags - {"letter"})))
    return columns


def kinds_wanted(measure: str, choices: ColumnChoices, columns: list[Column]) -> list[str]:
    """The kinds of heading to look for, the best first; blank stands for any."""
    if measure == "cost" or measure in choices.measures:
        return [""]
    if choices.effect:
        return [choices.effect[:4], "effect"]
    # heemod copies the effect that its model was run on to a column of this name.
    chosen = any(column.heading.text == ".effect" for column in columns)
    return ["effect"] if chosen else ["qaly", "effect", "daly"]


def best_of(columns: list[Column], table: FileTable, account: Account) -> Column:
    """Totals are taken before increments, and discounted before undiscounted. A tie is refused."""

    def rank(column: Column) -> tuple[bool, bool, int, bool]:
        heading = column.heading
        relative = heading.relative and "doubtful" not in heading.tags  # dcost may be discounted, or a delta
        return (
            heading.text in (".cost", ".effect"),
            not relative,
            heading.discounting,
            "letter" not in heading.tags,
        )

    best = max(columns, key=rank)
    heading, cells = best.heading, list(map(tidy, table.cells[best.position]))
    rivals = [each for each in columns if rank(each) == rank(best) and each is not best]
    copies = [
        c
        for c in rivals
        if c.heading.text != heading.text and list(map(tidy, table.cells[c.position])) == cells
    ]
    if rivals != copies:
        whose = f" of strategy {heading.name!r}" if heading.name else ""
        given = heading.text.replace(heading.name, "*") if heading.name else heading.text
        again = [f"column {i + 1}" for i, h in enumerate(table.headings) if h and h in table.headings[:i]]
        choice = {"ignore": again} if table.headings.count(heading.text) > 1 else {heading.measure: given}
        raise InputError(
            f"{table.name}: the {heading.measure}{whose} appears twice, and could be read from any of "
            f"{listing(each.heading.text for each in [best, *rivals])}. "
            f"Choose with, for example, {way_out(**choice)}."
        )
    if any(each.heading.discounting < heading.discounting for each in columns):
        account.note("The table has discounted and undiscounted columns, and the discounted ones were used.")
    return best


def not_found(table: FileTable, measure: str) -> InputError:
    return InputError(
        f"{table.name}: no column of {measure}s was recognised among {listing(table.headings)}. Both costs "
        "and effects are needed, and net benefits or ICERs alone are not enough. If the "
        f"table has them, say {way_out(**{measure: 'HEADING'})}, with * for a strategy's name, as in 'x_*'."
    )
