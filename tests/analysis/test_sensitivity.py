import numpy as np
import pytest

import hcvecon as hv


def direct(study):
    outcomes = hv.evaluate(hv.simulate(study, by=[])).isel(draw=0)
    return np.array([outcomes["cost"], outcomes["qaly"]]).T


@pytest.mark.slow
def test_each_kind_of_case_is_the_same_as_running_the_changed_study(australia):
    changes = {
        "target_prevalence": [0.4],
        "course_cost": [1000],
        "discount": [0.05],
        "scaling": ["conserving"],
    }
    table = hv.one_way(australia, changes)
    assert list(dict.fromkeys(table["input"])) == ["base case", *changes]
    for name, (value,) in changes.items():
        rows = table[table["input"] == name]
        assert rows[["cost", "qaly"]].to_numpy() == pytest.approx(
            direct(australia.replace(**{name: value})), rel=1e-9
        )
    courses = table[table["strategy"] == "incidence target"].set_index("input")["courses"]
    assert courses["course_cost"] == courses["base case"] > courses["target_prevalence"]
    assert table["net_benefit"].to_numpy() == pytest.approx(
        50_000 * table["incremental_qaly"] - table["incremental_cost"]
    )


def test_the_study_has_all_of_the_appendixs_cases(australia):
    ranges = australia.parameters[["low", "high"]].dropna(how="all")
    assert set(ranges.index) == {
        "pwid",
        "target_prevalence",
        "former_infected",
        "injecting_years",
        "svr",
        "treatment_weeks",
        "harm_reduction",
    }
    assert {label.partition(":")[0] for label in australia.design.cases} == {
        "drug price",
        "discount",
        "scaling",
        "risk after cure",
        "treatable",
        "leftover courses",
        "comparator",
        "utility after cure from cirrhosis",
    }


@pytest.mark.slow
def test_a_case_that_fails_or_is_out_of_reach_stays_in_the_table(australia):
    table = (
        hv.one_way(australia, {"target_prevalence": [0.999], "svr": [0.5]})
        .set_index(["input", "strategy"])
        .sort_index()
    )
    assert table.loc["target_prevalence", "note"].str.contains("cannot be calibrated").all()
    assert table.loc[("svr", "incidence target"), "note"] == "The target is out of reach."
    assert np.isnan(table.loc[("svr", "incidence target"), "icer"])
    assert np.isfinite(table.loc[("svr", "no treatment"), "cost"])


@pytest.mark.slow
def test_two_way_finds_where_the_choice_changes(australia):
    grid = hv.two_way(australia, {"course_cost": [20_000, 2e6], "utility_mild": [0.6, 0.77, 0.9]})
    assert grid["net_benefit"].dims == ("course_cost", "utility_mild", "strategy")
    assert (
        set(grid["best"].sel(course_cost=2e6).values)
        == {"no treatment"}
        != set(grid["best"].sel(course_cost=20_000).values)
    )
    cell = grid.sel(course_cost=20_000, utility_mild=0.9)
    assert (
        pytest.approx(direct(australia.replace(course_cost=20_000, utility_mild=0.9)))
        == np.array([cell["cost"], cell["qaly"]]).T
    )


def test_bad_cases(australia):
    for given, message in [
        (["svrr"], "Did you mean 'svr'"),
        (["relapse"], "no low, high"),
        ({"svr": [2]}, "0 to 1"),
    ]:
        with pytest.raises(hv.InputError, match=message):
            hv.one_way(australia, given)


def test_a_case_whose_values_are_impossible_together_is_refused():
    case = {"shares: too large": {"hiv_msm": 0.9, "hiv_women": 0.9}}
    with pytest.raises(hv.InputError, match=r"Case 'shares: too large'.*makes a share above 1"):
        hv.one_way(hv.load_study("needle-sharing"), [], case)
