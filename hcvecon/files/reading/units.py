"""Currencies, scales and periods as people write them: £000, k€, USD million, A$ per month."""

import re
from dataclasses import dataclass

from hcvecon.errors import InputError

_COMMON_CODES = "USD|EUR|GBP|AUD|CAD|NZD|CHF|JPY|CNY|RMB|INR|SEK|NOK|DKK|PLN|CZK|HUF|ZAR|BRL|EGP|PKR"
# Any other three capitals are a currency code, unless they are a scale, a period or the end of KSHS.
_CODE = r"(?!MIO|MIL|MLN|MLD|MRD|BIL|BLN|TSD|THS|TYS|PCT|PCM|DAY|YRS|MOS|WKS|MTH|SHS)[A-Z]{3}"
# Letters before a sign name a country, as in NZ$, except those that are scales, as in M€ and K$.
_COUNTRY = rf"{_COMMON_CODES}|HK|UK|MXN?|Int|(?!T€)[AC-JLN-Z][A-Z]{{0,2}}(?<![KM])"
SIGN = rf"(?:{_COUNTRY})?[$£€¥₹₩₽₺₪]"
CURRENCY = rf"(?:{SIGN}|{_CODE}|kr\.?|zł|Kč|Fr\.)"
_NAMED = rf"(?:{SIGN}|(?i:{_COMMON_CODES}|euros?|dollars?|pounds?|currency)|kr|zł|Kč)"

_WORDS = {
    2: "hundreds?",
    3: "thousands?|thous?|ths|tsd|tausend|tys|mille|milliers?|miles|migliaia",
    5: "lakhs?",
    6: "millions?|millionen|millones|milioni|mill|mio|mln|mn",
    7: "crores?",
    9: "billions?|milliards?|milliarden|bill?|bln|bn|mrd|mld|mds?",
    12: "trillions?|trn|tn",
}
_LETTERS = {"k": 3, "m": 6, "mm": 6, "b": 9}
SCALE_WORD = rf"(?i:{'|'.join(_WORDS.values())})"
_NOUGHTS = r"(?:[x×*] ?)?(?:10{0,2}|['’,])?(?:[,.' ]?000)+(?:['’]?[sS])?"
_POWER = r"(?:[x×*] ?)?(?:10 ?\^ ?|1[eE]\+?)\d\d?|(?:[x×*] ?)?10[³⁶⁹]"
_BEFORE, _AFTER = r"(?<![^\W_])", r"(?![^\W_])"
_SCALE = rf"{SCALE_WORD}\.?|{_POWER}|{_NOUGHTS}|(?i:mm|[kmb])|T(?= ?€|EUR|CHF)"

# Outside brackets a unit must be beyond doubt: "cost B" and "cost 5,000 courses" name strategies.
_SURE = (
    rf"{_NAMED}[ _]?(?:{SCALE_WORD}|['’,]?000(?:,000)*s?|1,?000s|[km])|{_NAMED}(?i:mm|[kmb])"
    rf"|(?:(?:{SCALE_WORD}|['’]?000s?)[ _]?(?:of )?|[kKmM]|T(?=€|EUR)){_NAMED}"
    rf"|(?i:hundreds|thousands?|millions?|billions?|mio|mln|bn)"
    rf"|['’]?000(?:,000)*s?|1,?000s|[x×] ?1,?000|{_NAMED}"
)
LOOSE_UNIT = re.compile(
    rf"(?<![\d,.])(?<!\d[ _])(?:[ _,]+|^)(?:(?i:in|en)[ _])?"
    rf"(?:{_SURE}){_AFTER}(?![ ]?\d{{1,3}}\b|[.,]\d)"
    rf"|(?<=\d)[ _,]+(?={SIGN})(?:{_SURE})$"
)
_YEAR = r"(?<!\d)(?:19|20)\d\d(?!\d)(?:[/-]\d+)?"
_FILLER = re.compile(rf"{_BEFORE}(?:{_NAMED}|{_CODE}|{_YEAR}|(?i:in|en|of|de|at|prices?|ppp|us)){_AFTER}")
_PER = re.compile(rf"{_BEFORE}(?:per|par|pro|each|an?(?= (?!\$))){_AFTER}|/(?!\d\d\b)", re.IGNORECASE)
_PERCENT = re.compile(r"(?<!\d)(?<!\d )%|(?i:\bpercent(?:age)?\b|\bpct\b)")
_ADVERBS = {
    r"annual(?:ly)?|yearly|p\.? ?a\.?|pppy": "year",
    r"quarterly": "quarter",
    r"monthly|pcm|p[pm]pm": "month",
    r"fortnightly": "fortnight",
    r"weekly": "week",
    r"daily": "day",
}
_TIMES_A_YEAR = {
    "years?|yrs?|y|annum|an|jahr": 1.0,
    "quarters?|qtr": 4.0,
    "months?|mths?|mos?|mois|monat": 12.0,
    "fortnights?": 365.25 / 14,
    "weeks?|wks?": 365.25 / 7,
    "days?|d|diem": 365.25,
}


@dataclass(frozen=True)
class Unit:
    """`power` is of ten, `per` is what the amount is for, and `rest` is what was not understood."""

    power: int = 0
    per: tuple[str, ...] = ()
    rest: str = ""


def power_of(scale: str) -> int:
    """The power of ten that one scale, such as "bn" or "000s", stands for."""
    scale = scale.casefold().rstrip(".")
    if re.fullmatch(_POWER, scale):
        return int(
            re.split(r"[\^e]\+?", scale.translate(str.maketrans({"³": "^3", "⁶": "^6", "⁹": "^9"})))[-1]
        )
    words = (power for power, pattern in _WORDS.items() if re.fullmatch(pattern, scale))
    return next(words, 0) or (_LETTERS | {"t": 3}).get(scale) or scale.count("0")


def read_unit(text: str) -> Unit:
    """Take apart a text that is known to be a unit.

    >>> read_unit("2019 A$ thousand per month"), read_unit("k€").power, read_unit("£'000s").power
    (Unit(power=3, per=('month',), rest=''), 3, 3)
    """
    text = text.replace("_", " ")
    periods = []
    for adverb, period in _ADVERBS.items():
        text, found = re.subn(rf"{_BEFORE}(?:{adverb}){_AFTER}", " ", text, flags=re.IGNORECASE)
        periods += [period] * found
    # A bracket may follow the period and still belong to the amount: "A$ per year (thousands)".
    asides = re.findall(r"[(\[]([^()\[\]]*)[)\]]|, +(.*)", text)
    parts = [
        _PER.split(each) for each in (re.sub(r"[(\[][^()\[\]]*[)\]]|, +.*", " ", text), *map("".join, asides))
    ]
    amount = " ".join(part[0] for part in parts)
    amount = re.sub(rf"{_BEFORE}({_SCALE})?{_NAMED}({_SCALE})?{_AFTER}|{SIGN}", _scales_alone, amount)
    amount = re.sub(rf"{_BEFORE}([kKmM]){_CODE}{_AFTER}", r"\1", amount)
    scale = re.compile(rf"{_BEFORE}(?:{_SCALE}){_AFTER}")
    amount = _FILLER.sub(" ", re.sub(_YEAR, " ", amount))
    power = sum(power_of(each) for each in scale.findall(amount)) - 2 * bool(_PERCENT.search(amount))
    rest = re.findall(r"[^\W_]+(?:[.,]\d+)?%?", _PERCENT.sub(" ", scale.sub(" ", amount)))
    per = [
        _FILLER.sub(" ", each).strip(" .,").casefold() or each.strip().casefold()
        for part in parts
        for each in part[1:]
    ]
    return Unit(power, (*filter(None, per), *periods), " ".join(rest))


def _scales_alone(found: re.Match[str]) -> str:
    return " " + " ".join("k" if each == "T" else each for each in found.groups() if each) + " "


def times_a_year(per: str) -> float | None:
    """How often a period, such as "month" or "6 months", comes in a year; None if `per` is not a period."""
    for names, times in _TIMES_A_YEAR.items():
        # In "per 12-week course" the period only describes the course.
        form = rf"(?:(?:person|patient)[ -])?(?:([1-9]\d?)[ -]?(?:{names})|(?:{names})(?: \D*)?)"
        if (found := re.fullmatch(form, per)) and not re.search(f" {SCALE_WORD}$", per):
            return times / int(found[1] or 1)
    return None


def is_a_person(per: str) -> bool:
    return bool(
        re.fullmatch(r"(?:\w+ed )?(?:person|patient|capita|head|individual|client|pt)(?: \w+ed)?", per)
    )


def split_unit(heading: str) -> tuple[str, int]:
    """A heading without its currency and scale, and the scale's power of ten.

    >>> split_unit("Value (£000)"), split_unit("courses in thousands"), split_unit("cost (drug)")
    (('Value', 3), ('courses', 3), ('cost (drug)', 0))
    """
    if len(heading) > 200:
        return heading, 0
    found = re.search(r"(?<=\S)\s*(?:[(\[]([^()\[\]]+)[)\]]|(%))$", heading)
    if found and (unit := read_unit(found[1] or found[2])) == Unit(unit.power):
        return heading[: found.start()], unit.power
    found = LOOSE_UNIT.search(heading)
    if found and found.start() and found.end() == len(heading):
        return heading[: found.start()], read_unit(found[0]).power
    return heading, 0


def money_scale_in(rows: list[list[str]]) -> tuple[str, int]:
    """The line of a title that says something like "All costs in £000", and that scale's power of ten."""
    said = {}
    for line in (" ".join(filter(None, cells))[:300] for cells in rows):
        plain = re.sub(r"[)\]:]|\b(?:19|20)\d\d\b", " ", re.sub(r"[(\[]", " in ", line))
        for found in LOOSE_UNIT.finditer(plain):
            priced = re.search(_NAMED, found[0])
            # "A cohort of one million" gives no scale, and "in millions" does.
            if (power := read_unit(found[0]).power) <= 0 or not (
                priced or re.search(r"(?i)\b[ie]n |000", found[0])
            ):
                continue
            if not priced and (
                re.search(r"(?i)[qd]aly|effect", line) or not re.search("(?i)cost|price", line)
            ):
                raise InputError(f"The line {line!r} gives a scale, and it is not clear for which columns.")
            said[line, power] = power
    if len(set(said.values())) > 1:
        raise InputError(f"The lines {' and '.join(repr(line) for line, _ in said)} give different scales.")
    return next(iter(said), ("", 0))
