from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import netCDF4
import pytest
import xarray as xr

import hcvecon as hv

FORMAT_1 = Path(__file__).parents[1] / "format-1"


def test_a_result_comes_back_whole_and_can_be_valued_and_run_alone(psa, tmp_path):
    hv.save(psa, tmp_path / "psa.nc")
    loaded = hv.load(tmp_path / "psa.nc")
    xr.testing.assert_equal(loaded, psa)
    assert (loaded.attrs["hcvecon_format"], loaded.attrs["seed"]) == (3, 3)
    assert (tmp_path / "psa.nc").stat().st_size < 0.9 * psa.nbytes
    xr.testing.assert_equal(hv.evaluate(loaded, 0.05), hv.evaluate(psa, 0.05))
    again = hv.simulate(
        hv.load_study(tmp_path / "psa.nc"), draws=2, seed=loaded.attrs["seed"], by=["injecting"]
    )
    xr.testing.assert_equal(again, psa.isel(draw=[0, 1]))
    hv.save(loaded, tmp_path / "psa.nc")


def test_changes_to_a_study_travel_with_its_results(australia, tmp_path):
    study = australia.replace(
        svr=0.8, start_year=2020, courses_given=hv.Schedule({2017: 900}, "step"), currency="€"
    )
    study = study.with_draws({"relapse": [0.01, 0.05]}).correlate("f4_to_dc", "clearance", 0.3)
    result = hv.simulate(study, {"a/b": {"courses": hv.Schedule({2022: 50}, "step")}}, draws=2, by=[])
    hv.save(result, tmp_path / "r.nc")
    xr.testing.assert_equal(hv.simulate(hv.load_study(tmp_path / "r.nc"), draws=2, by=[]), result)


def test_searches_outcomes_and_lazy_results_can_be_saved(australia, psa, tmp_path):
    lazy = hv.simulate(australia, {"none": {}}, draws=2, by=[], lazy=True)
    for result in (hv.reach_target(australia, "incidence"), hv.evaluate(psa), lazy):
        hv.save(result, tmp_path / "it.nc")
        xr.testing.assert_equal(hv.load(tmp_path / "it.nc"), result.compute())


def test_labels_survive_loading_joining_and_saving(psa, tmp_path):
    outcomes = hv.evaluate(psa).drop_vars("parameters")
    hv.save(outcomes, tmp_path / "a.nc")
    longer = outcomes.isel(strategy=[0]).assign_coords(
        strategy=["a far longer name than any of the others, größer"]
    )
    joined = xr.concat([hv.load(tmp_path / "a.nc"), longer], "strategy")
    hv.save(joined, tmp_path / "b.nc")
    assert hv.load(tmp_path / "b.nc")["strategy"].values.tolist() == joined["strategy"].values.tolist()


def test_threads_can_save_at_once(psa, tmp_path):
    outcomes = hv.evaluate(psa)

    def round_trip(i):
        hv.save(outcomes, tmp_path / f"{i}.nc")
        return hv.load(tmp_path / f"{i}.nc").equals(outcomes)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(round_trip, range(8)))


def test_a_failed_write_leaves_the_old_file_whole(point, tmp_path):
    hv.save(point, tmp_path / "r.nc")
    before = (tmp_path / "r.nc").read_bytes()
    with pytest.raises(hv.InputError, match="netCDF cannot hold"):
        hv.save(point.assign_attrs(bad={"a": 1}), tmp_path / "r.nc")
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("r.nc", before)]


def test_damaged_foreign_and_newer_files_are_explained(psa, tmp_path):
    path = tmp_path / "r.nc"
    hv.save(psa, path)
    whole = path.read_bytes()
    half = len(whole) // 2
    for contents in (
        whole[:half],
        whole[:-1],
        b"",
        b"draw,cost\n",
        whole[:half] + bytes(500) + whole[half + 500 :],
    ):
        path.write_bytes(contents)
        with pytest.raises(hv.InputError, match=r"r\.nc is .*damaged"):
            hv.load(path)
    xr.Dataset({"rain": ("day", [1.0])}).to_netcdf(tmp_path / "foreign.nc")
    with pytest.raises(hv.InputError, match="hcvecon did not write it"):
        hv.load(tmp_path / "foreign.nc")
    (tmp_path / "new.nc").write_bytes(whole)
    with netCDF4.Dataset(tmp_path / "new.nc", "a") as file:
        file.hcvecon_format = 4
    with pytest.raises(hv.InputError, match=r"format 4.*Upgrade"):
        hv.load(tmp_path / "new.nc")
    with pytest.raises(hv.InputError, match="not a file"):
        hv.load(tmp_path / "absent.nc")


# The files in format-1/ are as format 1 wrote them. Never write them again: every version must open them.


def test_a_format_1_archive_opens_whole(tmp_path):

    archive = hv.load(FORMAT_1 / "psa.nc")
    assert dict(archive["population"].sizes) == {
        "strategy": 3,
        "draw": 3,
        "time": 5,
        "stratum": 2,
        "stage": 20,
    }
    for name in ("cost", "qaly"):
        xr.testing.assert_allclose(hv.evaluate(archive)[name], archive[name], rtol=1e-10)
    report = hv.write_report(FORMAT_1 / "psa.nc", tmp_path, overwrite=False)
    assert {"needed", "icer_point_estimate", "one_way"} <= {
        path.stem for path in report.path.parent.glob("tables/*")
    }


@pytest.mark.parametrize("source", ["study", "study.xlsx", "psa.nc"])
def test_a_format_1_study_gives_the_numbers_in_its_archive(source):
    archive = hv.load(FORMAT_1 / "psa.nc")
    result = hv.simulate(hv.load_study(FORMAT_1 / source), draws=3, by=["injecting"])
    result = result.sel(parameter=archive["parameter"])
    for name in ("incidence", "liver_deaths", "parameters"):
        xr.testing.assert_allclose(result[name], archive[name], rtol=1e-3)
