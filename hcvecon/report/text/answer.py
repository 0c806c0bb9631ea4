"""The question and its answer. What the answer holds depends on the findings, and never on their length."""

import math
from collections.abc import Iterator

import pandas as pd

from hcvecon.formatting import (
    about,
    chance_words,
    choose_plural,
    in_a_sentence,
    join_words,
    percent,
    sentence_case,
)
from hcvecon.report.data import ReportData
from hcvecon.report.document import ReportTable
from hcvecon.report.findings import Findings
from hcvecon.report.findings.strategies import COURSES, Comparison, IncrementalRow, find_deciding_steps
from hcvecon.report.findings.targets import PlanResult, Programme, Shortfall, TargetNeed
from hcvecon.report.run_summary import list_reported_targets
from hcvecon.report.text.labels import (
    describe_comparison,
    describe_goal,
    describe_interval,
    describe_setting,
    describe_span,
    describe_target,
    format_icer,
    format_level,
    format_status_quo_level,
    label_input,
    label_lever,
    quote_names,
    unit_names_lever,
)
from hcvecon.simulation.planning.plan import DELAY_IN_WORDS, PlanRecord
from hcvecon.study.contract.model import AVERTED

MOST_LABELS = 6  # of the strata or stages of a part, in its sentence


def write_question(found: Findings) -> str:
    if found.data.design.question and found.data.part.keeps_totals:
        return found.data.design.question
    if found.needs or any(plan.reach for plan in found.data.plans.values()):
        return choose_plural(
            len(list_reported_targets(found.data.design)),
            "What would it take to meet the target, and would it be worth the cost?",
            "What would it take to meet the targets, and would it be worth the cost?",
        )
    if found.choice.focus:
        return "Which strategy gives the best value for money?"
    return "What does this strategy cost and achieve?"


def write_answer(found: Findings) -> list[str]:
    """Paragraphs, in their order. It names any target whose need it leaves to the evidence."""
    paragraphs = [*found.headlines, *(describe_leading_plan(found, found.leading) if found.leading else [])]
    paragraphs += [describe_plan(found, each) for each in found.plans if each.search.reach]
    room = 1 if paragraphs else 2
    paragraphs += [describe_need(found.data, each) for each in found.needs[:room]]
    if rest := [found.data.label(each.target) for each in found.needs[room:]]:
        paragraphs[-1] += f" The full report also says what it takes to meet {quote_names(rest)}."
    asides = [
        x for each in found.programmes if each is not found.leading for x in describe_other_plan(found, each)
    ]
    return [*_describe_part(found.data), *paragraphs, " ".join([_describe_decision(found), *asides])]


def _describe_part(data: ReportData) -> list[str]:
    """Whoever reads a report on a selection must not take it for the whole."""
    part, kept = data.part, []
    for one, many, labels in (
        ("stratum", "strata", part.strata),
        ("stage", "stages", part.stages),
        ("strategy", "strategies", part.strategies),
    ):
        if labels and len(labels) <= MOST_LABELS:
            kept.append(f"the {one if len(labels) == 1 else many} {quote_names(labels)}")
        elif labels:
            kept.append(f"{len(labels)} of the {many}, among them {quote_names(labels[:MOST_LABELS])}")
    if part.years:
        kept.append(f"the years from {part.years[0]:g} to {part.years[1]:g}")
    if part.draws:
        kept.append(f"{part.draws:,} of the PSA draws")
    if not kept:
        return []
    text = f"This report is on part of a result, with only {'; '.join(kept)}."
    if not part.has_everyone:
        text += " It omits the costs and health of everyone else, which could reverse the choice."
    if data.has_study and not part.has_everyone:
        text += " Targets, epidemic curves and the fit are the whole population's, so they are left out."
    if data.has_study and not part.keeps_totals:
        text += " Any searches and one-way analysis were of the whole result, and are not shown."
    return [text]


def _describe_decision(found: Findings) -> str:
    data, choice = found.data, found.choice
    if choice.gain is None:
        return f"There is only one strategy, “{choice.options[0]}”, so there is nothing to compare."
    if len(choice.options) == 1:
        return f"There is no choice to make: the other strategies only measure “{choice.options[0]}”."
    if data.threshold is None or choice.best is None:
        return _describe_frontier(data, choice.rows)
    text = f"At {data.price(data.threshold)}"
    if found.limitations.cut_short:
        text += f", counted {describe_span(data)},"
    text += f" the best choice is “{choice.best}”"
    if choice.tied:
        text += f" (tied with {quote_names(choice.tied)})"
    if data.draws > 1:
        text += f", in {chance_words(choice.chance)} of PSA draws"
    if found.limitations.assumed or found.limitations.placeholders:
        text += " at assumed prices" if data.draws > 1 else ", at assumed prices"
    if found.sensitivity.fixed:
        text += f", with “{label_input(data, found.sensitivity.fixed[0])}” taken as certain"
    own, following = find_deciding_steps(choice.rows, choice.best)
    sentences = [f"{text}.", *_explain_choice(found, own, following)]
    # The comparison with the comparator may be one of those steps, whose ICER need not be said twice.
    said = any(row and (row.name, row.against) == (choice.focus, choice.rival) for row in (own, following))
    gain = describe_comparison(data, choice.gain, "increments" if said else "full")
    opening = "On average, against" if data.draws > 1 else "Against"
    ends = "" if said else _bracket_interval(data, choice.gain)
    sentences.append(f"{opening} “{choice.rival}”, “{choice.focus}” {gain}{ends}.")
    return " ".join(sentences) + _describe_cuts(found)


def _bracket_interval(data: ReportData, comparison: Comparison) -> str:
    if (
        len({describe_comparison(data, end, "end") for end in comparison.ends}) == 1
    ):  # the draws all give one ratio
        return ""
    return f" (95% interval {ends})" if (ends := describe_interval(data, comparison)) else ""


def _explain_choice(found: Findings, own: IncrementalRow, following: IncrementalRow | None) -> Iterator[str]:
    """The ICER of the best choice, and that of the next step along the frontier."""
    data = found.data

    def icer_of(increment: Comparison) -> str:
        return f"{format_icer(data, increment)} a {data.effect.per}{_bracket_interval(data, increment)}"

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
    just = "just " if data.money(following.increment.icer) == data.money(data.threshold or 0) else ""
    yield f"{subject}, but its ICER against “{own.name}” is {just}above the threshold, at {icer}."


def _describe_cuts(found: Findings) -> str:
    """Whoever adopts a strategy must know what services it takes away."""
    data, (best,) = found.data, [row for row in found.table.rows if row.name == found.choice.best]
    if staged := next((each for each in found.programmes if each.strategy == best.name), None):
        lowered = join_words([label_lever(data, lever) for lever in staged.lowered])
        return f" The best choice cuts {lowered}." if lowered else ""
    cuts = [
        f"{label_lever(data, x.lever)} from {format_status_quo_level(data, x)} "
        f"to {format_level(data, x.lever, x.highest)}"
        for x in best.changes or []
        if x.direction < 0 and data.levers[x.lever].cost
    ]
    return f" The best choice cuts {join_words(cuts)}." if cuts else ""


def _describe_frontier(data: ReportData, rows: list[IncrementalRow]) -> str:
    equals: dict[str | None, list[IncrementalRow]] = {}  # identical strategies share a step of the frontier
    for row in rows:
        if row.on_frontier:
            equals.setdefault(row.against, []).append(row)
    labels = []
    for first, *others in equals.values():
        label = f"“{first.name}”" + (
            f" (tied with {quote_names([x.name for x in others])})" if others else ""
        )
        labels.append(f"{label} from {format_icer(data, first.increment)}" if first.increment else label)
    cheapest, *steps = labels
    if not steps:
        return f"{cheapest} is the best choice at any threshold: nothing is cheaper or more effective."
    more = ", and costlier strategies above that" if len(steps) > 4 else ""
    return (
        f"No threshold was given. The best choice is {cheapest} when a {data.effect.per} is worth "
        f"little, then {join_words(steps[:4], 'and then')} a {data.effect.per}{more}."
    )


def describe_need(data: ReportData, found: TargetNeed) -> str:
    """What a target takes, and then what that leaves out."""
    subject, lever = sentence_case(describe_goal(data, found.target)), label_lever(data, found.lever)
    held = join_words([describe_setting(data, name, level, " at") for name, level in found.held.items()])
    holding = f", with {held}" if held else ""
    if found.shortfall:
        why = _explain_shortfall(data, found.shortfall)
        return f"{subject} is out of reach through {lever} alone{holding}. {why}"
    if found.least == 0:
        return (
            f"{subject} is met whatever the level of {lever}, with {held or 'nothing else changed'}. "
            "That does not show that it can be cut without harm."
        )
    text = f"{subject} takes {format_level(data, found.lever, found.least)}"
    if not unit_names_lever(data, found.lever):
        text += f" for {lever}"
    if data.draws == 1:
        return f"{text}{holding}."
    if math.isfinite(found.upper):
        lower, upper = (
            format_level(data, found.lever, end, unit=False) for end in (found.lower, found.upper)
        )
        text += f" (95% interval {lower} to {upper}){holding}."
    else:
        text += f"{holding}, but in {chance_words(found.out_of_reach)} of PSA draws no amount is enough."
    if fixed := [label_input(data, name) for name in found.fixed[:2]]:
        matter = choose_plural(len(fixed), "which matters more", "which matter more")
        text += f" That leaves out uncertainty in {quote_names(fixed)}, {matter}."
    return text


def _explain_shortfall(data: ReportData, most: Shortfall) -> str:
    outcome = data.outputs[most.outcome].long_name if most.outcome else "the outcome"
    change = f"a fall of {percent(round(most.fall, 2))} in" if most.fall > 0 else f"{about(most.level)} for"
    text = f"The most that can be done gives {change} {outcome}"
    if most.limit_binds is None:
        return f"{text}."
    cause = "because the limit on it is reached" if most.limit_binds else "and more would find no takers"
    if math.isfinite(most.earliest_year):
        return f"{text}, {cause}; if maintained, it meets the target in {most.earliest_year:g}."
    return f"{text}, {cause}; even if maintained, it never meets the target."


def describe_plan(found: Findings, result: PlanResult) -> str:
    data, search, name = found.data, result.search, f"“{sentence_case(result.strategy)}”"
    if search.reach is None or result.chance is None:
        until = f" until {search.until:g}" if search.until else ""
        return (
            f"{name} is the mix that gains most health for a mean programme spending of at most "
            f"{data.money(search.budget or 0)} in each year{until}."
        )
    aim, chance = describe_goal(data, search.reach), chance_words(result.chance)
    lasts = f"runs until {search.until:g}, and " if search.until else ""
    money = (
        f"It {lasts}spends {data.money(result.spending)} in its first year, against "
        f"{data.money(result.status_quo_spending)} under “{found.table.comparator}”."
    )
    if search.reached:
        return f"{name} is the cheapest way found to reach {aim}, with a chance of {chance}. {money}"
    later = "Even the maximum effort, if maintained, is unlikely to succeed in any later year."
    if math.isfinite(search.earliest_year or math.nan):
        later = (
            f"The maximum effort would succeed by {search.earliest_year:g}, if maintained at further cost."
        )
    limits = quote_names([label_lever(data, lever) for lever in search.binding[:2]])
    why = f"The limits set on {limits} hold it back." if limits else "Doing more would not be faster."
    return (
        f"No plan reaches {aim} with a chance of {percent(search.chance_asked)}. {name} comes nearest, but "
        f"its chance is {chance}. {money} {later} {why}"
    )


def describe_leading_plan(found: Findings, plan: Programme) -> list[str]:
    """The year, where the status quo leads, what to do and when it works; then its cost and its return."""
    data, aimed = found.data, plan
    if plan.search.given:  # the answer still opens with when the target can be met, if another plan shows it
        aimed = next((x for x in found.programmes if x.search.reach and not x.search.left_out), plan)
    opening = " ".join(
        [*write_headline(data, aimed.search, data.calendar.target), _describe_status_quo(found, plan)]
    )
    if not plan.changes_levers:
        return [f"{opening} “{sentence_case(plan.strategy)}” is therefore the status quo."]
    return [
        opening,
        " ".join([_describe_actions(found, plan), *_describe_chances(data, plan)]),
        " ".join([describe_cost(data, plan), *_describe_lives(data, plan), _describe_return(found, plan)]),
    ]


def describe_other_plan(found: Findings, plan: Programme) -> list[str]:
    """What the answer must say of a plan that it does not set out."""
    data, name = found.data, f"“{sentence_case(plan.strategy)}”"
    spends = f"{name} spends {data.money(plan.total['spending'])} on the programme."
    if plan.search.given or (plan.search.reach and found.leading and found.leading.search.given):
        return [spends]
    if not plan.changes_levers:
        return [f"{name} is the same as the status quo, because {_explain_no_change(plan.search)}."]
    if plan.search.wtp is None or not plan.criteria:
        return []
    return [spends, _describe_criteria(data, plan)]


def _explain_no_change(search: PlanRecord) -> str:
    if search.status != "converged":
        return "its search fell short"
    if search.reach:
        return "no change brings its target nearer" if search.left_out else "that already meets its target"
    return "nothing may be cut, and no money is left over" if search.wtp is None else "no change pays"


def _format_count(count: float) -> str:
    """A small country's means are fractions, and nobody orders 44.3 tests."""
    return about(round(count) if count >= 1 else count)


def label_deaths(data: ReportData) -> str:
    """The model's heading for the event that the study counts as deaths."""
    labels = {tuple(events): label for label, events in (data.record.averted or AVERTED).items()}
    return data.label(labels.get((data.design.plan.deaths or "",), "Deaths"))


def write_headline(data: ReportData, search: PlanRecord, year_asked: float) -> list[str]:
    if search.reach is None:
        return []
    aim = describe_target(data.design, search.reach, data.outputs, timed=False)
    chance = percent(search.chance_asked)
    no_plan = "no plan" if search.status == "converged" else "no plan that was found"
    if search.left_out:
        hard = join_words([data.outputs[outcome].long_name for outcome in search.left_out])
        never = f"Within the limits set, {no_plan} gives {aim} a chance of {chance}, because of the {hard}."
        partial = [] if search.year is None else [f"The plan below is for {search.year:g}, and is partial."]
        return [*partial, never]
    met = f"{sentence_case(aim)} can be met by {search.year:g}."
    soon = f"{sentence_case(no_plan)} has a chance of {chance} by {year_asked:g}."
    return [met] if search.reached else [met, soon]


def _describe_status_quo(found: Findings, plan: Programme) -> str:
    data, status_quo, parts = found.data, found.status_quo, []
    assert status_quo is not None
    if status_quo.outcome:
        words = data.outputs[status_quo.outcome].long_name
        now, then = map(_format_count, (status_quo.now, status_quo.then))
        parts.append(f"leaves {then} {words} in {status_quo.year:g} ({now} today)")
    if status_quo.deaths is not None:
        deaths = in_a_sentence(label_deaths(data))
        parts.append(f"brings {deaths} to {_format_count(status_quo.deaths)} by {status_quo.year:g}")
    if plan.status_quo_chance is not None and not plan.search.left_out:
        parts.append(f"has a chance of {chance_words(plan.status_quo_chance)} of meeting the target")
    return f"The status quo, “{found.table.comparator}”, {join_words(parts) or 'changes no lever'}."


def describe_changes(data: ReportData, plan: Programme) -> str:
    """Such as "more tracing of lost patients and less general testing"."""
    parts = [
        f"{word} {join_words([label_lever(data, each) for each in levers])}"
        for word, levers in (("more", plan.raised), ("less", plan.lowered))
        if levers
    ]
    return "; and ".join(parts)


def _list_changed_purchases(data: ReportData, plan: Programme) -> list[str]:
    """The counts in which a plan differs from the status quo by more than a twentieth."""
    return [
        name
        for name in data.record.yearly_purchases
        if not math.isclose(plan.total[name], plan.status_quo[name], rel_tol=0.05)
    ]


def _describe_years(plan: Programme) -> str:
    return f"from {plan.periods[0].first:g} to {plan.periods[-1].last:g}"


def _describe_actions(found: Findings, plan: Programme) -> str:
    data, years = found.data, plan.search.scale_up or 1
    pace = f", scaled up over {years} years" if years > 1 else ""
    text = f"“{sentence_case(plan.strategy)}” means {describe_changes(data, plan)}{pace}."
    if most := [
        f"{_format_count(plan.peak[name])} {data.record.yearly_purchases[name].heading}"
        for name in _list_changed_purchases(data, plan)
    ]:
        text += f" At its peak that is {join_words(most)} a year."
    return text


def _describe_chances(data: ReportData, plan: Programme) -> list[str]:
    search = plan.search
    if search.reach is None and not (search.given and plan.chances and data.draws > 1):
        return [_describe_criteria(data, plan)] if plan.criteria else []
    if search.left_out:
        return [f"It is sized for a chance of {percent(search.chance_asked)} of the rest of the target."]
    if plan.chances is None or search.year is None:
        return []
    if data.draws == 1:
        return [f"It is sized for a chance of {percent(search.chance_asked)} in {search.year:g}."]
    text = f"Its chance of the target is {chance_words(plan.chances[0])} in {search.year:g}"
    if plan.maintained_until is None:
        return [f"{text}."]
    return [f"{text}, and {chance_words(plan.chances[1])} in {plan.maintained_until:g}."]


def _describe_criteria(data: ReportData, plan: Programme) -> str:
    by_year: dict[float, list[str]] = {}
    for name, year in plan.criteria.items():
        outcome = f"“{data.outputs[data.design.targets[name].outcome or ''].long_name}”"
        by_year.setdefault(math.inf if math.isnan(year) else year, []).append(outcome)
    missed = by_year.pop(math.inf, [])
    met = [
        f"{join_words(names)} {'already' if year <= data.calendar.start else f'by {year:g}'}"
        for year, names in sorted(by_year.items())
    ]
    if not met:
        return "It probably meets none of the criteria."
    rest = f" It probably falls short on {join_words(missed)}." if missed else ""
    return f"More likely than not, it meets the criteria for {'; '.join(met)}.{rest}"


def describe_cost(data: ReportData, plan: Programme) -> str:
    spread = f" (95% interval {' to '.join(map(data.money, plan.interval))})" if data.draws > 1 else ""
    return (
        f"It costs {data.money(plan.total['spending'])} in all {_describe_years(plan)}{spread}, against "
        f"{data.money(plan.status_quo['spending'])} for the status quo. Its peak annual cost is "
        f"{data.money(plan.peak['spending'])}, in {plan.peak_year:g}."
    )


def describe_deaths_averted(data: ReportData, averted: tuple[float, float], year: float) -> str:
    """They are counted to the `year`, and to the horizon."""
    soon, in_all = (f"{_format_count(abs(x))} {'fewer' if x >= 0 else 'more'}" for x in averted)
    return f"{label_deaths(data)} are {soon} by {year:g}, and {in_all} by {data.horizon:g}."


def _describe_lives(data: ReportData, plan: Programme) -> list[str]:
    if plan.deaths_averted is None:
        return []
    said = [describe_deaths_averted(data, plan.deaths_averted, plan.counted_to)]
    if (late := round(plan.search.deaths_if_late or 0)) > 1:
        said.append(f"Starting {DELAY_IN_WORDS} late would cost about {about(late)} lives.")
    return said


def _describe_return(found: Findings, plan: Programme) -> str:
    data = found.data
    text = f"Against the status quo, and net of savings, it {describe_comparison(data, plan.value, 'short')}."
    if plan.payback is None:
        text += f" Savings in care do not repay it by {data.horizon:g}"
    else:
        text += f" Savings in care repay it by {plan.payback:g}"
    if plan.societal_payback is None:
        return f"{text}."
    if math.isnan(plan.societal_payback):
        return f"{text}, even with the work that is saved."
    return f"{text}; with the work that is saved, it breaks even by {plan.societal_payback:g}."


def describe_plan_briefly(data: ReportData, plan: Programme) -> str:
    """For its row of the table of strategies."""
    if not plan.changes_levers:
        return "No change"
    return f"{sentence_case(_describe_years(plan))}: {describe_changes(data, plan)}"


def tabulate_years(data: ReportData, plan: Programme) -> ReportTable:
    changed = {COURSES, *_list_changed_purchases(data, plan)}
    rows = {
        f"{x.first:g}" if x.first == x.last else f"{x.first:g} to {x.last:g}, each year": x.yearly
        for x in plan.periods
    }
    rows |= {"In all": plan.total, "In all, status quo": plan.status_quo}
    columns = {"Year": list(rows)}
    for name, purchase in data.record.yearly_purchases.items():
        if name in changed:
            columns[sentence_case(purchase.heading)] = [about(round(row[name])) for row in rows.values()]
    columns["Spending"] = [data.money(row["spending"]) for row in rows.values()]
    caption = (
        f"What “{plan.strategy}” takes, today's services included. Spending is not discounted, and "
        "leaves out care. The full report has every year and budget line."
    )
    return ReportTable("", caption, pd.DataFrame(columns), text_columns=["Year"])
