"""How one strategy's comparison with another is put, wherever it appears."""

from typing import Literal

from hcvecon.report.findings.choice import Comparison, Verdict
from hcvecon.report.saved import SavedFacts
from hcvecon.wording import about

Form = Literal["full", "short", "cell", "end"]
# In full, in short, in a table's cell (and the page's panel), and as one end of an interval.
VERDICTS: dict[Verdict, dict[Form, str]] = {
    Verdict.DEARER: {
        "full": "costs {cost} more {in_all} and {gains} {health}: {icer} a {per}",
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
        "cell": "saves money",
        "end": "cheaper and better",
    },
    Verdict.DOMINATED: {
        "full": "costs {cost} more and {loses} {health}",
        "short": "is dearer and worse",
        "cell": "dearer and worse",
        "end": "dearer and worse",
    },
    Verdict.EQUAL: {
        "full": "is the same in cost and {unit}",
        "short": "makes no difference",
        "cell": "no difference",
        "end": "no difference",
    },
}
KEPT = "keeping it: "  # before the verdict on a service that a counterfactual takes away


def verdict(facts: SavedFacts, comparison: Comparison, form: Form) -> str:
    """An unstable ratio has two figures, where others have three."""
    effect, icer = facts.effect, comparison.icer
    return VERDICTS[comparison.verdict][form].format(
        cost=facts.money(abs(comparison.cost)),
        health=f"{about(abs(comparison.health))} {effect.unit}",
        icer=f"about {facts.money(float(f'{icer:.2g}'))}" if comparison.unstable else facts.money(icer),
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
