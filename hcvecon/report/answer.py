"""The few plain sentences that open a report."""

import numpy as np
import xarray as xr

from hcvecon.analysis.evaluation import needs_in
from hcvecon.analysis.need import need_summary
from hcvecon.economics.acceptability import ceac, evpi
from hcvecon.economics.pairwise import pairwise_icers
from hcvecon.report.data import ReportData
from hcvecon.report.wording import large, lever_words, number, percent, sentence_case
from hcvecon.study.checks import calendar_of
from hcvecon.study.design import StudyDesign
from hcvecon.study.targets import goals_of


def answer(data: ReportData) -> list[str]:
    needs = [_need(data, name, need) for name, need in data.needs.items()]
    caveat = [*data.study["design"].warnings, *data.study["design"].limits[:1]] if data.study else []
    return [*needs, *data.notes, *_unsized(data), *_decision(data), *caveat]


def target_words(design: StudyDesign, name: str) -> str:
    """Such as "a fall of 80% in incidence by 2030"."""
    calendar, parts = calendar_of(design.calendar), []
    goals = goals_of(design, name)
    years = [calendar.target if goal.year is None else goal.year for goal in goals]
    for goal, year in zip(goals, years, strict=True):
        outcome = _outcome_words(goal.outcome)
        words = (
            f"a fall of {percent(goal.fall)} in {outcome}"
            if goal.fall is not None
            else f"{outcome} at or below {goal.level:g}"
            if goal.at_least is None
            else f"{outcome} at or above {goal.at_least:g}"
        )
        words += f" from its {calendar.baseline:g} level" * (goal.fall is not None and year > 1000)
        when = f" by {year:g}" if year > 1000 else f" within {year - calendar.start:g} years"
        parts.append(words + (when if len(set(years)) > 1 else ""))
    return " and ".join(parts) + (when if len(set(years)) == 1 else "")


def _outcome_words(outcome: str) -> str:
    return outcome.replace("_", " ").replace("100000", "100,000")


def amount_words(value: float, need: xr.Dataset, unit: bool = True) -> str:
    units = need["nearest"].attrs["units"]
    if not np.isfinite(value):
        return "out of reach"
    if units == "share":
        return percent(value) + f" {need.attrs['lever'].replace('_', ' ')}" * unit
    return number(value) + f" {units}" * unit


def _goal(data: ReportData, name: str) -> str:
    """A target as the subject of a sentence, with whatever else its search holds fixed."""
    assert data.study is not None
    design = data.study["design"]
    target = design.targets[name]
    goal = sentence_case(target_words(design, name))
    if target.all_of and list(data.needs)[: list(data.needs).index(name)] == target.all_of:
        goal = "Reaching both at once" if len(target.all_of) == 2 else "Reaching all these at once"
    elif target.all_of:
        goal = f"Achieving {target_words(design, name)}"
    held = [
        f"{lever.replace('_', ' ')} {lever_words(value)}"
        for lever, value in target.model_dump()["levers"].items()
        if lever not in design.search.allocation
    ]
    return goal + f", with {' and '.join(held)}," * bool(held)


def _need(data: ReportData, name: str, need: xr.Dataset) -> str:
    goal, summary = _goal(data, name), need_summary(need)
    point = need if data.supplement.point is None else needs_in(data.supplement.point)[name]
    missed = f"{int(summary['out_of_reach']):,} of {data.draws:,} draws"
    if not point["reached"].item():
        outcome = _outcome_words(point["hardest"].item()) if "hardest" in point else "the outcome"
        text = (
            f"{goal} is out of reach through {need.attrs['lever'].replace('_', ' ')} alone: at the point "
            f"estimate the best attainable is a fall of {percent(point['fall'].item())} in {outcome}, "
            f"to {number(point['level'].item())}."
        )
        return text + f" It is out of reach in {missed}." * (data.draws > 1)
    least = point["nearest"].item()
    text = f"{goal} takes {amount_words(least, need)}"
    if data.draws == 1:
        return text + "."
    text += (
        f" at the point estimate (median of the draws {amount_words(summary['median'], need, False)}, "
        f"95% interval {amount_words(summary['lower'], need, False)} to "
        f"{amount_words(summary['upper'], need, False)})"
    )
    if np.isfinite(sure := summary["for_95_percent_chance"]):
        text += f"; {amount_words(sure, need, False)} would make it 95% likely"
    return text + "." + f" It is out of reach in {missed}." * bool(summary["out_of_reach"])


def _unsized(data: ReportData) -> list[str]:
    if data.epidemic is None or "on_target" not in data.epidemic:
        return []
    missed = (~data.epidemic["on_target"]).sum("draw").to_series()
    return ["Programmes are sized afresh in every draw."] + [
        f"“{name}” cannot reach its target in {count:,} draws; "
        "there it is costed at the size that comes nearest."
        for name, count in missed[missed > 0].items()
    ]


def _decision(data: ReportData) -> list[str]:
    if not data.others:
        return [f"There is only one strategy, “{data.comparator}”, so there is nothing to compare."]
    if data.best is None or data.threshold is None:
        frontier = data.icers.query("status == 'frontier'")
        steps = [f"“{name}” from {data.money(icer)}" for name, icer in frontier["icer"].dropna().items()]
        if not steps:
            return [
                f"“{frontier.index[0]}” is the best choice at any threshold: "
                "nothing is cheaper or more effective."
            ]
        return [
            "No threshold was given. "
            f"The best choice is “{frontier.index[0]}” when a {data.effect.per} is worth little, then "
            f"{', then '.join(steps)} a {data.effect.per}."
        ]
    best, threshold = data.best, data.threshold
    sets = data.strategies.get(best, "")
    text = f"At {data.price(threshold)} the best choice is “{best}”"
    text += f" ({sets})." if 0 < len(sets) < 120 else "."
    if data.draws > 1:
        chance = ceac(data.outcomes, threshold).sel(strategy=best).item()
        text = f"{text} It has the highest mean net benefit, and is the best in {percent(chance)} of draws."
    row = pairwise_icers(data.outcomes, data.comparator).loc[data.focus]
    effect = data.effect
    cost, health = (
        data.money(abs(row["incremental_cost"])),
        f"{large(abs(row[effect.increment]))} {effect.unit}",
    )
    gains, loses = ("gains", "loses") if effect.sign > 0 else ("averts", "adds")
    effects = {
        effect.dearer: f"costs {cost} more and {gains} {health}: {data.price(row['icer'])}",
        effect.cheaper: f"saves {cost} and {loses} {health}: {data.money(row['icer'])} saved for each one",
        "dominant": f"saves {cost} and {gains} {health}",
        "dominated": f"costs {cost} more and {loses} {health}",
        "equal": f"is the same in cost and {effect.unit}",
    }
    subject = "it" if best == data.focus else f"the runner-up, “{data.focus}”,"
    sentences = [
        f"{text} Against “{data.comparator}”, "
        f"{subject} {effects[row['verdict']]} ({data.basis}{',' * bool(data.span)}{data.span})."
    ]
    frontier = data.icers.query("status == 'frontier'")
    cheaper = frontier[frontier["cost"] < frontier["cost"].get(best, -np.inf)].index
    if len(cheaper) and cheaper[-1] != data.comparator and np.isfinite(step := frontier["icer"][best]):
        sentences[0] += (
            f" Against “{cheaper[-1]}”, the next cheapest on the frontier, it is {data.price(step)}."
        )
    if data.draws > 1 and (worth := evpi(data.outcomes, threshold).item()) > 0:
        sentences.append(f"Removing all uncertainty before choosing would be worth {data.money(worth)}.")
    return sentences
