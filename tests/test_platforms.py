"""Containers, network drives, Windows and later Pythons, each simulated here."""

import builtins
import errno
import io
import os
import pathlib
import shutil
import subprocess
import sys
import tomllib

import locket
import numba
import psutil
import pytest
from packaging.requirements import Requirement

import hcvecon as hv
from hcvecon.app.project import TABLES, Project, clean_file_name
from hcvecon.engine.compiling import KernelCache


@pytest.mark.parametrize(
    ("name", "runs"),
    [
        ("memory.low", True),
        ("memory/memory.soft_limit_in_bytes", True),
        ("memory.max", False),
        ("memory.high", False),
        ("memory/memory.limit_in_bytes", False),
    ],
)
def test_a_container_is_held_to_its_limit_and_not_to_its_guarantee(name, runs, monkeypatch):
    study, real = hv.load_study("victoria"), open
    half_of_what_is_used = str(psutil.Process().memory_info().rss // 2)

    def cgroup(path, *arguments, **options):
        if not str(path).startswith("/sys/fs/cgroup/"):
            return real(path, *arguments, **options)
        return io.StringIO(half_of_what_is_used if path == f"/sys/fs/cgroup/{name}" else "max")

    monkeypatch.setattr(builtins, "open", cgroup)
    if runs:
        assert hv.simulate(study, draws=3).sizes["draw"] == 3
    else:
        with pytest.raises(hv.InputError, match="free"):
            hv.simulate(study, draws=3)


@pytest.fixture
def without_locks(tmp_path):
    """Runs Python with every `flock` failing, as it does on such a drive. HDF5 calls it from C."""
    if sys.platform != "linux" or not shutil.which("cc"):
        pytest.skip("needs Linux and a C compiler")
    source = "#include <errno.h>\nint flock(int file, int how) { errno = ENOLCK; return -1; }"
    library = tmp_path / "no_locks.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-", "-o", library], input=source.encode(), check=True)
    environment = {name: value for name, value in os.environ.items() if name != "HDF5_USE_FILE_LOCKING"}
    environment["LD_PRELOAD"] = str(library)
    return lambda *arguments: subprocess.run(
        [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
    )


@pytest.mark.slow
def test_a_run_works_on_a_drive_without_locks(without_locks, tmp_path):
    done = without_locks("-m", "hcvecon", "run", "victoria", "--quick", "--draws", "2")
    assert (done.returncode, "cannot be locked" in done.stderr) == (0, True), done.stderr
    assert hv.load(tmp_path / "results" / "psa.nc").sizes["draw"] == 2


@pytest.mark.slow
def test_the_remedy_is_named_if_netcdf_was_imported_first(without_locks, tmp_path):
    hv.save(hv.simulate(hv.load_study("victoria")), tmp_path / "good.nc")
    code = (
        "import netCDF4, xarray, pytest, hcvecon as hv\n"
        "pytest.raises(hv.InputError, hv.load, 'good.nc').match('HDF5_USE_FILE_LOCKING')\n"
        "pytest.raises(hv.InputError, hv.save, xarray.Dataset(), 'new.nc').match('HDF5_USE_FILE_LOCKING')"
    )
    done = without_locks("-c", code)
    assert done.returncode == 0, done.stderr


def test_the_app_saves_on_a_drive_without_locks(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    monkeypatch.setattr(locket, "_lock_file_blocking", no_locks, raising=False)
    monkeypatch.setattr(locket, "_lock_file_non_blocking", no_locks)
    (tmp_path / "cells.json").write_text("{}")
    Project(tmp_path).save({"price": "60"})
    assert Project(tmp_path).cells() == {"price": "60"}


def test_a_read_only_folder_on_windows_is_tried_once(tmp_path, monkeypatch):
    """There `os.access` calls any folder writable, so `tempfile` takes a refusal for a name in use."""
    read_only, real, tries = tmp_path / "read-only", os.open, []

    def refusing(path, *arguments, **options):
        if not str(path).startswith(str(read_only)):
            return real(path, *arguments, **options)
        tries.append(path)
        assert len(tries) < 50
        raise PermissionError(errno.EACCES, "Access is denied")

    class Windows:
        name, open = "nt", staticmethod(refusing)

        def __getattr__(self, name):
            return getattr(os, name)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(read_only))
    monkeypatch.setattr(os, "open", refusing)
    monkeypatch.setattr("tempfile._os", Windows())
    place = KernelCache(test_a_read_only_folder_on_windows_is_tried_once).cache_path
    assert (len(tries), place.startswith(str(read_only))) == (1, False)


def test_uploads_refuse_the_names_of_devices_without_is_reserved(monkeypatch):
    monkeypatch.delattr(pathlib.PurePath, "is_reserved", raising=False)  # as in Python 3.15
    for name in ("costs.csv", "console.csv", "com10.csv", "my.nul.csv"):
        assert clean_file_name(name, TABLES) == name
    for name in ("NUL.csv", "con .csv", "Com1.old.xlsx", "lpt².txt", "CONIN$.csv", "folder\\aux.tsv"):
        with pytest.raises(hv.InputError):
            clean_file_name(name, TABLES)


def test_the_app_is_not_installed_with_a_starlette_that_loses_its_page():
    project = tomllib.loads((pathlib.Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    needs = map(Requirement, project["project"]["optional-dependencies"]["app"])
    (starlette,) = [each for each in needs if each.name == "starlette"]
    assert list(starlette.specifier.filter(["0.27.0", "0.32.0", "0.35.1"])) == ["0.35.1"]
