"""What the heading of a PSA table's column says: the measure, whose it is, and in what units."""

import re
from dataclasses import dataclass
from functools import lru_cache

from hcvecon.files.reading.units import LOOSE_UNIT, is_a_person, read_unit

_KINDS = {
    "cost": r"costs?|co[uû]ts?|kosten|costes?|costos?|costi|custos?|koszty?",
    "qaly": r"qalys?|qales?|avaq|avac|quality.adjusted.life.(?:years?|expectancy)",
    "daly": r"dalys?|avad|disability.adjusted.life.years?",
    "effect": r"effects?|effectiveness|effs?|effets?",
}
_LETTERS = {"cost": "c", "qaly": "q", "effect": "e"}  # as in BCEA's c.usual and e.usual
_QUALIFIERS = {
    "undiscounted": r"(?:un|non|not|no).?disc(?:ounted|t)?|undis|undiscount|non.actualis[ée]e?s?|undiskontiert",
    "discounted": r"disc(?:ounted|t)?|dis|dsc|n?pv|present.value|actualis[ée]e?s?|diskontiert",
    "increment": r"incremental|increments?|incr?|delta|diff(?:erence)?s?|[Δ∆]",
    "gained": r"gain(?:ed|s)?",
    "averted": r"averted|avoided|prevented|saved|savings?",
    "lost": r"lost|loss(?:es)?",
    "total": r"totals?|tot",
}
# These say nothing in front of a measure, but elsewhere may be part of a strategy's name.
_LEADING = {"increment": "extra|additional", "doubtful": "d", "": "mean|expected|lifetime|net|overall|in|of"}
_BREAK = "\x1f"  # marks where words are run together, as in totalCost and cost1
_RUN_TOGETHER = re.compile(
    r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d_])(?=\d)|(?<=\d)(?=[^\W\d_])|(?<=ALY)(?=[A-RT-Z])|(?<=[Δ∆])"
    r"|(?i:(?:(?<=\bd)|(?<=\binc)|(?<=incr)|(?<=\btot)|(?<=total)|(?<=delta)|(?<=disc))(?=cost|[qd]aly|eff))"
)
_GAP = rf"[\s_:.,{_BREAK}–-]"
_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]")
_PER = re.compile(
    r"(?:[ _.]per[ _.]|/ ?)(?:(?P<person>patient|person|capita)|\d[\d,]*k?(?:[ _.](?:people|patients|persons))?"
    r"|month|year|annum|week|quarter|day|cycle)(?![^\W_])",
    re.IGNORECASE,
)
_DERIVED = re.compile(
    r"(?<![^\W_])(?:i?cers?|icurs?|i?n[mh]?bs?|evpi|ceac|net.(?:\w+.)?benefits?|cost.?effective\w*"
    r"|(?:per.|/ ?)[qd]alys?|lyg?s?|life.?years?|yl[ld]s?)(?![^\W_])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Heading:
    """`kind` is cost, qaly, daly, effect or blank. `name` is what is left, which may be a strategy's."""

    text: str
    kind: str = ""
    name: str = ""
    tags: frozenset[str] = frozenset()
    power: int = 0
    per: tuple[str, ...] = ()
    unread: str = ""  # words in brackets that were passed over

    @property
    def measure(self) -> str:
        return self.kind and ("cost" if self.kind == "cost" else "effect")

    @property
    def discounting(self) -> int:
        return ("discounted" in self.tags) - ("undiscounted" in self.tags)

    @property
    def relative(self) -> bool:
        """Whether it is measured against another strategy."""
        return bool(self.tags & {"increment", "doubtful", "gained", "averted"})


def is_derived(text: str) -> bool:
    """Whether this is a result, such as an ICER or life years, and so neither a measure nor an input."""
    return bool(_DERIVED.search(text))


def unguarded(text: str) -> str:
    """Takes off the apostrophe that keeps a spreadsheet from reading a name as a formula."""
    return text[1:] if re.match(r"'[=+\-@]", text) else text


@lru_cache(maxsize=8192)
def read_heading(text: str, brackets_are_units: bool = True) -> Heading:
    """Without `brackets_are_units`, brackets that are not plainly a unit belong to the strategy's name.

    >>> heading = read_heading("Total discounted costs: Test & treat (£000)")
    >>> heading.kind, heading.name, heading.power, sorted(heading.tags)
    ('cost', 'Test & treat', 3, ['discounted', 'total'])
    """
    if len(text) > 300 or re.search(r"(?i)cost.?effective|(?:per.|/ ?)[qd]aly", text):
        return Heading(text)
    tags: set[str] = set()
    kinds: list[str] = []
    units = []

    def aside(found: re.Match[str]) -> str:
        rest, said = _without(found[1], _QUALIFIERS)
        rest, measures = _without(rest, _KINDS)
        unit = read_unit(rest)
        plainly = (
            LOOSE_UNIT.search(rest) or (unit.power and len(rest.strip()) > 1) or not re.search(r"\w", rest)
        )
        if not (brackets_are_units or said >= {"discounted"} or (plainly and not unit.rest)):
            return found[0]
        tags.update(said)
        kinds.extend(measures)
        units.append(unit)
        return ""

    def loose(found: re.Match[str]) -> str:
        if found.re is _PER and not (brackets_are_units or found["person"]):
            return found[0]
        units.append(read_unit(found[0].replace(".per.", " per ")))
        return ""

    rest = LOOSE_UNIT.sub(loose, _PER.sub(loose, _BRACKETS.sub(aside, unguarded(text))))
    kind, name, said = _split(_RUN_TOGETHER.sub(_BREAK, rest.strip()))
    if kinds and (not kind or kind == "effect" or "letter" in said):  # as in "Effect (DALYs)" and "A (cost)"
        kind, name, said = (
            (kinds[0], name, said - {"letter"}) if kind else (kinds[0], *_split(f"cost {rest}")[1:])
        )
    return Heading(
        text,
        kind,
        re.sub(r"^[(\[]([^()\[\]]*(?:\(.*\))?)[)\]]$", r"\1", name.replace(_BREAK, "")),
        frozenset(tags | said),
        sum(unit.power for unit in units),
        tuple(per for unit in units for per in unit.per if not is_a_person(per)),
        " ".join(unit.rest for unit in units if unit.rest),
    )


def _without(text: str, vocabulary: dict[str, str]) -> tuple[str, set[str]]:
    """The text without these words, and the meanings of those that it had."""
    meanings = set()
    for meaning, words in vocabulary.items():
        text, count = re.subn(rf"(?i)(?<![^\W_])(?:{words})(?![^\W_])", "", text)
        meanings |= {meaning} if count else set()
    return text, meanings


def _peeled(text: str, vocabulary: dict[str, str], at_end: bool) -> tuple[str, list[str]]:
    """The text without one of these words at that end, and its meaning if there was one."""
    for meaning, words in vocabulary.items():
        pattern = (
            rf"(?:^|{_GAP}+)(?:{words}){_GAP}*$" if at_end else rf"^{_GAP}*(?:{words})(?:{_GAP}+|$|(?=[(\[]))"
        )
        if found := re.search(pattern, text, re.IGNORECASE):
            return (text[: found.start()] if at_end else text[found.end() :]), [meaning]
    return text, []


def _stripped(text: str, vocabulary: dict[str, str], at_end: bool) -> tuple[str, set[str]]:
    meanings: set[str] = set()
    while (step := _peeled(text, vocabulary, at_end))[1]:
        text, meanings = step[0], meanings | set(step[1])
    return text, meanings


def _split(text: str) -> tuple[str, str, set[str]]:
    """The measure may come before the name or after it, with qualifiers on either side."""
    leading = {
        tag: "|".join(filter(None, (_QUALIFIERS.get(tag), _LEADING.get(tag))))
        for tag in _QUALIFIERS | _LEADING
    }
    for measures in (_KINDS, _LETTERS):
        for at_end, outer in ((False, leading), (True, _QUALIFIERS)):
            rest, tags = _stripped(text, outer, at_end)
            name, kind = _peeled(rest, measures, at_end)
            if not kind or (measures is _LETTERS and at_end and name):
                continue
            if not _stripped(name, _QUALIFIERS, False)[0]:
                name, tags = "", tags | _stripped(name, _QUALIFIERS, False)[1]
            # "Total" and "incremental" may open a strategy's name, so they are judged with the other columns.
            sure = {tag: words for tag, words in _QUALIFIERS.items() if tag not in ("total", "increment")}
            name, inner = _stripped(name, _QUALIFIERS if at_end else sure, at_end)
            name, far = _stripped(
                name, {tag: sure[tag] for tag in ("undiscounted", "discounted")}, not at_end
            )
            return (
                kind[0],
                name,
                (tags | inner | far | ({"letter"} if measures is _LETTERS else set())) - {""},
            )
    return "", text, set()
