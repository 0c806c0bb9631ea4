"""A study of a bundled model caches its fitted draws, and gives from them what a fresh study would."""

import copy
import dataclasses
import pickle
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hcvecon as hv
from hcvecon import declare as d
from hcvecon.simulation import fit
from hcvecon.study.study import copy_for_job


def declare(setting):
    model = d.Compartments(["well", "ill"])
    model.flow("infection", "well", "ill", d.parameter("onset"))
    model.flow("recovery", "ill", "well", d.parameter("recovery") + d.lever("cure"))
    model.output("prevalence", d.people(stage="ill") / d.people(), "share", "share ill")
    return model


def start(model, setting, draws, levers):
    return d.Start(draws, model.state(draws.size, ("well", 900), ("ill", 100)), 2000)


def survey(value):
    return pd.DataFrame([{"outcome": "prevalence", "year": 2003, "value": value, "sample_size": 500}])


@pytest.fixture
def study():
    levers = {"cure": d.Lever("per year", most=2, step=0.1)}
    model = d.CompartmentalModel(
        name="toy", declare=declare, start=start, valuation=lambda setting: [], levers=levers, block=4
    )
    vars(model)["bundled"] = True  # it stands in for the national model, which is slow to fit
    rows = [
        d.Parameter("onset", 0.1, "per year", d.Distribution("gamma", sd=0.05), source="A", status="fitted"),
        d.Parameter("recovery", 0.2, "per year", d.Distribution("gamma", sd=0.02), source="A"),
    ]
    calendar = {"burn_in_year": 2000, "start_year": 2005, "horizon": 2007}
    return d.make_study(model, rows, calendar=calendar, strategies={"none": {}}).with_observations(
        survey(0.2)
    )


@pytest.fixture
def fitted(monkeypatch):
    """The numbers of the draws that have been fitted."""
    numbers, begin = [], fit.begin

    def counting(study, some, seed):
        numbers.extend(() if some is None else some.tolist())
        return begin(study, some, seed)

    monkeypatch.setattr(fit, "begin", counting)
    return numbers


def test_each_draw_is_fitted_once_for_runs_searches_and_plans(study, fitted):
    hv.simulate(study, draws=2)
    starts = fit.fitted_starts(copy_for_job(study), np.arange(5), 1, 3)
    what_if = hv.simulate(study, {"cure": {"cure": 0.5}}, draws=6, times=[2001, 2006])
    hv.reach_target(study, hv.Target("prevalence", fall=0.2), lever="cure", draws=6)
    assert sorted(fitted) == list(range(6))
    afresh = hv.simulate(copy.copy(study), {"cure": {"cure": 0.5}}, draws=6, times=[2001, 2006])
    assert len(fitted) == 12
    xr.testing.assert_identical(what_if, afresh)
    onsets = np.concatenate([each.draws["onset"] for each in starts])
    assert onsets.tolist() == afresh["parameters"].sel(parameter="onset").values[:5].tolist()


def test_nothing_cached_serves_another_seed_or_study(study):
    def onsets(study, seed=1):
        return tuple(hv.simulate(study, draws=2, seed=seed)["parameters"].values[:, 0])

    rows = {**study.rows, "recovery": study.rows["recovery"].fixed_at(0.4)}
    found = [onsets(study), onsets(study, 2), onsets(study.replace(recovery=0.3))]
    found += [onsets(study.with_observations(survey(0.3))), onsets(dataclasses.replace(study, rows=rows))]
    study.tables["observations"].loc[0, "value"] = 0.25
    assert len({*found, onsets(study)}) == 6


def test_changing_a_result_leaves_the_cached_draws_alone(study):
    first = hv.simulate(study)
    before = first.copy(deep=True)
    for variable in first.data_vars.values():
        variable.values[...] = 0
    xr.testing.assert_identical(hv.simulate(study), before)


def test_they_stay_within_their_bound_and_out_of_pickles(study, fitted, monkeypatch):
    hv.simulate(study, draws=4)
    cache = fit._cache_of(copy_for_job(study))
    monkeypatch.setattr(fit, "MOST_BYTES", 1.5 * sum(cache.sizes.values()))
    for _ in range(2):
        hv.simulate(study, draws=8, seed=2)
    assert len(fitted) == 4 + 8 + 4
    assert sum(cache.sizes.values()) <= fit.MOST_BYTES
    for each in (study, copy_for_job(study)):
        assert copy_for_job(pickle.loads(cloudpickle.dumps(each))).local_cache == {}


def test_threads_that_share_a_study_agree(study):
    alone = hv.simulate(copy.copy(study), draws=6)
    with ThreadPoolExecutor(3) as pool:
        for result in pool.map(lambda draws: hv.simulate(study, draws=draws), [3, 6, 5]):
            draws = result.sizes["draw"]
            xr.testing.assert_identical(result, alone.isel(draw=slice(draws)))
