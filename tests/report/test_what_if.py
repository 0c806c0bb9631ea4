"""The quick look's findings and words, on made-up outlooks whose figures can be seen at a glance."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_up import SEARCH, facts
from pytest import approx

from hcvecon.analysis.outlook import Outlook
from hcvecon.economics.effects import DALY, QALY
from hcvecon.report.findings.what_if import TriedPlan, outcomes_needed, what_if
from hcvecon.report.words import what_if as words
from hcvecon.simulation.planning.plan import PlanRecord
from hcvecon.study.design import NamedTarget, Planning

TIMES, YEARS = np.arange(2020.0, 2027), np.arange(2020.0, 2026)
SPREAD = np.linspace(0, 2, 41)[:, None]  # so that the 95% interval is 0.05 to 1.95 times the middle
TARGETS = {
    "both": NamedTarget(all_of=["deaths", "ill"], description="our aims", leaves_out="safe blood"),
    "deaths": NamedTarget(outcome="deaths", level=50),
    "ill": NamedTarget(outcome="ill", fall=0.5),
    "other": NamedTarget(outcome="cured", level=1),
}
BASELINES = {"deaths": np.full(41, 100), "ill": np.full(41, 400)}


def known(**changes):
    design = {"targets": TARGETS, "reported_targets": ["both", "other"], "plan": Planning(deaths="death")}
    return facts(design, **{"draws": 41, "purchases": {"courses": "courses"}} | changes)


def tried(name, falling, spending, cost, health, **changes):
    """Deaths begin at 100 and the ill at 400, and each falls by a share of that a year."""
    left = 1 - falling * (TIMES - 2020)
    spent = SPREAD * (spending + 10 * (YEARS - 2020))
    columns = {"courses": [100, 100, 96, 98, 100, 100], "drugs": spent.mean(0), "unused": 0}
    outlook = Outlook(
        times=TIMES,
        outcomes={"deaths": 100 * SPREAD * left, "ill": 400 * left + 0 * SPREAD},
        yearly=pd.DataFrame(columns | {"spending": spent.mean(0)}, YEARS),
        spending=spent,
        deaths=pd.Series(100 * left[:-1], YEARS),
        offered=pd.Series(100, YEARS),
        cost=np.full(41, cost),
        health=np.full(41, health),
    )
    return TriedPlan(name, replace(outlook, **changes), 2021, year=2024, end=2025, moves=True, beyond=[])


NOW, MINE = tried("as now", 0, 100, 1000, 10), tried("mine", 0.15, 300, 1600, 13)


def found(*plans, usual=NOW, **changes):
    return what_if(known(**changes), BASELINES, usual, plans)


def said(*plans, misses=0, usual=NOW, **changes):
    return words.what_if_words(known(**changes), found(*plans, usual=usual, **changes), misses)


def test_only_the_first_targets_outcomes_are_added_to_those_shown():
    assert outcomes_needed(known(outputs={"x": ("", "")})) == ["x", "deaths", "ill"]


def test_a_plans_figures():
    (plan,) = found(MINE).plans
    assert (plan.chance, plan.usual_chance) == (approx(26 / 41), 0)  # its deaths are 40 times the spread
    assert plan.outlay.interval == approx((0.05 * 1600, 1.95 * 1600))
    assert (plan.deaths_averted, plan.short_of_courses) == (approx((90, 225)), [2021, 2023, 2024])
    (bare,) = found(tried("bare", 0.15, 300, 1600, 13, deaths=None, offered=None)).plans
    assert (bare.deaths_averted, bare.short_of_courses) == (None, [])


def test_the_best_value_has_the_highest_net_benefit_at_the_threshold():
    assert [found(MINE, threshold=x).best for x in (199, 201, None)] == ["as now", "mine", None]
    assert found(replace(MINE, moves=False)).best is None


def test_today_is_the_first_time_and_the_bands_hold_95_percent():
    result = found(MINE)
    assert result.scorecard.loc["mine", "ill"].tolist() == approx([200, 400, 1, 2024])
    deaths, _, spending = found(MINE, replace(MINE, name="short", outlook=NOW.outlook)).curves
    assert (deaths.times.tolist(), spending.times.tolist()) == (TIMES[:6].tolist(), YEARS[:5].tolist())
    assert deaths.lines["mine"][:, 2] == approx([3.5, 70, 136.5])
    assert spending.lines["mine"][:, 2] == approx([16, 320, 624])


def test_the_answer_and_its_headlines():
    made = said(MINE)
    assert made.headlines == {
        "Chance of the target in 2024": "63%",
        "Cost, 2020 to 2024": "£1,600",
        "Deaths averted by 2030": "225",
        "Cost per QALY, by 2030": "£200",
    }
    assert (
        made.answer[0]
        == "“Mine” has a chance of 63% of meeting our aims in 2024, against 0% for carrying on."
    )
    assert made.answer[2] == "It leads to 90 fewer deaths by 2024, and 225 fewer by 2030."
    assert made.answer[3].endswith("£200 a QALY (95% interval from £200 to £200).")
    still = said(replace(MINE, moves=False))
    assert (len(still.headlines), still.cautions, "Side by side" in still.tables) == (2, [], False)
    assert still.answer[1] == "That has a chance of 63% of meeting our aims in 2024."


def test_the_cautions():
    waiting, misses = said(MINE, misses=2).cautions
    assert waiting.startswith("Every course on offer is taken in 3 years, from 2021,")
    assert misses.startswith("The model cannot match 2 observations")


@pytest.mark.parametrize(("effect", "sign"), [(QALY, 1), (DALY, -1)])
def test_two_plans_have_the_icers_of_their_frontier(effect, sign):
    plans = tried("dear", 0.1, 900, 91_600, 15), MINE, tried("poor", 0.1, 900, 2000, 12)
    assert said(*plans, effect=effect).tables["Incremental analysis"].frame.to_numpy().tolist() == [
        ["as now", "1,000", f"{sign * 10}.00", "", "", ""],
        ["mine", "1,600", f"{sign * 13}.00", "600", "3.00", "£200"],
        ["poor", "2,000", f"{sign * 12}.00", "", "", "dominated"],
        ["dear", "91,600", f"{sign * 15}.00", "90,000", "2.00", "£45,000"],
    ]
    assert "Incremental analysis" not in said(MINE).tables


def test_the_tables():
    made = said(MINE, tried("dear", 0.1, 900, 90_000, 12)).tables
    assert made["Where the money goes"].frame.to_dict("list") == {
        "Budget line": ["Drugs", "In all"],
        "In 2020": ["£300", "£300"],
        "In all": ["£1,600", "£1,600"],
        "If carrying on": ["£600", "£600"],
    }
    assert made["Where the money goes"].caption.startswith("From 2020 to 2024,")
    side = made["Side by side"]
    assert side.frame.loc[0].tolist() == ["mine", "63% in 2024", "£1,600 by 2024", "£340", "225", "£200"]
    assert "At £5,000 a QALY, the best value among these and carrying on is “mine”" in side.caption
    assert "best value" not in said(MINE, MINE, threshold=None).tables["Side by side"].caption
    assert made["The criteria"].caption.endswith("not by 2025. The criteria for safe blood are not modelled.")


def test_a_budget_line_that_a_plan_stops_is_still_shown():
    usual = replace(NOW, outlook=replace(NOW.outlook, yearly=NOW.outlook.yearly.assign(unused=7)))
    assert said(MINE, usual=usual).tables["Where the money goes"].frame.loc[1].tolist() == [
        "Unused",
        "£0",
        "£0",
        "£35",
    ]


def test_a_budget_line_that_only_the_plan_has_is_shown():
    mine = replace(MINE, outlook=replace(MINE.outlook, yearly=MINE.outlook.yearly.assign(unused=7)))
    assert said(mine).tables["Where the money goes"].frame.loc[1].tolist() == ["Unused", "£7", "£35", "£0"]


def test_no_plan_is_called_the_best_value_if_none_moves_a_lever():
    still = replace(MINE, moves=False)
    assert "best value" not in said(still, still).tables["Side by side"].caption


def test_a_search_says_what_it_looked_for():
    def about(moves=True, **search):
        return words.search_words(known(), PlanRecord(**SEARCH | search), 2024, moves)

    assert "cheapest plan found with a chance of 80%. It was chosen on these 41" in about(year=2024)
    assert about(reach=None, wtp=900).endswith("highest net benefit at £900 a QALY.")
    assert about(reach=None, budget=70).endswith("most health from £70 a year.")
    assert about(moves=False, reach=None, budget=70).startswith("The search found nothing better")


def test_a_curves_title_has_its_units():
    outputs = {"a": ("deaths a year", "deaths"), "b": ("people", "the ill"), "c": ("per 100,000", "cases")}
    titles = [words.curve_title(known(outputs=outputs), name) for name in [*outputs, "spending"]]
    assert titles == ["Deaths a year", "The ill", "Cases (per 100,000)", "Spending a year (£)"]
