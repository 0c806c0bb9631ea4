"""A report on a selection says which part it is on, and passes off nothing of the whole as the part's."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hcvecon as hv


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


@pytest.mark.slow
@pytest.mark.parametrize(
    "selection", [{"stratum": [2, 3]}, {"time": slice(4)}, {"strategy": [1]}, {"draw": 0}]
)
def test_a_part_of_a_national_result_is_reported(georgia, selection, tmp_path):
    strategies = {"as now": {}, "more": {"courses": 9000, "screening_older": 200_000}}
    result = hv.simulate(georgia, strategies, draws=2, by=["age"]).isel(selection)
    assert "part of a result" in " ".join(hv.write_report(result, tmp_path).summary.split())
