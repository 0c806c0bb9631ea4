"""The brief of a plan in stages: each of its figures against the public functions."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from towns import MOST, town
from tracing import check_brief

import hcvecon as hv
from hcvecon.report.build import build_report
from hcvecon.report.data import report_data
from hcvecon.report.findings import findings_of
from hcvecon.report.findings.programme import carrying_on, leading, programmes
from hcvecon.report.words import programme
from hcvecon.wording import about, chance_words

STAGES = {"scale_up": 3, "hold": 3, "draws": 12, "levers": ["courses", "testing"]}


@pytest.fixture(scope="module")
def result():
    study = town(
        calendar={"start_year": 2020, "target_year": 2021, "horizon": 2045},
        economics={"currency": "£", "threshold": 3000},
        reported_targets=["incidence"],
        plan={
            "deaths": "infection",
            "never_cut": list(MOST),
            "offer": {"lever": "courses", "outcome": "infected"},
        },
        strategies={
            "as now": {},
            "target": {"plan": {"reach": "incidence", **STAGES}},
            "value": {"plan": {"wtp": "threshold", **STAGES}},
            "same money": {"plan": {"budget": "now", **STAGES}},
        },
    )
    return hv.simulate(study.replace(care_cost=900), draws=30)


@pytest.fixture(scope="module")
def data(result):
    return report_data(result)


def test_the_findings_are_the_results(result, data):
    found = findings_of(data)
    plan, table = found.leading, hv.yearly_plan(result, "target").loc[:2028]
    assert (plan.strategy, plan.search.year, plan.search.until, plan.held_until) == (
        "target",
        2025,
        2029,
        2028,
    )
    assert (plan.raised, plan.lowered) == (["courses", "testing"], [])
    assert plan.total == pytest.approx(table.sum().to_dict())
    assert plan.busiest == pytest.approx(table.max().to_dict())
    assert plan.usual == pytest.approx(hv.yearly_plan(result, "as now").loc[:2028].sum().to_dict())
    assert plan.dearest_year == table["spending"].idxmax()
    spans = [(2020, 2020), (2021, 2021), (2022, 2022), (2023, 2025), (2026, 2028)]
    assert [(each.first, each.last) for each in plan.periods] == spans
    assert plan.periods[3].yearly == pytest.approx(table.loc[2023:2025].mean().to_dict())
    costs = hv.evaluate(result, 0, horizon=2029)["cost_by_category"].sel(strategy="target")
    assert plan.interval == pytest.approx(
        costs.drop_sel(category="care").sum("category").quantile([0.025, 0.975]).values
    )
    chances = [hv.scorecard(result, year)["chance"].droplevel(1) for year in (2025, 2028)]
    assert (*plan.chances, plan.usual_chance) == (
        chances[0]["target"],
        chances[1]["target"],
        chances[0]["as now"],
    )
    assert found.table.chances["incidence"] == chances[0].to_dict()
    assert found.panels[0].target[0] == 2025
    averted = [
        hv.events_averted(result, horizon=x).sel(strategy="target", event="infection").mean()
        for x in (2025, None)
    ]
    assert plan.deaths_averted == pytest.approx([each.item() for each in averted])
    assert plan.payback == hv.return_on_investment(result)["payback"]["target"] > 2020
    usual, infected = found.carrying_on, result["infected"].sel(strategy="as now").median("draw")
    assert (usual.now, usual.then) == pytest.approx(infected.sel(time=[2020, 2025]).values)
    events = result["events"].sel(strategy="as now", event="infection", time=slice(2025))
    assert usual.deaths == pytest.approx(events.mean("draw").sum().item())
    (value,) = (each for each in found.programmes if each.strategy == "value")
    likely = [
        year
        for year in range(2021, 2030)
        if hv.scorecard(result, year)["chance"]["value", "incidence"] >= 0.5
    ]
    assert value.criteria == {"incidence": likely[0]}


def target_plan(data, levels=None, costs=None, **search):
    """With other `levels`, other yearly `costs` over the comparator's, or another record of its search."""
    planning = data.run.planning
    if costs is not None:
        own = planning.payer_costs * 0
        own.loc[{"strategy": "target", "time": slice(2046 - len(costs), None)}] = costs
        planning = replace(planning, payer_costs=own)
    changed = {
        "strategies": data.strategies | ({"target": levels} if levels else {}),
        "plans": {"target": replace(data.plans["target"], **search)},
    }
    return programmes(replace(data, run=replace(data.run, planning=planning), **changed))[0]


def test_a_lever_is_raised_or_lowered_if_it_leaves_todays_level_in_any_year(data):
    levels = [0.3, 0.31, 0.29, hv.Schedule({2020: 0.5, 2023: 0.1}, "step")]
    moved = [target_plan(data, {"testing": each}) for each in levels]
    assert [(len(each.raised), len(each.lowered)) for each in moved] == [(0, 0), (1, 0), (0, 1), (1, 1)]


@pytest.mark.parametrize(("costs", "year"), [([5, -6], 2045), ([5, -4.5], None), ([5, -6, 2], None)])
def test_a_plan_pays_back_only_if_it_is_ahead_at_the_horizon(data, costs, year):
    assert target_plan(data, costs=costs).payback == year


def test_a_plan_with_no_hold_no_year_or_no_end(result, data):
    chance = hv.scorecard(result, 2025)["chance"]["target", "incidence"]
    assert (target_plan(data, hold=0).chances, target_plan(data, year=None).chances) == (
        (chance, chance),
        None,
    )
    assert target_plan(data, until=None, year=None).counted_to == 2045
    no_deaths = data.design.model_copy(update={"plan": data.design.plan.model_copy(update={"deaths": None})})
    assert target_plan(replace(data, design=no_deaths)).deaths_averted is None


def test_value_and_the_usual_chance_are_the_comparators_in_the_plans_year(result, data):
    plan = target_plan(replace(data, comparator="same money"))
    pair = hv.pairwise_icers(hv.evaluate(result), "same money").loc["target"]
    assert (plan.value.cost, plan.value.health) == pytest.approx(
        pair[["incremental_cost", "incremental_qaly"]]
    )
    chances = [hv.scorecard(result, year)["chance"]["value", "incidence"] for year in (2022, 2023)]
    assert target_plan(replace(data, comparator="value"), year=2022).usual_chance == chances[0] != chances[1]


def test_without_a_plan_for_a_target_the_best_choice_leads_if_it_does_more(data):
    _, value, same = programmes(data)
    assert [leading([same, value], best) for best in ("value", "same money", "as now")] == [value, None, None]
    assert findings_of(data).plans == []


def test_a_failed_draw_is_not_hidden(data):
    def failed(values):
        return values.where(values["draw"] != 3)

    planning = replace(data.run.planning, spending=failed(data.run.planning.spending))
    broken = replace(data, run=replace(data.run, plotted=failed(data.run.plotted), planning=planning))
    plan = target_plan(broken)
    assert np.isnan(
        [*plan.interval, carrying_on(broken, plan).now, findings_of(broken).panels[0].target[1]]
    ).all()


def test_the_answer_says_each_figure_in_its_place_and_in_order(data):
    found, report = findings_of(data), build_report(data)
    text, plan, money = check_brief(data, report), found.leading, data.money
    soon, in_all = (about(round(each)) for each in plan.deaths_averted)
    said = [
        "can be met by 2025. No plan has a chance of 80% by 2021.",
        f"leaves {about(round(found.carrying_on.then))} people infected in 2025 (400 today)",
        f"At its height that is {about(round(plan.busiest['courses']))} courses a year",
        f"{chance_words(plan.chances[0])} in 2025, and {chance_words(plan.chances[1])} in 2028",
        f"{money(plan.total['spending'])} in all from 2020 to 2028",
        f"(95% interval {money(plan.interval[0])} to {money(plan.interval[1])})",
        f"against {money(plan.usual['spending'])} for carrying on",
        f"dearest year is {plan.dearest_year:g}, at {money(plan.busiest['spending'])}",
        f"{soon} fewer infections by 2025, and {in_all} fewer by 2045",
        f"late would cost about {about(round(plan.search.deaths_if_late))} lives",
        f"Savings in care repay it by {plan.payback:g}.",
        "the best choice is “value”",
        "“Same money” is the same as carrying on",
    ]
    places = [text.index(each) for each in said]
    assert places == sorted(places)
    rows = report.brief.tables[-1].frame.set_index("Year")
    assert rows.loc["2021", "Courses"] == about(round(plan.periods[1].yearly["courses"]))
    assert rows["Spending"].tolist()[-2:] == [money(plan.total["spending"]), money(plan.usual["spending"])]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"deaths_averted": (-4.2, 30)}, "4 more infections by 2025, and 30 fewer"),
        (
            {"payback": None, "societal_payback": 2033},
            "by 2045; with the work that is saved, it breaks even by 2033",
        ),
        ({"payback": None, "societal_payback": np.nan}, "do not repay it by 2045, even with the work"),
        ({"raised": ["courses"], "lowered": ["testing"]}, "more courses; and less testing"),
        ({"raised": [], "lowered": []}, "is therefore to carry on"),
    ],
)
def test_other_findings_have_their_own_words(data, changes, words):
    found = findings_of(data)
    assert words in " ".join(programme.set_out(found, replace(found.leading, **changes)))


def test_a_partial_plan_is_never_passed_off_as_meeting_the_target(data):
    found = findings_of(data)
    partial = replace(found.leading, search=replace(found.leading.search, left_out=["infected"]))
    text = " ".join(programme.set_out(found, partial))
    assert "no plan gives" in text and "because of the people infected" in text
    assert "can be met" not in text and "Its chance" not in text


def test_the_files_have_the_yearly_plan_and_the_scorecard(result, data):
    tables = {table.name: table.frame for table in build_report(data).tables()}
    ours = tables["yearly_plan"].set_index(["strategy", "year"]).loc["value"]
    pd.testing.assert_frame_equal(ours, hv.yearly_plan(result, "value"))
    pd.testing.assert_frame_equal(tables["scorecard"], hv.scorecard(result).reset_index())
