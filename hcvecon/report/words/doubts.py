"""What could change the answer, the cautions for its reader, and the notes for the analyst."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from hcvecon.analysis.for_the_report import PROBED
from hcvecon.report.document import Points
from hcvecon.report.findings import Findings
from hcvecon.report.findings.cautions import Cause
from hcvecon.report.findings.influences import Influence
from hcvecon.report.saved import SavedFacts
from hcvecon.report.words.names import amount, counted, input_name, input_value, lever_name
from hcvecon.report.words.verdicts import verdict
from hcvecon.study.agreement import figure
from hcvecon.study.foreign_prices import own_warnings
from hcvecon.wording import chance_words, listed, percent, sentence_case

SHOWN = 3  # of the inputs that could change the answer
# Why draws drift, as it is said of one input and of several.
_CAUSES = {
    Cause.ORDER: ("each is kept {side} that of “{bound}”", "are kept in order with other inputs"),
    Cause.LIMITS: (
        "its limits cut off more of the {tail} values",
        "have limits that cut off more on one side",
    ),
    Cause.SHAPE: ("its distribution is not centred on that value", "have distributions that are off centre"),
    Cause.SUPPLIED: ("they come from a table of draws", "come from a table of draws"),
}


def changes(found: Findings) -> Points:
    """Where the inputs' influence is not known, the study's own first limits stand in."""
    facts, shown, footnote = found.facts, found.sensitivity.influences[:SHOWN], ""
    items = [f"{sentence_case(input_name(facts, each.name))}. {_effect(found, each)}" for each in shown]
    if found.sensitivity.central and any(each.cases for each in shown):
        footnote = "Results with one input moved are point estimates: the rest keep their central values."
        central = verdict(facts, found.sensitivity.central, "short")
        footnote += f" With none moved, “{found.choice.focus}” {central}."
        if facts.draws > 1:
            footnote += " The answer above is a mean over the PSA draws, which can be far from that."
    return Points("What could most change the answer", [*items, *facts.design.limits][:SHOWN], True, footnote)


def _effect(found: Findings, influence: Influence) -> str:
    facts, choice, cases = found.facts, found.choice, influence.cases
    if not cases:
        share = percent(round(influence.share, 2))
        return f"It accounts for {share} of the variance in the net benefit of “{choice.focus}”."
    results = [
        f"{verdict(facts, case.result, 'short')} {_when(facts, influence, case.setting)}"
        for case in (cases if len(cases) == 1 else [cases[0], cases[-1]])
    ]
    against = "" if choice.rival == found.table.comparator else f", against “{choice.rival}”,"
    text = f"“{sentence_case(str(choice.focus))}”{against} {', and '.join(results)}."
    if other := next((case for case in cases if case.best), None):
        text += f" The best choice {_when(facts, influence, other.setting)} is “{other.best}”."
    return text


def _when(facts: SavedFacts, influence: Influence, setting: str) -> str:
    if influence.probed:
        return f"if it is {PROBED}"
    if not setting:
        return "in that case"
    try:
        return f"at {input_value(facts, influence.name, float(setting.replace(',', '')))}"
    except (KeyError, ValueError):  # it is a case that the study names, in its own words
        return f"at {setting}" if setting[0].isdigit() else f"with “{setting}”"


def cautions(found: Findings) -> Points:
    """Gravest first."""
    facts = found.facts
    items = [
        *_quick(found),
        *_prices(found),
        *own_warnings(facts.design.warnings, facts.rows, facts.currency),
        *_plans(found),
        *_missed(found),
        *_estimated(found),
        *_saving(found),
        *_cut_short(found),
        *_drift(found),
        *([] if facts.has_study else facts.notes),  # how another model's table was read
    ]
    return Points("Limitations", items)


def advice(found: Findings, of_the_run: list[str]) -> Iterator[str]:
    """For the terminal: it may use the names in the study's files, and say what to do."""
    facts, doubts = found.facts, found.cautions
    yield from [*_quick(found), *facts.design.warnings, *of_the_run, *_plans(found)]
    if not doubts.placeholders:  # which a warning has named
        yield from _prices(found)
    for sentence in _estimated(found):
        parameters = listed([str(facts.levers[lever].default) for lever in doubts.estimated])
        yield f"{sentence} If you know them, give {parameters} a value in the parameter table."
    yield from _saving(found)
    if doubts.cut_short:
        yield "The horizon probably cuts off most of the benefit. Try a later one, with --set horizon=YEAR."
    yield from _drift(found)
    if facts.threshold is None and facts.has_study:
        yield "There is no threshold, so no strategy is named as the best. Set one under [economics]."


def _quick(found: Findings) -> Iterator[str]:
    if found.cautions.quick:
        plans = ", and its plans were searched only roughly" if found.facts.plans else ""
        yield (
            f"This is a quick first look, from {counted(found.facts.draws, 'PSA draw')}. It leaves out "
            f"the one-way analysis, the inputs' influence, most figures and the model's own tables{plans}."
        )


def placeholders(names: list[str]) -> str:
    return (
        f"{len(names)} of the prices and local figures are placeholders or are in another currency, so no "
        "cost here can be relied on."
    )


def _prices(found: Findings) -> Iterator[str]:
    if found.cautions.placeholders:
        yield placeholders(found.cautions.placeholders)
    elif found.cautions.assumed:
        assumed, prices = found.cautions.assumed
        which = "Every price is" if assumed == prices else f"{assumed} of the {prices} prices are"
        yield f"{which} assumed, so the costs and the best choice are less sure than they look."


def _plans(found: Findings) -> Iterator[str]:
    for name, plan in found.facts.plans.items():
        yield from (f"“{sentence_case(name)}”: {warning}" for warning in plan.list_warnings())


def _missed(found: Findings) -> Iterator[str]:
    observed, missed = found.facts.observed, found.cautions.missed
    if observed and missed:
        first, *others = missed
        seen = figure(observed.table["value"][first], observed.share[first])
        gap = f"{seen} observed, {figure(missed[first], observed.share[first])} modelled"
        nor = f" Nor can it match {counted(len(others), 'other observation')}." if others else ""
        yield f"The model cannot match the {observed.descriptions()[first]}: {gap}.{nor}"


def _estimated(found: Findings) -> Iterator[str]:
    facts, levels = found.facts, found.cautions.estimated
    if levels:
        lever, (lower, upper) = next(iter(levels.items()))
        text = f"The model had to estimate today's {listed([lever_name(facts, each) for each in levels])}."
        if lower < upper:
            ends = f"{amount(facts, lever, lower, unit=False)} to {amount(facts, lever, upper)}"
            text += f" {sentence_case(lever_name(facts, lever))} could be from {ends}."
        yield f"{text} Today's spending, and any saving from doing less, are just as uncertain."


def _saving(found: Findings) -> Iterator[str]:
    chance, year, doubts = found.cautions.saving_chance, found.cautions.saving_year, []
    if chance is not None:
        doubts.append(f"in {chance_words(chance)} of PSA draws")
    if year is not None:
        when = f"{year:g}" if found.facts.dated else f"year {year:g}"
        doubts.append(f"on average not until {when}; it needs new money first")
    if doubts:
        yield f"“{sentence_case(str(found.choice.focus))}” saves money {', and '.join(doubts)}."


def _cut_short(found: Findings) -> Iterator[str]:
    if found.cautions.cut_short:
        stops = f"stops in {found.facts.horizon:g}" if found.facts.dated else "stops"
        yield (
            f"Counting {stops} while health is still being gained, so this horizon probably cuts off most of "
            "the benefit. Doing more looks dearer than it is."
        )


def drift(found: Findings, name: str) -> str:
    """One input's mean, its stated value, and why they differ."""
    facts, own, stated = found.facts, found.cautions.drifts[name], found.facts.rows[name].value or 0
    text = (
        f"The PSA draws of “{input_name(facts, name)}” average {input_value(facts, name, own.mean)}, not the "
        f"stated {input_value(facts, name, stated)}"
    )
    if own.cause not in _CAUSES:
        return f"{text}."
    side, tail = ("below", "high") if own.mean < stated else ("above", "low")
    bound = input_name(facts, own.bound) if own.bound else ""
    return f"{text}, because {_CAUSES[own.cause][0].format(side=side, tail=tail, bound=bound)}."


def _drift(found: Findings) -> Iterator[str]:
    drifts = found.cautions.drifts
    if not drifts:
        return
    sentences = [drift(found, next(iter(drifts)))]
    if len(drifts) > 1:
        causes = Counter(each.cause for each in drifts.values())
        why = listed([_CAUSES[cause][1] for cause, _ in causes.most_common() if cause in _CAUSES], "or")
        as_they = f", {'mostly ' if Cause.OTHER in causes else ''}as they {why}" if why else ""
        sentences.append(f"In all, {len(drifts)} inputs drift{as_they}; the full report lists them.")
    yield " ".join([*sentences, *_effect_of_drift(found)])


def _effect_of_drift(found: Findings) -> Iterator[str]:
    facts, answer = found.facts, found.cautions.stated
    if answer is None:
        if found.choice.focus and facts.replicates == 1:
            yield "A full run of the study shows how far that moves the answer."
        return
    stated, mean = (verdict(facts, replace(x, unstable=False), "short") for x in (answer.stated, answer.mean))
    yield (
        f"With every input at its stated value, “{answer.strategy}” {stated} against “{answer.against}”; "
        f"over the draws it {mean}."
    )
    if answer.best and answer.best in (found.choice.best, *found.choice.tied):
        yield "The best choice is the same either way."
    elif answer.best:
        yield f"At the stated values the best choice changes to “{answer.best}”."
