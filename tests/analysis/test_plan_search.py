"""Whether the search can be trusted: more never buys less, the seed hardly matters, and a failure is told."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from towns import PAID, RULES, town, with_diagnoses

import hcvecon as hv
from hcvecon.report.data import report_data
from hcvecon.report.findings import collect_findings
from hcvecon.report.text.limitations import list_advice, list_limitations
from hcvecon.simulation.planning import search

YEARS = {"start_year": 2020, "target_year": 2028, "horizon": 2034}
STAGES = {"scale_up": 3, "hold": 4, "draws": 8}


def random_town(seed):
    """Each price and the risk are from half to twice the usual."""
    study, random = town(calendar=YEARS, plan=RULES if seed % 2 else {}), np.random.default_rng(seed)
    names = ["risk", "course_cost", "test_cost", "needle_cost"]
    return study.replace(**{name: study.rows[name].value * 2 ** random.uniform(-1, 1) for name in names})


def assert_never_falls(plans):
    health = np.array([plan.health_gain for plan in plans])
    best = np.maximum.accumulate(health)
    assert (health >= best - 0.01 * np.abs(best)).all() and health[-1] > max(health[0], 0), health
    assert {plan.status for plan in plans} == {"converged"}


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "shape"), [(0, STAGES), (1, STAGES), (3, STAGES), (2, {"draws": 8})])
def test_a_larger_budget_never_buys_less(seed, shape):
    study = random_town(seed)
    today = hv.yearly_plan(hv.simulate(study, {"as now": {}}, draws=8), "as now")["spending"].max()
    budgets = today * np.array([1, 1.2, 2, 5, 5.1, 10, 100, 1000])
    plans = [hv.best_plan(study, budget=each, **shape) for each in budgets]
    assert_never_falls(plans)
    assert all(plan.spending.max() <= each * (1 + 1e-6) for plan, each in zip(plans, budgets, strict=True))
    assert plans[-1].levers == plans[-2].levers  # neither budget binds


@pytest.mark.slow
@pytest.mark.parametrize("seed", [4, 5])
def test_a_higher_threshold_never_buys_less(seed):
    study = random_town(seed)
    assert_never_falls(
        [hv.best_plan(study, wtp=x, **STAGES) for x in (0, 300, 1000, 1050, 5e3, 1e5, 1e6, 1e9)]
    )


@pytest.mark.slow
def test_three_seeds_give_plans_of_much_the_same_value():
    study, wtp = random_town(7), 3000
    plans = {str(i): hv.best_plan(study, wtp=wtp, seed=i, **STAGES | {"draws": 96}) for i in (1, 2, 3)}
    outcomes = hv.evaluate(hv.simulate(study, {"as now": {}, **plans}, draws=200, seed=4))
    benefit = (wtp * outcomes["qaly"] - outcomes["cost"]).mean("draw").values
    gains = benefit[1:] - benefit[0]
    assert gains.min() > 0.98 * gains.max() > 0


@pytest.mark.parametrize(
    "economics", [{}, {"discount": 0.08, "health_discount": 0.01, "compounding": "yearly"}], ids=len
)
def test_a_plans_cost_and_health_are_those_of_evaluate(economics):
    study = town(calendar=YEARS, economics=economics)
    plan = hv.best_plan(study, wtp=3000, levers=["courses", "needles"], **STAGES)
    result = hv.simulate(study, {"as now": {}, "plan": plan}, draws=8)
    paid = hv.evaluate(result, horizon=plan.until)["cost_by_category"].sel(strategy="plan", category=PAID)
    assert plan.cost == pytest.approx(paid.sum("category").mean().item(), rel=1e-9)
    assert plan.health_gain == pytest.approx(
        hv.evaluate(result)["qaly"].diff("strategy").mean().item(), rel=1e-9
    )
    assert plan.health_gain > 0


def test_a_budget_that_rises_is_used_without_a_hold():
    study, shape = town(calendar=YEARS), {"levers": ["courses", "needles"], "until": 2032, "draws": 4}
    flat = hv.best_plan(study, budget=15_000, scale_up=1, **shape)
    rising = hv.best_plan(study, budget=hv.Schedule({2020: 15_000, 2024: 40_000}, "step"), **shape)
    assert rising.spending.sel(year=slice(2023)).max() <= 15_000
    assert 39_000 < rising.spending.max() <= 40_000
    assert rising.health_gain > 1.5 * flat.health_gain
    assert rising.unspent == pytest.approx(1 - rising.spending.sum().item() / (4 * 15_000 + 8 * 40_000))


def told(plan, study):
    """Whether the printed plan, the brief and the terminal's advice all carry its warning."""
    (warning,) = plan.list_warnings()
    found = collect_findings(report_data(hv.simulate(study, {"as now": {}, "plan": plan}, draws=4)))
    places = [repr(plan), " ".join(list_limitations(found).items), " ".join(list_advice(found, []))]
    return all(warning in each for each in places)


def test_money_that_is_left_over_is_told():
    study = town(calendar=YEARS)
    plan = hv.best_plan(study, budget=1e6, levers=["needles"], **STAGES)
    assert (plan.status, plan.tightest_year) == ("converged", None)
    assert 0.9 < plan.unspent < 1 and told(plan, study)


@pytest.mark.parametrize("fault", ["iterations", "linear programme"])
def test_a_search_that_stops_early_says_so(fault, monkeypatch, caplog):
    if fault == "iterations":
        monkeypatch.setattr(search, "EXPLORING", (8, 1))
        monkeypatch.setattr(search, "REFINING", (8, 1))
    else:
        monkeypatch.setattr(
            optimize, "linprog", lambda *_, **__: optimize.OptimizeResult(success=False, message="")
        )
    study = town(calendar=YEARS)
    plan = hv.best_plan(study, wtp=1e5, **STAGES)
    assert plan.status == "unfinished" and plan.health_gain > 0
    assert told(plan, study) and plan.list_warnings()[0] in caplog.text


def test_a_budget_too_small_to_keep_the_rules_says_so():
    study = town(calendar=YEARS, plan={"deaths": "infection", "levers": {"courses": {}}})
    treating = study.model.levers | {"courses": hv.declare.Lever("courses a year", 100, most=400)}
    study = replace(study, model=replace(study.model, levers=treating))
    plan = hv.best_plan(study, budget=20_000, scale_up=1, draws=4)
    assert plan.status == "infeasible" and plan.health_gain < 0
    assert 19_000 < plan.spending.max() <= 20_000 and told(plan, study)


def test_a_target_that_only_a_broken_rule_would_meet_says_so():
    """Testing alone meets it, and too few courses are allowed for those who are found."""
    study = town(calendar=YEARS, plan=RULES | {"offer": RULES["offer"] | {"most_share": 0.01}})
    study = replace(study, model=replace(study.model, declare=with_diagnoses))
    plan = hv.best_plan(study, hv.Target("undiagnosed", fall=0.75), levers=["courses", "testing"], **STAGES)
    assert (plan.status, plan.reached, plan.levers) == ("gave up", False, {}) and told(plan, study)


@pytest.mark.slow
def test_an_epidemic_of_forty_people_gives_plans():
    seen = pd.DataFrame({"outcome": ["infected"], "year": [2022], "value": [40]})
    study, shape = hv.country_study("Tonga", seen, threshold=2000), {"scale_up": 3, "hold": 10, "draws": 8}
    assert hv.best_plan(study, wtp=2000, **shape).health_gain > 0
    assert hv.best_plan(study, budget="now", **shape).health_gain >= 0
    target = hv.best_plan(study, "validation", **shape)
    assert target.year or target.left_out
