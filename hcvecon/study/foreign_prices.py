"""Keeps a price from another currency, or a placeholder, from passing for a local one.

The mark is in the row's source, so it goes wherever the row goes and ends when the value is replaced.
"""

import re
from collections.abc import Mapping
from dataclasses import replace

from hcvecon.parameters.table import Parameter

PLACEHOLDER = "Placeholder"  # how the source of such a row begins
_UNCONVERTED = re.compile(r"; in ([^;]*), not converted$")


def strip_currency_note(source: str) -> str:
    return _UNCONVERTED.sub("", source)


def mark_unconverted(row: Parameter, own: str, currency: str) -> Parameter:
    """A row whose price, if it is one, was in the currency `own` and is now counted in `currency`."""
    if not (row.value and row.unit.startswith("currency")):
        return row
    own = found[1] if (found := _UNCONVERTED.search(row.source)) else own
    if own in (currency, ""):
        return replace(row, source=strip_currency_note(row.source))
    return replace(
        row, source=f"{strip_currency_note(row.source)}; in {own}, not converted", status="assumed"
    )


def price_warnings(rows: Mapping[str, Parameter], currency: str) -> list[str]:
    warnings = []
    left = {name: found[1] for name, row in rows.items() if (found := _UNCONVERTED.search(row.source))}
    if left:
        warnings.append(
            f"{len(left)} prices are still the source's, in {' and '.join(dict.fromkeys(left.values()))}, "
            f"but are counted as {currency or 'they stand'}: {', '.join(left)}. Replace them before relying "
            "on any cost."
        )
    if unset := [
        name for name, row in rows.items() if row.source.startswith(PLACEHOLDER) and name not in left
    ]:
        warnings.append(
            f"{len(unset)} inputs are still placeholders, and not local prices or figures: "
            f"{', '.join(unset)}. Replace them before relying on any cost or plan."
        )
    return warnings


def own_warnings(warnings: list[str], rows: Mapping[str, Parameter], currency: str) -> list[str]:
    """Those that the study's author wrote, which are all but the very ones that these rows give."""
    ours = price_warnings(rows, currency)
    return [each for each in warnings if each not in ours]


def list_unlocalised_prices(rows: Mapping[str, Parameter]) -> list[str]:
    return [
        name
        for name, row in rows.items()
        if row.source.startswith(PLACEHOLDER) or _UNCONVERTED.search(row.source)
    ]
