"""The command as users run it, in a process of its own, including when things go wrong."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import dask
import pandas as pd
import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from released import lost, promised, written

import hcvecon as hv
from hcvecon.files.output.checkpoints import Checkpoints
from hcvecon.files.studies import load
from hcvecon.files.studies.bundled import bundled_studies
from hcvecon.formatting import about
from hcvecon.jobs import run
from hcvecon.simulation.blocks import map_blocks
from hcvecon.simulation.memory import free_memory

SMALL = Path(__file__).parents[1] / "format-1" / "study"
DRAWS = 400
KEY = "infection rate"
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


def started(out, *arguments, **options):
    arguments = ["-m", "hcvecon", "run", SMALL, "--draws", DRAWS, "--out", out, *arguments]
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        cwd=out.parent,
        **options,
    )


def wait_for(process, sign):
    """What `sign` returns, as soon as that is not empty."""
    while not (seen := sign()):
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.005)
    return seen


def wait_for_the_first_block(process, out):
    """Blocks finish in any order, and a run of fewer draws has no use for the later ones."""
    wait_for(process, lambda: list(out.glob("unfinished/*/draws-0-*.nc")))


def contents(folder):
    return {
        path: path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and "unfinished" not in path.parts
    }


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    out = tmp_path_factory.mktemp("run") / "results"
    process = started(out)
    printed = process.communicate()[0]
    assert process.returncode == 0, printed
    return SimpleNamespace(out=out, printed=printed, psa=hv.load(out / "psa.nc"))


@pytest.mark.slow
def test_a_run_prints_the_answer_and_writes_what_the_library_gives(undisturbed):
    study, out = hv.load_study(SMALL), undisturbed.out
    assert sorted(path.name for path in out.iterdir()) == [
        "brief.docx",
        "point.nc",
        "psa.nc",
        "report.html",
        "tables",
        "tables.xlsx",
    ]
    result, need = (
        hv.simulate(study, draws=DRAWS, by=["injecting"]),
        hv.reach_target(study, "incidence", draws=DRAWS),
    )
    with xr.open_dataset(out / "psa.nc") as psa, xr.open_dataset(out / "point.nc") as point:
        xr.testing.assert_equal(psa["population"], result["population"])
        xr.testing.assert_allclose(psa["cost"], hv.evaluate(result)["cost"], rtol=1e-12)
        assert psa["needed"].values[0].tolist() == need["courses"].values.tolist()
        assert point["qaly"].shape == (3, 1)
    summary = hv.need_summary(need)
    interval = f"95% interval {about(summary['lower'])} to {about(summary['upper'])}"
    assert interval in " ".join(undisturbed.printed.split())
    # Courses are given today, so stopping them only measures what they achieve.
    statuses = hv.icer_table(hv.evaluate(result).drop_sel(strategy="no treatment"))["status"].tolist()
    assert pd.read_csv(out / "tables" / "icer.csv")["Status"].tolist() == [*statuses, "counterfactual"]


@pytest.mark.slow
def test_a_run_writes_every_file_and_column_that_was_released(undisturbed):
    assert lost(promised("files")["format-1"], written(undisturbed.out)) == []


@pytest.mark.slow
def test_finished_results_are_replaced_only_when_asked(undisturbed, command, tmp_path):
    out = shutil.copytree(undisturbed.out, tmp_path / "results")
    before = contents(out)
    code, printed = command("run", SMALL, "--draws", 1, "--out", out)
    assert (code, "--overwrite" in printed, contents(out)) == (2, True, before)
    assert command("run", SMALL, "--draws", 1, "--out", out, "--overwrite", "--set", "svr=90%")[0] == 0
    assert hv.load(out / "psa.nc")["parameters"].sel(parameter="svr").values.tolist() == [0.9]
    assert not (out / "tables" / "evpi.csv").exists()


@pytest.mark.slow
@posix
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_stopped_run_resumes_to_the_same_numbers(undisturbed, command, tmp_path, how):
    out = tmp_path / "results"
    # A shell that runs tests in the background would otherwise pass on its deafness to Ctrl-C.
    process = started(out, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    wait_for_the_first_block(process, out)
    process.send_signal(signal.SIGSTOP)  # so that it cannot finish while a second run tries the folder
    code, printed = command("run", SMALL, "--out", out, "--overwrite")
    process.send_signal(signal.SIGCONT)
    assert (code, "Another run" in printed) == (2, True)
    process.send_signal(getattr(signal, how))
    assert "Traceback" not in process.communicate()[0]
    assert process.returncode == (130 if how == "SIGINT" else -signal.SIGKILL)
    assert not (out / "psa.nc").exists()
    code, printed = command("run", SMALL, "--draws", DRAWS, "--out", out)
    assert (code, "resuming after" in printed) == (0, True)
    xr.testing.assert_equal(hv.load(out / "psa.nc"), undisturbed.psa)
    assert not (out / "unfinished").exists()


@pytest.mark.slow
def test_blocks_of_another_study_or_seed_and_damaged_ones_are_not_used(undisturbed, tmp_path):
    study, block = hv.load_study(SMALL), undisturbed.psa.isel(draw=slice(64))
    numbers, own = block["draw"].values, Checkpoints.of(study, 1, tmp_path)
    own.folder.mkdir(parents=True)
    own.put(block)
    assert own.has(numbers)
    for other in (Checkpoints.of(study, 2, tmp_path), Checkpoints.of(study.replace(svr=0.9), 1, tmp_path)):
        assert not other.has(numbers)
        shutil.copytree(own.folder, other.folder)
        assert not other.has(numbers)
    (path,) = own.folder.iterdir()
    path.write_bytes(path.read_bytes()[:-100])
    assert not own.has(numbers)


@pytest.fixture
def scheduler(tmp_path):
    """The scheduler and the two workers of the manual's commands, in a folder of their own."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = str(free.getsockname()[1])
    manual = (Path(__file__).parents[2] / "docs" / "large-runs.md").read_text("utf-8")
    commands = re.findall(r"^dask .*--host 127\.0\.0\.1 .*", manual.replace("8786", port), re.MULTILINE)
    assert len(commands) == 2
    (elsewhere := tmp_path / "cluster").mkdir()
    options = {
        "cwd": elsewhere,
        "env": os.environ | {"DASK_TEMPORARY_DIRECTORY": str(elsewhere)},
        "stderr": subprocess.DEVNULL,
        "start_new_session": True,
    }
    processes = [
        subprocess.Popen([sys.executable, "-m", *command.split()], **options) for command in commands
    ]
    yield f"tcp://127.0.0.1:{port}"
    for process in processes:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    assert not list(elsewhere.rglob("*.nc"))


@posix
@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_numbers(undisturbed, scheduler, tmp_path):
    with Client(scheduler, timeout=60, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
        pids, out = client.run(os.getpid), tmp_path / "results"
        process = started(out, "--scheduler", scheduler)
        wait_for(process, lambda: list(out.glob("unfinished/*/plans.json")))  # the draws come next
        busy = wait_for(process, lambda: [worker for worker, tasks in client.processing().items() if tasks])
        os.kill(pids[busy[0]], signal.SIGKILL)
        printed = process.communicate()[0]
    assert process.returncode == 0, printed
    xr.testing.assert_equal(hv.load(out / "psa.nc"), undisturbed.psa)


@posix
@pytest.mark.slow
@pytest.mark.parametrize(("lost", "message"), [("workers", "no workers for 2 s"), ("scheduler", "was lost")])
def test_a_run_whose_cluster_is_gone_says_so_and_keeps_its_blocks(
    undisturbed, scheduler, command, tmp_path, lost, message
):
    with Client(scheduler, timeout=60, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
        worker, out = next(iter(client.run(os.getpid).values())), tmp_path / "results"
        group = os.getpgid(worker if lost == "workers" else client.run_on_scheduler(os.getpid))
    patience = os.environ | {"DASK_HCVECON__WORKER_WAIT": "2"}
    process = started(out, "--scheduler", scheduler, "--draws", 20_000, env=patience)
    wait_for_the_first_block(process, out)
    os.killpg(group, signal.SIGKILL)
    printed = process.communicate(timeout=90)[0]
    assert (process.returncode, message in printed, "Traceback" in printed) == (1, True, False), printed
    assert "resuming after" in command("run", SMALL, "--draws", DRAWS, "--out", out)[1]
    xr.testing.assert_equal(hv.load(out / "psa.nc"), undisturbed.psa)


def test_waiting_for_workers_is_announced_and_has_an_end(caplog):
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "processes": True, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, **loopback) as empty,
        Client(empty),
        dask.config.set({"hcvecon.worker-wait": 0.5}),
        pytest.raises(ConnectionError, match=r"no workers for 0\.5 s"),
    ):
        map_blocks(abs, [1], "Waiting")
    assert "Waiting up to 0.5 s" in caplog.text


@pytest.mark.slow
def test_a_locked_workbook_loses_neither_the_old_results_nor_the_new(
    undisturbed, command, tmp_path, monkeypatch
):
    out, replace = shutil.copytree(undisturbed.out, tmp_path / "results"), os.replace
    (out / "tables" / "mine.csv").write_text("mine")
    before, arguments = contents(out), ("run", SMALL, "--draws", 2, "--out", out, "--overwrite")

    def unless_open_in_excel(*paths):
        if out / "tables.xlsx" in map(Path, paths):
            raise PermissionError(13, "Permission denied")
        replace(*paths)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", unless_open_in_excel)
        code, printed = command(*arguments)
    assert (code, "tables.xlsx could not be replaced" in printed, contents(out)) == (1, True, before)
    assert "resuming after 2" in command(*arguments)[1]
    assert (hv.load(out / "psa.nc").sizes["draw"], (out / "tables" / "mine.csv").exists()) == (2, True)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_free_memory_heeds_ulimit():
    process = psutil.Process()
    usual = process.rlimit(psutil.RLIMIT_AS)
    process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + 200_000_000, usual[1]))
    try:
        free = free_memory()
    finally:
        process.rlimit(psutil.RLIMIT_AS, usual)
    assert 0 < free < 250e6


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("can't start new thread")])
def test_running_out_of_memory_is_said_in_words(command, monkeypatch, tmp_path, error):
    monkeypatch.setattr(run, "point_estimate", Mock(side_effect=error))
    code, printed = command("run", SMALL, "--out", tmp_path)
    assert (code, "Error: Out of memory" in printed) == (1, True)


@posix
@pytest.mark.slow
def test_a_disk_that_fills_leaves_earlier_results_whole(undisturbed, tmp_path):
    import resource

    out = shutil.copytree(undisturbed.out, tmp_path / "results")
    before, room = contents(out), (out / "psa.nc").stat().st_size // 2
    process = started(
        out,
        "--overwrite",
        "--seed",
        2,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    printed = process.communicate()[0]
    assert (process.returncode, "Is the disk full?" in printed, "Traceback" in printed) == (1, True, False), (
        printed
    )
    assert contents(out) == before


def test_a_run_too_large_for_memory_is_refused_at_once(command, monkeypatch, tmp_path):
    monkeypatch.setattr(run, "free_memory", lambda: 50e6)
    code, printed = command("run", SMALL, "--draws", 50_000, "--out", tmp_path)
    assert (code, "MB of memory" in printed, "fewer draws" in printed) == (2, True, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "austria"], "Did you mean 'australia'"),
        (["run", "--set", "svr=1.2"], "from 0 to 1"),
        (["run", "--set", "svr"], "NAME=VALUE"),
        (["run", "--set", "pwid=80,000"], "thousands separator"),
        (["run", "--set", "target_prevalence=0.999"], "cannot be calibrated"),
        (["run", "--draws", "0"], "whole number"),
        (["report", "absent.nc"], "not a file"),
        (["validate", SMALL], "no published figures"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(command, arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, printed = command(*arguments)
    assert (code, message in printed, list(tmp_path.iterdir())) == (2, True, []), printed


def test_list_new_and_validate(command, tmp_path):
    assert "australia-as-printed" in command("list")[1]
    assert command("new", tmp_path / "mine", "--from", "victoria")[0] == 0
    (tmp_path / "mine" / "published.csv").write_text(
        "key,quantity,published,tolerance\n" + KEY + ",Wrong on purpose,99,1\n"
    )
    code, printed = command("validate", tmp_path / "mine")
    assert (code, "Wrong on purpose" in printed) == (1, True)
    assert command("validate", "victoria")[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", list(bundled_studies()))
def test_every_bundled_study_runs_and_validates(command, name, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:  # a full search for a country's three plans takes minutes
        patch.setattr(load, "load_study", lambda x, read=load.load_study: run.limit_plan_draws(read(x)))
        code, printed = command("run", name, "--draws", 24, "--out", tmp_path)
    assert (code, "the best choice is" in " ".join(printed.split())) == (0, True), printed
    assert lost(promised("files").get(name, {}), written(tmp_path)) == []
    psa = hv.load(tmp_path / "psa.nc")
    xr.testing.assert_allclose(hv.evaluate(psa)["cost"], psa["cost"])
    assert all(psa[each].notnull().all() for each in ("prevalence", "incidence", "liver_deaths", "qaly"))
    assert (tmp_path / "report.html").read_text("utf-8").count("<img") >= 8
    code, printed = command("validate", name)
    assert code == 0, printed


def test_help_does_not_load_the_numerical_stack():
    shown = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "hcvecon", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.rpartition("|")[2].strip() for line in shown.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "pandas", "xarray", "numba", "dask", "matplotlib"}
