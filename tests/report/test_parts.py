"""A report on a selection says which part it is on, and passes off nothing of the whole as the part's."""

import docx
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hcvecon as hv
from hcvecon import declare as d


@pytest.fixture(scope="module")
def psa_nc(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    hv.run_study("australia", folder, draws=4, quick=True)
    return hv.load(folder / "psa.nc")


def report_on(source, folder):
    """The words of its summary, and the names of its tables. Its mean costs must be those of the source."""
    words = " ".join(hv.write_report(source, folder).summary.split())
    tables = {path.stem: path for path in folder.glob("tables/*.csv")}
    outcomes = hv.evaluate(source) if "person_years" in source else source
    shown = pd.read_csv(tables["icer"], index_col=0, encoding="utf-8-sig").iloc[:, 0]
    np.testing.assert_allclose(shown, outcomes["cost"].mean("draw").to_series()[shown.index], rtol=1e-9)
    return words, set(tables)


def test_a_whole_result_is_not_called_a_part(psa_nc, tmp_path):
    words, tables = report_on(psa_nc, tmp_path)
    assert "part of a result" not in words and {"needed", "target_years"} <= tables


def test_strata_have_none_of_the_whole_populations_targets(psa_nc, tmp_path):
    words, tables = report_on(psa_nc.sel(stratum="former"), tmp_path)
    assert "part of a result" in words and "“former”" in words and "Chance" not in words
    assert not {"needed", "target_years"} & tables


def test_early_years_draws_and_strategies_are_named(psa_nc, tmp_path):
    words, tables = report_on(psa_nc.sel(time=slice(None, 2020)).isel(draw=[0, 3], strategy=[0, 2]), tmp_path)
    assert "from 2015 to 2020" in words and "2 of the PSA draws" in words and "needed" not in tables


def test_outcomes_remember_their_part(psa_nc, tmp_path):
    late = psa_nc.sel(stratum=["current"], time=slice(2021, None))
    with pytest.raises(hv.InputError, match=r"hv\.evaluate"):
        hv.write_report(late, tmp_path)
    words, _ = report_on(hv.evaluate(late), tmp_path)
    assert "“current”" in words and "from 2020 to 2030" in words


def test_strategies_whose_names_were_swapped_do_not_get_each_others_levers(psa_nc, tmp_path):
    first, *middle, last = psa_nc["strategy"].values.tolist()
    report_on(psa_nc.assign_coords(strategy=[last, *middle, first]), tmp_path)
    assert pd.read_csv(tmp_path / "tables" / "strategies.csv").iloc[:, 0].tolist() == middle


def test_runs_with_other_inputs_are_not_reported_as_one_study(australia, tmp_path):
    runs = [
        hv.simulate(australia.replace(svr=x), {f"cures {x}": {"courses": 900}}, by=[]) for x in (0.8, 0.9)
    ]
    joined = xr.concat(runs, "strategy", data_vars="all")
    with pytest.raises(hv.InputError, match="other inputs"):
        hv.write_report(joined, tmp_path)
    report_on(hv.evaluate(joined)[["cost", "qaly"]], tmp_path)


def test_a_result_with_one_search_selected_is_still_reported(psa_nc, tmp_path):
    assert "needed" not in report_on(psa_nc.isel(target=0), tmp_path)[1]
    with pytest.raises(hv.InputError, match="population"):
        hv.write_report(psa_nc.drop_vars("population"), tmp_path, overwrite=True)


def test_parts_of_an_analysis_are_plotted(psa_nc):
    impact, name = hv.budget_impact(psa_nc), psa_nc["strategy"].values[-1]
    right = impact.sel(strategy=name).sum("category").mean("draw")
    for part in (impact.sel(strategy=name), impact.mean("draw"), impact.sum("category")):
        np.testing.assert_allclose(hv.plot.budget(part).lines[0].get_ydata(), right)
    icers = hv.icer_by_horizon(psa_nc).sel(strategy=name)
    np.testing.assert_allclose(hv.plot.horizons(icers).lines[0].get_ydata(), icers["icer"])
    lazy, eager = (hv.plot.trajectories(x, "incidence").lines for x in (psa_nc.chunk(draw=2), psa_nc))
    assert [list(x.get_ydata()) for x in lazy] == [list(x.get_ydata()) for x in eager]
    plt.close("all")


def test_a_cohorts_contradictory_input_is_among_the_briefs_limitations(tmp_path):
    model = d.MarkovModel(
        name="m",
        states=["alive", "dead"],
        start={"alive": 1},
        transitions=lambda v, cycle: {("alive", "dead"): 0.5},
        valuation=lambda setting: [d.Utility("u")],
    )
    rows = [d.Parameter("u", 0.8, "utility", source="made up")]
    result = hv.simulate(d.make_study(model, rows, calendar={"start_year": 0, "horizon": 5}), {"all": {}})
    hv.write_report(result, tmp_path)
    assert any("'dead'" in each.text for each in docx.Document(tmp_path / "brief.docx").paragraphs)


@pytest.mark.slow
@pytest.mark.parametrize(
    "selection", [{"stratum": [2, 3]}, {"time": slice(4)}, {"strategy": [1]}, {"draw": 1}]
)
def test_a_part_of_a_national_result_is_reported(georgia, selection, tmp_path):
    strategies = {"as now": {}, "more": {"courses": 9000, "screening_older": 200_000}}
    result = hv.simulate(georgia, strategies, draws=2, by=["age"]).isel(selection)
    assert "part of a result" in " ".join(hv.write_report(result, tmp_path).summary.split())
