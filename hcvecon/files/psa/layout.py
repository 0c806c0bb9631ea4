"""The first step in reading a PSA: which columns hold the strategies, the costs and the effects."""

import re
from dataclasses import dataclass, replace

from hcvecon.errors import InputError
from hcvecon.files.psa.account import Account, way_out
from hcvecon.files.psa.candidates import Column, best_of, candidates, kinds_wanted, not_found
from hcvecon.files.psa.choices import MEASURES, ColumnChoices
from hcvecon.files.psa.draw_labels import is_summary, names_draws
from hcvecon.files.psa.headings import read_heading
from hcvecon.files.psa.pairs import ByStrategy, wide_columns
from hcvecon.files.psa.words import DISCOUNT_MARK
from hcvecon.files.reading.cells import is_missing, key_of, looks_numeric
from hcvecon.files.reading.table import FileTable

# Headings of the column that names the strategies, the surest first.
_STRATEGY = (
    "strategy|strategies|strat[ée]gie|strat|str",
    "intervention|arm",
    "treatment|option|alternative|policy|regimen|trt|tx",
    "comparator|scenario",
)


@dataclass(frozen=True)
class TableLayout:
    """With a `strategy` column, the table has a row for each strategy and one column for each measure."""

    table: FileTable
    strategy: int | None
    columns: dict[str, ByStrategy]


def layouts_of(tables: dict[str, FileTable], choices: ColumnChoices, account: Account) -> list[TableLayout]:
    """`tables` are by measure: one table twice, or one of costs and one of effects."""
    apart = tables["cost"] is not tables["effect"]
    groups = [[measure] for measure in MEASURES] if apart else [list(MEASURES)]
    strategies = {m: _strategy_column(tables[m], choices, group) for group in groups for m in group}
    wide = {measure: table for measure, table in tables.items() if strategies[measure] is None}
    columns = wide_columns(wide, apart, choices, account) if wide else {}
    columns |= {
        m: {"": _long_column(table, m, choices, account)} for m, table in tables.items() if m not in wide
    }
    return [
        TableLayout(tables[group[0]], strategies[group[0]], {m: columns[m] for m in group})
        for group in groups
    ]


def _strategy_column(table: FileTable, choices: ColumnChoices, measures: list[str]) -> int | None:
    if named := table.named(choices.strategy):
        return next(iter(named))
    columns = [each for measure in measures for each in _nameless(table, measure, choices)]
    keys = [re.sub(r"^treatment(?=arm|strat)|(?:names?|label|id)$", "", key_of(h)) for h in table.headings]
    if {each.heading.measure for each in columns} != set(measures):
        # A column headed "Intervention" is now that strategy's own. One headed "Strategy" still names them,
        # unless there are enough columns of measures for two strategies.
        few = sum(bool(read_heading(heading).kind) for heading in table.headings) < 2 * len(measures)
        return keys.index("strategy") if few and "strategy" in map(key_of, table.headings) else None
    # Where each strategy has its columns, as in "Cost (new)", a column of words gives each draw's verdict.
    names = [{key_of(c.heading.name) for c in candidates(table, m, choices, False)} for m in measures]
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


def _nameless(table: FileTable, measure: str, choices: ColumnChoices) -> list[Column]:
    """The columns of a measure that are no one strategy's. In cost_k the letter is then a scale."""
    columns = []
    for column in candidates(table, measure, choices, brackets_are_units=True):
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


def _long_column(table: FileTable, measure: str, choices: ColumnChoices, account: Account) -> Column:
    columns = _nameless(table, measure, choices)
    for kind in kinds_wanted(measure, choices, columns):
        if alike := [each for each in columns if kind in (each.heading.kind, "")]:
            best = best_of(alike, table, account)
            _require_no_better(best, table, choices)
            return best
    raise not_found(table, measure)


def _require_no_better(best: Column, table: FileTable, choices: ColumnChoices) -> None:
    """A heading with words that we do not know may still be the discounted form of the one that we do."""
    measure = best.heading.measure
    for other in candidates(table, measure, choices, brackets_are_units=True):
        if other.heading.discounting > max(best.heading.discounting, 0) and best.heading.text[0] != ".":
            raise InputError(
                f"{table.name}: the {measure} could be {best.heading.text!r} or {other.heading.text!r}. "
                f"Choose with, for example, {way_out(**{measure: other.heading.text})}."
            )
