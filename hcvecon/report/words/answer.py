"""The question and its answer. What the answer holds depends on the findings, and never on their length."""

import math
from collections.abc import Iterator

from hcvecon.report.findings import Findings
from hcvecon.report.findings.choice import Comparison, IncrementalRow, steps_around
from hcvecon.report.findings.targets import PlanResult, Shortfall, TargetNeed
from hcvecon.report.run_summary import reported_targets
from hcvecon.report.saved import SavedFacts
from hcvecon.report.words import names, programme
from hcvecon.report.words.names import amount, goal, input_name, lever_name, quoted
from hcvecon.report.words.table import usual_level
from hcvecon.report.words.verdicts import icer_text, interval, verdict
from hcvecon.wording import about, chance_words, listed, percent, sentence_case

MOST_LABELS = 6  # of the strata or stages of a part, in its sentence


def question(found: Findings) -> str:
    if found.facts.design.question and found.facts.part.keeps_totals:
        return found.facts.design.question
    if found.needs or any(plan.reach for plan in found.facts.plans.values()):
        targets = "targets" if len(reported_targets(found.facts.design)) > 1 else "target"
        return f"What would it take to meet the {targets}, and would it be worth the cost?"
    if found.choice.focus:
        return "Which strategy gives the best value for money?"
    return "What does this strategy cost and achieve?"


def answer(found: Findings) -> list[str]:
    """Paragraphs, in their order. It names any target whose need it leaves to the evidence."""
    paragraphs = [*found.headlines, *(programme.set_out(found, found.leading) if found.leading else [])]
    paragraphs += [plan(found, each) for each in found.plans if each.search.reach]
    room = 1 if paragraphs else 2
    paragraphs += [need(found.facts, each) for each in found.needs[:room]]
    if rest := [names.spaced(each.target) for each in found.needs[room:]]:
        paragraphs[-1] += f" The full report also says what it takes to meet {quoted(rest)}."
    asides = [
        x for each in found.programmes if each is not found.leading for x in programme.aside(found, each)
    ]
    return [*_describe_part(found.facts), *paragraphs, " ".join([_decision(found), *asides])]


def _describe_part(facts: SavedFacts) -> list[str]:
    """Whoever reads a report on a selection must not take it for the whole."""
    part, kept = facts.part, []
    for one, many, labels in (
        ("stratum", "strata", part.strata),
        ("stage", "stages", part.stages),
        ("strategy", "strategies", part.strategies),
    ):
        if labels and len(labels) <= MOST_LABELS:
            kept.append(f"the {one if len(labels) == 1 else many} {quoted(labels)}")
        elif labels:
            kept.append(f"{len(labels)} of the {many}, among them {quoted(labels[:MOST_LABELS])}")
    if part.years:
        kept.append(f"the years from {part.years[0]:g} to {part.years[1]:g}")
    if part.draws:
        kept.append(f"{part.draws:,} of the PSA draws")
    if not kept:
        return []
    text = f"This report is on part of a result, with only {'; '.join(kept)}."
    if facts.has_study and not part.has_everyone:
        text += " Targets, epidemic curves and the fit are the whole population's, so they are left out."
    if facts.has_study and not part.keeps_totals:
        text += " Any searches and one-way analysis were of the whole result, and are not shown."
    return [text]


def _decision(found: Findings) -> str:
    facts, choice = found.facts, found.choice
    if choice.gain is None:
        return f"There is only one strategy, “{choice.options[0]}”, so there is nothing to compare."
    if len(choice.options) == 1:
        return f"There is no choice to make: the other strategies only measure “{choice.options[0]}”."
    if facts.threshold is None or choice.best is None:
        return _without_a_threshold(facts, choice.rows)
    text = f"At {facts.price(facts.threshold)}"
    if found.cautions.cut_short:
        text += f", counted {names.span(facts)},"
    text += f" the best choice is “{choice.best}”"
    if choice.tied:
        text += f" (tied with {quoted(choice.tied)})"
    if facts.draws > 1:
        text += f", in {chance_words(choice.chance)} of PSA draws"
    if found.cautions.assumed or found.cautions.placeholders:
        text += " at assumed prices" if facts.draws > 1 else ", at assumed prices"
    if found.sensitivity.fixed:
        text += f", with “{input_name(facts, found.sensitivity.fixed[0])}” taken as certain"
    own, following = steps_around(choice.rows, choice.best)
    sentences = [f"{text}.", *_explain_choice(found, own, following)]
    # The comparison with the comparator may be one of those steps, whose ICER need not be said twice.
    said = any(row and (row.name, row.against) == (choice.focus, choice.rival) for row in (own, following))
    gain = verdict(facts, choice.gain, "increments" if said else "full")
    opening = "On average, against" if facts.draws > 1 else "Against"
    ends = "" if said else _bracket_interval(facts, choice.gain)
    sentences.append(f"{opening} “{choice.rival}”, “{choice.focus}” {gain}{ends}.")
    return " ".join(sentences) + _cuts(found)


def _bracket_interval(facts: SavedFacts, comparison: Comparison) -> str:
    if len({verdict(facts, end, "end") for end in comparison.ends}) == 1:  # the draws all give one ratio
        return ""
    return f" (95% interval {ends})" if (ends := interval(facts, comparison)) else ""


def _explain_choice(found: Findings, own: IncrementalRow, following: IncrementalRow | None) -> Iterator[str]:
    """The ICER of the best choice, and that of the next step along the frontier."""
    facts = found.facts

    def icer_of(increment: Comparison) -> str:
        return f"{icer_text(facts, increment)} a {facts.effect.per}{_bracket_interval(facts, increment)}"

    if own.increment:
        icer = icer_of(own.increment)
        yield f"Its ICER against “{own.against}”, the option before it on the frontier, is {icer}."
    if following is None or following.increment is None:
        yield (
            "No option is more effective." if own.increment else "No option costs less or is more effective."
        )
        return
    if not own.increment:
        yield "No option costs less."
    subject, icer = f"“{sentence_case(following.name)}” is more effective", icer_of(following.increment)
    if following.name in found.choice.tied:
        yield f"{subject}, and its ICER against “{own.name}” equals the threshold."
        return
    just = "just " if facts.money(following.increment.icer) == facts.money(facts.threshold or 0) else ""
    yield f"{subject}, but its ICER against “{own.name}” is {just}above the threshold, at {icer}."


def _cuts(found: Findings) -> str:
    """Whoever adopts a strategy must know what services it takes away."""
    facts, (best,) = found.facts, [row for row in found.table.rows if row.name == found.choice.best]
    if staged := next((each for each in found.programmes if each.strategy == best.name), None):
        lowered = listed([lever_name(facts, lever) for lever in staged.lowered])
        return f" The best choice cuts {lowered}." if lowered else ""
    cuts = [
        f"{lever_name(facts, x.lever)} from {usual_level(facts, x)} to {amount(facts, x.lever, x.highest)}"
        for x in best.changes or []
        if x.direction < 0 and facts.levers[x.lever].cost
    ]
    return f" The best choice cuts {listed(cuts)}." if cuts else ""


def _without_a_threshold(facts: SavedFacts, rows: list[IncrementalRow]) -> str:
    equals: dict[str | None, list[IncrementalRow]] = {}  # identical strategies share a step of the frontier
    for row in rows:
        if row.on_frontier:
            equals.setdefault(row.against, []).append(row)
    labels = []
    for first, *others in equals.values():
        label = f"“{first.name}”" + (f" (tied with {quoted([x.name for x in others])})" if others else "")
        labels.append(f"{label} from {icer_text(facts, first.increment)}" if first.increment else label)
    cheapest, *steps = labels
    if not steps:
        return f"{cheapest} is the best choice at any threshold: nothing is cheaper or more effective."
    more = ", and dearer strategies above that" if len(steps) > 4 else ""
    return (
        f"No threshold was given. The best choice is {cheapest} when a {facts.effect.per} is worth "
        f"little, then {listed(steps[:4], 'and then')} a {facts.effect.per}{more}."
    )


def need(facts: SavedFacts, found: TargetNeed) -> str:
    """What a target takes, and then what that leaves out."""
    subject, lever = sentence_case(goal(facts, found.target)), lever_name(facts, found.lever)
    held = listed([names.setting(facts, name, level, " at") for name, level in found.held.items()])
    holding = f", with {held}" if held else ""
    if found.shortfall:
        return f"{subject} is out of reach through {lever} alone{holding}. {_why(facts, found.shortfall)}"
    if found.least == 0:
        return (
            f"{subject} is met whatever the level of {lever}, with {held or 'nothing else changed'}. "
            "That does not show that it can be cut without harm."
        )
    text = f"{subject} takes {amount(facts, found.lever, found.least)}"
    if not names.speaks_for_itself(facts, found.lever):
        text += f" for {lever}"
    if facts.draws == 1:
        return f"{text}{holding}."
    if math.isfinite(found.upper):
        lower, upper = (amount(facts, found.lever, end, unit=False) for end in (found.lower, found.upper))
        text += f" (95% interval {lower} to {upper}){holding}."
    else:
        text += f"{holding}, but in {chance_words(found.out_of_reach)} of PSA draws no amount is enough."
    if fixed := [input_name(facts, name) for name in found.fixed[:2]]:
        matter = "matter" if len(fixed) > 1 else "matters"
        text += f" That leaves out uncertainty in {quoted(fixed)}, which {matter} more."
    return text


def _why(facts: SavedFacts, most: Shortfall) -> str:
    outcome = facts.outputs[most.outcome][1] if most.outcome else "the outcome"
    change = f"a fall of {percent(round(most.fall, 2))} in" if most.fall > 0 else f"{about(most.level)} for"
    text = f"The most that can be done gives {change} {outcome}"
    if most.limit_binds is None:
        return f"{text}."
    cause = "because the limit on it is reached" if most.limit_binds else "and more would find no takers"
    if math.isfinite(most.earliest_year):
        return f"{text}, {cause}; kept up, it meets the target in {most.earliest_year:g}."
    return f"{text}, {cause}; even kept up, it never meets the target."


def plan(found: Findings, result: PlanResult) -> str:
    facts, search, name = found.facts, result.search, f"“{sentence_case(result.strategy)}”"
    if search.reach is None or result.chance is None:
        until = f" until {search.until:g}" if search.until else ""
        return (
            f"{name} is the mix that gains most health for a mean programme spending of at most "
            f"{facts.money(search.budget or 0)} in each year{until}."
        )
    aim, chance = goal(facts, search.reach), chance_words(result.chance)
    lasts = f"runs until {search.until:g}, and " if search.until else ""
    money = (
        f"It {lasts}spends {facts.money(result.spending)} in its first year, against "
        f"{facts.money(result.usual_spending)} under “{found.table.comparator}”."
    )
    if search.reached:
        return f"{name} is the cheapest way found to reach {aim}, with a chance of {chance}. {money}"
    later = "Even the utmost effort, kept up, is unlikely to succeed in any later year."
    if math.isfinite(search.earliest_year or math.nan):
        later = f"The utmost effort would succeed by {search.earliest_year:g}, if kept up at further cost."
    limits = quoted([lever_name(facts, lever) for lever in search.binding[:2]])
    why = f"The limits set on {limits} hold it back." if limits else "Doing more would not be faster."
    return (
        f"No plan reaches {aim} with a chance of {percent(search.chance_asked)}. {name} comes nearest, but "
        f"its chance is {chance}. {money} {later} {why}"
    )
