"""The words for costs, effects and their qualifiers, and the name that is left when they are taken away."""

import re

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
_GAP = rf"[\s_:.,{_BREAK}–-]"


def without(text: str, vocabulary: dict[str, str]) -> tuple[str, set[str]]:
    """The text without these words, and the meanings of those that it had."""
    meanings = set()
    for meaning, words in vocabulary.items():
        text, count = re.subn(rf"(?i)(?<![^\W_])(?:{words})(?![^\W_])", "", text)
        meanings |= {meaning} if count else set()
    return text, meanings


def split_measure(text: str, keep_a_name: bool) -> tuple[str, str, set[str]]:
    """The kind of measure, the name before or after it, and the meanings of the qualifiers on either side.

    With `keep_a_name`, "D cost" is the cost of a strategy D, where otherwise it is a difference.

    >>> split_measure("discCostUsual", True), split_measure("e.new", True)
    (('cost', 'Usual', {'discounted'}), ('effect', 'new', {'letter'}))
    """
    text = re.sub(r"(?i)^i(?=c$|e$|cost|[qd]aly|eff)", "inc ", text)  # hesim's ic, and iQALYs
    text = _RUN_TOGETHER.sub(_BREAK, text.strip())
    found = _split(text, _LEADING)
    if keep_a_name and not found[1] and (named := _split(text, QUALIFIERS))[0]:
        found = named
    return found[0], found[1].replace(_BREAK, ""), found[2] - {""}


def _split(text: str, leading: dict[str, str]) -> tuple[str, str, set[str]]:
    ways = [(KINDS, False), (KINDS, True), (_LETTERS, False)]
    for measures, at_end in ways[::-1] if text.startswith(("c.", "e.")) else ways:
        rest, tags = _stripped(text, QUALIFIERS if at_end else leading, at_end)
        name, kind = _peeled(rest, measures, at_end)
        if kind is None:
            continue
        if kind == "effect" and (exact := _peeled(name, KINDS, at_end))[1] in ("qaly", "daly"):
            name, kind = exact[0], str(exact[1])  # as in effect_dalys
        if not (alone := _stripped(name, QUALIFIERS, at_end))[0]:
            name, tags = "", tags | alone[1]
        name, inner = _stripped(name, QUALIFIERS if at_end else _BEFORE_A_NAME, at_end)
        name, outer = _stripped(name, _DISCOUNTING, not at_end)
        return kind, name, tags | inner | outer | ({"letter"} if measures is _LETTERS else set())
    return "", text, set()


def _peeled(text: str, vocabulary: dict[str, str], at_end: bool) -> tuple[str, str | None]:
    """The text without one of these words at that end, and its meaning if there was one."""
    form = rf"(?:^|{_GAP}+)(?:%s){_GAP}*$" if at_end else rf"^{_GAP}*(?:%s)(?:{_GAP}+|$|(?=[(\[]))"
    for meaning, words in vocabulary.items():
        if found := re.search(form % words, text, re.IGNORECASE):
            return text[: found.start()] if at_end else text[found.end() :], meaning
    return text, None


def _stripped(text: str, vocabulary: dict[str, str], at_end: bool) -> tuple[str, set[str]]:
    meanings: set[str] = set()
    while True:
        text, meaning = _peeled(text, vocabulary, at_end)
        if meaning is None:
            return text, meanings
        meanings.add(meaning)
