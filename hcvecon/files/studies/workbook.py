"""A study's settings as a sheet of a workbook: one row for each, named by its place in study.toml."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hcvecon.errors import InputError
from hcvecon.files.reading.currencies import require_currency
from hcvecon.files.reading.table import has_columns, looks_numeric, number_in, read_table, tidy

_LISTS = {
    *("methods", "limits", "by", "local", "targets", "all_of", "between", "reported_targets", "warnings"),
    *("tiers", "never_cut", "fed_by"),
}
_TEXTS = {
    "title",
    "question",
    "description",
    "encoding",
    "reported_targets",
    "tiers",
    "source",
    "currency",
    "reach",
    "of",
    "match",
    "methods",
    "limits",
    "targets",
    "all_of",
}


def read_settings(path: Path) -> dict[str, Any]:
    """What a study.toml would give. A list has one row for each entry; a blank value is left out."""
    table = read_table(path, has_columns("setting", "value"), "the columns setting and value", "settings")
    position = table.find("value") or 0
    mark = table.mark([position])
    settings: dict[str, Any] = {}
    for row, (setting, cell) in enumerate(zip(table.text("setting"), table.cells[position], strict=True)):
        if not tidy(cell):
            continue
        with table.problems.at(table.place(row, "value")):
            *sections, last = _keys(setting)
            value: float | str = (
                number_in(cell, mark, blank=False)
                if looks_numeric(cell) and last not in _TEXTS
                else tidy(cell)
            )
            if isinstance(value, float) and value.is_integer():
                value = int(value)  # as in TOML, for the settings that are counts
            # A strategy that sets nothing still needs a row.
            _put(
                settings, sections, last, {} if sections[:1] == ["strategies"] and value == "none" else value
            )
    economics = settings.get("economics")
    currency = str(economics.get("currency", "")) if isinstance(economics, dict) else ""
    for row, cell in enumerate(table.cells[position]):
        with table.problems.at(table.place(row, "value")):
            require_currency([cell] if looks_numeric(cell) else [], currency)
    table.problems.raise_any()
    if isinstance(settings.get("correlations"), dict):
        settings["correlations"] = list(settings["correlations"].values())
    return settings


def _put(settings: dict[str, Any], sections: list[str], last: str, value: Any) -> None:
    for name in sections:
        settings = settings.setdefault(name, {})
        if not isinstance(settings, dict):
            raise InputError(f"{name} is given both as a value and as a section.")
    listed = (
        last in _LISTS or sections[-1:] == ["allocation"] or (sections[-1:], last) == (["plan"], "levers")
    )
    if listed and isinstance(settings.setdefault(last, []), list):
        settings[last].append(value)
    elif last in settings:
        raise InputError(f"{last} is given twice.")
    else:
        settings[last] = value


def _keys(setting: str) -> list[str]:
    keys = [key.strip() for key in setting.split(" / ")]
    if not all(keys):
        raise InputError(f"{setting!r} is not a setting's name, such as 'calendar / start_year'.")
    return keys


def setting_rows(settings: dict[str, Any], sections: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    """The rows that `read_settings` turns back into these settings."""
    for key, value in settings.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = {str(i): each for i, each in enumerate(value, start=1)}
        if isinstance(value, dict) and value:
            yield from setting_rows(value, (*sections, key))
        else:
            nothing = ["none"] if sections == ("strategies",) else []
            for each in value if isinstance(value, list) else nothing if value == {} else [value]:
                yield " / ".join((*sections, key)), each
