"""Tells which currency a text names, so that a price in one is never counted in another."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache

import pycountry

from hcvecon.errors import InputError
from hcvecon.files.reading.cells import ShownInCurrency, looks_numeric, tidy
from hcvecon.files.reading.units import CURRENCY, SCALE_WORD, SIGN

# Signs and short forms, each with its ISO codes or with the name that several currencies share.
_SHORT = {
    **{"$": "dollar peso", "£": "pound", "€": "EUR", "¥": "JPY CNY", "₹": "INR", "₩": "KRW", "₽": "RUB"},
    **{"₺": "TRY", "₪": "ILS", "₾": "GEL", "₮": "MNT", "₦": "NGN", "₴": "UAH", "₫": "VND", "₱": "PHP"},
    **{"฿": "THB", "r$": "BRL", "uk£": "GBP", "zł": "PLN", "kč": "CZK", "kr": "krona krone", "fr": "franc"},
    **{"rs": "rupee", "rp": "IDR", "rmb": "CNY", "yuan": "CNY", "dh": "dirham", "ksh": "KES", "le": "EGP"},
    **{"cfa": "XOF XAF", "fcfa": "XOF XAF", "pound": "GBP"},
}
# ISO codes of currencies that have been replaced, which pycountry drops though older prices are in them.
_WITHDRAWN = (
    "ANG ATS AZM BEF BGN BYR CSD CUC CYP DEM EEK ESP FIM FRF GHC GRD HRK IEP ITL LTL LUF LVL MRO MTL MZM NLG "
    "PTE ROL SDD SIT SKK SLL STD TMM TRL VEB VEF YUM ZMK ZWD ZWL"
)
_NOT_PLAIN = re.compile(r"[^\d.,\s-]")
_ALSO_WORDS = {"all", "try", "top", "cup", "pen", "gel", "real", "sum", "won", "day", "mark", "le"}


def list_currencies(cells: Iterable[object]) -> list[str]:
    """Each currency that these cells name or are shown in, as it is written."""
    texts = (
        cell.currency if isinstance(cell, ShownInCurrency) else cell
        for cell in cells
        if isinstance(cell, str | ShownInCurrency)
    )
    # Amounts that differ only in their digits need be looked at once.
    forms = dict.fromkeys(re.sub(r"\d[\d.,]*", "1", text) for text in texts if _NOT_PLAIN.search(text))
    return list(dict.fromkeys(written for text in forms for written in currencies_in(tidy(text))))


def is_same_currency(written: str, currency: str) -> bool:
    """Whether what is `written` may stand for this currency, as $ may for A$."""
    theirs, ours = (set().union(*currencies_in(each).values()) for each in (written, currency))
    # Alone, as the currency of a whole analysis, the pound sign is sterling's.
    return bool(theirs & ({"GBP"} if currency == "£" else ours)) or written.casefold() == currency.casefold()


def currencies_in(text: str) -> dict[str, set[str]]:
    """Each currency that a text names, with the ISO codes that it may stand for.

    >>> currencies_in("MAD per course"), currencies_in("2020 US $ thousand"), currencies_in("kEUR")
    ({'MAD': {'MAD'}}, {'US$': {'USD'}}, {'EUR': {'EUR'}})
    """
    text, found = re.sub(r"\b(US|AU|CA|NZ|HK) \$", r"\1$", text[:200]), {}
    for sign in re.findall(SIGN, text):
        family = _codes(sign[-1])
        own = {code for code in family if code.startswith(sign[:-1])}
        found[sign] = _codes(sign) or own or {sign}
    text = re.sub(SIGN, " ", text)
    found |= {sign: _codes(sign) or {sign} for sign in text if unicodedata.category(sign) == "Sc"}
    words = re.findall(r"[^\W\d_]+", re.sub(r"\b[kKmMT](?=[A-Z]{3}\b)(?!CFA|SHS)", "", text))
    for before, word in zip(["", *words], words, strict=False):
        if codes := _codes(f"{before} {word}") if before else None:  # such as "US dollars"
            found[f"{before} {word}"] = codes
        elif (word.isupper() or word.casefold() not in _ALSO_WORDS) and (codes := _codes(word)):
            found[word] = codes
        elif word in _WITHDRAWN.split():
            found[word] = {word}
    # A number is read whatever code stands beside it, so even a code that is in no list is a currency.
    if not found and looks_numeric(text) and (code := re.search(CURRENCY, re.sub(SCALE_WORD, "", text))):
        found[code[0]] = {code[0]}
    return found


def _codes(written: str) -> set[str]:
    for key in (written.casefold(), written.casefold().removesuffix("s")):
        meanings = [key, *_SHORT.get(key, "").casefold().split()]
        if codes := set().union(*(_by_name().get(each, ()) for each in meanings)):
            return codes | ({"GBP"} if key == "£" else set())
    return set()


@cache
def _by_name() -> dict[str, set[str]]:
    """ISO 4217's currencies by code, by name, and by the name's last word."""
    found: dict[str, set[str]] = {}
    for each in pycountry.currencies:
        code, name = each.alpha_3, each.name.casefold()
        # Codes in X are mostly metals and units of account, whose names are ordinary words.
        for key in [code.casefold(), *([] if code[0] == "X" or "(" in name else [name, name.split()[-1]])]:
            found.setdefault(key, set()).add(code)
    return found


def require_currency(cells: Iterable[object], currency: str) -> None:
    """Refuse cells, units or headings that name another currency than the study's."""
    for written in list_currencies(cells) if currency else ():
        if not is_same_currency(written, currency):
            raise InputError(
                f"This is in {written}, but the study counts in {currency}, and nothing is converted. Give "
                f'it in {currency}; or set currency = "{written}" under [economics], and give every price '
                "and the threshold in that."
            )
