"""What format 2 wrote opens whole, and gives the numbers that it gave then."""

import json
from pathlib import Path

import pytest
import xarray as xr

import hcvecon as hv

# A folder from `hcvecon new --country`, filled with made-up figures; the same as a workbook; and the archive
# of its run with two draws. Never write any of them again.
FORMAT_2 = Path(__file__).parents[1] / "format-2"


@pytest.fixture(scope="module")
def archive():
    return hv.load(FORMAT_2 / "country.nc")


@pytest.mark.slow
@pytest.mark.parametrize("source", ["country", "country.xlsx", "country.nc"])
def test_a_fitted_study_gives_its_old_fit_and_forecast(source, archive):
    study = hv.load_study(FORMAT_2 / source)
    assert [bool(each.plan) for each in study.design.strategies.values()] == [False, True, True]
    result, old = hv.simulate(study, {"as now": {}}, draws=2, by=[]), archive.sel(strategy=["as now"])
    for name in ("fitted_values", "infected", "incidence"):
        xr.testing.assert_allclose(result[name], old[name], rtol=1e-3)
    xr.testing.assert_allclose(hv.evaluate(result)["daly"], old["daly"], rtol=1e-3)


@pytest.mark.slow
def test_an_archive_keeps_its_costs_plans_and_one_way_analysis(archive, tmp_path):
    assert archive.attrs["hcvecon_format"] == 2
    for name in ("cost", "daly"):
        xr.testing.assert_allclose(hv.evaluate(archive)[name], archive[name], rtol=1e-10)
    assert json.loads(archive.attrs["plans"])["plan for the targets"]["reached"] is False
    report = hv.write_report(FORMAT_2 / "country.nc", tmp_path)
    assert "“Plan for the targets” comes nearest" in " ".join(report.summary.split())
    assert (tmp_path / "tables" / "one_way.csv").exists()
