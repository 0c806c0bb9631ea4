"""What format 3 wrote opens whole, and gives the numbers that it gave then."""

import json
from pathlib import Path

import pytest
import xarray as xr

import hcvecon as hv

# A folder from `hcvecon new --country`, filled with made-up figures; the same as a workbook; and the archive
# of two draws of its strategies. Never write any of them again.
FORMAT_3 = Path(__file__).parents[1] / "format-3"


@pytest.fixture(scope="module")
def archive():
    return hv.load(FORMAT_3 / "country.nc")


@pytest.mark.slow
@pytest.mark.parametrize("source", ["country", "country.xlsx", "country.nc"])
def test_a_fitted_study_gives_its_old_fit_and_forecast(source, archive):
    study = hv.load_study(FORMAT_3 / source)
    assert [x.plan and x.plan.scale_up for x in study.design.strategies.values()] == [None, 3, 3, 3]
    assert study.observations["survey_error"].max() == 0.1
    result, old = hv.simulate(study, {"as now": {}}, draws=2, by=[]), archive.sel(strategy=["as now"])
    for name in ("fitted_values", "infected", "incidence", "diagnoses"):
        xr.testing.assert_allclose(result[name], old[name], rtol=1e-3)
    xr.testing.assert_allclose(hv.evaluate(result)["daly"], old["daly"], rtol=1e-3)


def test_an_archive_keeps_its_costs_and_its_plans_in_stages(archive):
    assert archive.attrs["hcvecon_format"] == 3
    for name in ("cost", "daly"):
        xr.testing.assert_allclose(hv.evaluate(archive)[name], archive[name], rtol=1e-10)
    assert json.loads(archive.attrs["plans"])["best value"]["scale_up"] == 3
    plan, usual = (hv.yearly_plan(archive, name)["courses"].sum() for name in ("best value", "as now"))
    assert plan > usual > 0
