"""The first step in reading a PSA: which columns hold the strategies, the costs and the effects."""

import re
from collections.abc import Mapping
from dataclasses import replace

from hcvecon.errors import InputError
from hcvecon.files.psa.account import Account, listing, way_out
from hcvecon.files.psa.candidates import Column, best_of, candidates, kinds_wanted
from hcvecon.files.psa.choices import MEASURES, ColumnChoices, columns_named
from hcvecon.files.psa.draw_labels import is_summary, names_draws
from hcvecon.files.psa.headings import read_heading
from hcvecon.files.reading.cells import is_missing, key_of, looks_numeric
from hcvecon.files.reading.table import FileTable

_STRATEGY = ("strategy", "intervention", "arm")
_PERHAPS_STRATEGY = (
    "treatment",
    "option",
    "alternative",
    "policy",
    "regimen",
    "trt",
    "tx",
    "comparator",
    "scenario",
)
ByStrategy = dict[str, Column]  # under "" if the table does not name the strategy in its headings


def strategy_column(table: FileTable, choices: ColumnChoices, measures: list[str]) -> int | None:
    """The column that names each row's strategy, if the table has a row for each."""
    if named := columns_named(table, choices.strategy):
        return next(iter(named))
    keys = [
        re.sub(r"^(?:treatment(?=arm|strat))|(?:names?|label|id)$", "", key_of(h)) for h in table.headings
    ]
    keys = [
        "strategy" if key in ("strategies", "str", "strat", "stratégie", "strategie") else key for key in keys
    ]
    # Names come before numbers, where a table has both strategy_id and strategy_name.
    by_name = sorted(range(len(keys)), key=lambda i: looks_numeric(table.cells[i][0]))
    if found := [i for word in _STRATEGY for i in by_name if keys[i] == word]:
        return found[0]
    columns = [
        each for m in measures for each in candidates(table, m, choices, True, False) if not each.heading.name
    ]
    if {each.heading.measure for each in columns} != set(measures):
        return None
    if found := [i for word in _PERHAPS_STRATEGY for i in by_name if keys[i] == word]:
        return found[0]
    worded = [i for i in range(len(keys)) if _holds_names(table, i, all(c.heading.relative for c in columns))]
    return worded[0] if len(worded) == 1 else None


def _holds_names(table: FileTable, column: int, must_repeat: bool) -> bool:
    texts = [text for text in table.text(column) if not is_summary(text)]
    if names_draws(table.headings[column]) or any(looks_numeric(t) or is_missing(t) for t in set(texts)):
        return False
    return 1 < len(set(texts)) <= len(texts) - must_repeat


def long_column(table: FileTable, measure: str, choices: ColumnChoices, account: Account) -> Column:
    """The one column of this measure, in a table with a row for each strategy."""
    columns = [each for each in candidates(table, measure, choices, True, False) if not each.heading.name]
    for kind in kinds_wanted(measure, choices, columns):
        if alike := [each for each in columns if kind in (each.heading.kind, "")]:
            return best_of(alike, table, account)
    if measure not in choices.measures and (value := table.find("value")) is not None:
        return Column(value, read_heading(f"{measure} {table.headings[value][len('value') :]}"))
    raise not_found(table, measure)


def not_found(table: FileTable, measure: str) -> InputError:
    return InputError(
        f"{table.name}: no column of {measure}s was recognised among {listing(table.headings)}. "
        f"Name it with {way_out(**{measure: 'HEADING'})}. Where each strategy has a column, put * for its "
        f"name, as in '{measure[0]}_*'."
    )


def wide_columns(
    tables: Mapping[str, FileTable], apart: bool, choices: ColumnChoices, account: Account
) -> dict[str, ByStrategy]:
    """For each measure, its column for each strategy. With `apart`, each measure has a table of its own."""
    readings = []
    for brackets_are_units in (False, True):
        found = {m: candidates(table, m, choices, brackets_are_units, apart) for m, table in tables.items()}
        for kind in kinds_wanted("effect", choices, found.get("effect", [])):
            chosen = {
                m: [c for c in cs if m == "cost" or kind in (c.heading.kind, "")] for m, cs in found.items()
            }
            readings += [_grouped(chosen, choices, letters) for letters in (False, True)]
    groups = max(readings, key=_merit)
    names = _paired(groups)
    absolute = [
        name for name in names if not all(c.heading.relative for c in next(iter(groups.values()))[name])
    ]
    names = [name for name in absolute if name] or [name for name in names if name] or names
    if len(totals := [name for name in names if all(_has_total(each[name]) for each in groups.values())]) > 1:
        names = totals
    for measure, table in tables.items():
        if not groups[measure]:
            raise not_found(table, measure)
    _require_pairs(groups, names, tables, apart or bool(choices.measures.keys() == set(MEASURES)))
    spelt = {name: next(iter(groups.values()))[name][0].heading.name for name in names}
    return {m: {spelt[n]: best_of(groups[m][n], tables[m], account) for n in names} for m in tables}


_Groups = dict[str, dict[str, list[Column]]]  # by measure, then by strategy


def _grouped(found: dict[str, list[Column]], choices: ColumnChoices, letters: bool) -> _Groups:
    lists = [found[m] for m in found if all(name is None for _, name in choices.measures.get(m, [("", "")]))]
    if len(lists) == 2 and len(lists[0]) == len(lists[1]) and not _names(lists[0]) & _names(lists[1]):
        # Two lists of columns that have no names in common go together in their order.
        pairs = zip(*lists, strict=True)
        found["effect"] = [replace(e, heading=replace(e.heading, name=c.heading.name)) for c, e in pairs]
    groups: _Groups = {measure: {} for measure in found}
    for measure, columns in found.items():
        for column in columns:
            if letters or "letter" not in column.heading.tags:
                groups[measure].setdefault(name_key(column.heading.name), []).append(column)
    return groups


def name_key(name: str) -> str:
    return re.sub(r"[\s_.]+", " ", name).casefold().strip()


def _names(columns: list[Column]) -> set[str]:
    return {name_key(column.heading.name) for column in columns}


def _paired(groups: _Groups) -> list[str]:
    return [name for name in next(iter(groups.values())) if all(name in each for each in groups.values())]


def _merit(groups: _Groups) -> tuple[bool, bool, int, int]:
    """Words are believed before single letters, and totals before increments; then the most pairs win."""
    pairs = [
        [column.heading for each in groups.values() for column in each[name]] for name in _paired(groups)
    ]
    named = [pair for pair in pairs if pair[0].name]
    worded = [pair for pair in named if not any("letter" in heading.tags for heading in pair)]
    return len(worded) > 1 and worded == named, bool(pairs), len(named), bool(all(groups.values()))


def _has_total(columns: list[Column]) -> bool:
    return any("total" in column.heading.tags for column in columns)


def _require_pairs(groups: _Groups, names: list[str], tables: Mapping[str, FileTable], strict: bool) -> None:
    """A cost with no effect is an input, such as cost_test, only where the strategies are clear without it."""
    paired = _paired(groups)
    lone = {
        measure: [
            each[0] for name, each in found.items() if name not in paired and not each[0].heading.relative
        ]
        for measure, found in groups.items()
    }
    lone = {
        measure: [each for each in found if each.heading.name or not names] for measure, found in lone.items()
    }
    health = [each for each in lone.get("effect", []) if each.heading.kind != "effect"]
    against = any(
        c.heading.relative for name in names[:1] for c in groups.get("effect", {}).get(name, [])[:1]
    )
    both = bool(health and lone.get("cost"))
    if names == [""] or (len(names) > 1 and not strict and not both and not against):
        lone = lone if strict else {}
    for measure, other in (MEASURES, MEASURES[::-1]):
        for column in lone.get(measure, [])[:1]:
            raise InputError(
                f"The strategy {column.heading.name!r} is in the {measure}s of {tables[measure].name} "
                f"({column.heading.text!r}) but not in the {other}s of {tables[other].name}. "
                f"If it is not a strategy, say {way_out(parameters=[column.heading.text])}. Or pair the columns "
                f"with {way_out(cost={'A': 'HEADING'}, effect={'A': 'HEADING'})}."
            )
    if not names:
        raise not_found(tables["effect"], "effect")
