"""Which columns of a PSA table hold the strategies, the costs and the effects."""

import re
from collections.abc import Mapping, Sized
from dataclasses import dataclass, replace

from hcvecon.errors import InputError, unknown
from hcvecon.files.psa.account import Account, listing, way_out
from hcvecon.files.psa.choices import MEASURES, ColumnChoices
from hcvecon.files.psa.headings import (
    DISCOUNT_MARK,
    KINDS,
    Heading,
    read_heading,
    remove_words,
    split_words,
)
from hcvecon.files.psa.rows import find_draw_column, is_summary
from hcvecon.files.reading.cells import is_missing, key_of, looks_numeric, tidy, unguard_text
from hcvecon.files.reading.table import FileTable
from hcvecon.parameters.draw_labels import names_draws

# Headings of the column that names the strategies, the surest first.
_STRATEGY = (
    "strategy|strategies|strat[ée]gie|strat|str",
    "intervention|arm",
    "treatment|option|alternative|policy|regimen|trt|tx",
    "comparator|scenario",
)
_BY_HAND = way_out(cost={"NAME": "HEADING"}, effect={"NAME": "HEADING"})
_TOTAL = re.compile(r"^tot(?:al)?[\s_.:-]+|[\s_.:-]+tot(?:al)?$", re.IGNORECASE)
REMARKS = ("note", "notes", "comment", "comments", "remarks")


@dataclass(frozen=True)
class Column:
    position: int
    heading: Heading


ByStrategy = dict[str, Column]  # under "" if the headings do not name the strategy
_Groups = dict[str, dict[str, list[Column]]]  # by measure, then by strategy


@dataclass(frozen=True)
class TableLayout:
    """With a `strategy` column, the table has a row for each strategy and one column for each measure."""

    table: FileTable
    strategy: int | None
    columns: dict[str, ByStrategy]


def find_layouts(tables: dict[str, FileTable], choices: ColumnChoices, account: Account) -> list[TableLayout]:
    """`tables` are by measure: one table twice, or one of costs and one of effects."""
    apart = tables["cost"] is not tables["effect"]
    groups = [[measure] for measure in MEASURES] if apart else [list(MEASURES)]
    strategies = {m: _find_strategy_column(tables[m], choices, group) for group in groups for m in group}
    wide = {measure: table for measure, table in tables.items() if strategies[measure] is None}
    columns = _choose_wide_columns(wide, apart, choices, account) if wide else {}
    columns |= {
        m: {"": _choose_long_column(table, m, choices, account)}
        for m, table in tables.items()
        if m not in wide
    }
    return [
        TableLayout(tables[group[0]], strategies[group[0]], {m: columns[m] for m in group})
        for group in groups
    ]


def _find_strategy_column(table: FileTable, choices: ColumnChoices, measures: list[str]) -> int | None:
    if named := table.named(choices.strategy):
        return next(iter(named))
    columns = [each for measure in measures for each in _find_shared_columns(table, measure, choices)]
    keys = [re.sub(r"^treatment(?=arm|strat)|(?:names?|label|id)$", "", key_of(h)) for h in table.headings]
    if {each.heading.measure for each in columns} != set(measures):
        # A column headed "Intervention" is now that strategy's own. One headed "Strategy" still names them,
        # unless there are enough columns of measures for two strategies.
        few = sum(bool(read_heading(heading).kind) for heading in table.headings) < 2 * len(measures)
        return keys.index("strategy") if few and "strategy" in map(key_of, table.headings) else None
    # Where each strategy has its columns, as in "Cost (new)", a column of words gives each draw's verdict.
    names = [{key_of(c.heading.name) for c in _find_candidates(table, m, choices, False)} for m in measures]
    own = names[0] & names[-1] - {""}
    draws = [table.text(i) for i, heading in enumerate(table.headings) if names_draws(heading)]
    if len(own) > 1 and any(len(set(each)) == len(each) for each in draws):
        return None
    verdicts = [i for i, cells in enumerate(table.cells) if len(own) > 1 and key_of(str(cells[0])) in own]
    free = [i for i in range(len(keys)) if i not in [*verdicts, *table.named(choices.ignore)]]
    # Names come before numbers, where a table has both strategy_id and strategy_name.
    order = sorted(free, key=lambda i: looks_numeric(table.cells[i][0]))
    if found := [i for words in _STRATEGY for i in order if re.fullmatch(words, keys[i])]:
        return found[0]
    # Beside increments, a column of words is as likely to give each draw's verdict.
    worded = [i for i in order if _holds_names(table, i)]
    return worded[0] if len(worded) == 1 and not all(each.heading.relative for each in columns) else None


def _holds_names(table: FileTable, column: int) -> bool:
    if names_draws(table.headings[column]) or looks_numeric(table.cells[column][0]):
        return False
    names = {text for text in set(table.text(column)) if not is_summary(text)}
    return len(names) > 1 and not any(looks_numeric(name) or is_missing(name) for name in names)


def _find_shared_columns(table: FileTable, measure: str, choices: ColumnChoices) -> list[Column]:
    """The columns of a measure that are no one strategy's. In cost_k the letter is then a scale."""
    columns = []
    for column in _find_candidates(table, measure, choices, brackets_are_units=True):
        heading, name = column.heading, column.heading.name.casefold()
        if name in ("k", "m") and heading.text[1:].casefold().endswith(name):
            heading = replace(heading, name="", power={"k": 3, "m": 6}[name])
        elif re.fullmatch(DISCOUNT_MARK, name) and not heading.tags & {"letter"}:
            heading = replace(heading, name="")
        columns += [] if heading.name else [replace(column, heading=heading)]
    value = table.find("value") if not columns and measure not in choices.measures else None
    if value is not None:
        return [
            Column(
                value,
                replace(read_heading(re.sub("(?i)value", measure, table.headings[value])), text="value"),
            )
        ]
    return columns


def _choose_long_column(table: FileTable, measure: str, choices: ColumnChoices, account: Account) -> Column:
    columns = _find_shared_columns(table, measure, choices)
    for kind in _list_kinds(measure, choices, columns):
        if alike := [each for each in columns if kind in (each.heading.kind, "")]:
            best = _choose_column(alike, table, account)
            _require_no_better(best, table, choices)
            return best
    raise _missing_measure_error(table, measure)


def _require_no_better(best: Column, table: FileTable, choices: ColumnChoices) -> None:
    """A heading with words that we do not know may still be the discounted form of the one that we do."""
    measure = best.heading.measure
    for other in _find_candidates(table, measure, choices, brackets_are_units=True):
        if other.heading.discounting > max(best.heading.discounting, 0) and best.heading.text[0] != ".":
            raise InputError(
                f"{table.name}: the {measure} could be {best.heading.text!r} or {other.heading.text!r}. "
                f"Choose with, for example, {way_out(**{measure: other.heading.text})}."
            )


def _choose_wide_columns(
    tables: Mapping[str, FileTable], apart: bool, choices: ColumnChoices, account: Account
) -> dict[str, ByStrategy]:
    """For each measure, its column for each strategy. With `apart`, each measure has a table of its own."""
    groups = max(_list_readings(tables, apart, choices), key=_rank_reading)
    for measure in (measure for measure in tables if not groups[measure]):
        raise _missing_measure_error(tables[measure], measure)
    first, paired = next(iter(groups.values())), _list_paired(groups)
    if not paired and _are_two_lists(groups, choices):
        raise _doubtful_pairs_error(*([c for each in groups[m].values() for c in each] for m in MEASURES))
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
    if len(names) == 1 and not apart and choices.measures.keys() == set(MEASURES):
        cost, effect = (groups[measure][names[0]][0] for measure in MEASURES)
        _require_no_other_strategy(cost, effect, tables["cost"], choices)
    return {
        m: {first[n][0].heading.name: _choose_column(groups[m][n], tables[m], account) for n in names}
        for m in tables
    }


def _list_readings(tables: Mapping[str, FileTable], apart: bool, choices: ColumnChoices) -> list[_Groups]:
    """Brackets may hold units or names, and effects may be of several kinds, so each way is tried."""
    headings = [{heading for heading in table.headings if heading} for table in tables.values()]
    as_names = apart and len(tables) > 1 and headings[0] == headings[1]
    readings = []
    for brackets_are_units in (False, True):
        found = {
            measure: _find_candidates(table, measure, choices, brackets_are_units, apart, as_names)
            for measure, table in tables.items()
        }
        for kind in _list_kinds("effect", choices, found.get("effect", [])):
            chosen = {m: [c for c in found[m] if m == "cost" or kind in (c.heading.kind, "")] for m in found}
            readings += [_group_by_strategy(chosen, choices, letters) for letters in (False, True)]
    return readings


def _group_by_strategy(found: dict[str, list[Column]], choices: ColumnChoices, letters: bool) -> _Groups:
    if _are_two_lists(found, choices) and _tell_apart(found["cost"]) == _tell_apart(found["effect"]):
        pairs = zip(found["cost"], found["effect"], strict=True)
        found["effect"] = [replace(e, heading=replace(e.heading, name=c.heading.name)) for c, e in pairs]
    groups: _Groups = {measure: {} for measure in found}
    for measure, columns in found.items():
        for column in columns:
            if letters or "letter" not in column.heading.tags:
                groups[measure].setdefault(_strategy_key(column), []).append(column)
    return groups


def _are_two_lists(found: Mapping[str, Sized], choices: ColumnChoices) -> bool:
    """Whether the user listed as many costs as effects, without saying whose each is."""
    sizes = [len(found[m]) for m, named in choices.measures.items() if m in found and named[0][1] is None]
    return len(sizes) == 2 and sizes[0] == sizes[1]


def _tell_apart(columns: list[Column]) -> list[str]:
    """The words of each heading that not all of them have: "a" and "b" of "Spend A" and "Spend B"."""
    words = [split_words(column.heading.text) for column in columns]
    return [" ".join(word for word in own if not all(word in each for each in words)) for own in words]


def _doubtful_pairs_error(costs: list[Column], effects: list[Column]) -> InputError:
    names, theirs = _tell_apart(costs), _tell_apart(effects)
    if sorted(names) == sorted(theirs):
        effects = [effects[theirs.index(name)] for name in names]
    if not all(names) or len(set(names)) < len(names):
        names = [column.heading.text for column in costs]
    cost, effect = (
        dict(zip(names, [c.heading.text for c in each], strict=False)) for each in (costs, effects)
    )
    return InputError(
        f"It is not clear which of {listing(effect.values())} goes with each of {listing(cost.values())}. "
        f"Give each column its strategy, as in {way_out(cost=cost, effect=effect)}."
    )


def _require_no_other_strategy(
    cost: Column, effect: Column, table: FileTable, choices: ColumnChoices
) -> None:
    """One strategy's totals, named beside another's that are not, would pass for increments."""
    if cost.heading.relative:
        return
    taken = {cost.position, effect.position, *table.named([*choices.ignore, *choices.parameters])}
    free = {text: split_words(text) for i, text in enumerate(table.headings) if i not in taken}
    # What tells the two named headings apart says the measure. The rest of a heading says whose it is.
    costs, effects = (
        {
            " ".join(w for w in words if w not in stem): text
            for text, words in free.items()
            if stem <= {*words}
        }
        for stem in (set(each.split()) for each in _tell_apart([cost, effect]))
    )
    others = [name for name in costs if name in effects and costs[name] != effects[name]]
    if others := [name for name in others if not _read_heading_as("cost", costs[name], True).relative]:
        shared = [word for word in split_words(cost.heading.text) if word in split_words(effect.heading.text)]
        own = cost.heading.name or " ".join(shared) or "intervention"
        named = {
            measure: {name or "comparator": found[name] for name in others} | {own: column.heading.text}
            for measure, found, column in (("cost", costs, cost), ("effect", effects, effect))
        }
        left = [found[name] for name in others for found in (costs, effects)]
        raise InputError(
            f"{table.name}: {cost.heading.text!r} and {effect.heading.text!r} were named, but what are "
            f"{listing(left)}? If they are another strategy's, say {way_out(**named)}. If they are not "
            f"needed, add {way_out(ignore=left)}."
        )


def _strategy_key(column: Column) -> str:
    return re.sub(r"[\s_.]+", " ", column.heading.name).casefold().strip()


def _list_paired(groups: _Groups) -> list[str]:
    return [name for name in next(iter(groups.values())) if all(name in each for each in groups.values())]


def _rank_reading(groups: _Groups) -> tuple[bool, int, bool, bool, bool]:
    """Words are believed before single letters. Then most strategies win, or else a pair of increments."""
    pairs = [[c.heading for each in groups.values() for c in each[name]] for name in _list_paired(groups)]
    named = [pair for pair in pairs if pair[0].name]
    worded = len(named) > 1 and not any("letter" in heading.tags for pair in named for heading in pair)
    increments = any(pair[0].relative and not pair[0].name for pair in pairs)
    return worded, len(named) * (len(named) > 1), increments, bool(pairs), all(groups.values())


def _has_total(columns: list[Column]) -> bool:
    return any("total" in column.heading.tags for column in columns)


def _require_pairs(groups: _Groups, names: list[str], tables: Mapping[str, FileTable], strict: bool) -> None:
    """A cost with no effect is an input, such as cost_test, only if the strategies are clear without it."""
    paired = _list_paired(groups)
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
        raise _missing_measure_error(tables["effect"], "effect")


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


def _find_candidates(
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
        return _find_named_columns(table, measure, choices.measures[measure], brackets_are_units)
    taken = [*choices.parameters, *choices.ignore, *choices.draw, *choices.strategy, *choices.where]
    taken += [] if alone else [heading for each in choices.measures.values() for heading, _ in each]
    skipped = {*table.named(taken), find_draw_column(table, choices, repeats=False) if alone else None}
    texts = {i: text for i, text in enumerate(table.headings) if text and i not in skipped}
    texts = {i: text for i, text in texts.items() if not _is_remark(table, i)}
    found = [Column(i, read_heading(text, brackets_are_units)) for i, text in texts.items()]
    own = [each for each in found if each.heading.measure == measure]
    worded = sum(_opens_with_measure(each.heading) for each in own) > 1 or _all_say_it(own, found)
    if alone and (as_names or not worded):
        own = [Column(i, _read_heading_as(measure, text, brackets_are_units)) for i, text in texts.items()]
    if sum(bool(_TOTAL.search(each.heading.name)) for each in own) > 1:
        own = [replace(each, heading=_drop_total(each.heading)) for each in own]
    # A strategy can be called Total, Gain or EUR, words that would otherwise say something of its column.
    if not brackets_are_units and any(each.heading.name for each in own):
        own = [replace(each, heading=_restore_name(each.heading)) for each in own]
    return own


def _restore_name(heading: Heading) -> Heading:
    name = remove_words(heading.text, KINDS)[0].strip(" _.:|-")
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


def _drop_total(heading: Heading) -> Heading:
    name, count = _TOTAL.subn("", heading.name)
    return replace(heading, name=name, tags=heading.tags | {"total"}) if count else heading


def _read_heading_as(measure: str, text: str, brackets_are_units: bool) -> Heading:
    return replace(read_heading(f"{measure} {unguard_text(text)}", brackets_are_units), text=text)


def _find_named_columns(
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
                heading = _read_heading_as(measure, text, brackets_are_units)
            if starred:
                starred = _read_heading_as(measure, starred, brackets_are_units).name or starred
            name = strategy or starred or (heading.name or text if len(named) > 1 else "")
            if not name and re.search(r"(?i)[ _.][km]$", text):
                name = heading.name  # a scale, as in cost_k
            columns.append(Column(position, replace(heading, name=name, tags=heading.tags - {"letter"})))
    return columns


def _list_kinds(measure: str, choices: ColumnChoices, columns: list[Column]) -> list[str]:
    """The kinds of heading to look for, the best first; blank stands for any."""
    if measure == "cost" or measure in choices.measures:
        return [""]
    if choices.effect:
        return [choices.effect[:4], "effect"]
    # heemod copies the effect that its model was run on to a column of this name.
    chosen = any(column.heading.text == ".effect" for column in columns)
    return ["effect"] if chosen else ["qaly", "effect", "daly"]


def _choose_column(columns: list[Column], table: FileTable, account: Account) -> Column:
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


def _missing_measure_error(table: FileTable, measure: str) -> InputError:
    return InputError(
        f"{table.name}: no column of {measure}s was recognised among {listing(table.headings)}. Both costs "
        "and effects are needed, and net benefits or ICERs alone are not enough. If the "
        f"table has them, say {way_out(**{measure: 'HEADING'})}, with * for a strategy's name, as in 'x_*'."
    )
