"""Targets, inputs, levers, periods and comparisons in a reader's words, with no code names."""

from collections.abc import Mapping
from typing import Literal

from hcvecon.formatting import (
    about,
    in_a_sentence,
    is_a_date,
    join_words,
    label_name,
    percent,
    sentence_case,
    with_unit,
)
from hcvecon.parameters.schedule import Schedule
from hcvecon.report.data import LeverLevel, ReportData
from hcvecon.report.findings.strategies import COURSES, Comparison, LeverChange, Verdict
from hcvecon.report.run_summary import find_postponed_targets
from hcvecon.study.checks import calendar_of
from hcvecon.study.design import StudyDesign
from hcvecon.study.targets import goals_of

_SHARES = ("share", "probability", "annual probability")
# An outcome's name says what these count, so its label needs only the period.
_UNIT_LABELS = dict.fromkeys(["share", "people", "cases"], "")
_UNIT_LABELS |= dict.fromkeys(["cases a year", "deaths a year", "infections a year"], "per year")
_UNIT_LABELS |= dict.fromkeys(["courses a year", "diagnoses a year", "tests a year"], "per year")
Form = Literal["full", "short", "cell", "end", "increments"]
# In full, in short, in a table's cell (and the page's panel), and as one end of an interval.
# A step of the frontier also has its increments alone, for when its ICER has just been given.
VERDICTS: dict[Verdict, dict[Form, str]] = {
    Verdict.COSTLIER: {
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
_ONE = {"qaly": "QALY", "daly": "DALY"}
KEPT = "keeping it: "  # before the verdict on a service that a counterfactual takes away


def quote_names(names: list[str]) -> str:
    return join_words([f"“{name}”" for name in names])


def describe_basis(data: ReportData) -> str:
    return f"means of {data.draws:,} PSA draws" if data.draws > 1 else "point estimate"


def describe_span(data: ReportData) -> str:
    """The years over which a study's costs and health are counted."""
    start, end = data.start or 0, data.horizon or 0
    return f"from {start:g} to {end:g}" if data.dated else f"over {end - start:g} years"


def describe_target(
    design: StudyDesign, name: str, outputs: Mapping[str, tuple[str, str]] | None = None, timed: bool = True
) -> str:
    """Such as "a fall of 80% in new infections from 2015 levels by 2030". `outputs` has units and names."""
    calendar, goals, parts, deadlines = calendar_of(design.calendar), goals_of(design, name), [], []
    for goal in goals:
        units, outcome = (outputs or {}).get(goal.outcome, ("", label_name(goal.outcome)))
        if goal.fall is not None:
            parts.append(f"a fall of {percent(goal.fall)} in {outcome}")
        else:
            level = percent(goal.limit(0)) if units == "share" else f"{about(goal.limit(0))} {units}".strip()
            parts.append(f"{outcome} at or {'below' if goal.at_least is None else 'above'} {level}")
        year = goal.year or calendar.target
        deadlines.append(f" by {year:g}" if is_a_date(year) else f" within {year - calendar.start:g} years")
    when = deadlines[0] if timed else ""
    if len(set(deadlines)) > 1:
        parts, when = [part + deadline for part, deadline in zip(parts, deadlines, strict=True)], ""
    if any(goal.fall is not None for goal in goals) and calendar.baseline not in (0, calendar.start):
        parts[-1] += f" from {calendar.baseline:g} levels"
    return (design.targets[name].description or join_words(parts)) + when


def describe_goal(data: ReportData, name: str) -> str:
    if (year := find_postponed_targets(data.plans).get(name)) is not None:
        return f"{describe_target(data.design, name, data.outputs, timed=False)} by {year:g}"
    return describe_target(data.design, name, data.outputs)


def label_input(data: ReportData, name: str) -> str:
    """For the middle of a sentence. A price's description may name only what is bought."""
    if name not in data.rows:
        return label_name(name) if data.has_study else name
    row = data.rows[name]
    words = in_a_sentence(row.description.partition(";")[0])
    return with_unit(words or label_name(name), "cost" if row.unit.startswith("currency") else "")


def format_input(data: ReportData, name: str, value: float) -> str:
    unit = data.rows[name].unit
    if unit.startswith("currency"):
        return f"{data.money(value)} a year" if unit == "currency per year" else data.money(value)
    if unit in _SHARES:
        return percent(value)
    return f"{about(value)} {unit}" if unit in ("years", "months", "weeks") else about(value)


def label_outcome(units: str, long_name: str) -> str:
    return with_unit(sentence_case(long_name), _UNIT_LABELS.get(units, units))


def label_lever(data: ReportData, lever: str) -> str:
    return data.levers[lever].description or label_name(lever)


def unit_names_lever(data: ReportData, lever: str) -> bool:
    """Whether "500 courses a year" can only mean this lever."""
    units = [each.unit for each in data.levers.values()]
    return lever == COURSES and data.levers[lever].unit != "" and units.count(data.levers[lever].unit) == 1


def format_level(data: ReportData, lever: str, value: float, *, unit: bool = True) -> str:
    """Such as "4,720 courses a year" or "80%"."""
    units = data.levers[lever].unit
    if units == "0 or 1":
        return "yes" if value else "no"
    if units == "share":
        return percent(round(value, 3))
    if not unit:
        return about(value)
    # A unit has only its plural, which brackets keep apart from a single one.
    return with_unit("1", units) if about(value) == "1" else f"{about(value)} {units}".strip()


def format_status_quo_level(data: ReportData, change: LeverChange) -> str:
    level = format_level(data, change.lever, change.status_quo, unit=False)
    return f"an estimated {level}" if change.estimated else level


def describe_setting(data: ReportData, lever: str, level: LeverLevel, joiner: str = ":") -> str:
    """A lever's level, which may be a schedule, with the lever's name where its unit does not say it."""
    name = label_lever(data, lever)
    if isinstance(level, str):
        return f"{name}{joiner} different in each PSA draw"
    schedule = level if isinstance(level, Schedule) else Schedule({data.calendar.start: level}, "step")
    steps: list[str] = []
    for year, value in zip(schedule.years, schedule.values, strict=True):
        when = f" in {year:g}" if schedule.kind == "linear" else f" from {year:g}"
        from_the_start = schedule.kind == "step" and not steps and year <= data.calendar.start
        steps.append(format_level(data, lever, value, unit=not steps) + ("" if from_the_start else when))
    text = ", then ".join(steps)
    if lever != COURSES:
        return f"{name}{joiner} {text}"
    if not any(schedule.values):
        return f"{name}{joiner} none"
    return f"up to {text}" if unit_names_lever(data, lever) else f"{name}{joiner} up to {text}"


def format_icer(data: ReportData, comparison: Comparison) -> str:
    """An unstable ratio has two figures, unless that would take it to the threshold or past it."""
    icer = comparison.icer
    if not comparison.unstable:
        return data.money(icer)
    coarse = float(f"{icer:.2g}")
    misleads = data.threshold is not None and min(icer, coarse) <= data.threshold <= max(icer, coarse)
    return f"about {data.money(icer if misleads else coarse)}"


def describe_comparison(data: ReportData, comparison: Comparison, form: Form) -> str:
    effect, health = data.effect, about(abs(comparison.health))
    return VERDICTS[comparison.verdict][form].format(
        cost=data.money(abs(comparison.cost)),
        health=f"{health} {_ONE[effect.name] if health == '1' else effect.unit}",
        icer=format_icer(data, comparison),
        gains="gains" if effect.sign > 0 else "averts",
        loses="loses" if effect.sign > 0 else "adds",
        per=effect.per,
        unit=effect.unit,
        in_all="in all, net of savings," if data.has_study else "in all",
        by_then=f" by {data.horizon:g}" if data.dated else "",
    )


def describe_interval(data: ReportData, comparison: Comparison) -> str:
    """That of the ratio; empty if there is no ratio, or only one draw."""
    if not comparison.ends:
        return "too wide to state" if comparison.unstable else ""
    return "from " + " to ".join(describe_comparison(data, end, "end") for end in comparison.ends)
