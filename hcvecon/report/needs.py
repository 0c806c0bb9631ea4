"""Sentences on what a target takes, what a plan offers, and why either may be out of reach."""

import numpy as np
import xarray as xr

from hcvecon.analysis.evaluation import needs_in
from hcvecon.analysis.need import need_summary
from hcvecon.report.data import ReportData
from hcvecon.report.influences import fixed_beyond_interval
from hcvecon.report.levers import amount, held, lever_name
from hcvecon.report.phrases import goal, input_name, spaced
from hcvecon.wording import about, chance_words, listed, percent, sentence_case


def point_need(data: ReportData, target: str) -> xr.Dataset:
    point = data.supplement.point
    return (data.needs[target] if point is None else needs_in(point)[target]).isel(draw=0)


def need_sentences(data: ReportData, target: str) -> list[str]:
    """The answer, and then what it leaves out."""
    need, point = data.needs[target], point_need(data, target)
    lever, subject = need.attrs["lever"], sentence_case(goal(data, target))
    summary, fixed = need_summary(need), held(data, target, lever)
    holding = f", with {fixed}" * bool(fixed)
    if not point["reached"]:
        return [
            f"{subject} is out of reach through {lever_name(data, lever)} alone{holding}.",
            _why(data, target),
        ]
    if (least := point["nearest"].item()) == 0:
        return [
            f"{subject} is met whatever the level of "
            f"{lever_name(data, lever)}{holding or ', with nothing else changed'}.",
            "That does not show that it can be cut without harm.",
        ]
    needed = amount(data, lever, least)
    needed += "" if "courses" in needed else f" for {lever_name(data, lever)}"
    lower, upper = (amount(data, lever, summary[end], False) for end in ("lower", "upper"))
    span = ""
    if data.draws > 1 and np.isfinite(summary["upper"]):
        span = f" (95% interval {lower} to {upper})"
    elif data.draws > 1:
        span = (
            f", but in {chance_words(summary['out_of_reach'] / data.draws)} of simulations no amount is "
            "enough"
        )
    sentences = [f"{subject} takes {needed}{span}{holding}."]
    if span and (names := fixed_beyond_interval(data, target)[:2]):
        words = listed([f"“{input_name(data, name)}”" for name in names])
        sentences.append(
            f"That leaves out uncertainty in {words}, which matter{'s' * (len(names) == 1)} more."
        )
    return sentences


def _why(data: ReportData, target: str) -> str:
    assert data.run is not None
    point, reason = point_need(data, target), data.supplement.out_of_reach.get(target, {})
    name = point["hardest"].item() if "hardest" in point else ""
    outcome = (
        data.run.plotted[name].attrs["long_name"]
        if name in data.run.plotted
        else spaced(name) or "the outcome"
    )
    fall, level = point["fall"].item(), point["level"].item()
    change = f"a fall of {percent(round(fall, 2))} in" if fall > 0 else f"{about(level)} for"
    text = f"The most that can be done gives {change} {outcome}"
    if not reason:
        return text + "."
    text += (
        ", because the limit on it is reached"
        if reason["limit_binds"]
        else ", and more would find nobody to use it"
    )
    year = reason["earliest_year"]
    return text + (
        f"; kept up, it meets the target in {year:g}."
        if np.isfinite(year)
        else "; even kept up, it never meets the target."
    )


def plan_sentences(data: ReportData, strategy: str) -> list[str]:
    """For a plan that was asked to reach a target; the most needed first."""
    assert data.run is not None
    plan = data.saved("plans")[strategy]
    asked, aim = percent(plan["chance_asked"]), goal(data, plan["reach"])
    chance = (
        data.run.chances[plan["reach"]].sel(strategy=strategy).item()
        if plan["reach"] in data.run.chances
        else None
    )
    chance = chance_words(plan["chance"] if chance is None or data.draws == 1 else chance)
    first = data.run.spent["cost"].sel(category=plan["categories"]).sum("category")[:, 1]
    ours, usual = (data.money(first.sel(strategy=name).item()) for name in (strategy, data.comparator))
    lasts = f"runs until {plan['until']:g}, and " if plan["until"] else ""
    money = f"It {lasts}spends {ours} in its first year, against {usual} under “{data.comparator}”."
    if plan["reached"]:
        return [
            f"“{sentence_case(strategy)}” is the cheapest way found to reach {aim}, with a chance of "
            f"{chance}.",
            money,
        ]
    year, limits = plan["earliest_year"], listed([f"“{lever_name(data, x)}”" for x in plan["binding"][:2]])
    return [
        f"No plan reaches {aim} with a chance of {asked}. “{sentence_case(strategy)}” comes nearest, "
        f"but its chance is {chance}.",
        money,
        f"The utmost effort would succeed by {year:g}, if kept up at further cost."
        if np.isfinite(year)
        else "Even the utmost effort, kept up, is unlikely to succeed in any later year.",
        f"The limits set on {limits} hold it back." if limits else "Doing more would not be faster.",
    ]
