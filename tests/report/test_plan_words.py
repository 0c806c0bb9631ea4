"""Each figure of a made-up plan in stages reaches its own place in the answer and the yearly table."""

from dataclasses import replace

import numpy as np
import pytest
from made_up import SEARCH, facts, figures, made_up

from hcvecon.report.findings.choice import Comparison
from hcvecon.report.findings.programme import CarryingOn, PlanYears, Programme
from hcvecon.report.words import answer, programme
from hcvecon.simulation.planning.plan import PlanRecord
from hcvecon.study.design import NamedTarget, Planning


def bought(tests, courses, traced, spending):
    return {"tests": tests, "courses": courses, "traced": traced, "spending": spending}


PLAN = Programme(
    strategy="more",
    periods=[PlanYears(2020, 2021, bought(10, 20, 1, 300)), PlanYears(2022, 2022, bought(86, 64, 2, 400))],
    total=bought(106, 104, 104, 1000),
    usual=bought(100, 100, 100, 700),
    busiest=bought(86.4, 64, 2, 400),
    interval=(800, 1200),
    dearest_year=2022,
    search=PlanRecord(**SEARCH, in_stages=True, scale_up=2, year=2026, deaths_if_late=2),
    raised=["care"],
    lowered=[],
    held_until=2029,
    chances=(0.81, 0.77),
    usual_chance=0.12,
    counted_to=2026,
    deaths_averted=(1.2, 30),
    value=Comparison(600, 3),
    payback=None,
    societal_payback=None,
    criteria={},
)
DESIGN = {
    "plan": Planning(deaths="liver death"),
    "targets": {name: NamedTarget(outcome=name, fall=0.5) for name in ("deaths", "ill", "found")},
}
KNOWN = {
    "draws": 2,
    "purchases": {"tests": "tests", "courses": "courses", "traced": "people traced"},
    "outputs": {
        "deaths": ("", "liver deaths"),
        "ill": ("", "people ill, of all ages"),
        "found": ("", "people found"),
    },
}
GIVEN, FOR_VALUE, FOR_A_BUDGET = ({"reach": None, **x} for x in ({"given": True}, {"wtp": 9}, {"budget": 9}))


def plan_with(search=(), **changes):
    return replace(PLAN, search=replace(PLAN.search, **dict(search)), **changes)


def findings(*plans, draws=2, deaths=55):
    usual = CarryingOn(2026, "found", 900, 700, deaths)
    known = KNOWN | {"draws": draws}
    return made_up(DESIGN, facts=known, programmes=list(plans), leading=plans[0], carrying_on=usual)


def said(search=(), draws=2, **changes):
    plan = plan_with(search, **changes)
    return programme.set_out(findings(plan, draws=draws), plan)


def test_the_whole_answer():
    assert said() == [
        "A fall of 50% in liver deaths can be met by 2026. Carrying on “as now” leaves 700 people found in "
        "2026 (900 today), brings 55 liver deaths by 2026 and has a chance of 12% of meeting the target.",
        "“More” means more people in care, built up over 2 years. At its height that is 86 tests a year. "
        "Its chance of the target is 81% in 2026, and 77% in 2029.",
        "It costs £1,000 in all from 2020 to 2022 (95% interval £800 to £1,200), against £700 for carrying "
        "on. Its dearest year is 2022, at £400. It leads to 1 fewer liver death by 2026, and 30 fewer by "
        "2030. Starting two years late would cost about 2 lives. Against carrying on, and net of savings, it "
        "costs £200 a QALY. Savings in care do not repay it by 2030.",
    ]


def test_what_is_not_known_is_not_said():
    assert "liver deaths by 2026" not in programme.set_out(findings(PLAN, deaths=None), PLAN)[0]
    assert "chance" not in said(usual_chance=None)[0]
    assert said(chances=None)[1].endswith("tests a year.")
    assert said(held_until=None)[1].endswith("81% in 2026.")
    assert "interval" not in said(draws=1)[2]
    assert said(draws=1)[1].endswith("It is sized for a chance of 80% in 2026.")
    for years in (None, 1):
        assert "built up" not in said({"scale_up": years})[1]
    for lives in (None, 1.4):
        assert "late" not in said({"deaths_if_late": lives})[2]


def test_deaths_have_their_sign_however_few():
    assert "0 fewer liver deaths by 2026, and 0.4 more by" in said(deaths_averted=(0, -0.4))[2]
    assert "0.5 fewer liver deaths by 2026, and 1 fewer by" in said(deaths_averted=(0.5, 1))[2]


def test_a_partial_plan_says_so_and_gives_no_chance_of_the_whole_target():
    partial = said({"left_out": ["found"]})
    assert partial[0].startswith("The plan below is for 2026, and is partial. Within the limits")
    assert partial[0].endswith("liver deaths by 2026.")
    assert said({"left_out": ["found"], "year": None})[0].startswith("Within the limits")


def test_a_plan_that_only_cuts_is_still_set_out():
    cutting = {"raised": [], "lowered": ["care"]}
    assert said(**cutting)[1].startswith("“More” means less people in care")
    assert [programme.in_brief(facts(), plan_with(**x)) for x in ({}, cutting, {"raised": []})] == [
        "From 2020 to 2022: more people in care",
        "From 2020 to 2022: less people in care",
        "No change",
    ]


def test_the_decision_names_what_the_best_plan_cuts_and_not_what_another_does():
    def decision(*plans):
        return answer.answer(findings(*plans))[-1]

    assert decision(plan_with(lowered=["courses"])).endswith("The best choice cuts treatment.")
    assert "cuts" not in decision(plan_with(strategy="less", lowered=["courses"]), PLAN)


def test_a_given_plan_opens_with_the_year_of_one_that_meets_the_whole_target():
    given, partial = plan_with(GIVEN), plan_with({"year": 2027, "left_out": ["found"]})
    found = findings(given, plan_with(FOR_VALUE), partial, plan_with({"year": 2028}))
    assert "can be met by 2028." in programme.set_out(found, given)[0]


def test_a_plan_with_no_target_of_its_own_says_which_criteria_it_meets():
    def criteria(search=FOR_VALUE, draws=2, **years):
        return said(search, draws, criteria=years)[1].partition("tests a year.")[2].strip()

    assert criteria(found=2024, deaths=2020, ill=np.nan) == (
        "More likely than not, it meets the criteria for liver deaths already; people found by 2024. "
        "It probably falls short on people ill."
    )
    assert criteria(found=2024) == criteria(GIVEN, draws=1, found=2024)
    assert criteria(found=2024).endswith("people found by 2024.")
    assert criteria(found=np.nan) == "It probably meets none of the criteria."
    assert (criteria(), figures(criteria(GIVEN, found=2024))) == ("", ["81%", "2026", "77%", "2029"])


SPENDS, SAME = "“Other” spends £1,000 on the programme.", "“Other” is the same as carrying on, because "
MEETS = "More likely than not, it meets the criteria for people found by 2024."


@pytest.mark.parametrize(
    ("search", "changes", "expected"),
    [
        (GIVEN, {}, [SPENDS]),
        (FOR_VALUE, {}, [SPENDS, MEETS]),
        (FOR_VALUE, {"raised": [], "lowered": ["care"]}, [SPENDS, MEETS]),
        (FOR_VALUE, {"criteria": {}}, []),
        (FOR_A_BUDGET, {}, []),
        (FOR_VALUE, {"raised": []}, [f"{SAME}no change pays."]),
        (FOR_A_BUDGET, {"raised": []}, [f"{SAME}nothing may be cut, and no money is left over."]),
        ({}, {"raised": []}, [f"{SAME}that already meets its target."]),
        ({"left_out": ["ill"]}, {"raised": []}, [f"{SAME}no change brings its target nearer."]),
    ],
)
def test_what_is_said_of_a_plan_that_is_not_set_out(search, changes, expected):
    other = plan_with(search, **{"strategy": "other", "criteria": {"found": 2024}} | changes)
    assert programme.aside(findings(PLAN, other), other) == expected


def test_the_yearly_table_has_courses_and_whatever_else_differs_by_a_twentieth():
    table = programme.yearly_table(facts(**KNOWN), PLAN)
    assert table.frame.to_dict("list") == {
        "Year": ["2020 to 2021, each year", "2022", "In all", "In all, if carrying on"],
        "Tests": ["10", "86", "106", "100"],
        "Courses": ["20", "64", "104", "100"],
        "Spending": ["£300", "£400", "£1,000", "£700"],
    }
    assert not table.in_files  # the files have every year
