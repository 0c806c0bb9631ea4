"""Plans that build up, run and hold: their shape, their rules, and brute force."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from towns import MOST, PAID, RULES, town, with_diagnoses

import hcvecon as hv
from hcvecon.simulation import sizing
from hcvecon.simulation.planning.decisions import read_stages
from hcvecon.simulation.planning.evaluator import Evaluator, fit_draws
from hcvecon.simulation.planning.plan import make_space, make_spec

DRAWS, WTP = 32, 1200
TODAY = {"courses": 0, "testing": 0.3, "needles": 0}
YEARS = {"start_year": 2020, "target_year": 2028, "horizon": 2034}
STAGES = {"scale_up": 3, "hold": 4, "draws": DRAWS}


@pytest.fixture(scope="module")
def study():
    return town(calendar=YEARS)


def in_stages(name, first, second):
    """Written out from the manual: equal steps, then a second level from the year after the target's."""
    steps = {2020 + i: TODAY[name] + (first - TODAY[name]) * (i + 1) / 3 for i in range(3)}
    rise = max(second - first, 0)
    steps |= {2029 + i: second - rise + rise * (i + 1) / 3 for i in range(3)}
    return hv.Schedule({year: round(x, 10) for year, x in steps.items()}, "step", until=2033)


def judged(study, tried):
    """By strategy, through the public functions alone."""
    result = hv.simulate(study, {"zero": dict.fromkeys(MOST, 0), "as now": {}, **tried}, draws=DRAWS)
    outcomes, fall = hv.evaluate(result), 1 - result["incidence"] / result["baseline"][:, 0]
    paid = hv.evaluate(result, horizon=2033)["cost_by_category"].sel(category=PAID).sum("category")
    benefit = WTP * outcomes["qaly"] - outcomes["cost"]
    found = {
        "chance": (fall >= 0.7).sel(time=slice(2028, 2032)),
        "cost": paid,
        "health": outcomes["qaly"] - outcomes["qaly"][0],
        "benefit": benefit - benefit[1],
        "spending": hv.budget_impact(result).sel(category=PAID, year=slice(2032)).sum("category"),
    }
    return xr.Dataset(found).mean("draw").drop_sel(strategy=["zero", "as now"])


BUDGET = hv.Schedule({2020: 45_000, 2024: 60_000, 2029: 35_000}, "step")
LIMITS = xr.DataArray([BUDGET.at(year) for year in range(2020, 2033)], {"year": np.arange(2020, 2033)})
KINDS = {
    "target": ({"reach": "incidence"}, lambda x: x["cost"].where((x["chance"] >= 0.8).all("time"), np.inf)),
    "budget": (
        {"budget": BUDGET},
        lambda x: -x["health"].where((x["spending"] <= LIMITS * (1 + 1e-6)).all("year"), 0),
    ),
    "value": ({"wtp": WTP}, lambda x: -x["benefit"]),
}


def brute_force(study, names, score, points, plan):
    """The best strategy on a grid of both levels of each lever, made finer around its best point each round.

    The last grid is laid around the plan, where a coarse one could miss a better mix that is close by.
    The grid is run as a search runs its candidates, since `simulate` would take minutes over it.
    """
    spec, draws = make_spec(levers=names, **STAGES), fit_draws(study, np.arange(DRAWS), 1)
    space = make_space(study, draws, spec, read_stages(study, spec), {})
    goals = [hv.Target("incidence", year, fall=0.7) for year in range(2028, 2033)]
    evaluator = Evaluator(study, space, goals, spending=True, health=True, other_costs=True)
    ours = [plan.levers[x].at(year) if x in plan.levers else TODAY[x] for year in (2022, 2032) for x in names]
    most = np.array([MOST[name] for name in names] * 2)
    centre, reach, least = most / 2, most / 2, np.inf
    for last in [False] * 4 + [True]:
        middle = np.array(ours) if last else centre
        ends = np.maximum(middle - reach, 0), np.minimum(middle + reach, most)
        grid = np.array(list(product(*np.linspace(*ends, points).T)))
        tried = evaluator.evaluate(space.to_variables(grid), draws)
        found = {
            "chance": (("mix", "time"), [(x.shortfall <= 0).mean(axis=0) for x in tried]),
            "cost": ("mix", [x.cost.mean() for x in tried]),
            "health": ("mix", [x.health.mean() + 1e6 for x in tried]),
            "benefit": ("mix", [(WTP * x.health - x.total_cost).mean() for x in tried]),
            "spending": (("mix", "year"), [x.spending.sum(axis=2).mean(axis=0) for x in tried]),
        }
        scores = score(xr.Dataset(found)).values
        if scores.min() < least:
            least, centre = scores.min(), grid[scores.argmin()]
        reach = 0.5 * reach
    return {name: in_stages(name, *centre[i :: len(names)]) for i, name in enumerate(names)}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("names", [["courses", "testing"], ["courses", "testing", "needles"]], ids=len)
def test_each_kind_of_plan_is_as_good_as_brute_force(study, names, kind):
    asked, score = KINDS[kind]
    plan = hv.best_plan(study, levers=names, **asked, **STAGES)
    grid = brute_force(study, names, score, 5 if len(names) == 2 else 3, plan)
    ours, best = score(judged(study, {"plan": plan, "grid": grid})).values
    print(f"{kind} with {len(names)} levers: {ours:.6g} against {best:.6g}")
    assert np.isfinite(best) and best != 0
    assert ours <= best + 0.01 * abs(best)


@pytest.fixture(scope="module")
def plan(study):
    return hv.best_plan(study, "incidence", **STAGES)


def test_a_plan_builds_up_runs_holds_and_pays_for_all_of_it(study, plan):
    assert (plan.reached, plan.year, plan.until) == (True, 2028, 2033)
    for name, schedule in plan.levers.items():
        expected = in_stages(name, schedule.at(2022), schedule.at(2032))
        assert [schedule.at(y) for y in range(2020, 2033)] == pytest.approx(
            [expected.at(y) for y in range(2020, 2033)]
        )
    ours = judged(study, {"plan": plan}).squeeze()
    assert 0.8 <= ours["chance"].min() < 0.8 + 2 / DRAWS
    assert plan.cost == pytest.approx(ours["cost"].item(), rel=1e-4)
    np.testing.assert_allclose(plan.spending, ours["spending"], rtol=1e-4)
    unheld = hv.best_plan(study, "incidence", until=2029, scale_up=3, draws=DRAWS)
    assert judged(study, {"plan": unheld})["chance"].sel(time=2032) < 0.8


def test_a_plan_is_a_strategy_and_the_result_records_it(study, plan):
    result = hv.simulate(study, {"plan": plan, "levers": plan.levers})
    assert isinstance(plan, hv.Plan)
    np.testing.assert_array_equal(*result["incidence"].values)
    assert {name: each["year"] for name, each in json.loads(result.attrs["plans"]).items()} == {"plan": 2028}
    assert "<table" in plan._repr_html_()


def test_a_target_that_is_too_soon_gives_the_first_round_year_that_is_not(study):
    plan = hv.best_plan(study, hv.Target("incidence", 2021, fall=0.9), **STAGES | {"hold": 2})
    utmost = {name: in_stages(name, most, most) for name, most in MOST.items()}
    result = hv.simulate(study, {"utmost": utmost, "plan": plan}, draws=DRAWS)
    chance = (result["incidence"] <= 0.1 * result["baseline"][:, 0]).mean("draw")
    first = next(year for year in (2021, 2025, 2030) if chance.sel(strategy="utmost", time=year) >= 0.8)
    assert (plan.reached, plan.year, plan.earliest_year) == (False, first, first)
    assert first > 2021
    assert chance.sel(strategy="plan", time=first) >= 0.8
    assert plan.chance > 0.5


def test_a_goal_that_nothing_meets_is_left_out_and_named(study):
    plan = hv.best_plan(study, ["incidence", hv.Target("infected", level=0)], **STAGES | {"draws": 8})
    assert (plan.reached, plan.left_out, plan.year) == (False, ["infected"], 2028)
    assert "no plan meets the target for infected" in repr(plan)
    nothing = hv.best_plan(study, hv.Target("infected", level=0), **STAGES | {"draws": 8})
    assert (nothing.levers, nothing.chance, nothing.health_gain) == ({}, None, 0)


def test_a_hold_stops_at_the_horizon(study):
    plan = hv.best_plan(study, "incidence", hold=10, levers=["courses", "testing"], draws=4)
    record = json.loads(hv.simulate(study, {"plan": plan}).attrs["plans"])["plan"]
    assert (record["hold"], plan.spending["year"].values[-1]) == (6, 2033)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"wtp": -1}, "cannot be negative"),
        ({"reach": "incidence", "hold": 3, "until": "target"}, "must last until 2031"),
        ({"budget": {"kind": "step", "values": {2022: 5e4}}}, "every year of the plan, 2020 to 2033"),
    ],
)
def test_check_refuses_a_plan_that_a_run_would(plan, message):
    with pytest.raises(hv.InputError, match=message):
        hv.check_study(town(calendar=YEARS, strategies={"as now": {}, "plan": {"plan": plan}}))


def test_a_budget_holds_in_every_year(study):
    plan = hv.best_plan(study, budget=BUDGET, **STAGES)
    spent = judged(study, {"plan": plan})["spending"].squeeze()
    assert 0.99 < (spent / LIMITS).max() <= 1 + 1e-6
    now = hv.best_plan(study, budget="now", **STAGES)
    usual = judged(study, {"x": {}})["spending"].squeeze()
    assert (now.spending.values <= np.maximum(usual, usual[0]).values * (1 + 1e-6)).all()
    assert now.health_gain > 0


def test_best_value_does_nothing_when_health_is_worth_nothing(study):
    assert hv.best_plan(study, wtp=0, levers=["needles"], **STAGES).levers == {}
    assert hv.best_plan(study, wtp=1e7, levers=["needles"], **STAGES).levers["needles"].at(2025) == 0.8


def test_a_lever_that_costs_nothing_can_be_planned_with(study):
    donated = hv.best_plan(study.replace(course_cost=0), "incidence", levers=list(MOST), **STAGES)
    assert donated.reached
    assert (
        donated.levers["courses"].at(2025) > 0 == donated.spending_by_category.sel(category="treatment").sum()
    )
    one_level = hv.best_plan(study, "incidence", levers=["courses", "advice"], draws=8)
    assert one_level.levers["advice"] == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("kind", KINDS)
def test_a_plan_keeps_the_studys_rules(kind):
    study = town(calendar=YEARS, plan=RULES)
    plan = hv.best_plan(study, **KINDS[kind][0], **STAGES)
    late = {
        name: hv.Schedule(
            {y + 2: x for y, x in zip(s.years, s.values, strict=True)}, "step", until=s.until + 2
        )
        for name, s in plan.levers.items()
    }
    result = hv.simulate(study, {"as now": {}, "plan": plan, "late": late}, draws=DRAWS)
    levers = result["levers"].sel(strategy="plan", draw=0, time=slice(2021, 2033)).to_pandas()
    taken = hv.yearly_plan(result, "plan")["courses"].loc[:2032].to_numpy()
    assert levers["testing"].min() >= 0.3
    assert levers["courses"].max() <= min(200, 1.85 * taken.max())
    finding = levers["testing"].to_numpy()[3:] > 0.33
    assert (taken[3:][finding] <= 0.85 * levers["courses"].to_numpy()[3:][finding]).all()
    as_now, ours, put_off = (
        result["events"].sel(event="infection").sum(["time", "stratum"]).mean("draw").values
    )
    assert ours < as_now
    assert plan.deaths_if_late == pytest.approx(put_off - ours, rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"reach": "incidence", "hold": 4, "until": 2030}, "must last until 2032"),
        ({"reach": "incidence", "scale_up": 2.5}, "scale_up"),
        ({"reach": "incidence", "wtp": 5}, "not both"),
        ({"wtp": -1}, "cannot be -1"),
        ({"budget": "today"}, "a number, a Schedule or 'now'"),
        ({"budget": hv.Schedule({2022: 5e4}, "step")}, "every year of the plan, 2020 to 2033"),
        ({"budget": 100, "scale_up": 3}, "below what cannot be avoided"),
    ],
)
def test_a_request_that_makes_no_sense_is_explained(study, arguments, message):
    with pytest.raises(hv.InputError, match=message):
        hv.best_plan(study, draws=4, **arguments)


def test_a_level_that_is_only_estimated_is_raised_from_each_draws_own():
    study = town(calendar=YEARS, testing_now=True)
    plan = hv.best_plan(study, wtp=1e6, levers=["courses", "testing"], **STAGES | {"draws": 8})
    levels = hv.simulate(study, {"as now": {}, "plan": plan}, draws=8)["levers"].sel(
        lever="testing", time=2021
    )
    assert np.ptp(levels[0].values) > 0.05
    np.testing.assert_allclose(
        levels[1] - levels[0], plan.levers["testing"].at(2020) - levels[0].mean().item()
    )
    assert (levels[1] > levels[0]).all()


PLANNED = {
    "as now": {},
    "best value": {"plan": {"wtp": "threshold", "scale_up": 2, "hold": 2, "draws": 8}},
    "target": {"plan": {"reach": "incidence", "scale_up": 2, "hold": 2, "draws": 8}},
}


def test_best_value_is_a_strategy_only_where_there_is_a_threshold():
    study = town(calendar=YEARS, strategies=PLANNED)
    assert hv.simulate(study)["strategy"].values.tolist() == ["as now", "target"]
    result = hv.simulate(study.replace(threshold=WTP), draws=8, seed=sizing.PLANNING_SEED)
    assert hv.ceaf(hv.evaluate(result), WTP)["strategy"] == "best value"


@pytest.mark.slow
def test_a_resumed_run_uses_the_plans_that_it_began_with(tmp_path, monkeypatch):
    from hcvecon.files.output.checkpoints import Checkpoints

    def fresh():
        study = town(calendar=YEARS, strategies=PLANNED, block=4)
        vars(study.model)["bundled"] = True  # a user's plans are searched for again
        return study

    hv.run_study(fresh(), tmp_path / "unbroken", draws=12, quick=True)
    put, done = Checkpoints.put, []

    def stopped_after_one(self, block):
        if done:
            raise KeyboardInterrupt
        done.append(put(self, block))

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Checkpoints, "put", stopped_after_one)
        hv.run_study(fresh(), tmp_path / "resumed", draws=12, quick=True)
    # As on another computer, where the same search ends elsewhere.
    monkeypatch.setattr(sizing, "PLANNING_SEED", 5)
    assert sizing.dump_plans(fresh()) != next(tmp_path.glob("resumed/*/*/plans.json")).read_text()
    hv.run_study(fresh(), tmp_path / "resumed", draws=12, quick=True)
    unbroken, resumed = (hv.load(tmp_path / name / "psa.nc") for name in ("unbroken", "resumed"))
    xr.testing.assert_equal(unbroken, resumed)
    assert unbroken.attrs["plans"] == resumed.attrs["plans"]


def test_the_scorecard_of_a_result(study, plan):
    result = hv.simulate(study, {"as now": {}, "plan": plan, "utmost": MOST}, draws=9)
    card, fall = hv.scorecard(result), 1 - result["incidence"] / result["baseline"][:, 0]
    assert card.index.tolist() == [(name, "incidence") for name in ("as now", "plan", "utmost")]
    np.testing.assert_allclose(card["chance"], (fall >= 0.7).sel(time=2028).mean("draw"))
    np.testing.assert_allclose(
        hv.scorecard(result, 2024)["chance"], (fall >= 0.7).sel(time=2024).mean("draw")
    )
    np.testing.assert_allclose(
        card[["now", "limit"]].iloc[0], result["baseline"].median("draw")[0].item() * np.array([1, 0.3])
    )
    years = hv.target_years(result, "incidence").fillna(np.inf).median("draw").to_series()
    pd.testing.assert_series_equal(card["year_met"].fillna(np.inf).droplevel(1), years, check_names=False)
    assert np.isnan(card["year_met"].iloc[0]) and card["year_met"].iloc[2] < 2028
    with pytest.raises(hv.InputError, match="whose times include 2020, 2050"):
        hv.scorecard(result, 2050)


def test_todays_spending_is_kept_to_on_draws_that_the_search_did_not_see(study):
    plan = hv.best_plan(study, budget="now", **STAGES)
    result = hv.simulate(study, {"as now": {}, "plan": plan}, draws=400, seed=5)
    usual, own = (hv.yearly_plan(result, name).loc[:2032, "spending"] for name in ("as now", "plan"))
    assert plan.levers and (own <= np.maximum(usual, usual.iloc[0]) * (1 + 1e-6)).all()


def test_the_best_value_is_a_rival_itself_unless_it_is_surely_better():
    """Today's testing has another mean in other draws, so the rival's levels would not make it again."""
    asked = {"wtp": WTP, "scale_up": 3, "hold": 4}
    plans = {
        "poor": {"plan": {**asked, "levers": ["needles"], "draws": 4}},
        "rival": {"plan": {**asked, "levers": ["courses", "testing"], "draws": DRAWS}},
        "weaker": {"plan": {**asked, "levers": ["courses"], "draws": 12}},
    }
    result = hv.simulate(town(calendar=YEARS, testing_now=True, strategies=plans))
    poor, rival, weaker = (json.loads(result.attrs["strategies"])[name] for name in plans)
    assert "testing" in rival and weaker == rival != poor


@pytest.mark.parametrize("year", [2024, 2028])
def test_no_stage_pays_to_find_people_and_offers_them_no_courses(year):
    """Testing alone meets this target, so courses are pure cost."""
    study = town(calendar=YEARS, plan=RULES)
    model = replace(study.model, declare=with_diagnoses)
    target = hv.Target("undiagnosed", year, fall=0.75)
    plan = hv.best_plan(replace(study, model=model), target, levers=["courses", "testing"], **STAGES)
    result = hv.simulate(replace(study, model=model), {"plan": plan}, draws=DRAWS)
    years = np.arange(2023, plan.until)
    finding = [year for year in years if plan.levers["testing"].at(year) > 0.33]
    taken = hv.yearly_plan(result, "plan")["courses"].loc[finding]
    assert plan.status == "converged" and len(finding) and taken.min() > 0
    assert (taken * 1.12 <= [plan.levers["courses"].at(year) for year in finding]).all()
