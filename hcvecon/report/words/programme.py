"""A plan in stages, in people, kits and money."""

import math

import pandas as pd

from hcvecon.report.document import ReportTable
from hcvecon.report.findings import Findings
from hcvecon.report.findings.programme import Outlay, Programme
from hcvecon.report.saved import SavedFacts
from hcvecon.report.words.names import lever_name, target_words
from hcvecon.report.words.verdicts import verdict
from hcvecon.simulation.planning.plan import DELAY_IN_WORDS, PlanRecord
from hcvecon.wording import about, chance_words, listed, percent, sentence_case


def set_out(found: Findings, plan: Programme) -> list[str]:
    """The year, where carrying on leads, what to do and when it works; then its cost and what comes back."""
    facts, aimed = found.facts, plan
    if plan.search.given:  # the answer still opens with when the target can be met, if another plan shows it
        aimed = next((x for x in found.programmes if x.search.reach and not x.search.left_out), plan)
    opening = " ".join([*headline(facts, aimed.search, facts.calendar.target), _carrying_on(found, plan)])
    if not (plan.raised or plan.lowered):
        return [f"{opening} “{sentence_case(plan.strategy)}” is therefore to carry on."]
    return [
        opening,
        " ".join([_what_to_do(found, plan), *_when(facts, plan)]),
        " ".join([cost(facts, plan), *_lives(facts, plan), _return(found, plan)]),
    ]


def aside(found: Findings, plan: Programme) -> list[str]:
    """What the answer must say of a plan that it does not set out."""
    facts, name = found.facts, f"“{sentence_case(plan.strategy)}”"
    spends = f"{name} spends {facts.money(plan.total['spending'])} on the programme."
    if plan.search.given or (plan.search.reach and found.leading and found.leading.search.given):
        return [spends]
    if not (plan.raised or plan.lowered):
        return [f"{name} is the same as carrying on, because {_why_no_change(plan.search)}."]
    if plan.search.wtp is None or not plan.criteria:
        return []
    return [spends, _criteria(facts, plan)]


def _why_no_change(search: PlanRecord) -> str:
    if search.status != "converged":
        return "its search fell short"
    if search.reach:
        return "no change brings its target nearer" if search.left_out else "that already meets its target"
    return "nothing may be cut, and no money is left over" if search.wtp is None else "no change pays"


def _whole(count: float) -> str:
    """A small country's means are fractions, and nobody orders 44.3 tests."""
    return about(round(count) if count >= 1 else count)


def _deaths(facts: SavedFacts, count: float) -> str:
    return f"{facts.design.plan.deaths}{'' if _whole(abs(count)) == '1' else 's'}"


def headline(facts: SavedFacts, search: PlanRecord, year_asked: float) -> list[str]:
    if search.reach is None:
        return []
    aim, chance = (
        target_words(facts.design, search.reach, facts.outputs, timed=False),
        percent(search.chance_asked),
    )
    no_plan = "no plan" if search.status == "converged" else "no plan that was found"
    if search.left_out:
        hard = listed([facts.outputs[outcome][1] for outcome in search.left_out])
        never = f"Within the limits set, {no_plan} gives {aim} a chance of {chance}, because of the {hard}."
        return (
            [never]
            if search.year is None
            else [f"The plan below is for {search.year:g}, and is partial.", never]
        )
    if search.reached:
        return [f"{sentence_case(aim)} can be met by {search.year:g}."]
    soon = f"{sentence_case(no_plan)} has a chance of {chance} by {year_asked:g}."
    return [f"{sentence_case(aim)} can be met by {search.year:g}.", soon]


def _carrying_on(found: Findings, plan: Programme) -> str:
    facts, usual, parts = found.facts, found.carrying_on, []
    assert usual is not None
    if usual.outcome:
        words = facts.outputs[usual.outcome][1]
        parts.append(f"leaves {_whole(usual.then)} {words} in {usual.year:g} ({_whole(usual.now)} today)")
    if usual.deaths is not None:
        parts.append(f"brings {_whole(usual.deaths)} {_deaths(facts, usual.deaths)} by {usual.year:g}")
    if plan.usual_chance is not None and not plan.search.left_out:
        parts.append(f"has a chance of {chance_words(plan.usual_chance)} of meeting the target")
    return f"Carrying on “{found.table.comparator}” {listed(parts) or 'changes no lever'}."


def changes(facts: SavedFacts, plan: Programme) -> str:
    """Such as "more tracing of lost patients and less general testing"."""
    parts = [
        f"{word} {listed([lever_name(facts, each) for each in levers])}"
        for word, levers in (("more", plan.raised), ("less", plan.lowered))
        if levers
    ]
    return "; and ".join(parts)


def _bought(facts: SavedFacts, plan: Outlay) -> list[str]:
    """The counts in which a plan differs from carrying on by more than a twentieth."""
    return [
        name for name in facts.purchases if not math.isclose(plan.total[name], plan.usual[name], rel_tol=0.05)
    ]


def _years(plan: Outlay) -> str:
    return f"from {plan.periods[0].first:g} to {plan.periods[-1].last:g}"


def _what_to_do(found: Findings, plan: Programme) -> str:
    facts, years = found.facts, plan.search.scale_up or 1
    pace = f", built up over {years} years" if years > 1 else ""
    text = f"“{sentence_case(plan.strategy)}” means {changes(facts, plan)}{pace}."
    if most := [f"{_whole(plan.busiest[name])} {facts.purchases[name]}" for name in _bought(facts, plan)]:
        text += f" At its height that is {listed(most)} a year."
    return text


def _when(facts: SavedFacts, plan: Programme) -> list[str]:
    search = plan.search
    if search.reach is None and not (search.given and plan.chances and facts.draws > 1):
        return [_criteria(facts, plan)] if plan.criteria else []
    if search.left_out:
        return [f"It is sized for a chance of {percent(search.chance_asked)} of the rest of the target."]
    if plan.chances is None or search.year is None:
        return []
    if facts.draws == 1:
        return [f"It is sized for a chance of {percent(search.chance_asked)} in {search.year:g}."]
    text = f"Its chance of the target is {chance_words(plan.chances[0])} in {search.year:g}"
    if plan.held_until is None:
        return [f"{text}."]
    return [f"{text}, and {chance_words(plan.chances[1])} in {plan.held_until:g}."]


def _criteria(facts: SavedFacts, plan: Programme) -> str:
    by_year: dict[float, list[str]] = {}
    for name, year in plan.criteria.items():
        outcome = facts.outputs[facts.design.targets[name].outcome or ""][1].partition(",")[0]
        by_year.setdefault(math.inf if math.isnan(year) else year, []).append(outcome)
    missed = by_year.pop(math.inf, [])
    met = [
        f"{listed(names)} {'already' if year <= facts.calendar.start else f'by {year:g}'}"
        for year, names in sorted(by_year.items())
    ]
    if not met:
        return "It probably meets none of the criteria."
    rest = f" It probably falls short on {listed(missed)}." if missed else ""
    return f"More likely than not, it meets the criteria for {'; '.join(met)}.{rest}"


def cost(facts: SavedFacts, plan: Outlay) -> str:
    spread = f" (95% interval {' to '.join(map(facts.money, plan.interval))})" if facts.draws > 1 else ""
    return (
        f"It costs {facts.money(plan.total['spending'])} in all {_years(plan)}{spread}, against "
        f"{facts.money(plan.usual['spending'])} for carrying on. Its dearest year is {plan.dearest_year:g}, "
        f"at {facts.money(plan.busiest['spending'])}."
    )


def deaths_averted(facts: SavedFacts, averted: tuple[float, float], year: float) -> str:
    """They are counted to the `year`, and to the horizon."""
    soon, in_all = (f"{_whole(abs(x))} {'fewer' if x >= 0 else 'more'}" for x in averted)
    return f"It leads to {soon} {_deaths(facts, averted[0])} by {year:g}, and {in_all} by {facts.horizon:g}."


def _lives(facts: SavedFacts, plan: Programme) -> list[str]:
    if plan.deaths_averted is None:
        return []
    said = [deaths_averted(facts, plan.deaths_averted, plan.counted_to)]
    if (late := round(plan.search.deaths_if_late or 0)) > 1:
        said.append(f"Starting {DELAY_IN_WORDS} late would cost about {about(late)} lives.")
    return said


def _return(found: Findings, plan: Programme) -> str:
    facts, text = (
        found.facts,
        f"Against carrying on, and net of savings, it {verdict(found.facts, plan.value, 'short')}.",
    )
    if plan.payback is None:
        text += f" Savings in care do not repay it by {facts.horizon:g}"
    else:
        text += f" Savings in care repay it by {plan.payback:g}"
    if plan.societal_payback is None:
        return f"{text}."
    if math.isnan(plan.societal_payback):
        return f"{text}, even with the work that is saved."
    return f"{text}; with the work that is saved, it breaks even by {plan.societal_payback:g}."


def in_brief(facts: SavedFacts, plan: Programme) -> str:
    """For its row of the table of strategies."""
    if not (plan.raised or plan.lowered):
        return "No change"
    return f"{sentence_case(_years(plan))}: {changes(facts, plan)}"


def yearly_table(facts: SavedFacts, plan: Outlay) -> ReportTable:
    shown = [name for name in facts.purchases if name in _bought(facts, plan) or name == "courses"]
    rows = {
        f"{x.first:g}" if x.first == x.last else f"{x.first:g} to {x.last:g}, each year": x.yearly
        for x in plan.periods
    }
    cells = [
        [label, *(about(round(row[name])) for name in shown), facts.money(row["spending"])]
        for label, row in (rows | {"In all": plan.total, "In all, if carrying on": plan.usual}).items()
    ]
    headings = ["Year", *(sentence_case(facts.purchases[name]) for name in shown), "Spending"]
    caption = (
        f"What “{plan.strategy}” takes, today's services included. Spending is not discounted, and "
        "leaves out care. The full report has every year and budget line."
    )
    return ReportTable(
        "", caption, pd.DataFrame(cells, columns=headings), in_files=False, text_columns=["Year"]
    )
