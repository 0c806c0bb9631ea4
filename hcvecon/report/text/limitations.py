"""What could change the answer, its limitations, and the notes for the analyst."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from hcvecon.analysis.evaluation import PROBED
from hcvecon.formatting import chance_words, choose_plural, join_words, percent, sentence_case
from hcvecon.report.data import ReportData
from hcvecon.report.document import Points
from hcvecon.report.findings import Findings
from hcvecon.report.findings.limitations import Cause
from hcvecon.report.findings.sensitivity import Influence
from hcvecon.report.text.labels import (
    describe_comparison,
    format_input,
    format_level,
    label_input,
    label_lever,
)
from hcvecon.study.foreign_prices import own_warnings
from hcvecon.study.observed import figure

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


def list_influences(found: Findings) -> Points:
    """Where the inputs' influence is not known, the study's own first limits stand in."""
    data, shown, footnote = found.data, found.sensitivity.influences[:SHOWN], ""
    items = [
        f"{sentence_case(label_input(data, each.name))}. {_describe_influence(found, each)}" for each in shown
    ]
    if found.sensitivity.central and any(each.cases for each in shown):
        footnote = "Results with one input moved are point estimates: the rest keep their central values."
        central = describe_comparison(data, found.sensitivity.central, "short")
        footnote += f" With none moved, “{found.choice.focus}” {central}."
        if data.draws > 1:
            footnote += " The answer above is a mean over the PSA draws, which can be far from that."
    return Points("What could most change the answer", [*items, *data.design.limits][:SHOWN], True, footnote)


def _describe_influence(found: Findings, influence: Influence) -> str:
    data, choice, cases = found.data, found.choice, influence.cases
    if not cases:
        share = percent(round(influence.share, 2))
        return f"It accounts for {share} of the variance in the net benefit of “{choice.focus}”."
    results = [
        f"{describe_comparison(data, case.result, 'short')} {_describe_case(data, influence, case.setting)}"
        for case in (cases if len(cases) == 1 else [cases[0], cases[-1]])
    ]
    against = "" if choice.rival == found.table.comparator else f", against “{choice.rival}”,"
    text = f"“{sentence_case(str(choice.focus))}”{against} {', and '.join(results)}."
    if other := next((case for case in cases if case.best), None):
        text += f" The best choice {_describe_case(data, influence, other.setting)} is “{other.best}”."
    return text


def _describe_case(data: ReportData, influence: Influence, setting: str) -> str:
    if influence.probed:
        return f"if it is {PROBED}"
    if not setting:
        return "in that case"
    try:
        return f"at {format_input(data, influence.name, float(setting.replace(',', '')))}"
    except (KeyError, ValueError):  # it is a case that the study names, in its own words
        return f"at {setting}" if setting[0].isdigit() else f"with “{setting}”"


def list_limitations(found: Findings) -> Points:
    """Gravest first."""
    data = found.data
    items = [
        *_warn_of_quick_run(found),
        *_warn_of_prices(found),
        *own_warnings(data.design.warnings, data.rows, data.currency),
        *_warn_of_plans(found),
        *_warn_of_misfit(found),
        *_warn_of_estimates(found),
        *_warn_of_saving(found),
        *_warn_of_horizon(found),
        *_warn_of_drift(found),
        # How another model's table was read, or where a cohort's inputs go against its rules.
        *(data.notes if data.record.valuation.cycle or not data.has_study else []),
    ]
    return Points("Limitations", items)


def list_advice(found: Findings, of_the_run: list[str]) -> Iterator[str]:
    """For the terminal: it may use the names in the study's files, and say what to do."""
    data, limitations = found.data, found.limitations
    yield from [*_warn_of_quick_run(found), *data.design.warnings, *of_the_run, *_warn_of_plans(found)]
    if not limitations.placeholders:  # which a warning has named
        yield from _warn_of_prices(found)
    for sentence in _warn_of_estimates(found):
        parameters = join_words([str(data.record.lever_defaults[lever]) for lever in limitations.estimated])
        yield f"{sentence} If you know them, give {parameters} a value in the parameter table."
    yield from _warn_of_saving(found)
    if limitations.cut_short:
        yield "The horizon probably cuts off most of the benefit. Try a later one, with --set horizon=YEAR."
    yield from _warn_of_drift(found)
    if data.threshold is None and data.has_study:
        yield "There is no threshold, so no strategy is named as the best. Set one under [economics]."


def _warn_of_quick_run(found: Findings) -> Iterator[str]:
    if found.limitations.quick:
        plans = ", and its plans were searched only roughly" if found.data.plans else ""
        draws = choose_plural(found.data.draws, "{count} PSA draw", "{count} PSA draws")
        yield (
            f"This is a quick first look, from {draws}. It leaves out the one-way analysis, the inputs' "
            f"influence, most figures and the model's own tables{plans}."
        )


def describe_placeholders(names: list[str]) -> str:
    return (
        f"{len(names)} of the prices and local figures are placeholders or are in another currency, so no "
        "cost here can be relied on."
    )


def _warn_of_prices(found: Findings) -> Iterator[str]:
    if found.limitations.placeholders:
        yield describe_placeholders(found.limitations.placeholders)
    elif found.limitations.assumed:
        assumed, prices = found.limitations.assumed
        which = "Every price is" if assumed == prices else f"{assumed} of the {prices} prices are"
        yield f"{which} assumed, so the costs and the best choice are less sure than they look."


def _warn_of_plans(found: Findings) -> Iterator[str]:
    for name, plan in found.data.plans.items():
        yield from (f"“{sentence_case(name)}”: {warning}" for warning in plan.list_warnings())


def _warn_of_misfit(found: Findings) -> Iterator[str]:
    observed, missed = found.data.observed, found.limitations.missed
    if observed and missed:
        first, *others = missed
        seen = figure(observed.table["value"][first], observed.share[first])
        gap = f"{seen} observed, {figure(missed[first], observed.share[first])} modelled"
        nor = choose_plural(len(others), " Nor can it match another.", " Nor can it match {count} others.")
        yield f"The model cannot match the {observed.descriptions()[first]}: {gap}.{nor if others else ''}"


def _warn_of_estimates(found: Findings) -> Iterator[str]:
    data, levels = found.data, found.limitations.estimated
    if levels:
        lever, (lower, upper) = next(iter(levels.items()))
        text = (
            f"The model had to estimate today's {join_words([label_lever(data, each) for each in levels])}."
        )
        if lower < upper:
            ends = f"{format_level(data, lever, lower, unit=False)} to {format_level(data, lever, upper)}"
            text += f" {sentence_case(label_lever(data, lever))} could be from {ends}."
        yield f"{text} Today's spending, and any saving from doing less, are just as uncertain."


def _warn_of_saving(found: Findings) -> Iterator[str]:
    chance, year, provisos = found.limitations.saving_chance, found.limitations.saving_year, []
    if chance is not None:
        provisos.append(f"in {chance_words(chance)} of PSA draws")
    if year is not None:
        when = f"{year:g}" if found.data.dated else f"year {year:g}"
        provisos.append(f"on average not until {when}; it needs new money first")
    if provisos:
        yield f"“{sentence_case(str(found.choice.focus))}” saves money {', and '.join(provisos)}."


def _warn_of_horizon(found: Findings) -> Iterator[str]:
    if found.limitations.cut_short:
        stops = f"stops in {found.data.horizon:g}" if found.data.dated else "stops"
        yield (
            f"Counting {stops} while health is still being gained, so this horizon probably cuts off most of "
            "the benefit. Doing more looks less cost-effective than it is."
        )


def describe_drift(found: Findings, name: str) -> str:
    """One input's mean, its stated value, and why they differ."""
    data, own, stated = found.data, found.limitations.drifts[name], found.data.rows[name].value or 0
    text = (
        f"The PSA draws of “{label_input(data, name)}” average {format_input(data, name, own.mean)}, not the "
        f"stated {format_input(data, name, stated)}"
    )
    if own.cause not in _CAUSES:
        return f"{text}."
    side, tail = ("below", "high") if own.mean < stated else ("above", "low")
    bound = label_input(data, own.bound) if own.bound else ""
    return f"{text}, because {_CAUSES[own.cause][0].format(side=side, tail=tail, bound=bound)}."


def _warn_of_drift(found: Findings) -> Iterator[str]:
    drifts = found.limitations.drifts
    if not drifts:
        return
    sentences = [describe_drift(found, next(iter(drifts)))]
    if len(drifts) > 1:
        causes = Counter(each.cause for each in drifts.values())
        why = join_words([_CAUSES[cause][1] for cause, _ in causes.most_common() if cause in _CAUSES], "or")
        as_they = f", {'mostly ' if Cause.OTHER in causes else ''}as they {why}" if why else ""
        sentences.append(f"In all, {len(drifts)} inputs drift{as_they}; the full report lists them.")
    yield " ".join([*sentences, *_describe_drift_effect(found)])


def _describe_drift_effect(found: Findings) -> Iterator[str]:
    data, answer = found.data, found.limitations.stated
    if answer is None:
        if found.choice.focus and data.record.replicates == 1:
            yield "A full run of the study shows how far that moves the answer."
        return
    stated, mean = (
        describe_comparison(data, replace(x, unstable=False), "short") for x in (answer.stated, answer.mean)
    )
    yield (
        f"With every input at its stated value, “{answer.strategy}” {stated} against “{answer.against}”; "
        f"over the draws it {mean}."
    )
    if answer.best and answer.best in (found.choice.best, *found.choice.tied):
        yield "The best choice is the same either way."
    elif answer.best:
        yield f"At the stated values the best choice changes to “{answer.best}”."
