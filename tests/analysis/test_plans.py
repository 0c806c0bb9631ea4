"""Plans against brute force, against the search for one lever, and on draws that they have not seen."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import xarray as xr
from towns import MOST, PAID, town

import hcvecon as hv
from hcvecon import declare as d
from hcvecon.formatting import about

DRAWS = 50


@pytest.fixture(scope="module")
def study():
    return town()


def judged(study, strategies, draws=DRAWS, seed=1):
    """By strategy, through the public functions alone."""
    result = hv.simulate(study, {"zero": dict.fromkeys(MOST, 0), **strategies}, draws=draws, seed=seed)
    outcomes, fall = hv.evaluate(result), 1 - result["incidence"].sel(time=2028) / result["baseline"][:, 0]
    found = {
        "chance": fall >= 0.7,
        "cost": outcomes["cost_by_category"].sel(category=PAID).sum("category"),
        "health": outcomes["qaly"] - outcomes["qaly"][0],
        "spending": hv.budget_impact(result).sel(category=PAID).sum("category"),
    }
    return xr.Dataset(found).mean("draw").drop_sel(strategy="zero")


def brute_force(study, names, score):
    """The least score on a grid, which is then twice made finer around its best point."""
    points, least = 9 if len(names) == 2 else 6, np.inf
    low, high = np.zeros(len(names)), np.array([MOST[name] for name in names], float)
    for _ in range(3):
        grid = np.array(list(product(*np.linspace(low, high, points).T)))
        scores = score(
            judged(study, {str(i): dict(zip(names, row, strict=True)) for i, row in enumerate(grid)})
        )
        least, best, cell = (
            min(least, float(scores.min())),
            grid[np.argmin(scores.values)],
            (high - low) / (points - 1),
        )
        low, high = np.maximum(best - cell, 0), np.minimum(best + cell, [MOST[name] for name in names])
    return least


@pytest.mark.slow
@pytest.mark.parametrize("names", [["courses", "testing"], ["courses", "testing", "needles"]], ids=len)
def test_plans_are_as_good_as_brute_force(study, names):
    plan = hv.best_plan(study, reach="incidence", chance=0.8, draws=DRAWS, levers=names)
    ours = judged(study, {"plan": plan.levers}).squeeze()
    assert (plan.reached, ours["chance"] >= 0.8) == (True, True)
    assert plan.cost == pytest.approx(ours["cost"].item(), rel=2e-3)
    assert ours["cost"] <= 1.01 * brute_force(
        study, names, lambda x: x["cost"].where(x["chance"] >= 0.8, np.inf)
    )

    plan = hv.best_plan(study, budget=50_000, draws=DRAWS, levers=names)
    ours = judged(study, {"plan": plan.levers}).squeeze()
    np.testing.assert_allclose(plan.spending, ours["spending"], rtol=1e-6)
    assert plan.spending.max() <= 50_000
    affordable = lambda x: -x["health"].where(x["spending"].max("year") <= 50_000, 0)  # noqa: E731
    assert ours["health"] >= -0.99 * brute_force(study, names, affordable)


def test_with_one_lever_a_plan_is_the_search(australia):
    plan = hv.best_plan(australia, reach="incidence", chance=0.8, draws=16, seed=2)
    needed = hv.needed_for(hv.reach_target(australia, "incidence", draws=16, seed=2), 0.8)
    assert plan.levers == {"courses": needed, "advanced_share": 0}


@pytest.mark.slow
def test_the_chance_holds_on_fresh_draws_and_is_not_the_searchs_own(study):
    plan = hv.best_plan(study, reach="incidence", chance=0.8, draws=200)
    assert set(plan.levers) == set(MOST)  # `advice` is free, so it is left alone
    assert judged(study, {"plan": plan.levers}, 1000, seed=99)["chance"].item() == pytest.approx(
        0.8, abs=0.05
    )
    both, own = (judged(study, {"plan": plan.levers}, n)["chance"].item() for n in (400, 200))
    assert plan.chance == pytest.approx(2 * both - own)


def test_a_larger_budget_never_buys_less_and_is_never_overspent(study):
    curve = hv.budget_curve(study, [40_000, 0, 10_000, 10_050, 1e6, 2e6], draws=8)
    assert curve.index.is_monotonic_increasing
    assert curve["health_gain"].is_monotonic_increasing
    assert curve["health_gain"].iloc[3] > curve["health_gain"].iloc[1] > curve["health_gain"].iloc[0]
    spending = judged(study, {str(b): row[list(MOST)].to_dict() for b, row in curve.iterrows()}, 8)[
        "spending"
    ]
    assert (spending.max("year").values <= curve.index * (1 + 1e-9)).all()
    assert len(hv.plot.budget_curve(curve).lines[0].get_xdata()) == 6


def test_out_of_reach_is_an_answer(study):
    hard = hv.Target("incidence", 2022, fall=0.97)
    plan = hv.best_plan(study, hard, draws=20)
    assert (plan.reached, plan.chance, set(plan.binding)) == (False, 0, {"testing", "needles"})
    result = hv.simulate(study, {"plan": plan.levers, "utmost": MOST}, draws=20)
    left = (result["incidence"].sel(time=2022) / result["baseline"][:, 0]).quantile(
        0.8, "draw", method="inverted_cdf"
    )
    assert left[1] < left[0] < 1.025 * left[1]
    years = hv.target_years(result, hard).sel(strategy="utmost")
    assert plan.earliest_year == years.quantile(0.8, method="inverted_cdf") > 2022


def test_target_years_are_for_good(study):
    stopping = {name: hv.Schedule({2020: most}, "step", until=2023) for name, most in MOST.items()}
    result = hv.simulate(study.replace(horizon=2080), {"none": {}, "on": MOST, "stops": stopping})
    fall = 1 - (result["incidence"] / result["baseline"][:, 0]).squeeze("draw")
    assert fall.sel(strategy="stops").max() > 0.7
    first = fall["time"][fall.sel(strategy="on") >= 0.7][0].item()
    np.testing.assert_equal(hv.target_years(result, "incidence").values[:, 0], [np.nan, first, np.nan])


@pytest.mark.slow
def test_plans_as_strategies():
    study = town(
        search={"lever": "courses"},
        strategies={
            "as now": {"levers": {"courses": 20}},
            "plan": {"plan": {"reach": "incidence", "chance": 0.9, "until": "target", "draws": 100}},
            "sized": {"reach": "incidence", "chance": 0.9, "levers": {"testing": 1.0}},
            "same money": {"plan": {"budget": "now", "draws": 16}},
        },
    )
    result = hv.simulate(study, draws=500)
    fall = 1 - result["incidence"].sel(time=2028) / result["baseline"][:, 0]
    np.testing.assert_allclose((fall >= 0.7).mean("draw")[1:3], 0.9, atol=0.07)
    levers = result["levers"].isel(draw=0)
    assert levers.sel(strategy="plan", time=2030).values.tolist() == [0, 0.3, 0, 0]
    assert levers.sel(strategy="sized", time=2030, lever="testing") == 1
    cases = hv.one_way(study, {"risk": [0.1, 0.4]}).query("strategy == 'plan'")
    assert cases["courses"].nunique() == 1 < cases["cost"].nunique()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"budget": 1000, "levers": ["courses"]},
            r"£1,000 a year is below what cannot be avoided.* spends £\d",
        ),
        ({"reach": "incidence", "chance": 80}, "For 80%, write 0.8"),
        ({"reach": "incidence", "levers": ["course"]}, "Did you mean 'courses'"),
        ({"reach": "incidence", "budget": 1}, "not both"),
        ({"budget": 1e5, "until": 2010}, "after the programme's start"),
    ],
)
def test_a_request_that_makes_no_sense_is_explained(study, arguments, message):
    with pytest.raises(hv.InputError, match=message):
        hv.best_plan(study, draws=4, **arguments)


@pytest.mark.slow
@pytest.mark.parametrize("effect", ["qaly", "daly"])
def test_a_national_plan_has_the_spending_and_health_that_a_simulation_gives(georgia, effect):
    study = georgia.replace(effect=effect, horizon=2040)
    plan = hv.best_plan(study, budget=8e6, levers=["courses", "recall"], until=2030, draws=4)
    result = hv.simulate(study, {"as now": {}, "plan": plan.levers}, draws=4, by=[])
    health = hv.evaluate(result)[effect].mean("draw").diff("strategy").item()
    assert plan.health_gain == pytest.approx(health if effect == "qaly" else -health, rel=2e-3)
    courses = result["events"].sel(strategy="plan", event="treatment", time=[2028, 2029, 2030]).sum("stratum")
    spent = (courses * result["parameters"].sel(parameter="course_cost")).mean("draw")
    np.testing.assert_allclose(plan.spending_by_category.sel(category="treatment"), spent, rtol=1e-6)


def test_a_printed_plan_gives_the_courses_taken_up_and_warns_of_lost_health(study):
    plan = hv.best_plan(study, reach="incidence", draws=8, levers=["courses", "testing"])
    events = hv.simulate(study, {"plan": plan.levers}, draws=8)["events"]
    taken = events.sel(event="course", time=2021).mean("draw").sum().item()
    assert f"courses taken up: about {about(taken)} in the first year" in repr(plan)
    assert "in 8 further draws" in repr(plan)
    assert "worse for health" not in repr(plan)
    treating = town(history={"courses": {"kind": "step", "values": {2010: 100}}})
    treating = replace(
        treating,
        model=replace(
            treating.model,
            levers=treating.model.levers | {"courses": d.Lever("courses a year", most=400, carries_on=True)},
        ),
    )
    assert "worse for health" in repr(hv.best_plan(treating, budget=10_000, draws=8, levers=["courses"]))


@pytest.mark.slow
def test_a_lever_that_may_not_be_cut_stays_at_its_mean_where_todays_level_is_uncertain(georgia):
    study = georgia.replace(horizon=2030)
    plan = hv.best_plan(study, hv.Target("infected", level=1e7), levers=["injector_tests"], draws=8)
    now = hv.simulate(study, {"as now": {}}, draws=8, by=[])["parameters"].sel(parameter="injector_tests_now")
    assert plan.levers["injector_tests"] == pytest.approx(now.mean().item(), abs=1e-3)
