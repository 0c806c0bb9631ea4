"""The brief of a plan in stages: each of its figures against the public functions."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from clinic import altered
from reader import draw_chart, figures, find_table, numbers, read_report, row_figures
from towns import MOST, town

import hcvecon as hv
from hcvecon.report.data import report_data
from hcvecon.report.findings import collect_findings
from hcvecon.report.findings.targets import choose_leading_plan, project_status_quo, summarise_programmes
from hcvecon.report.text.answer import write_answer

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


def test_the_whole_brief(result):
    report, outcomes = read_report(result), hv.evaluate(result)
    opening, actions, costs, decision = map(figures, report.answer)
    own, status_quo, value = (hv.yearly_plan(result, x).loc[:2028] for x in ("target", "as now", "value"))
    chances = [hv.scorecard(result, year)["chance"].droplevel(1) for year in (2025, 2028)]
    infected = result["infected"].sel(strategy="as now", time=[2025, 2020]).median("draw").round().values
    events = result["events"].sel(strategy="as now", event="infection", time=slice(2025)).mean("draw")
    assert opening == [
        *(0.7, 2025, 0.8, 2021, "as now", infected[0], 2025, infected[1]),
        *(round(events.sum().item()), 2025, chances[0]["as now"]),
    ]
    assert actions == [
        "target",
        3,
        round(own["courses"].max()),
        chances[0]["target"],
        2025,
        chances[1]["target"],
        2028,
    ]

    spent = hv.evaluate(result, 0, horizon=2029)["cost_by_category"].sel(strategy="target")
    interval = spent.drop_sel(category="care").sum("category").quantile([0.025, 0.975]).values
    soon, in_all = (
        round(hv.events_averted(result, horizon=x).sel(strategy="target", event="infection").mean().item())
        for x in (2025, None)
    )
    late = round(json.loads(result.attrs["plans"])["target"]["deaths_if_late"])
    pair = hv.pairwise_icers(outcomes).loc["target"]
    assert costs == [
        *(own["spending"].sum(), 2020, 2028, 0.95, *interval, status_quo["spending"].sum()),
        *(own["spending"].max(), own["spending"].idxmax(), -soon, 2025, -in_all, 2045, late),
        *(pair["incremental_cost"], pair["incremental_qaly"]),
        hv.return_on_investment(result)["payback"]["target"],
    ]

    likely = next(
        x for x in range(2021, 2030) if hv.scorecard(result, x)["chance"]["value", "incidence"] >= 0.5
    )
    assert decision[:2] == [3000, "value"]
    assert decision[-5:] == ["value", value["spending"].sum(), "new infections", likely, "same money"]
    assert numbers(" ".join(report.tables[1]["Chance: incidence"])) == chances[0].tolist()

    periods = {str(year): own.loc[year] for year in (2020, 2021, 2022)}
    periods |= {f"{x} to {x + 2}, each year": own.loc[x : x + 2].mean() for x in (2023, 2026)}
    periods |= {"In all": own.sum(), "In all, status quo": status_quo.sum()}
    assert row_figures(report.tables[2]) == {
        k: [round(x["courses"]), x["spending"]] for k, x in periods.items()
    }
    lines = ["treatment", "tests", "spending", "spending_lower", "spending_upper"]
    assert row_figures(find_table(report, "“Target”: its gross"))["2021"] == own.loc[2021, lines].tolist()
    (star,) = [line for line in draw_chart(report, "")[0].lines if line.get_marker() == "*"]
    assert star.get_xdata() == [2025]


def read_with(result, strategy="target", **search):
    """The answer, if a plan's search had ended otherwise."""
    plans = json.loads(result.attrs["plans"])
    plans[strategy] |= search
    return read_report(result.assign_attrs(plans=json.dumps(plans))).answer


def test_the_chance_in_the_plans_year_comes_before_that_at_the_end_of_maintenance(result):
    first, last = (hv.scorecard(result, year)["chance"]["target", "incidence"] for year in (2022, 2025))
    assert (figures(read_with(result, year=2022)[1])[-4:], first < last) == ([first, 2022, last, 2025], True)


def test_what_a_search_did_not_settle_is_not_said(result):
    _, actions, costs, _ = map(figures, read_report(result).answer)
    _, fewer_actions, fewer_costs, _ = read_with(result, scale_up=1, hold=0, deaths_if_late=1.4)
    assert (len(figures(fewer_actions)), len(figures(fewer_costs))) == (len(actions) - 3, len(costs) - 1)


@pytest.mark.parametrize(
    ("search", "reason"),
    [
        ({}, "no money is left"),
        ({"wtp": 9}, "no change pays"),
        ({"status": "failed"}, "fell short"),
        ({"reach": "incidence", "year": 2025}, "already meets"),
        ({"reach": "incidence", "year": 2025, "left_out": ["infected"]}, "brings its target nearer"),
    ],
)
def test_a_plan_that_changes_nothing_has_its_reason(result, search, reason):
    assert reason in read_with(result, "same money", **search)[-1].rpartition("because")[2]


@pytest.mark.slow
def test_a_countrys_plan_has_the_criteria_that_it_meets_and_what_differs_by_a_twentieth():
    result = hv.load(Path(__file__).parents[1] / "format-3" / "country.nc")
    name, plan = next(iter(json.loads(result.attrs["plans"]).items()))
    end = int(min(plan["until"], result["time"][-1]))
    report = read_report(result.assign_attrs(plans=json.dumps({name: plan | {"reach": None, "wtp": 9}})))
    design = report_data(result).design
    parts, start = design.targets[design.reported_targets[0]].all_of, int(design.calendar.start_year)
    likely = pd.DataFrame(
        {x: hv.scorecard(result, x)["chance"][name][parts] >= 0.5 for x in range(start, end + 1)}
    )
    met = {part: (row.index[~row].max() + 1 if not row.all() else start) for part, row in likely.iterrows()}
    said = []
    for year in sorted(set(met.values())):
        said += [result[design.targets[x].outcome].long_name.lower() for x in parts if met[x] == year]
        said += [year] if start < year <= end else []
    assert figures(" ".join(report.answer).partition("More likely than not")[2])[: len(said)] == said

    own, status_quo = (hv.yearly_plan(result, x).loc[: end - 1].sum() for x in (name, "as now"))
    counts = own.index[: own.index.get_loc("treatment")]
    changed = [x for x in counts if x == "courses" or not math.isclose(own[x], status_quo[x], rel_tol=0.05)]
    assert row_figures(read_report(result).tables[2])["In all"] == [*own[changed].round(), own["spending"]]


def test_a_partial_plan_is_never_passed_off_as_meeting_the_target(result):
    opening, actions, *_ = read_with(result, left_out=["infected"])
    assert ("partial" in opening, "can be met" in opening) == (True, False)
    assert (numbers(opening)[:3], numbers(opening)[-1], numbers(actions)[2:]) == (
        [2025, 0.7, 0.8],
        2025,
        [0.8],
    )


def test_a_given_plan_leads_and_the_plan_for_the_target_keeps_its_year_and_its_cost(result):
    plans = json.loads(result.attrs["plans"])
    given = {"value": plans["value"] | {"given": True, "wtp": None}, "target": plans["target"]}
    opening, actions, _, decision = map(
        figures, read_report(result.assign_attrs(plans=json.dumps(given))).answer
    )
    spending = hv.yearly_plan(result, "target").loc[:2028, "spending"].sum()
    assert (opening[:2], actions[0], decision[-2:]) == ([0.7, 2025], "value", ["target", spending])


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
    return summarise_programmes(altered(data, run=replace(data.run, planning=planning), **changed))[0]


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
    assert target_plan(altered(data, design=no_deaths)).deaths_averted is None


def test_value_and_the_usual_chance_are_the_comparators_in_the_plans_year(result, data):
    plan = target_plan(altered(data, comparator="same money"))
    pair = hv.pairwise_icers(hv.evaluate(result), "same money").loc["target"]
    assert (plan.value.cost, plan.value.health) == pytest.approx(
        pair[["incremental_cost", "incremental_qaly"]]
    )
    chances = [hv.scorecard(result, year)["chance"]["value", "incidence"] for year in (2022, 2023)]
    assert (
        target_plan(altered(data, comparator="value"), year=2022).status_quo_chance
        == chances[0]
        != chances[1]
    )


def test_without_a_plan_for_a_target_the_best_choice_leads_if_it_does_more(data):
    _, value, same = summarise_programmes(data)
    assert [choose_leading_plan([same, value], best) for best in ("value", "same money", "as now")] == [
        value,
        None,
        None,
    ]
    assert collect_findings(data).plans == []


def test_a_failed_draw_is_not_hidden(data):
    def failed(values):
        return values.where(values["draw"] != 3)

    planning = replace(data.run.planning, spending=failed(data.run.planning.spending))
    broken = altered(data, run=replace(data.run, plotted=failed(data.run.plotted), planning=planning))
    plan = target_plan(broken)
    assert np.isnan(
        [*plan.interval, project_status_quo(broken, plan).now, collect_findings(broken).panels[0].target[1]]
    ).all()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"deaths_averted": (-4.2, 30)}, "4 more by 2025, and 30 fewer"),
        ({"deaths_averted": (0, -0.4)}, "0 fewer by 2025, and 0.4 more"),
        ({"payback": None, "societal_payback": 2033}, "not repay it by 2045; with .* breaks even by 2033"),
        ({"payback": None, "societal_payback": np.nan}, "not repay it by 2045, even with"),
        ({"raised": ["courses"], "lowered": ["testing"]}, "more courses; and less testing"),
        ({"raised": [], "lowered": ["testing"]}, "means less testing.*best choice cuts testing"),
        ({"raised": [], "lowered": []}, "is therefore the status quo"),
    ],
)
def test_findings_that_this_town_does_not_have_keep_their_direction(data, changes, words):
    found = collect_findings(data)
    plan = replace(found.leading, **changes)
    found = replace(found, leading=plan, programmes=[replace(plan, strategy="value")])
    assert re.search(words, " ".join(write_answer(found)))


def test_the_files_have_the_yearly_plan_and_the_scorecard(result):
    tables = read_report(result).files
    ours = tables["yearly_plan"].set_index(["strategy", "year"]).loc["value"]
    pd.testing.assert_frame_equal(ours, hv.yearly_plan(result, "value"))
    pd.testing.assert_frame_equal(tables["scorecard"], hv.scorecard(result).reset_index())
