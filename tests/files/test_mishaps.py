"""Files of other programs, paths that netCDF cannot open, and a disk that fails."""

import gzip
import json
import math
import os
import tempfile

import netCDF4
import numba
import pandas as pd
import pytest
import xarray as xr

import hcvecon as hv
from hcvecon.analysis.evaluation import RunFindings
from hcvecon.engine.compiling import kernel
from hcvecon.files.output import archive
from hcvecon.files.studies import new_study


@pytest.mark.parametrize(
    ("name", "contents"),
    [
        ("psa.rds", gzip.compress(b"X\n\x00\x00\x00\x03", mtime=0)),
        ("psa.RData", b"RDX3\nX\n\x00\x00\x00\x03\xe9"),
        ("psa.csv", b"<stata_dta><header><release>118\xff"),
        ("psa.dta", b"r\x02\x01\x00\x03\x00\xe9\x81"),
        ("psa.sav", b"$FL2@(#) IBM SPSS\x81"),
    ],
)
def test_another_programs_file_is_to_be_saved_as_csv(tmp_path, name, contents):
    (tmp_path / name).write_bytes(contents)
    with pytest.raises(hv.InputError, match="Save the table as CSV") as refusal:
        hv.read_psa(tmp_path / name)
    assert "encoding" not in str(refusal.value)


@pytest.mark.parametrize("refused", [[], ["symlink"], ["symlink", "link"]], ids=["link", "hard link", "copy"])
def test_an_archive_in_a_folder_with_accents(tmp_path, monkeypatch, refused):
    """Windows is only simulated: its netCDF4 refuses such paths, and it may refuse links."""

    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    real = netCDF4.Dataset

    class OnWindows(type):
        """Not a subclass of Dataset, since collecting one as garbage crashes."""

        def __call__(cls, path, *arguments, **options):
            return real(path, *arguments, **options) if str(path).isascii() else refuse()

        def __instancecheck__(cls, other):
            return isinstance(other, real)

    home, public = tmp_path / "José", tmp_path / "Public"
    home.mkdir()
    public.mkdir()
    monkeypatch.setattr(netCDF4, "Dataset", OnWindows("Dataset", (), {}))
    monkeypatch.setattr(tempfile, "tempdir", str(home))
    monkeypatch.setenv("PUBLIC", str(public))
    for name in refused:
        monkeypatch.setattr(os, name, refuse)
    result = xr.Dataset({"cost": ("draw", [1.0, 2.0, 3.0])}, {"draw": [0, 1, 2]})
    with archive.write_archive(home / "psa.nc", draws=3) as write:
        write(result.isel(draw=[0]))
        write(result.isel(draw=[1, 2]))
    archive.annotate(home / "psa.nc", findings="{}")
    loaded = hv.load(home / "psa.nc")
    assert (loaded.equals(result), loaded.attrs["findings"]) == (True, "{}")
    assert [each.name for each in (*home.iterdir(), *public.iterdir())] == ["psa.nc"]


def doubled(x):
    return 2 * x


@pytest.mark.parametrize("damage", ["index cut short", "code cut short", "code altered"])
def test_a_damaged_cache_is_rebuilt(tmp_path, monkeypatch, damage):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def compilations():
        doubled.__qualname__ = "doubled"
        compiled = kernel(doubled)
        assert compiled(21) == 42
        return len(compiled.stats.cache_misses)

    assert [compilations(), compilations()] == [1, 0]
    (path,) = tmp_path.rglob("*.nbi" if "index" in damage else "*.nbc")
    whole = path.read_bytes()
    path.write_bytes(whole[:500] + bytes(200) + whole[700:] if "altered" in damage else whole[:60])
    assert [compilations(), compilations()] == [1, 0]


@pytest.mark.parametrize("existing", [False, True])
def test_a_new_study_that_fails_leaves_nothing_behind(tmp_path, monkeypatch, existing):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(new_study, "write_csv", full_disk)
    with pytest.raises(OSError, match="No space"):
        new_study.write_study(tmp_path if existing else tmp_path / "a" / "b", "victoria", False)
    assert list(tmp_path.iterdir()) == []


def require_valid_json(attrs):
    texts = [text for text in attrs.values() if isinstance(text, str) and text.startswith(("{", "["))]
    assert len(texts) > 3
    for text in texts:
        json.loads(text, parse_constant=pytest.fail)


def test_the_attributes_of_a_fitted_result_are_valid_json(georgia, tmp_path):
    hv.save(hv.simulate(georgia, {"as now": {}}, by=[], times=[2030]), tmp_path / "saved.nc")
    require_valid_json(hv.load(tmp_path / "saved.nc").attrs)
    assert hv.load_study(tmp_path / "saved.nc").observations.equals(georgia.observations)


def test_what_a_run_could_not_find_comes_back_as_nan():
    table = pd.DataFrame({"cost": [math.nan], "icer": [math.inf]})
    point, why = xr.Dataset({"needed": ("target", [math.nan])}), {"both": {"earliest_year": math.nan}}
    text = RunFindings(point, table, out_of_reach=why).as_text()
    json.loads(text, parse_constant=pytest.fail)
    saved = RunFindings.from_text(text)
    assert saved.point.equals(point) and saved.one_way.equals(table)
    assert math.isnan(saved.out_of_reach["both"]["earliest_year"])


@pytest.mark.slow
def test_the_attributes_of_a_run_with_a_plan_out_of_reach_are_valid_json(georgia, tmp_path):
    hv.run_study(georgia.replace(horizon=2031), tmp_path, draws=2, quick=True)
    for name in ("psa.nc", "point.nc"):
        require_valid_json(hv.load(tmp_path / name).attrs)
