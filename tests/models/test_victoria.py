"""The Victorian model against its reference, its equations written out again, and the docs' copy of it."""

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp
from test_docs import ROOT, examples

import hcvecon as hv
from hcvecon.analysis.validation import StudyAnalyses

PAGE = ROOT / "docs" / "own-model.md"


@pytest.fixture(scope="module")
def victoria():
    return hv.load_study("victoria")


def test_matches_the_reference():
    table = hv.validate("victoria")
    assert table["ours"][0] == pytest.approx(0.21916, abs=1e-5)
    assert table["ours"][1:].tolist() == pytest.approx([6.5, 15.4, 21.3, 30.0, 51.1, 74.3], abs=0.2)
    assert set(table["verdict"]) <= {"agrees", "known difference"}


def test_every_draw_starts_at_its_target_and_stays_there(victoria):
    result = hv.simulate(victoria, {"baseline": {}}, draws=50).isel(strategy=0, stratum=0)
    target = result["parameters"].sel(parameter="target_prevalence")
    assert abs(result["prevalence"] - target).max() < 1e-6
    assert abs(result["population"] - result["population"].isel(time=0)).max() < 1e-5
    np.testing.assert_allclose(result["population"].sum("stage"), 1000)


def test_untreated_infection_rate_has_its_closed_form(victoria):
    result = hv.simulate(victoria.replace(baseline_courses=0, target_prevalence=0.02))
    expected = (1 / 14 + 0.0083) / (1 - 0.26) / (1 - 0.02)
    assert result["parameters"].sel(parameter="infection_rate").item() == pytest.approx(expected, rel=1e-6)


def test_immunity_follows_the_published_equations(victoria):
    study = victoria.replace(immune_after_clearance=0.3, immune_after_cure=0.4)
    result = hv.simulate(study, {"more": {"courses": 40}}).squeeze()
    rate = result["parameters"].sel(parameter="infection_rate").item()
    leaving, ending = 1 / 14 + 0.0083, 52 / 37.44

    def slopes(_, state, courses):
        susceptible, infected, failed, treated, _immune = state
        exposed, starts = rate * (infected + failed) / state.sum() * susceptible, min(courses, infected)
        cured = ending * 0.604 * treated
        gains = [
            1000 * leaving - exposed * (0.74 + 0.26 * 0.3) + 0.6 * cured,
            0.74 * exposed - starts,
            ending * treated - cured,
            starts - ending * treated,
            0.26 * 0.3 * exposed + 0.4 * cured,
        ]
        return gains - leaving * state

    people = result["population"].values
    np.testing.assert_allclose(slopes(0, people[0], 1), 0, atol=1e-6)
    by_hand = solve_ivp(slopes, (0, 30), people[0], args=(40,), rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(people[-1], by_hand.y[:, -1], rtol=2e-3)


def test_the_figure_passes_through_the_table(victoria):
    (figure,) = victoria.model.exhibits(StudyAnalyses(victoria))
    grid = figure.table.pivot(index=figure.y, columns=figure.x, values=figure.series)
    assert grid.loc[14, [5, 10, 25, 40]].tolist() == pytest.approx([6.5, 15.4, 51.1, 74.3], abs=0.2)
    assert (grid.diff(axis=1).iloc[:, 1:] > 0).all(axis=None)


@pytest.mark.parametrize("target", [0, 1])
def test_an_impossible_prevalence_is_refused(victoria, target):
    with pytest.raises(hv.InputError, match="target_prevalence"):
        hv.simulate(victoria.replace(target_prevalence=target))


@pytest.mark.slow
def test_the_docs_model_gives_the_bundled_numbers(victoria, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = {}
    exec("\n".join(example[2] for example in examples(PAGE)), page)
    bundled = hv.simulate(victoria, {"baseline": {}, "25 courses": {"courses": 25}}, draws=200, seed=1)
    for name in ("population", "events", "prevalence", "incidence"):
        np.testing.assert_allclose(page["psa"][name], bundled[name], rtol=1e-9)
    xr.testing.assert_allclose(page["outcomes"][["cost", "qaly"]], hv.evaluate(bundled)[["cost", "qaly"]])
    need = hv.reach_target(victoria, "prevalence", draws=200, seed=1)
    np.testing.assert_array_equal(page["need"]["courses"], need["courses"])
