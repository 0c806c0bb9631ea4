"""The dynamic model of HIV and hepatitis C, and its study."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import hcvecon as hv
from hcvecon.analysis.validation import StudyAnalyses
from hcvecon.engine.compartments.solver.solve import solve
from hcvecon.models.needle_sharing import sharing
from hcvecon.models.needle_sharing.calibration import alone, opening_state
from hcvecon.models.needle_sharing.static import SharingEquations, rank_correlations, static_exhibits
from hcvecon.report.plots.figures import draw_exhibit
from hcvecon.simulation.fit import begin

AS_RUN = {"as run": {}}
UNFITTED = {f"{virus}_adjustment_{end}": 1 for virus in ("hcv", "hiv") for end in ("first", "last")}


@pytest.fixture(scope="module")
def study():
    return hv.load_study("needle-sharing")


@pytest.fixture(scope="module")
def result(study):
    return hv.simulate(study).isel(draw=0)


@pytest.fixture(scope="module")
def drawn(study):
    return hv.simulate(study, AS_RUN, draws=16, seed=2, by=[])


def test_the_states_are_those_of_the_source(result):
    hcv, hiv = result["hcv"] != "uninfected", result["hiv"] != "uninfected"
    assert [int(each.sum()) for each in (hcv & ~hiv, ~hcv & hiv, hcv & hiv)] == [15, 16, 204]
    people = result["population"].sel(strategy="as run", time=2010)
    assert (people.sum("stratum") > 0).all()
    by_liver = people.groupby("hcv").sum().groupby("injecting").sum()
    assert by_liver.sel(injecting="current", hcv=["liver failure", "HCC", "transplant"]).sum() == 0
    assert people.groupby("hiv").sum().sizes["hiv"] == 17


def test_people_are_conserved(result):
    events = result["events"].sum("stratum")
    net = events.sel(event="entry") - events.sel(event=["other death", "liver death", "HIV death"]).sum(
        "event"
    )
    people = result["population"].sum(["stratum", "stage"])
    np.testing.assert_allclose(people, 215_000 + net.cumsum("time"), rtol=1e-11)
    assert result["population"].min() >= 0


def test_every_draw_starts_at_its_prevalence_and_meets_its_targets(drawn):
    run, value = drawn.isel(strategy=0, stratum=0), drawn["parameters"].to_pandas()
    np.testing.assert_allclose(run["incidence"].sel(time=[2000, 2009]), [[13_000, 8_000]] * 16, rtol=2e-6)
    np.testing.assert_allclose(run["hiv_incidence"].sel(time=[2000, 2009]), [[39, 24]] * 16, rtol=2e-6)
    injectors = run["current_injectors"].sel(time=2009)
    np.testing.assert_allclose(injectors, value["injectors"] * value["injectors_change"], rtol=2e-6)
    for virus in ("hcv", "hiv"):
        infected = run["population"].isel(time=0).where(run[virus] != "uninfected").sum("stage")
        np.testing.assert_allclose(infected, value["injectors"] * value[f"{virus}_prevalence"])


def test_the_draw_with_the_fewest_people_left_to_infect_can_be_calibrated(study):
    """One draw that cannot would stop a whole PSA."""
    least = ["injectors", "injectors_change", "death_current", "clearance", "treatment_rate_chronic"]
    least += ["frequency_changes", *(f"share_{name}" for name in list(sharing.FREQUENCIES)[1:])]
    most = ["injecting_years", "hcv_prevalence", "share_rarely"]
    corner = {name: study.rows[name].distribution.min for name in least}
    corner |= {name: study.rows[name].distribution.max for name in most}
    run = hv.simulate(study.replace(**corner), AS_RUN, by=[])
    assert run["incidence"].sel(time=2009).item() == pytest.approx(8000)


def test_a_draw_does_not_depend_on_the_others(study, drawn):
    few = hv.simulate(study, AS_RUN, draws=3, seed=2, by=[])
    xr.testing.assert_equal(few, drawn.isel(draw=slice(3)))


@pytest.mark.parametrize(
    ("virus", "other", "output"), [("hcv", "hiv", "incidence"), ("hiv", "hcv", "hiv_incidence")]
)
def test_without_one_virus_the_model_is_that_of_the_other_alone(study, virus, other, output):
    study = study.replace(**{f"{other}_prevalence": 0})
    setting, start = study.setting, begin(study, None, 1)
    levers = study.model.lever_profiles(setting, start.draws, {"scale": 0.4})
    found = []
    for model in (study.model.compartments(setting), alone(setting, virus)):
        state = opening_state(model, setting, start.draws, levers)
        run = solve(model, start.draws, state, [2000, 2010, 2030], levers, outputs=[output], tolerance=1e-8)
        totals = np.bincount(model.groups(["injecting", "frequency", virus])[1], run.state[0])
        found.append(np.concatenate([run.outputs[output][0], totals]))
    assert found[1].min() > 0
    np.testing.assert_allclose(*found, rtol=1e-6)


def test_injectors_who_are_all_alike_follow_equation_1(study):
    alike = study.replace(**UNFITTED, **{f"injections_{name}": 200 for name in sharing.FREQUENCIES})
    first, static = hv.simulate(alike, AS_RUN).isel(time=0), SharingEquations.of(StudyAnalyses(alike), None)
    for virus, output in (("hcv", "incidence"), ("hiv", "hiv_incidence")):
        assert first[output].item() == pytest.approx(static.incidence(virus).item())


def test_more_syringes_never_raise_the_force_of_infection(study):
    supplies = [0, 1e6, 1e7, 3e7, 6e7, 1e8, 1e9]
    run = hv.simulate(study, {f"{n:g}": {"syringes": n} for n in supplies}, times=[2000.001, 2010])
    for output in ("incidence", "hiv_incidence"):
        change = np.sign(run[output].isel(draw=0, time=1).diff("strategy"))
        # Level below what other outlets supply, and again once no syringe is used twice.
        assert change.values.tolist() == [0, -1, -1, -1, -1, 0]


def test_syringes_take_a_schedule_and_are_paid_for(study, result):
    doubled = hv.Schedule({2005: 68e6}, "step")
    run = hv.simulate(study, {"later": {"syringes": doubled}}).isel(strategy=0, draw=0)
    usual = result["incidence"].sel(strategy="as run")
    np.testing.assert_allclose(run["incidence"][:6], usual[:6])
    assert (run["incidence"][6:] < 0.7 * usual[6:]).all()
    assert run["events"].sel(event="syringe").sum() == pytest.approx(158e6 + 5 * 68e6)
    spent = hv.evaluate(result, discount=0)["cost_by_category"].sel(category="programme")
    assert spent.values == pytest.approx(243e6 * np.array([0, 0.5, 0.75, 1, 1.25, 1.5, 2]), rel=1e-5)


def test_hiv_changes_the_pace_of_fibrosis(study):
    still = {f"f{i}_to_f{i + 1}": 0 for i in range(4)}
    people = hv.simulate(study.replace(**still), AS_RUN)["population"].isel(time=-1).sum("stratum").squeeze()
    beyond = people.where(people["hcv"] == "F2").groupby("hiv").sum()
    assert beyond.sel(hiv="uninfected") == 0
    assert (beyond.drop_sel(hiv="uninfected") > 0).all()


def test_every_stage_has_one_utility_and_the_two_diseases_multiply(study, result):
    years = result["person_years"].sum(["time", "stratum"])
    names = [name for name in study.rows if "utility_" in name]
    values = {name: 0.25 if name.startswith("dis") else 0.8 for name in names}
    expected = (years * xr.where(result["hiv"] == "uninfected", 0.8, 0.6)).sum("stage")
    np.testing.assert_allclose(hv.evaluate(result, 0, values)["qaly"], expected)


def test_secondary_infections_follow_the_primary_ones_and_the_condom_option(study, result):
    counted = hv.simulate(study.replace(condoms="counted"), AS_RUN)
    for run, expected in ((result, 0.44089), (counted, 0.31559)):
        events = run["events"].sel(strategy="as run").sum(["time", "stratum"])
        ratio = events.sel(event="secondary HIV infection") / events.sel(event="HIV infection")
        assert ratio.item() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("hcv", "hiv"), [(0, 0), (1, 1)])
def test_prevalences_of_0_and_1_give_finite_results(study, hcv, hiv):
    run = hv.simulate(study.replace(hcv_prevalence=hcv, hiv_prevalence=hiv), AS_RUN)
    assert all(np.isfinite(each).all() for each in [*run.values(), *hv.evaluate(run).values()])
    assert run["hiv_prevalence"][0, 0, 0] == pytest.approx(hiv)
    assert (run["incidence"].max() > 0) == (hcv > 0)


def test_a_target_can_be_reached_with_syringes(study, result):
    level = result["incidence"].sel(strategy="as run", time=2010).item()
    need = hv.reach_target(study, hv.Target("incidence", level=level))
    assert need["syringes"].item() == pytest.approx(34e6, rel=0.03)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"group_size": 1}, "group_size is 1 .* at least 2 people"),
        ({"group_size": 11}, "groups of up to 10"),
        ({"syringes_remaining": 0}, "syringes_remaining is 0 .* no syringes at all"),
        ({"syringes_unused": 1}, "syringes_unused is 1 .* no syringes at all"),
        (
            {"syringes_distributed": hv.Schedule({2000: 3e7, 2004: 0}, "step")},
            "0 in 2004, .* no syringes at all",
        ),
        ({"sharers": 1.2}, "sharers .* from 0 to 1"),
        ({"hiv_women": 0.5}, "share above 1"),
        ({"shared_reuse": 0}, "shared_reuse is 0"),
        ({"last_reported_year": 2000}, "whole years after calibration_year"),
        ({"lifetime_years": 500}, "lifetime_years is 500"),
        ({f"share_{name}": 0 for name in sharing.FREQUENCIES}, "Nobody injects"),
        ({"sharers": 0}, "hcv_infections_first = 13000 cannot be calibrated .* allow no infections"),
        ({"injectors_change": 0.3}, "could not reach .*injectors_change = 0.3"),
        ({"injections_rarely": 0, "frequency_changes": 0, "hcv_prevalence": 0.9}, "0.9 is out of reach"),
    ],
)
def test_impossible_inputs_get_a_clear_error(study, changes, words):
    with pytest.raises(hv.InputError, match=words):
        hv.simulate(study.replace(**changes), AS_RUN)


def test_validation_has_no_unexplained_difference(study):
    table = hv.validate(study)
    assert set(table["verdict"]) == {"agrees", "known difference", "shown only"}
    assert table["ours"][:2].round(2).tolist() == [0.44, 0.11]
    averted = table.loc[table["quantity"].str.endswith("infections averted in 2000-2009"), "ours"]
    assert averted.tolist() == pytest.approx([95_835, 28_775], rel=0.01)


def test_rank_correlations_have_the_signs_of_equation_1(study):
    found = rank_correlations(SharingEquations.of(StudyAnalyses(study), 200), "hiv")
    assert set(found.index[found < 0]) == {"cleaning", "efficacy of cleaning"}


@pytest.mark.slow
def test_the_exhibits_agree_with_the_run_and_can_be_drawn(study, result):
    exhibits = {each.title: each for each in study.model.exhibits(StudyAnalyses(study))}
    infections = result["events"].sel(event="HIV infection").sum(["time", "stratum"]).to_series()
    averted = infections["no programme"] - infections["as run"]
    table = exhibits["Infections averted"].table.set_index(["Period", "Strategy"])
    assert table.loc[("to 2010", "as run"), "HIV"] == pytest.approx(averted)
    assert table.loc[("to 2010", "as run"), "HIV with secondary"] == pytest.approx(
        1.44089 * averted, rel=1e-5
    )
    sweep = exhibits["If other outlets supplied more or less"]
    curve = sweep.table.query("Virus == 'HIV' and Equation == 'as published'").set_index(sweep.x)[sweep.y]
    assert curve[15] == pytest.approx(averted, rel=1e-4)
    assert curve.is_monotonic_decreasing
    for exhibit in exhibits.values():
        if exhibit.kind != "table":
            draw_exhibit(exhibit, Figure())


def test_exhibits_say_why_there_are_no_correlations(study):
    influence = static_exhibits(StudyAnalyses(study.without_uncertainty()), 1, 1)[-1]
    assert influence.table.empty
    assert "must vary" in influence.caption
