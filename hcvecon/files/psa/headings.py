"""What the heading of a PSA table's column says: the measure, whose it is, and in what units."""

import re
from dataclasses import dataclass
from functools import lru_cache

from hcvecon.files.psa.words import KINDS, QUALIFIERS, split_measure, without
from hcvecon.files.reading.units import LOOSE_UNIT, is_a_person, read_unit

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
        rest, said = without(found[1], QUALIFIERS)
        rest, measures = without(rest, KINDS)
        unit = read_unit(rest)
        plainly = (
            LOOSE_UNIT.search(rest) or (unit.power and len(rest.strip()) > 1) or not re.search(r"\w", rest)
        )
        if not (brackets_are_units or (plainly and not unit.rest)):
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
    kind, name, said = split_measure(rest, not brackets_are_units)
    if kinds and kind == "effect" and kinds[0] != "cost":  # as in "Effect (DALYs)"
        kind = kinds[0]
    elif kinds and (not kind or "letter" in said or (name and not rest.casefold().startswith(kind))):
        kind, (_, name, said) = kinds[0], split_measure(f"cost {rest}", False)  # as in "A (cost)"
    return Heading(
        text,
        kind,
        re.sub(r"^[(\[]([^()\[\]]*(?:\(.*\))?)[)\]]$", r"\1", name),
        frozenset(tags | said),
        sum(unit.power for unit in units),
        tuple(per for unit in units for per in unit.per if not is_a_person(per)),
        " ".join(unit.rest for unit in units if unit.rest),
    )
