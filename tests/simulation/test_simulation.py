import dask
import distributed
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hcvecon as hv
from hcvecon.simulation.blocks import map_blocks

ONE = {"pwid": {"courses": 4725}}


def test_the_layout_of_a_result(point):
    assert (
        point["population"].dims
        == point["person_years"].dims
        == ("strategy", "draw", "time", "stratum", "stage")
    )
    assert point["events"].dims == ("strategy", "draw", "time", "stratum", "event")
    assert point["parameters"].dims == ("draw", "parameter")
    assert dict(point["population"].sizes) == {
        "strategy": 5,
        "draw": 1,
        "time": 16,
        "stratum": 36,
        "stage": 20,
    }
    assert point["population"].groupby("age").sum().sizes["age"] == 9
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in point.data_vars.values())
    assert not point["person_years"].isel(time=0).any()


@pytest.mark.parametrize("by", [[], ["age"], ["injecting", "treatment"]])
def test_by_sums_over_other_strata_and_changes_no_cost(australia, by):
    whole, some = hv.simulate(australia, ONE), hv.simulate(australia, ONE, by=by)
    assert {"injecting", "treatment", "age"} & set(some.coords) == set(by)
    for name in ("population", "events"):
        xr.testing.assert_allclose(some[name].sum("stratum"), whole[name].sum("stratum"), rtol=1e-10)
    xr.testing.assert_allclose(hv.evaluate(some), hv.evaluate(whole), rtol=1e-10)


def test_a_strategy_never_changes_what_came_before(australia):
    early, late = hv.Schedule({2000: 9000}, "step"), hv.Schedule({2020: 9000}, "step")
    strategies = {
        "none": {},
        "now": {"courses": 9000},
        "early": {"courses": early},
        "late": {"courses": late},
    }
    none, now, early, late = hv.simulate(australia, strategies, by=[])["prevalence"].values[:, 0]
    assert np.array_equal(now, early)
    assert now[0] == none[0]
    assert late[:6] == pytest.approx(none[:6], rel=1e-12)
    assert late[6] < none[6]


@pytest.mark.slow
def test_the_first_100_of_1000_draws_are_those_of_a_100_draw_run(australia):
    few, many = (hv.simulate(australia, ONE, draws=draws, by=[]) for draws in (100, 1000))
    xr.testing.assert_allclose(many.isel(draw=slice(100)), few, rtol=1e-10, atol=0)
    assert len(np.unique(many["incidence"].isel(time=-1))) == 1000


@pytest.mark.slow
def test_one_seed_gives_the_same_numbers_on_any_scheduler(australia, cluster):
    def work():
        need = hv.reach_target(australia, "incidence", draws=australia.model.block + 2, seed=2)
        return hv.simulate(australia, ONE, draws=australia.model.block + 2, seed=2, by=[]).assign(
            need=need["courses"]
        )

    with dask.config.set(scheduler="threads", num_workers=1):
        one = work()
    with dask.config.set(scheduler="threads", num_workers=2):
        two = work()
    with cluster.get_client() as client:
        with distributed.get_task_stream(client) as tasks:
            spread = work()
        lazy = hv.simulate(australia, ONE, draws=australia.model.block + 2, seed=2, by=[], lazy=True)[
            "incidence"
        ].compute()
    assert len(tasks.data) >= 4
    for other in (two, spread):
        xr.testing.assert_allclose(other, one, rtol=1e-10, atol=0)
    xr.testing.assert_allclose(lazy, one["incidence"], rtol=1e-10, atol=0)


@pytest.mark.slow
def test_a_lazy_result_stays_lazy_through_valuation(australia, psa):
    lazy = hv.simulate(australia, draws=40, seed=3, by=["injecting"], lazy=True)
    outcomes = hv.evaluate(lazy)
    assert dask.is_dask_collection(outcomes["cost"])
    xr.testing.assert_allclose(outcomes.compute(), hv.evaluate(psa), rtol=1e-12)


def test_replace_gives_a_new_study_and_fixes_the_value(australia):
    values = hv.simulate(australia.replace(clearance=0.4), ONE, draws=3, by=[])["parameters"]
    before = hv.simulate(australia, ONE, draws=3, by=[])["parameters"]
    assert values.sel(parameter="clearance").values.tolist() == [0.4] * 3
    assert before.sel(parameter="clearance").std() > 0
    xr.testing.assert_equal(values.sel(parameter="f4_to_dc"), before.sel(parameter="f4_to_dc"))


def test_draws_from_a_table_and_correlations(australia):
    cure = np.linspace(0.8, 0.99, 60)
    study = australia.with_draws(pd.DataFrame({"svr": cure})).correlate("f4_to_dc", "f4_to_hcc", 0.9)
    values = hv.simulate(study, ONE, draws=60, by=[])["parameters"].to_pandas()
    assert np.array_equal(values["svr"], cure)
    assert values["f4_to_dc"].corr(values["f4_to_hcc"], "spearman") > 0.8
    with pytest.raises(hv.InputError, match="table of draws has 60"):
        hv.simulate(study, draws=61)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda s: hv.load_study("austrlia"), "Did you mean 'australia'"),
        (lambda s: s.replace(svrr=0.9), "Did you mean 'svr'"),
        (lambda s: s.replace(svr=1.2), r"svr .* from 0 to 1, not 1\.2"),
        (lambda s: s.replace(svr="high"), "finite number"),
        (lambda s: s.replace(f4_to_dc=1), "below 1"),
        (lambda s: s.replace(scaling="conservng"), "Did you mean 'conserving'"),
        (lambda s: s.replace(courses=5), "is a lever"),
        (lambda s: s.replace(horizon=50), "calendar year"),
        (lambda s: s.replace(horizon=2500), "at most 150 years"),
        (lambda s: s.replace(discount=3), "discount"),
        (lambda s: s.replace(courses_given=hv.Schedule({2016: 5}, "step")), "Set start_year after"),
        (lambda s: s.with_draws({"svr": [0.9, 1.5]}), "Draw 1 of svr"),
        (lambda s: s.correlate("svr", "clearance", 0.5), "svr has no distribution"),
        (lambda s: hv.simulate(s, {"a": {"courses": -1}}), "'a': courses must be 0 or more"),
        (lambda s: hv.simulate(s, {"a": {"courses": hv.Schedule({2020: -1}, "step")}}), "0 or more"),
        (lambda s: hv.simulate(s, {"a": {"course": 1}}), "Did you mean 'courses'"),
        (lambda s: hv.simulate(s, {"courses": 1}), "mapping from lever"),
        (lambda s: hv.simulate(s, by=["ages"]), "Did you mean 'age'"),
        (lambda s: hv.simulate(s, draws=0), "draws must be a whole number"),
        (lambda s: hv.simulate(s, draws=10**7), "to 1,000,000"),
        (lambda s: hv.simulate(s.replace(horizon=2150), ONE, draws=10**6), r"GB .*lazy=True"),
        (lambda s: hv.simulate(s, draws=2, seed=-1), "seed"),
        (lambda s: hv.simulate(s, times=[1900]), "from the model's first"),
        (lambda s: hv.simulate("australia"), "load_study"),
    ],
)
def test_bad_input_is_named(australia, ask, message):
    with pytest.raises(hv.InputError, match=message):
        ask(australia)


def test_blocks_start_in_their_order():
    # Out of order, each would wait on disk for those before it, and then be read again.
    started = []
    with dask.config.set(scheduler="synchronous"):
        map_blocks(started.append, list(range(12)), "")
    assert started == list(range(12))
