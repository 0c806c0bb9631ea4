"""A change that is not meant to alter a model leaves its figures as they were. See `baseline.py`."""

import math

import pytest
from baseline import COUNTRIES, FIGURES, PLANS, PUBLISHED, moved, recorded, study_rows, worse_plans

import hcvecon as hv

QUICK = ("cohort", "victoria")


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in FIGURES]
)
def test_the_figures_are_those_of_the_baseline(name):
    assert moved(recorded(name), FIGURES[name]()) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", PLANS)
def test_no_searched_plan_is_over_one_percent_worse(name):
    assert worse_plans(recorded(name), PLANS[name]()) == []


def test_every_bundled_study_has_a_baseline():
    assert {*PUBLISHED, *COUNTRIES} == set(hv.list_studies())


def test_a_tiny_change_to_an_input_is_noticed():
    study = hv.load_study("victoria")
    now = study_rows(study.replace(discount=study.design.economics.discount + 1e-9))
    faults = moved({name: recorded("victoria")[name] for name in now}, now)
    assert {"point, cost", "draws, qaly"} <= {each.rpartition(":")[0] for each in faults}
    assert not any("events" in each for each in faults)


@pytest.mark.parametrize("row", [None, [1], [1, 0], [math.nan] * 2, [-1, math.nan], [1 + 1e-8, math.nan]])
def test_a_lost_or_missing_figure_is_noticed(row):
    before = {"cost": [1, math.nan]}
    assert not moved(before, before | {"new": [3]})
    assert moved(before, {"cost": row} if row else {})


@pytest.mark.parametrize(
    ("strategy", "figure", "worse"),
    [
        ("plan for the targets", "cost", 1),
        ("plan for the targets", "chance", -1),
        ("best value", "value", -1),
        ("today's spending used best", "health", -1),
    ],
)
def test_a_worse_plan_is_noticed(strategy, figure, worse):
    before = recorded("georgia-plans")

    def faults(change):
        changed = before[strategy] | {figure: before[strategy][figure] * (1 + worse * change)}
        return len(worse_plans(before, before | {strategy: changed}))

    assert [faults(change) for change in (-0.1, 0, 0.009, 0.011)] == [0, 0, 0, 1]


def test_a_plan_that_is_late_or_overspends_is_noticed():
    before = recorded("georgia-plans")
    target, budget = "plan for the targets", "today's spending used best"
    assert worse_plans(before, before | {target: before[target] | {"year": before[target]["year"] + 5}})
    over = [1.01 * each for each in before[budget]["budgets"]]
    assert worse_plans(before, before | {budget: before[budget] | {"spending": over}})
