"""What strategies do with the levers, in a reader's words and beside what is usual."""

import re
from typing import Any

import numpy as np

from hcvecon.economics.prices import TREATMENT
from hcvecon.report.data import ReportData
from hcvecon.report.phrases import spaced
from hcvecon.wording import about, listed, percent, sentence_case

AS_USUAL = 0.25  # SDs of an estimated level; a plan's own draws put its mean within this of the report's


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


def _is_service(data: ReportData, lever: str) -> bool:
    """Whether the lever names the cost that pays for it. An allocation or a waiting time does not."""
    return any(data.saved("lever_labels").get(lever, [])[2:])


def inferred_levels(data: ReportData) -> dict[str, np.ndarray]:
    """The draws of today's level of each service that nobody gave, and that only a fit supplies."""
    if data.run is None or "fitted_values" not in data.run.fit:
        return {}
    return {
        lever: data.outcomes["parameters"].sel(parameter=default).values
        for lever, default in data.saved("lever_defaults").items()
        if _is_service(data, lever)
        and lever not in data.design.history
        and default in data.rows
        and data.rows[default].value is None
    }


def _direction(data: ReportData, lever: str, level: float) -> int:
    """1 if the level is above the usual one, -1 if below, and 0 if they cannot be told apart."""
    gap, doubt = level - usual(data, lever), inferred_levels(data).get(lever, np.zeros(1)).std()
    return int(np.sign(gap)) if abs(gap) > AS_USUAL * doubt else 0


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


def lowered(data: ReportData, strategy: str) -> dict[str, float]:
    """The new level of each service that a strategy cuts."""
    levels = {
        lever: max(_levels(value))
        for lever, value in _changes(data, strategy).items()
        if _is_service(data, lever) and not isinstance(value, str)
    }
    return {lever: level for lever, level in levels.items() if _direction(data, lever, level) < 0}


def usual_words(data: ReportData, lever: str) -> str:
    return ("an estimated " if lever in inferred_levels(data) else "") + amount(
        data, lever, usual(data, lever), False
    )


def _beside_usual(data: ReportData, lever: str, value: Any) -> str:
    if isinstance(value, str) or len(_levels(value)) > 1 or not usual(data, lever) > 0:
        return ""
    direction = _direction(data, lever, _levels(value)[0])
    return (
        f" ({'up' if direction > 0 else 'down'} from {usual_words(data, lever)})"
        if direction
        else " (about as now)"
    )


def _courses_used(data: ReportData, strategy: str) -> str:
    """A number on offer would be taken for the number to buy, even where most would find no patient."""
    assert data.run is not None
    items = data.saved("valuation").get("items", [])
    events = {item["event"] for item in items if item.get("category") == TREATMENT and item.get("event")}
    first = data.run.events.sel(strategy=strategy, event=list(events)).isel(time=1).sum("event")
    used = (first / first["interval"]).item()
    offered = data.run.levers.sel(strategy=strategy, lever="courses").values[-1]
    return (
        f"about {about(used)} courses taken in the first year, of " if events and used < 0.8 * offered else ""
    )


def what_it_does(data: ReportData, strategy: str) -> str:
    """What a strategy changes, beside what is usual."""
    if strategy not in data.saved("strategies"):
        return "Sized afresh in each simulation" * bool(data.run)
    parts: list[str] = []
    ends: set[Any] = set()
    for lever, value in _changes(data, strategy).items():
        used = _courses_used(data, strategy) if lever == "courses" else ""
        parts.append(used + setting(data, lever, value) + _beside_usual(data, lever, value))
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
