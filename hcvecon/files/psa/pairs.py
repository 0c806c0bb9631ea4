"""Pairs each strategy's column of costs with its column of effects, in a table with a row for each draw."""

import re
from collections.abc import Mapping
from dataclasses import replace

from hcvecon.errors import InputError
from hcvecon.files.psa.account import Account, listing, way_out
from hcvecon.files.psa.candidates import Column, best_of, candidates, kinds_wanted, not_found
from hcvecon.files.psa.choices import MEASURES, ColumnChoices
from hcvecon.files.psa.words import DISCOUNT_MARK
from hcvecon.files.reading.table import FileTable

ByStrategy = dict[str, Column]  # under "" if the headings do not name the strategy
_Groups = dict[str, dict[str, list[Column]]]  # by measure, then by strategy
_BY_HAND = way_out(cost={"NAME": "HEADING"}, effect={"NAME": "HEADING"})


def wide_columns(
    tables: Mapping[str, FileTable], apart: bool, choices: ColumnChoices, account: Account
) -> dict[str, ByStrategy]:
    """For each measure, its column for each strategy. With `apart`, each measure has a table of its own."""
    groups = max(_readings(tables, apart, choices), key=_merit)
    for measure in (measure for measure in tables if not groups[measure]):
        raise not_found(tables[measure], measure)
    first, paired = next(iter(groups.values())), _paired(groups)
    absolute = [name for name in paired if not all(column.heading.relative for column in first[name])]
    names = [name for name in absolute if name] or [name for name in paired if name] or paired
    totals = [name for name in names if all(_has_total(each[name]) for each in groups.values())]
    names = totals if len(totals) > 1 else names
    _require_pairs(groups, names, tables, strict=apart or choices.measures.keys() == set(MEASURES))
    texts = [column.heading.text for column in first[names[0]]]
    if names == [""] and len(texts) > len(set(texts)) == 1 and not first[""][0].heading.relative:
        places = {
            measure: {f"strategy {i}": f"column {c.position + 1}" for i, c in enumerate(each[""], 1)}
            for measure, each in groups.items()
        }
        raise InputError(f"{texts[0]!r} appears twice. If each is a strategy's, say {way_out(**places)}.")
    _require_distinct(first, names, paired, next(iter(tables.values())), choices)
    return {
        m: {first[n][0].heading.name: best_of(groups[m][n], tables[m], account) for n in names}
        for m in tables
    }


def _readings(tables: Mapping[str, FileTable], apart: bool, choices: ColumnChoices) -> list[_Groups]:
    """Brackets may hold units or names, and effects may be of several kinds, so each way is tried."""
    headings = [{heading for heading in table.headings if heading} for table in tables.values()]
    as_names = apart and len(tables) > 1 and headings[0] == headings[1]
    readings = []
    for brackets_are_units in (False, True):
        found = {
            measure: candidates(table, measure, choices, brackets_are_units, apart, as_names)
            for measure, table in tables.items()
        }
        for kind in kinds_wanted("effect", choices, found.get("effect", [])):
            chosen = {m: [c for c in found[m] if m == "cost" or kind in (c.heading.kind, "")] for m in found}
            readings += [_grouped(chosen, choices, letters) for letters in (False, True)]
    return readings


def _grouped(found: dict[str, list[Column]], choices: ColumnChoices, letters: bool) -> _Groups:
    lists = [found[m] for m, named in choices.measures.items() if m in found and named[0][1] is None]
    if (
        len(lists) == 2
        and len(lists[0]) == len(lists[1])
        and not {*map(_key, lists[0])} & {*map(_key, lists[1])}
    ):
        # Two lists from the user that have no names in common go together in their order.
        pairs = zip(found["cost"], found["effect"], strict=True)
        found["effect"] = [replace(e, heading=replace(e.heading, name=c.heading.name)) for c, e in pairs]
    groups: _Groups = {measure: {} for measure in found}
    for measure, columns in found.items():
        for column in columns:
            if letters or "letter" not in column.heading.tags:
                groups[measure].setdefault(_key(column), []).append(column)
    return groups


def _key(column: Column) -> str:
    return re.sub(r"[\s_.]+", " ", column.heading.name).casefold().strip()


def _paired(groups: _Groups) -> list[str]:
    return [name for name in next(iter(groups.values())) if all(name in each for each in groups.values())]


def _merit(groups: _Groups) -> tuple[bool, int, bool, bool, bool]:
    """Words are believed before single letters. Then most strategies win, or else a pair of increments."""
    pairs = [[c.heading for each in groups.values() for c in each[name]] for name in _paired(groups)]
    named = [pair for pair in pairs if pair[0].name]
    worded = len(named) > 1 and not any("letter" in heading.tags for pair in named for heading in pair)
    increments = any(pair[0].relative and not pair[0].name for pair in pairs)
    return worded, len(named) * (len(named) > 1), increments, bool(pairs), all(groups.values())


def _has_total(columns: list[Column]) -> bool:
    return any("total" in column.heading.tags for column in columns)


def _require_pairs(groups: _Groups, names: list[str], tables: Mapping[str, FileTable], strict: bool) -> None:
    """A cost with no effect is an input, such as cost_test, only if the strategies are clear without it."""
    paired = _paired(groups)
    lone = {
        measure: [
            each[0].heading
            for name, each in groups.get(measure, {}).items()
            if name not in paired and (name or not names) and not each[0].heading.relative
        ]
        for measure in MEASURES
    }
    # A lone cost and a lone QALY are more likely one strategy spelt in two ways. And a comparator has
    # no column of DALYs averted.
    misspelt = lone["cost"] and any(h.kind != "effect" and "lost" not in h.tags for h in lone["effect"])
    averted = any(groups["effect"][name][0].heading.relative for name in names if "effect" in groups)
    if strict or (names != [""] and (len(names) < 2 or misspelt or averted)):
        for measure, other in (MEASURES, MEASURES[::-1]):
            for heading in lone[measure]:
                raise InputError(
                    f"The strategy {heading.name!r} is in the {measure}s of {tables[measure].name} "
                    f"({heading.text!r}) but not in the {other}s of {tables[other].name}. If it is not a "
                    f"strategy, say {way_out(ignore=[heading.text])}. Or pair the columns with {_BY_HAND}."
                )
    if not names:
        raise not_found(tables["effect"], "effect")


def _require_distinct(
    columns: dict[str, list[Column]],
    names: list[str],
    paired: list[str],
    table: FileTable,
    choices: ColumnChoices,
) -> None:
    """Refuse a strategy that is another one discounted, and a comparison that has lost its other half."""
    texts = {name: columns[name][0].heading.text for name in paired}
    for name in [] if choices.strategies or choices.measures else names:
        if (twin := re.fullmatch(rf"(.+?) ?[ (\[]{DISCOUNT_MARK}[)\]]?", name)) and twin[1] in names:
            raise InputError(
                f"{table.name}: {texts[name]!r} and {texts[twin[1]]!r} may be one strategy, discounted in "
                "two ways. List those to compare, as in "
                f"{way_out(strategies=[columns[name][0].heading.name])}."
            )
    passed = [
        name for name in paired if name not in names and (name or not columns[name][0].heading.relative)
    ]
    if len(names) == 1 and passed:
        raise InputError(
            f"{table.name}: {texts[names[0]]!r} is a strategy's, but it is not clear what "
            f"{listing(texts[name] for name in passed)} is. Name each strategy's columns with {_BY_HAND}."
        )
