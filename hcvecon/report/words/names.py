"""Targets, inputs, levers and periods in a reader's words, with no code names."""

import re
from collections.abc import Mapping

from hcvecon.parameters.schedule import Schedule
from hcvecon.report.findings.strategies import COURSES
from hcvecon.report.saved import LeverLevel, SavedFacts
from hcvecon.study.checks import calendar_of
from hcvecon.study.design import StudyDesign
from hcvecon.study.targets import goals_of
from hcvecon.wording import about, in_a_sentence, is_a_date, listed, percent, with_unit

_SHARES = ("share", "probability", "annual probability")


def spaced(name: str) -> str:
    return name.replace("_", " ").replace("100000", "100,000")


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def quoted(names: list[str]) -> str:
    return listed([f"“{name}”" for name in names])


def basis(facts: SavedFacts) -> str:
    return f"means of {facts.draws:,} draws" if facts.draws > 1 else "point estimate"


def span(facts: SavedFacts) -> str:
    """The years over which a study's costs and health are counted."""
    start, end = facts.start or 0, facts.horizon or 0
    return f"from {start:g} to {end:g}" if facts.dated else f"over {end - start:g} years"


def target_words(
    design: StudyDesign, name: str, outputs: Mapping[str, tuple[str, str]] | None = None, timed: bool = True
) -> str:
    """Such as "a fall of 80% in new infections from 2015 levels by 2030". `outputs` has units and names."""
    calendar, goals, parts, deadlines = calendar_of(design.calendar), goals_of(design, name), [], []
    for goal in goals:
        units, outcome = (outputs or {}).get(goal.outcome, ("", spaced(goal.outcome)))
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
    return (design.targets[name].description or listed(parts)) + when


def goal(facts: SavedFacts, name: str) -> str:
    if (year := facts.due(name)) is not None:
        return f"{target_words(facts.design, name, facts.outputs, timed=False)} by {year:g}"
    return target_words(facts.design, name, facts.outputs)


def input_name(facts: SavedFacts, name: str) -> str:
    """For the middle of a sentence. A price's description may name only what is bought."""
    if name not in facts.rows:
        return spaced(name) if facts.has_study else name
    row = facts.rows[name]
    words = in_a_sentence(re.sub(r"^Utility\b", "Quality of life", row.description.partition(";")[0]))
    return with_unit(words or spaced(name), "cost" if row.unit.startswith("currency") else "")


def input_value(facts: SavedFacts, name: str, value: float) -> str:
    unit = facts.rows[name].unit
    if unit.startswith("currency"):
        return f"{facts.money(value)} a year" if unit.endswith("per year") else facts.money(value)
    if unit in _SHARES:
        return percent(value)
    return f"{about(value)} {unit}" if unit in ("years", "months", "weeks") else about(value)


def lever_name(facts: SavedFacts, lever: str) -> str:
    return facts.levers[lever].description or spaced(lever)


def speaks_for_itself(facts: SavedFacts, lever: str) -> bool:
    """Whether "500 courses a year" can only mean this lever."""
    units = [each.unit for each in facts.levers.values()]
    return lever == COURSES and facts.levers[lever].unit != "" and units.count(facts.levers[lever].unit) == 1


def amount(facts: SavedFacts, lever: str, value: float, *, unit: bool = True) -> str:
    """Such as "4,720 courses a year" or "80%"."""
    units = facts.levers[lever].unit
    if units == "0 or 1":
        return "yes" if value else "no"
    if units == "share":
        return percent(round(value, 3))
    if about(value) == "1":
        units = re.sub(r"^(\w+)s\b", r"\1", units)
    return f"{about(value)} {units}".strip() if unit else about(value)


def setting(facts: SavedFacts, lever: str, level: LeverLevel, joiner: str = ":") -> str:
    """A lever's level, which may be a schedule, with the lever's name where its unit does not say it."""
    name = lever_name(facts, lever)
    if isinstance(level, str):
        return f"{name}{joiner} different in each PSA draw"
    schedule = level if isinstance(level, Schedule) else Schedule({facts.calendar.start: level}, "step")
    steps: list[str] = []
    for year, value in zip(schedule.years, schedule.values, strict=True):
        when = f" in {year:g}" if schedule.kind == "linear" else f" from {year:g}"
        from_the_start = schedule.kind == "step" and not steps and year <= facts.calendar.start
        steps.append(amount(facts, lever, value, unit=not steps) + ("" if from_the_start else when))
    text = ", then ".join(steps)
    if lever != COURSES:
        return f"{name}{joiner} {text}"
    if not any(schedule.values):
        return f"{name}{joiner} none"
    return f"up to {text}" if speaks_for_itself(facts, lever) else f"{name}{joiner} up to {text}"
