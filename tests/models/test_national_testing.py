"""Finding people in the national model: screening once, testing that follows risk, prisons and outreach."""

import numpy as np
import pandas as pd
import pytest

import hcvecon as hv
from hcvecon.files.studies.country import un_demography

OLDER = ["40-49", "50-59", "60-69", "70+"]
OTHER_WAYS = {"general_tests": 0, "injector_tests": 0}


def fixed(study, **changes):
    """The study at its point estimate, with nothing left to fit, so that a change moves nothing else."""
    values = hv.simulate(study.replace(horizon=2030), {"as now": {}}, by=[])["parameters"].squeeze("draw")
    return study.replace(**{name: values.sel(parameter=name).item() for name in study.fitted} | changes)


def counted(result, event):
    return result["events"].sel(event=event).sum("stratum").squeeze("draw")


def people(result, year, **where):
    found = result["population"].sel(time=year).squeeze("draw")
    for axis, labels in where.items():
        found = found.where(found[axis].isin(labels), 0)
    return found.sum(["stratum", "stage"])


@pytest.fixture(scope="module")
def still(georgia):
    return fixed(georgia, horizon=2040)


def test_screening_80_percent_once_finds_80_percent_where_random_tests_find_55(still):
    # In a few days, so that hardly anybody is infected, dies or ages meanwhile.
    days, times = 0.01, [2027, 2027.01]
    before = hv.simulate(still, {"x": {}}, times=times)
    older, undiagnosed = (people(before, 2027, age=OLDER, **x).item() for x in ({}, {"care": "undiagnosed"}))
    once = hv.simulate(still, {"x": OTHER_WAYS | {"screening_older": 0.8 * older / days}}, times=times)
    assert counted(once, "older adult antibody test").sum() == pytest.approx(0.8 * older)
    assert counted(once, "diagnosis").sum() / undiagnosed == pytest.approx(0.8, abs=0.005)
    young = {"age": ["15-29", "30-39"], "care": "undiagnosed"}
    assert people(once, 2027.01, **young) == pytest.approx(people(once, 2027, **young), rel=0.005)

    adults = {"age": ["15-29", "30-39", *OLDER]}
    tests = OTHER_WAYS | {"general_tests": 0.8 * people(before, 2027, **adults).item() / 0.25}
    at_random = hv.simulate(still.replace(general_tests_now=0), {"x": tests}, times=[2027, 2027.25])
    found = counted(at_random, "diagnosis").sum() / people(before, 2027, care="undiagnosed", **adults)
    assert found.item() == pytest.approx(1 - np.exp(-0.8), abs=0.015)


@pytest.mark.parametrize("pace", [4e5, hv.Schedule({2028: 0, 2032: 9e5}, "linear")], ids=["level", "rising"])
def test_a_finished_campaign_costs_nothing(still, pace):
    result = hv.simulate(still, {"as now": {}, "campaign": {"screening_older": pace}}, by=["age"])
    older = people(result, 2027, age=OLDER)[0].item()
    assert counted(result, "older adult antibody test")[1].sum() == pytest.approx(0.9 * older, rel=0.02)
    spent = hv.budget_impact(result).sel(strategy="campaign", category="screening older adults").squeeze()
    assert spent.sel(year=2029) > 1e6
    assert (spent.sel(year=slice(2033, None)) == 0).all()
    rna = counted(result, "older adult RNA test")[1].sum()
    assert spent.sum() == pytest.approx(3 * counted(result, "older adult antibody test")[1].sum() + 25 * rna)


def test_in_pakistan_a_test_of_an_older_adult_finds_more_than_one_of_a_younger():
    strategies = {"none": {}, "older": {"screening_older": 1e6}, "younger": {"screening_younger": 1e6}}
    result = hv.simulate(hv.load_study("pakistan"), strategies, by=[], times=[2028])
    none, older, younger = counted(result, "diagnosis").sum("time").values
    assert older - none > 1.5 * (younger - none) > 0


def test_todays_tests_follow_risk_and_further_ones_fall_at_random(still):
    study = still.replace(test_targeting=5, general_tests_now=1e5, presentation=0)
    strategies = {str(n): {"general_tests": n, "injector_tests": 0} for n in (5e4, 1e5, 2e5)}
    result = hv.simulate(study, strategies, times=[2027.001])
    adults = {"age": ["15-29", "30-39", *OLDER]}
    undiagnosed = people(result, 2027, care="undiagnosed", **adults)[0].item()
    others = people(result, 2027, care=["never", "cleared", "cured"], **adults)[0].item()
    aimed, at_random = 5 * undiagnosed / (5 * undiagnosed + others), undiagnosed / (undiagnosed + others)
    expected = [5e4 * aimed, 1e5 * aimed, 1e5 * (aimed + at_random)]
    np.testing.assert_allclose(result["diagnoses"].values[:, 0, -1], expected, rtol=2e-3)
    np.testing.assert_allclose(result["tests"].values[:, 0, -1], [5e4, 1e5, 2e5])


@pytest.mark.slow
@pytest.mark.parametrize("known", [1.5, 8])
def test_known_tests_and_diagnoses_recover_a_known_targeting(known):
    given = hv.Schedule({2016: 500}, "step")
    first = pd.DataFrame({"outcome": ["infected"], "year": 2023, "value": 125_000})
    truth = fixed(hv.country_study("MAR", first, given), test_targeting=known)
    made = hv.simulate(truth, {"x": {}}, by=[], times=[2020.5, 2022.5]).squeeze()
    rows = pd.DataFrame(
        [
            (outcome, year, value := made[outcome].sel(time=year).item(), 0.95 * value, 1.05 * value)
            for outcome in ("infected", "tests", "diagnoses")
            for year in (2020.5, 2022.5)
        ],
        columns=["outcome", "year", "value", "lower", "upper"],
    )
    # Tests of injectors find people too, so what is known of them is given.
    unknown = ("test_targeting", "general_testing", "past_exposure")
    study = hv.country_study("MAR", rows, given)
    study = study.replace(**{name: truth.rows[name].value for name in study.fitted if name not in unknown})
    fitted = hv.simulate(study, {"x": {}}, by=[], times=[2030])
    assert fitted["parameters"].sel(parameter="test_targeting").item() == pytest.approx(known, rel=0.05)


def test_a_years_diagnoses_are_its_total(georgia):
    rows = pd.DataFrame(
        [("diagnoses", 2019, 9e3), ("tests", 2019.5, 5e5), ("infected", 2015, 1.5e5)],
        columns=["outcome", "year", "value"],
    )
    ends = georgia.with_observations(rows).observed.table["end_year"]
    np.testing.assert_equal(ends[:2].to_numpy(), [2020, np.nan])
    with pytest.raises(hv.InputError, match="does not count tests by age"):
        georgia.with_observations(rows.assign(ages="18+"))


def test_prison_tests_stop_at_the_entries_and_reach_injectors(still):
    tested = {"none": OTHER_WAYS, "prison": OTHER_WAYS | {"prison_tests": 20_000}}
    off = hv.simulate(still, tested, by=[], times=[2028])
    assert np.ptp(hv.evaluate(off)["cost"].values) == 0
    result = hv.simulate(still.replace(prison_entries=8000), tested, times=[2027.001])
    assert result["tests"].values[1, 0, -1] == pytest.approx(8000)
    under_60 = {"age": ["15-29", "30-39", "40-49", "50-59"]}
    shares = [
        people(result, 2027, care="undiagnosed", injecting=who, **under_60)[0]
        / people(result, 2027, injecting=who, **under_60)[0]
        for who in ("current", "not")
    ]
    found = result["diagnoses"].isel(time=-1).diff("strategy").item()
    assert found == pytest.approx(8000 * (0.25 * shares[0] + 0.75 * shares[1]).item(), rel=2e-3)


def test_outreach_stays_up_when_courses_fall_and_needs_a_programme(still):
    def extra(courses):
        study = still.replace(outreach=4, injector_testing=0.1, courses_given=hv.Schedule(courses, "step"))
        result = hv.simulate(study, {"x": {}}, by=[], times=[2030])
        return result["parameters"].sel(parameter="injector_tests_now").item() / 0.1 - 1

    assert extra({2016: 9000, 2020: 100}) == pytest.approx(4)
    assert extra({2026: 9000}) == pytest.approx(4 / 3)
    assert extra({2016: 2}) < 0.2
    assert extra({2016: 0}) == 0


def test_screening_age_is_the_edge_of_a_band(still):
    with pytest.raises(hv.InputError, match="30, 40, 50, 60, 70"):
        still.replace(screening_age=45)
    result = hv.simulate(still.replace(screening_age=60), {"x": {"screening_older": 1e6}}, by=["age"])
    older = people(result, 2027, age=OLDER[2:]).item()
    assert counted(result, "older adult antibody test").sum() == pytest.approx(0.9 * older, rel=0.03)


def test_each_kind_of_survey_has_its_own_further_error_and_a_row_can_set_another(georgia):
    rows = pd.DataFrame(
        {
            "outcome": ["prevalence", "infected_share", "prevalence", "prevalence"],
            "year": [2015, 2015, 2016, 2017],
            "value": [0.5, 0.05, 0.5, 0.5],
            "sample_size": 2000,
            "survey_error": [np.nan, np.nan, 0, 0.5],
        }
    )
    sampling = 1 / (2000 * rows["value"] * (1 - rows["value"]))
    found = georgia.with_observations(rows).observed.sd[:4]
    np.testing.assert_allclose(found**2, sampling + np.square([0.2, 0.07, 0, 0.5]), rtol=1e-6)
    with pytest.raises(hv.InputError, match=r"Write 0\.2 for an error of about 20%"):
        georgia.with_observations(rows.assign(survey_error=20))


def test_the_pandemics_deaths_are_not_spread_over_twenty_years():
    before, during, after = un_demography("Bolivia", [0, 60, 70]).query(
        "age_from == 60 and 2010 <= year <= 2030"
    )["death_rate"]
    assert before > during > after
