"""How one strategy's comparison with another is put, wherever it appears."""

from typing import Literal

from hcvecon.report.findings.choice import Comparison, Verdict
from hcvecon.report.saved import SavedFacts
from hcvecon.wording import about

Form = Literal["full", "short", "cell", "end", "increments"]
# In full, in short, in a table's cell (and the page's panel), and as one end of an interval.
# A step of the frontier also has its increments alone, for when its ICER has just been given.
VERDICTS: dict[Verdict, dict[Form, str]] = {
    Verdict.DEARER: {
        "full": "costs {cost} more {in_all} and {gains} {health}: {icer} a {per}",
        "increments": "costs {cost} more {in_all} and {gains} {health}",
        "short": "costs {icer} a {per}",
        "cell": "{icer}",
        "end": "{icer}",
    },
    Verdict.CHEAPER: {
        "full": "saves {cost} and {loses} {health}: {icer} saved for each one",
        "short": "saves money but loses health",
        "cell": "less health; saves {icer}",
        "end": "{icer} saved with less health",
    },
    Verdict.DOMINANT: {
        "full": "saves {cost}{by_then} and {gains} {health}",
        "short": "saves {cost} and {gains} {health}",
        "cell": "dominant",
        "end": "dominant",
    },
    Verdict.DOMINATED: {
        "full": "costs {cost} more and {loses} {health}",
        "short": "is dominated",
        "cell": "dominated",
        "end": "dominated",
    },
    Verdict.EQUAL: {
        "full": "is the same in cost and {unit}",
        "short": "makes no difference",
        "cell": "no difference",
        "end": "no difference",
    },
}
KEPT = "keeping it: "  # before the verdict on a service that a counterfactual takes away


def icer_text(facts: SavedFacts, comparison: Comparison) -> str:
    """An unstable ratio has two figures, unless that would take it to the threshold or past it."""
    icer = comparison.icer
    if not comparison.unstable:
        return facts.money(icer)
    coarse = float(f"{icer:.2g}")
    misleads = facts.threshold is not None and min(icer, coarse) <= facts.threshold <= max(icer, coarse)
    return f"about {facts.money(icer if misleads else coarse)}"


def verdict(facts: SavedFacts, comparison: Comparison, form: Form) -> str:
    effect, health = facts.effect, about(abs(comparison.health))
    return VERDICTS[comparison.verdict][form].format(
        cost=facts.money(abs(comparison.cost)),
        health=f"{health} {effect.name.upper() if health == '1' else effect.unit}",
        icer=icer_text(facts, comparison),
        gains="gains" if effect.sign > 0 else "averts",
        loses="loses" if effect.sign > 0 else "adds",
        per=effect.per,
        unit=effect.unit,
        in_all="in all, net of savings," if facts.has_study else "in all",
        by_then=f" by {facts.horizon:g}" if facts.dated else "",
    )


def interval(facts: SavedFacts, comparison: Comparison) -> str:
    """That of the ratio; empty if there is no ratio, or only one draw."""
    if not comparison.ends:
        return "too wide to state" if comparison.unstable else ""
    return "from " + " to ".join(verdict(facts, end, "end") for end in comparison.ends)
