import numpy as np
import pytest
from australia_equations import Equations, error

import hcvecon as hv

PROGRAMMES = [(4725, 0), (5662, 1), (8000, 0.5), (60_000, 0.3)]


def run(study, courses=0, share=0, **options):
    return hv.simulate(study, {"it": {"courses": courses, "advanced_share": share}}, **options)


def by_hand(result, draw=0):
    return Equations(result["parameters"].isel(draw=draw).to_series().to_dict())


def assert_agrees_with_scipy(result, courses, share, tolerance):
    equations = by_hand(result, draw=-1)
    exact, ours = equations.run(courses, share, rtol=1e-9), result.isel(strategy=0, draw=-1)
    assert error(ours["population"].values.reshape(16, 720), exact) < tolerance
    for name, values in equations.outcomes(exact).items():
        assert ours[name].values == pytest.approx(values, rel=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["australia", "australia-as-printed"])
def test_every_reference_figure_is_matched_within_half_a_percent(name):
    table = hv.validate(name)
    assert list(table.columns[:6]) == ["quantity", "published", "ours", "tolerance", "agrees", "note"]
    referenced = table.dropna(subset="reference")
    assert referenced["ours"].to_numpy() == pytest.approx(referenced["reference"].to_numpy(), rel=0.005)
    assert set(table["verdict"]) <= {"agrees", "known difference", "shown only"}
    assert not table.query("verdict == 'known difference'")["agrees"].any()


@pytest.mark.parametrize("draws", [None, 3])
def test_the_kernel_agrees_with_scipy_without_treatment(australia, draws):
    assert_agrees_with_scipy(run(australia, draws=draws), 0, 0, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("courses", "share"), PROGRAMMES)
def test_the_kernel_agrees_with_scipy_with_treatment(australia, courses, share):
    assert_agrees_with_scipy(run(australia, courses, share), courses, share, 1e-3)


def test_a_two_week_course_is_as_right(australia):
    assert_agrees_with_scipy(run(australia.replace(treatment_weeks=2), 8000, 0.5), 8000, 0.5, 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("courses", "share"), PROGRAMMES[:3])
def test_yearly_output_values_as_discounting_inside_the_solver_does(australia, courses, share):
    result = hv.simulate(australia, {"none": {}, "it": {"courses": courses, "advanced_share": share}})
    equations, outcomes = by_hand(result), hv.evaluate(result).diff("strategy")
    exact = equations.present_values(courses, share, 0.03) - equations.present_values(0, 0, 0.03)
    assert [outcomes["cost"].item(), outcomes["qaly"].item()] == pytest.approx(exact, rel=1e-3)


def corners(study):
    """Every bounded distribution at its least, at its greatest, and in random mixtures of the two."""
    bounds = {
        name: (row.distribution.min, row.distribution.max)
        for name, row in study.rows.items()
        if row.uncertain and not name.startswith("utility")
    }
    picks = np.vstack(
        [np.zeros(len(bounds)), np.ones(len(bounds)), np.random.default_rng(1).random((14, len(bounds)))]
    )
    return {
        name: np.take(ends, picks[:, i].round().astype(int)) for i, (name, ends) in enumerate(bounds.items())
    }


@pytest.mark.parametrize("weeks", [16.56, 2])
def test_people_are_conserved_and_never_negative_at_the_corners(australia, weeks):
    study = australia.replace(treatment_weeks=weeks).with_draws(corners(australia))
    strategies = {"none": {}, "some": {"courses": 8000, "advanced_share": 0.5}, "all": {"courses": 1e6}}
    result = hv.simulate(study, strategies, draws=16, times=[2015.01, 2015.1, 2016, 2020, 2030])
    assert min(result[name].values.min() for name in ("population", "person_years", "events")) >= 0
    people = result["population"].sum("stage").groupby("injecting").sum()
    simulated = sum(
        people.sel(injecting=who, drop=True) / result["parameters"].sel(parameter=f"{who}_weight", drop=True)
        for who in ("current", "former")
    )
    assert simulated.values == pytest.approx(1000, rel=1e-12)


def test_conserving_scaling_holds_injectors_constant_and_accounts_for_everyone(australia):
    result = run(australia.replace(scaling="conserving"), 6000, 0.5, by=["injecting"]).isel(
        strategy=0, draw=0
    )
    people, events = result["population"].sum("stage"), result["events"].sum("stratum")
    assert people.sel(stratum="current").values == pytest.approx(80_000, rel=1e-10)
    net = events.sel(event="entry") - events.sel(event=["other death", "liver death"]).sum("event")
    assert np.diff(people.sum("stratum")) == pytest.approx(net.values[1:], abs=1e-6)


def test_every_draw_is_calibrated_and_scaled(psa):
    first = psa.isel(time=0)
    infected = (
        first["population"].sel(stage=["F0", "F1", "F2", "F3", "F4", "DC", "HCC", "LT1", "LT2"]).sum("stage")
    )
    assert first["prevalence"].values == pytest.approx(0.5, abs=1e-7)
    assert infected.sel(stratum="current").values == pytest.approx(40_000)
    assert infected.sel(stratum="former").values == pytest.approx(144_000)
    assert psa["parameters"].sel(parameter="infection_rate").std() > 0


def test_courses_are_all_used_until_people_run_out(australia):
    def used(courses):
        return run(australia, courses, 1, by=[])["events"].sel(event="treatment").values.ravel()[1:]

    assert used(5000) == pytest.approx(5000)
    assert used(1e6).max() < 200_000


def test_retreatment_offers_a_course_to_all_the_infected_however_often_they_failed(australia):
    """If no course cures, treating changes nothing, and each eligible person has `max_uptake` a year."""
    useless = australia.replace(svr=0, scaling="conserving")
    never, allowed = (run(useless.replace(retreatment=x), 1e7, by=[]).squeeze() for x in ("never", "allowed"))
    np.testing.assert_allclose(allowed["population"], never["population"], rtol=1e-4, atol=1e-6)
    eligible = allowed["person_years"].sel(stage=["F0", "F1", "F2", "F3", "F4", "DC", "HCC"]).sum("stage")
    assert allowed["events"].sel(event="treatment").values == pytest.approx(4 * eligible.values)
    assert never["events"].sel(event="treatment")[-1] < 0.05 * eligible[-1]


def test_a_comparator_without_harm_reduction_leaves_the_programmes_as_they_were(australia):
    def incidence(study, courses):
        return run(study, courses, by=[])["incidence"].values

    apart = australia.replace(harm_reduction_for="treatment only")
    assert incidence(apart, 0) == pytest.approx(incidence(australia.replace(harm_reduction=0), 0))
    assert incidence(apart, 4725) == pytest.approx(incidence(australia, 4725))


def test_the_utility_after_cure_from_cirrhosis_touches_only_those_years(point):
    usual, lower = (hv.evaluate(point, 0, {"disutility_cured_cirrhosis": x})["qaly"] for x in (0, 0.27))
    years = point["person_years"].sel(stage="S4").sum(["time", "stratum"])
    assert (usual - lower).values == pytest.approx(0.27 * years.values)


def test_fewest_deaths_is_the_least_top_up_that_matches_the_mortality_programme(australia, point):
    deaths = point["events"].sel(event="liver death").sum(["time", "stratum", "draw"])
    assert deaths.sel(strategy="fewest deaths") <= deaths.sel(strategy="mortality target")
    total, usual = (
        point["levers"].sel(strategy="fewest deaths", lever="courses", time=[2020, 2021]).values.ravel()
    )
    fewer = {
        "courses": hv.Schedule({2015: total - 1, 2020: usual}, "step"),
        "advanced_share": hv.Schedule({2015: 1 - usual / (total - 1), 2020: 0}, "step"),
    }
    assert hv.simulate(australia, {"fewer": fewer})["events"].sel(event="liver death").sum() > deaths.sel(
        strategy="mortality target"
    )


def test_a_strategy_whose_target_is_out_of_reach_is_left_out_and_said(caplog):
    result = hv.simulate(hv.load_study("australia-as-printed"), by=[])
    assert result["strategy"].values.tolist() == ["no treatment", "incidence target"]
    assert "'mortality target' is left out" in caplog.text
    assert "mortality target" in result.attrs["notes"]


GIVEN = hv.Schedule({2016: 4000, 2019: 2500}, "step")


def test_courses_already_given_are_the_same_as_a_strategy_that_gave_them(australia):
    study = australia.replace(harm_reduction=0, scaling="conserving")
    whole = hv.simulate(
        study, {"it": {"courses": hv.Schedule({2016: 4000, 2019: 2500, 2026: 900}, "step")}}, by=[]
    )
    later = run(study.replace(start_year=2026, courses_given=GIVEN), 900, by=[])
    assert later["time"].values.tolist() == [2026, 2027, 2028, 2029, 2030]
    assert later["incidence"].values == pytest.approx(
        whole["incidence"].sel(time=later["time"]).values, rel=1e-4
    )
    assert later["baseline"].sel(outcome="incidence").item() == pytest.approx(
        whole["incidence"].values[0, 0, 0]
    )


@pytest.mark.slow
@pytest.mark.parametrize("scaling", ["published", "conserving"])
def test_calibration_may_come_after_the_baseline_and_after_courses(australia, scaling):
    years = {"calibration_year": 2022, "start_year": 2022, "baseline_year": 2015}
    result = run(
        australia.replace(**years, courses_given=GIVEN, target_prevalence=0.3, scaling=scaling),
        by=["injecting"],
    )
    first = result.isel(strategy=0, draw=0, time=0)
    assert first["prevalence"].item() == pytest.approx(0.3, abs=1e-5)
    assert first["population"].sel(stratum="current").sum().item() == pytest.approx(80_000, rel=1e-5)
    assert first["population"].sel(stage="S4").sum() > 100
    assert first["baseline"].sel(outcome="prevalence") > 0.4


def test_a_lifetime_horizon_leaves_the_first_years_alone(australia):
    short, long = (run(each, 5000, by=[]) for each in (australia, australia.replace(horizon=2115)))
    assert long.sizes["time"] == 101
    assert np.array_equal(long["incidence"].sel(time=short["time"]), short["incidence"])


def test_any_drug_market_and_a_given_infection_rate(australia):
    flat = australia.replace(drug_market=hv.Schedule({1950: 1}, "step"))
    assert run(flat)["prevalence"].values[0, 0, 0] == pytest.approx(0.5)
    assert run(flat.replace(infection_rate=0.13763))["prevalence"].values[0, 0, 0] < 0.3


@pytest.mark.parametrize(
    "changes", [{"target_prevalence": 0.999}, {"target_prevalence": 0}, {"initial_prevalence": 0}]
)
def test_a_prevalence_that_cannot_be_calibrated_is_explained(australia, changes):
    with pytest.raises(hv.InputError, match=r"target_prevalence = .* cannot be calibrated"):
        run(australia.replace(**changes))
