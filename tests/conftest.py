import re
import shutil
import sys
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings
from running_app import chromium

import hcvecon as hv
from hcvecon import cli

matplotlib.use("Agg")
settings.register_profile("quick", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The examples in `help()` that open a study are slow, as the manual's are."""
    for item in items:
        if isinstance(item, pytest.DoctestItem) and re.search(
            r"_study\(|hindcast\(|validate\(|plot\.", item.dtest.docstring
        ):
            item.add_marker("slow")


@pytest.fixture(scope="session")
def australia():
    return hv.load_study("australia")


@pytest.fixture(scope="session")
def point(australia):
    """The Australian study's own strategies at the point estimate, with every stratum."""
    return hv.simulate(australia)


@pytest.fixture(scope="session")
def psa(australia):
    return hv.simulate(australia, draws=40, seed=3, by=["injecting"])


@pytest.fixture(scope="session")
def oracles():
    folder = Path(__file__).parents[2] / "shared" / "oracles"
    if not folder.is_dir():
        pytest.skip("the oracle data are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    """Two worker processes, on loopback only."""
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "protocol": "tcp", "processes": True, "dashboard_address": "127.0.0.1:0"}
    scratch = tmp_path_factory.mktemp("workers")
    with LocalCluster(n_workers=2, threads_per_worker=1, local_directory=scratch, **loopback) as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as started:
        yield chromium(started)


@pytest.fixture
def command(monkeypatch, capsys):
    """Run the command in this process; gives its exit code and all that it printed."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["hcvecon", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return ended.value.code, "".join(capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def georgia():
    return hv.load_study("georgia")
