"""What the heading of a PSA table's column says: the measure, whose it is, and in what units."""

import re
from dataclasses import dataclass
from functools import lru_cache

from hcvecon.files.reading.cells import unguard_text
from hcvecon.files.reading.units import LOOSE_UNIT, is_a_person, read_unit

KINDS = {
    "cost": r"costs?|co[uû]ts?|kosten|costes?|costos?|costi|custos?|koszty?",
    "qaly": r"qalys?|qales?|avaq|avac|quality.adjusted.life.(?:years?|expectancy)",
    "daly": r"dalys?|avad|disability.adjusted.life.years?",
    "effect": r"effects?|effectiveness|effs?|effets?",
}
_LETTERS = {"cost": "c", "qaly": "q", "effect": "e"}  # as in BCEA's c.usual and e.usual
QUALIFIERS = {
    "undiscounted": r"(?:un|non|not|no).?disc(?:ounted|t)?|undis|non.actualis[ée]e?s?|undiskontiert",
    "discounted": r"disc(?:ounted|t)?|dis|dsc|n?pv|present.value|actualis[ée]e?s?|diskontiert",
    "increment": r"incremental|increments?|incr?|delta|diff(?:erence)?s?|[Δ∆]",
    "gained": r"gain(?:ed|s)?",
    "averted": r"averted|avoided|prevented|saved|savings?",
    "lost": r"lost|loss(?:es)?(?! of| to)",
    "total": r"totals?|tot",
}
# In front of a measure there may also be words that could as well be a strategy's whole name.
_LEADING = QUALIFIERS | {
    "increment": QUALIFIERS["increment"] + "|extra|additional|i",
    "doubtful": "d",  # for discounted, or for delta
    "": "mean|expected|lifetime|net|overall|in|of",
}
# These may tell a discounted column from an undiscounted one, and do not say which is which.
DISCOUNT_MARK = r"(?:d|u|nd|ud|raw|discount|(?:at )?\d(?:[ ._,]\d+)? ?(?:%|pct|pc))"
_DISCOUNTING = {tag: QUALIFIERS[tag] for tag in ("undiscounted", "discounted")}
# "Total" and "incremental" may open a strategy's name, and are then judged with the other columns.
_BEFORE_A_NAME = {tag: words for tag, words in QUALIFIERS.items() if tag not in ("total", "increment")}
_BREAK = "\x1f"  # marks where words are run together, as in totalCost and cost1
_RUN_TOGETHER = re.compile(
    r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d_])(?=\d)|(?<=\d)(?=[^\W\d_])|(?<=ALY)(?=[A-RT-Z])|(?<=[Δ∆])"
    r"|(?i:(?:(?<=\bd)|(?<=\binc)|(?<=incr)|(?<=\btot)|(?<=total)|(?<=delta)|(?<=disc))(?=cost|[qd]aly|eff))"
)
_GAP = rf"[\s_:.,|{_BREAK}–-]"
_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]")
_PER = re.compile(
    r"(?:[ _.]per[ _.]|/ ?)(?:(?P<person>patient|person|capita)"
    r"|\d[\d,]*k?(?:[ _.](?:people|patients|persons))?"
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
    unit: str = ""  # all that was taken for its unit, as it is written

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


def remove_words(text: str, vocabulary: dict[str, str]) -> tuple[str, set[str]]:
    """The text without these words, and the meanings of those that it had."""
    meanings = set()
    for meaning, words in vocabulary.items():
        text, count = re.subn(rf"(?i)(?<![^\W_])(?:{words})(?![^\W_])", "", text)
        meanings |= {meaning} if count else set()
    return text, meanings


def split_words(text: str) -> list[str]:
    """The words of a heading in lower case, also where they are run together."""
    return re.findall(r"[^\W_]+", _RUN_TOGETHER.sub(" ", text).casefold())


def split_measure(text: str, keep_a_name: bool) -> tuple[str, str, set[str]]:
    """The kind of measure, the name before or after it, and the meanings of the qualifiers on either side.

    With `keep_a_name`, "D cost" is the cost of a strategy D, where otherwise it is a difference.

    >>> split_measure("discCostUsual", True), split_measure("e.new", True)
    (('cost', 'Usual', {'discounted'}), ('effect', 'new', {'letter'}))
    """
    text = re.sub(r"(?i)^i(?=c$|e$|cost|[qd]aly|eff)", "inc ", text)  # hesim's ic, and iQALYs
    text = _RUN_TOGETHER.sub(_BREAK, text.strip())
    found = _split_measure_once(text, _LEADING)
    if keep_a_name and not found[1] and (named := _split_measure_once(text, QUALIFIERS))[0]:
        found = named
    return found[0], found[1].replace(_BREAK, ""), found[2] - {""}


def _split_measure_once(text: str, leading: dict[str, str]) -> tuple[str, str, set[str]]:
    ways = [(KINDS, False), (KINDS, True), (_LETTERS, False)]
    for measures, at_end in ways[::-1] if text.startswith(("c.", "e.")) else ways:
        rest, tags = _peel_words(text, QUALIFIERS if at_end else leading, at_end)
        name, kind = _peel_word(rest, measures, at_end)
        if kind is None:
            continue
        if kind == "effect" and (exact := _peel_word(name, KINDS, at_end))[1] in ("qaly", "daly"):
            name, kind = exact[0], str(exact[1])  # as in effect_dalys
        if not (alone := _peel_words(name, QUALIFIERS, at_end))[0]:
            name, tags = "", tags | alone[1]
        name, inner = _peel_words(name, QUALIFIERS if at_end else _BEFORE_A_NAME, at_end)
        name, outer = _peel_words(name, _DISCOUNTING, not at_end)
        return kind, name, tags | inner | outer | ({"letter"} if measures is _LETTERS else set())
    return "", text, set()


def _peel_word(text: str, vocabulary: dict[str, str], at_end: bool) -> tuple[str, str | None]:
    """The text without one of these words at that end, and its meaning if there was one."""
    form = rf"(?:^|{_GAP}+)(?:%s){_GAP}*$" if at_end else rf"^{_GAP}*(?:%s)(?:{_GAP}+|$|(?=[(\[]))"
    for meaning, words in vocabulary.items():
        if found := re.search(form % words, text, re.IGNORECASE):
            return text[: found.start()] if at_end else text[found.end() :], meaning
    return text, None


def _peel_words(text: str, vocabulary: dict[str, str], at_end: bool) -> tuple[str, set[str]]:
    meanings: set[str] = set()
    while True:
        text, meaning = _peel_word(text, vocabulary, at_end)
        if meaning is None:
            return text, meanings
        meanings.add(meaning)


def is_derived(text: str) -> bool:
    """Whether this is a result, such as an ICER or life years, and so neither a measure nor an input."""
    return bool(_DERIVED.search(text))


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
    unit_texts = []

    def aside(found: re.Match[str]) -> str:
        rest, said = remove_words(found[1], QUALIFIERS)
        rest, measures = remove_words(rest, KINDS)
        unit = read_unit(rest)
        plainly = (
            LOOSE_UNIT.search(rest) or (unit.power and len(rest.strip()) > 1) or not re.search(r"\w", rest)
        )
        if not (brackets_are_units or (plainly and not unit.rest)):
            return found[0]
        tags.update(said)
        kinds.extend(measures)
        unit_texts.append(rest)
        return ""

    def loose(found: re.Match[str]) -> str:
        if found.re is _PER and not (brackets_are_units or found["person"]):
            return found[0]
        unit_texts.append(found[0].replace(".per.", " per "))
        return ""

    rest = LOOSE_UNIT.sub(loose, _PER.sub(loose, _BRACKETS.sub(aside, unguard_text(text))))
    kind, name, said = split_measure(rest, not brackets_are_units)
    if kinds and kind == "effect" and kinds[0] != "cost":  # as in "Effect (DALYs)"
        kind = kinds[0]
    elif kinds and (not kind or "letter" in said or (name and not rest.casefold().startswith(kind))):
        kind, (_, name, said) = kinds[0], split_measure(f"cost {rest}", False)  # as in "A (cost)"
    units = list(map(read_unit, unit_texts))
    return Heading(
        text,
        kind,
        re.sub(r"^[(\[]([^()\[\]]*(?:\(.*\))?)[)\]]$", r"\1", name),
        frozenset(tags | said),
        sum(unit.power for unit in units),
        tuple(per for unit in units for per in unit.per if not is_a_person(per)),
        " ".join(unit.rest for unit in units if unit.rest),
        " ".join(unit_texts),
    )
