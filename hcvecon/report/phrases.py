"""Targets and inputs in a reader's words, with no code names."""

import re

from hcvecon.report.data import ReportData
from hcvecon.study.checks import calendar_of
from hcvecon.study.design import StudyDesign
from hcvecon.study.targets import goals_of
from hcvecon.wording import about, in_a_sentence, listed, percent

_SHARES = ("share", "probability", "annual probability")
_PRICED = re.compile(r"(?i)(?:\S+ ){0,2}(?:cost|price)")  # a description that opens by saying so


def spaced(name: str) -> str:
    return name.replace("_", " ").replace("100000", "100,000")


def target_words(design: StudyDesign, name: str, labels: dict[str, tuple[str, str]] | None = None) -> str:
    """Such as "a fall of 80% in new infections from 2015 to 2030". `labels` has outcomes' units and names."""
    calendar, parts = calendar_of(design.calendar), []
    goals = goals_of(design, name)
    years = [calendar.target if goal.year is None else goal.year for goal in goals]
    for goal, year in zip(goals, years, strict=True):
        units, outcome = (labels or {}).get(goal.outcome, ("", spaced(goal.outcome)))
        if goal.fall is not None:
            words = f"a fall of {percent(goal.fall)} in {outcome}"
        else:
            level = percent(goal.limit(0)) if units == "share" else f"{about(goal.limit(0))} {units}".strip()
            words = f"{outcome} at or {'below' if goal.at_least is None else 'above'} {level}"
        when = f" by {year:g}" if year > 1000 else f" within {year - calendar.start:g} years"
        parts.append(words + (when if len(set(years)) > 1 else ""))
    measured = any(goal.fall is not None for goal in goals) and calendar.baseline not in (0, calendar.start)
    when *= len(set(years)) == 1
    if description := design.targets[name].description:
        return description + when
    return listed(parts) + f" from {calendar.baseline:g} levels" * measured + when


def goal(data: ReportData, name: str) -> str:
    assert data.run is not None
    labels = {
        str(k): (v.attrs.get("units", ""), v.attrs.get("long_name", "")) for k, v in data.run.plotted.items()
    }
    return target_words(data.design, name, labels)


def input_name(data: ReportData, name: str) -> str:
    """For the middle of a sentence."""
    described = data.rows[name].description.partition(";")[0] if name in data.rows else ""
    plainly = re.sub(r"^Utility\b", "Quality of life", described)
    if described and data.rows[name].unit.startswith("currency") and not _PRICED.match(described):
        return f"cost of {in_a_sentence(plainly)}"
    return in_a_sentence(plainly) or (spaced(name) if data.study else name)


def input_value(data: ReportData, name: str, value: float | str) -> str:
    """A number of a one-way case in its parameter's unit. Any other setting is already in words."""
    try:
        number, unit = float(str(value).replace(",", "")), data.rows[name].unit
    except (KeyError, ValueError):
        return str(value)
    if unit.startswith("currency"):
        return data.money(number) + (" a year" if unit.endswith("per year") else "")
    return (
        percent(number)
        if unit in _SHARES
        else about(number) + f" {unit}" * (unit in ("years", "months", "weeks"))
    )
