from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import hcvecon as hv
from hcvecon.fitting.roots import find_fewest
from hcvecon.simulation.fit import begin
from hcvecon.simulation.search import search, target_search_of, warm_start

SHARES = np.round(np.arange(11) / 10, 1)


def fall(result, outcome):
    return 1 - result[outcome].isel(time=-1) / result[outcome].isel(time=0)


@given(
    st.lists(st.integers(0, 3000), min_size=1, max_size=6),
    st.none() | st.floats(1, 5000),
    st.sampled_from([0.3, 1, 5]),
)
def test_fewest_is_exact_for_any_guess_and_shape(needs, guess, power):
    needs = np.array(needs, float)
    found = find_fewest(lambda n, i: needs[i] ** power - n**power, np.full(len(needs), 2500.0), guess)
    np.testing.assert_array_equal(found, np.where(needs <= 2500, needs, np.nan))


@pytest.mark.parametrize(
    ("target", "outcome", "goal"), [("incidence", "incidence", 0.8), ("mortality", "liver_deaths", 0.65)]
)
def test_the_answer_meets_the_target_and_one_course_fewer_does_not(australia, target, outcome, goal):
    need = hv.reach_target(australia, target, draws=20, seed=5)
    sizes = {
        name: {"courses": need["courses"] - less, "advanced_share": need["advanced_share"]}
        for name, less in [("found", 0), ("fewer", 1)]
    }
    falls = fall(hv.simulate(australia, sizes, draws=20, seed=5, by=[]), outcome)
    assert need["reached"].all()
    assert (falls.sel(strategy="found") >= goal).all()
    assert (falls.sel(strategy="fewer") < goal).all()
    assert need["fall"].values == pytest.approx(falls.sel(strategy="found").values, abs=1e-12)


def test_no_allocation_meets_both_targets_with_one_course_fewer(australia):
    need = hv.reach_target(australia, "both", draws=6)
    sizes = {"found": {"courses": need["courses"], "advanced_share": need["advanced_share"]}}
    sizes |= {str(share): {"courses": need["courses"] - 1, "advanced_share": share} for share in SHARES}
    result = hv.simulate(australia, sizes, draws=6, by=[])
    met = (fall(result, "incidence") >= 0.8) & (fall(result, "liver_deaths") >= 0.65)
    assert met.isel(strategy=0).all()
    assert not met.isel(strategy=slice(1, None)).any()


def test_a_target_of_ones_own_takes_the_best_allocation(australia):
    own = hv.reach_target(australia, hv.Target("liver_deaths", 2030, fall=0.65))
    assert (own["courses"].item(), own["advanced_share"].item()) == (
        hv.reach_target(australia, "mortality")["courses"].item(),
        1,
    )


def test_an_absolute_level_in_another_year(australia):
    courses = hv.reach_target(
        australia, hv.Target("prevalence", 2022.5, level=0.2), levers={"advanced_share": 0}
    )["courses"].item()
    sizes = {"found": {"courses": courses}, "fewer": {"courses": courses - 1}}
    found, fewer = hv.simulate(australia, sizes, times=[*range(2016, 2023), 2022.5], by=[])[
        "prevalence"
    ].values[:, 0, -1]
    assert found <= 0.2 < fewer


def test_the_absolute_who_targets(australia):
    need = hv.reach_target(australia, "absolute")
    sized = {"it": {name: need[name] for name in ("courses", "advanced_share")}}
    last = hv.simulate(australia, sized, by=["injecting"]).isel(strategy=0, draw=0, time=-1)
    injectors, infections = last["population"].sel(stratum="current").sum(), last["incidence"]
    ratios = [100 * infections / injectors / 2, infections / 240 / 5, last["liver_deaths"] / 240 / 2]
    assert 0.999 < max(ratios) <= 1


def test_a_target_already_met_needs_nothing(australia):
    assert hv.reach_target(australia, hv.Target("incidence", fall=0.01), draws=3)[
        "courses"
    ].values.tolist() == [0, 0, 0]


def test_a_target_out_of_reach_gives_the_best_fall(australia):
    need = hv.reach_target(australia, hv.Target("incidence", fall=0.99), levers={"advanced_share": 0})
    assert not need["reached"].item()
    assert np.isnan(need["courses"].item())
    everyone = fall(hv.simulate(australia, {"all": {"courses": 1e6}}, by=[]), "incidence").item()
    assert everyone - 1e-6 <= need["fall"].item() < 0.99


def test_intervals_count_draws_out_of_reach_as_beyond_the_top():
    amounts = np.arange(1.0, 101)
    need = xr.Dataset({"nearest": ("draw", amounts), "reached": ("draw", amounts > 4)})
    summary = hv.need_summary(need)
    assert summary[["lower", "median", "upper", "out_of_reach"]].tolist() == [7, 54, np.inf, 4]
    assert hv.needed_for(need, 0.95) == 99
    assert hv.chance_of_reaching(need, [4, 99, 1e9]).values.tolist() == [0, 0.95, 0.96]


def test_programmes_can_be_sized_in_every_draw(australia):
    result = hv.simulate(australia.replace(sizing="per draw"), draws=4, by=[])
    assert result["on_target"].all()
    assert fall(result, "liver_deaths").sel(strategy="mortality target").values == pytest.approx(
        0.65, abs=2e-4
    )


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda s: hv.reach_target(s, "incidense"), "Did you mean 'incidence'"),
        (lambda s: hv.reach_target(s, hv.Target("liver_death", fall=0.5)), "Did you mean 'liver_deaths'"),
        (lambda s: hv.reach_target(s, hv.Target("incidence", 2010, fall=0.5)), "after the programme's start"),
        (lambda s: hv.reach_target(s, "both", levers={"courses": 5}), "being searched"),
        (lambda s: hv.Target("incidence", fall=80), r"80% is 0\.8"),
        (lambda s: hv.Target("incidence"), "either a fall or a level"),
    ],
)
def test_bad_targets(australia, ask, message):
    with pytest.raises(hv.InputError, match=message):
        ask(australia)


def test_a_warm_start_finds_an_allocation_far_from_the_point_estimates(australia):
    # In these draws it is best to aim no courses at advanced disease, and let it have those left over.
    start, asked = begin(australia, np.array([540, 140, 1]), 1), target_search_of(australia, "both")
    point = begin(australia, None, 1)
    warm = search(australia, start, warm_start(australia, point, asked, search(australia, point, asked)))
    assert warm["advanced_share"].values.tolist()[:2] == [0, 0]
    assert warm["courses"].values.tolist() == search(australia, start, asked)["courses"].values.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("target", ["incidence", "mortality", "both"])
def test_aiming_with_rough_runs_changes_no_answer(australia, target):
    exact = replace(australia, model=replace(australia.model, rough={}))
    ours, theirs = (hv.reach_target(each, target, draws=32) for each in (australia, exact))
    assert australia.model.rough
    xr.testing.assert_equal(ours, theirs)
