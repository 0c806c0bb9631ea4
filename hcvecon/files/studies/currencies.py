"""Keeps a study's price that names one currency from being counted in another."""

from collections.abc import Iterable

from hcvecon.errors import InputError
from hcvecon.files.reading.currencies import is_same_currency, list_currencies


def require_currency(cells: Iterable[object], currency: str) -> None:
    """Refuse cells, units or headings that name another currency than the study's."""
    for written in list_currencies(cells) if currency else ():
        if not is_same_currency(written, currency):
            raise InputError(
                f"This is in {written}, but the study counts in {currency}, and nothing is converted. Give "
                f'it in {currency}; or set currency = "{written}" under [economics], and give every price '
                "and the threshold in that."
            )
