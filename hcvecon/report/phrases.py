"""Levers, targets and inputs in a reader's words, with no code names."""

import re
from typing import Any

import numpy as np

from hcvecon.report.data import ReportData
from hcvecon.study.checks import calendar_of
from hcvecon.study.design import StudyDesign
from hcvecon.study.targets import goals_of
from hcvecon.wording import about, in_a_sentence, listed, percent, sentence_case

_SHARES = ("share", "probability", "annual probability")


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


def lever_name(data: ReportData, lever: str) -> str:
    return data.saved("lever_labels").get(lever, [""])[0] or spaced(lever)


def amount(data: ReportData, lever: str, value: float, unit: bool = True) -> str:
    """Such as "4,720 courses a year" or "80%"."""
    searched = {name: units for name, units in data.saved("searches").values()}
    units = data.saved("lever_labels").get(lever, ["", searched.get(lever, "")])[1]
    if units == "0 or 1":
        return "yes" if value else "no"
    if units == "share":
        return percent(round(value, 3))
    if about(value) == "1":
        units = re.sub(r"^(\w+)s\b", r"\1", units)
    return f"{about(value)} {units}".strip() if unit else about(value)


def setting(data: ReportData, lever: str, value: Any) -> str:
    """One lever's value, which may be a schedule, with the lever's name where its unit does not say it."""
    if isinstance(value, dict):
        joiner, steps = "from" if value["kind"] == "step" else "in", list(value["values"].items())
        first = float(steps[0][0]) <= data.calendar.start and value["kind"] == "step"
        words = [
            amount(data, lever, x, not i) + f" {joiner} {float(year):g}" * bool(i or not first)
            for i, (year, x) in enumerate(steps)
        ]
        text = ", then ".join(words)
    else:
        text = value if isinstance(value, str) else amount(data, lever, value)
    text = "none" if text.split(" ")[0] == "0" and "then" not in text else text
    return f"up to {text}" if "courses" in text else f"{lever_name(data, lever)}: {text}"


def usual(data: ReportData, lever: str) -> float:
    """A lever's mean value at the start, under a strategy that leaves it alone; NaN if none does."""
    assert data.run is not None
    strategies, default = data.saved("strategies"), data.saved("lever_defaults").get(lever)
    if untouched := [
        name for name, levers in strategies.items() if lever not in levers and name in data.names
    ]:
        return data.run.levers.sel(strategy=untouched[0], lever=lever).values[-1]
    return default if isinstance(default, int | float) else np.nan


def _changes(data: ReportData, strategy: str) -> dict[str, Any]:
    """The levers that a strategy sets to other than their usual values."""
    return {
        lever: value
        for lever, value in data.saved("strategies").get(strategy, {}).items()
        if isinstance(value, str)
        or not np.allclose(_levels(value), usual(data, lever), rtol=0.01, atol=0.002)
    }


def _levels(value: Any) -> list[float]:
    return list(value["values"].values()) if isinstance(value, dict) else [value]


def lowered(data: ReportData, strategy: str) -> dict[str, tuple[float, float]]:
    """The usual and the new value of each service that a strategy cuts. A service is a lever with a cost."""
    services = [lever for lever, labels in data.saved("lever_labels").items() if any(labels[2:])]
    found = {
        lever: (usual(data, lever), max(_levels(value)))
        for lever, value in _changes(data, strategy).items()
        if lever in services and not isinstance(value, str)
    }
    return {lever: (now, new) for lever, (now, new) in found.items() if new < now}


def what_it_does(data: ReportData, strategy: str) -> str:
    """What a strategy changes, beside what is usual."""
    if strategy not in data.saved("strategies"):
        return "Sized afresh in each simulation" * bool(data.run)
    parts: list[str] = []
    ends: set[Any] = set()
    for lever, value in _changes(data, strategy).items():
        parts.append(setting(data, lever, value))
        if not isinstance(value, str) and (now := usual(data, lever)) > 0 and len(_levels(value)) == 1:
            parts[-1] += (
                f" ({'up' if _levels(value)[0] > now else 'down'} from {amount(data, lever, now, False)})"
            )
        ends.add(value.get("until") if isinstance(value, dict) else None)
    if not parts:
        return (
            "No change" if data.run and data.run.levers.sel(strategy=strategy).values[-1].any() else "Nothing"
        )
    until = f"Until {min(ends):g}: " if len(ends) == 1 and None not in ends else ""
    return sentence_case(until + "; ".join(parts))


def held(data: ReportData, target: str, searched: str) -> str:
    """Every other lever as a search holds it, such as "injectors on needle programmes: 58%"."""
    assert data.run is not None
    fixed, words = data.design.targets[target].model_dump()["levers"], []
    for lever in data.run.levers["lever"].values.tolist():
        value = fixed.get(lever, usual(data, lever))
        if lever not in (searched, *data.design.search.allocation) and (isinstance(value, dict) or value > 0):
            words.append(setting(data, lever, value).replace(": ", " at "))
    return listed(words)


def input_name(data: ReportData, name: str) -> str:
    """For the middle of a sentence."""
    described = data.rows[name].description.partition(";")[0] if name in data.rows else ""
    plainly = re.sub(r"^Utility\b", "Quality of life", described)
    return in_a_sentence(plainly) or (spaced(name) if data.study else name)


def input_value(data: ReportData, name: str, value: float | str) -> str:
    """A number of a one-way case in its parameter's unit. Any other setting is already in words."""
    try:
        number, unit = float(str(value).replace(",", "")), data.rows[name].unit
    except (KeyError, ValueError):
        return str(value)
    if unit.startswith("currency"):
        return data.money(number)
    return (
        percent(number)
        if unit in _SHARES
        else about(number) + f" {unit}" * (unit in ("years", "months", "weeks"))
    )
