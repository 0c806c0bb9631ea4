"""The question and its answer, in at most 150 plain words."""

import numpy as np

from hcvecon.economics.acceptability import ceac, expected_loss
from hcvecon.economics.pairwise import pairwise_icers
from hcvecon.report.boiled_down import reported_targets
from hcvecon.report.cautions import horizon_caution
from hcvecon.report.data import ReportData
from hcvecon.report.influences import fixed_beyond_benefit
from hcvecon.report.levers import amount, lever_name, lowered, usual_words
from hcvecon.report.needs import need_sentences, plan_sentences
from hcvecon.report.phrases import input_name
from hcvecon.wording import about, chance_words, listed

MOST_WORDS = 150


def question(data: ReportData) -> str:
    if data.study and data.design.question:
        return data.design.question
    if data.needs or any(plan["reach"] for plan in data.saved("plans").values()):
        several = len(reported_targets(data.design)) > 1
        return f"What would it take to meet the target{'s' * several}, and would it be worth the cost?"
    return (
        "Which strategy gives the best value for money?"
        if data.others
        else "What does this strategy cost and achieve?"
    )


def answer(data: ReportData) -> list[str]:
    """Paragraphs. A finding that does not fit, with its caveat, stands in the evidence alone."""
    headlines = [each.headline for each in data.supplement.exhibits if each.headline]
    plans = [plan_sentences(data, name) for name, plan in data.saved("plans").items() if plan["reach"]]
    needs = [[" ".join(need_sentences(data, name))] for name in data.needs]
    decision = _decision(data)
    room, kept = MOST_WORDS - len(f"{question(data)} {decision}".split()), []
    for sentences in [*([each] for each in headlines), *plans, *needs]:
        while len(" ".join(sentences).split()) > room and sentences:  # a plan's least needed come last
            sentences.pop()
        if sentences:
            kept.append(" ".join(sentences))
            room -= len(kept[-1].split())
    return [*kept, decision]


def _decision(data: ReportData) -> str:
    options = data.options["strategy"].values.tolist()
    if not data.others:
        return f"There is only one strategy, “{data.comparator}”, so there is nothing to compare."
    if len(options) == 1:
        return (
            f"The other strategies only measure what “{options[0]}” achieves, so there is no choice to make."
        )
    if data.best is None or data.threshold is None:
        return _without_a_threshold(data)
    counted = f", counted{data.span}," if horizon_caution(data) else ""
    text = f"At {data.price(data.threshold)}{counted} the best choice is “{data.best}”"
    losses = expected_loss(data.options, data.threshold).squeeze("wtp").to_series()
    if tied := [name for name in options if name != data.best and losses[name] == losses[data.best]]:
        text += f" (tied with “{tied[0]}”)"
    if data.draws > 1:
        chance = ceac(data.options, data.threshold).sel(strategy=data.best).item()
        text += f", in {chance_words(chance)} of simulations"
        if names := fixed_beyond_benefit(data)[:1]:
            text += f", which take “{input_name(data, names[0])}” as certain"
    subject = "it" if data.best == data.focus else f"“{data.focus}”"
    return f"{text}. Against “{data.rival}”, {subject} {_against(data)}.{_cuts(data, data.best)}"


def _cuts(data: ReportData, strategy: str) -> str:
    """Whoever adopts a strategy must know what it takes away."""
    cuts = [
        f"{lever_name(data, lever)} from {usual_words(data, lever)} to {amount(data, lever, new)}"
        for lever, new in lowered(data, strategy).items()
    ]
    more = f", and {len(cuts) - 2} more" if len(cuts) > 2 else ""
    return f" The best choice cuts {listed(cuts[:2])}{more}." if cuts else ""


def _against(data: ReportData) -> str:
    row, effect = pairwise_icers(data.outcomes, data.rival).loc[data.focus], data.effect
    whole = "in all, net of savings," if data.study else "in all"
    cost = data.money(abs(row["incremental_cost"]))
    health = f"{about(abs(row[effect.increment]))} {effect.unit}"
    horizon = data.outcomes.attrs.get("horizon", 0)
    by_then = f" by {horizon:g}" if horizon > 1000 else ""
    gains, loses = ("gains", "loses") if effect.sign > 0 else ("averts", "adds")
    return {
        effect.dearer: f"costs {cost} more {whole} and {gains} {health}: {data.price(row['icer'])}",
        effect.cheaper: f"saves {cost} and {loses} {health}: {data.money(row['icer'])} saved for each one",
        "dominant": f"saves {cost}{by_then} and {gains} {health}",
        "dominated": f"costs {cost} more and {loses} {health}",
        "equal": f"is the same in cost and {effect.unit}",
    }[row["verdict"]]


def _without_a_threshold(data: ReportData) -> str:
    frontier = data.icers.query("status == 'frontier'")
    steps = [
        f"“{name}” from {data.money(icer)}"
        for name, icer in frontier["icer"].dropna().items()
        if np.isfinite(icer)
    ]
    if not steps:
        return (
            f"“{frontier.index[0]}” is the best choice at any threshold: nothing is cheaper or more "
            "effective."
        )
    more = ", and dearer strategies above that" * (len(steps) > 4)
    return (
        f"No threshold was given. The best choice is “{frontier.index[0]}” when a {data.effect.per} is worth "
        f"little, then {listed(steps[:4], 'and then')} a {data.effect.per}{more}."
    )
