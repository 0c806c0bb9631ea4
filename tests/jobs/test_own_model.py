"""The whole job for a model of the user's own, from Python and through --model."""

import pandas as pd
import pytest
import xarray as xr
from distributed import Client
from test_docs import ROOT, examples

import hcvecon as hv
from hcvecon.files.studies.model_file import study_with_model

CODE = "\n\n".join(example[2] for example in examples(ROOT / "docs" / "own-model.md")[:4])
TORNADO = "The inputs that most move the net benefit"


@pytest.fixture
def model_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "my_model.py").write_text(CODE, "utf-8")
    return path


@pytest.mark.slow
def test_python_and_the_command_give_the_same_report_with_a_tornado(model_file, command, tmp_path):
    written = hv.run_study(study_with_model(None, model_file), "python", draws=24)
    assert command("new", "mine", "--model", model_file)[0] == 0
    assert "Sampled (6): target_prevalence" in command("check", "mine", "--model", model_file)[1]
    code, printed = command("run", "mine", "--model", model_file, "--draws", 24, "--out", "command")
    assert (code, written.summary in printed) == (0, True), printed
    assert TORNADO in written.path.read_text("utf-8")
    assert TORNADO in (tmp_path / "command" / "report.html").read_text("utf-8")
    xr.testing.assert_equal(hv.load("python/psa.nc")["cost"], hv.load("command/psa.nc")["cost"])


def test_the_flag_that_an_unknown_model_asks_for_settles_it(model_file, command):
    command("new", "mine", "--model", model_file)
    code, printed = command("check", "mine")
    assert (code, "--model FILE.py" in printed) == (2, True), printed
    assert command("check", "mine", "--model", model_file)[0] == 0


def test_a_study_file_alone_runs_no_code(model_file, command, tmp_path):
    command("new", "mine", "--model", model_file)
    model_file.write_text("open('ran', 'w').close()\n" + CODE, "utf-8")
    settings = tmp_path / "mine" / "study.toml"
    settings.write_text(settings.read_text("utf-8").replace("my-victoria", "../my_model.py"), "utf-8")
    code, printed = command("run", "mine")
    assert (code, "--model" in printed, (tmp_path / "ran").exists()) == (2, True, False)


def test_the_file_reaches_a_cluster_that_does_not_have_it(model_file, cluster):
    study = study_with_model(None, model_file)
    here = hv.simulate(study, draws=3)
    with Client(cluster):
        xr.testing.assert_equal(hv.simulate(study, draws=3), here)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("x = 1\ny = 1 / 0", "my_model.py, line 2: ZeroDivisionError"),
        ("x = 1\ndef (", "my_model.py, line 2: SyntaxError"),
        ("x = 1", "has no study"),
        (CODE + "\na, b = study, study.replace(svr=0.9)\ndel study", "several (a, b)"),
    ],
    ids=["error", "syntax", "empty", "several"],
)
def test_a_faulty_model_file_is_explained(model_file, command, code, message):
    model_file.write_text(code, "utf-8")
    exit_code, printed = command("check", "--model", model_file)
    assert (exit_code, message in printed) == (2, True), printed


@pytest.mark.slow
def test_a_report_is_the_same_from_a_result_its_outcomes_or_their_files(tmp_path):
    result = hv.simulate(hv.load_study("victoria"), draws=3)
    hv.save(result, tmp_path / "result.nc")
    hv.save(hv.evaluate(result), tmp_path / "outcomes.nc")
    sources = [result, hv.evaluate(result), tmp_path / "result.nc", str(tmp_path / "outcomes.nc")]
    expected = hv.icer_table(hv.evaluate(result))["cost"].tolist()
    for i, source in enumerate(sources):
        folder = hv.write_report(source, tmp_path / str(i)).path.parent
        assert pd.read_csv(folder / "tables" / "icer.csv")["Cost (A$)"].tolist() == pytest.approx(expected)
    with pytest.raises(hv.InputError, match="already holds"):
        hv.write_report(result, tmp_path / "0")
    with pytest.raises(hv.InputError, match="use run_study"):
        hv.write_report(hv.load_study("victoria"), tmp_path / "study")
