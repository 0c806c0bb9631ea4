"""Every example in the README and the docs, and every notebook, runs."""

import inspect
import re
import shlex
import sys
import tomllib
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import nbformat
import pytest
from matplotlib import pyplot
from nbclient import NotebookClient

import hcvecon as hv
from hcvecon import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def examples(page):
    """Console blocks are not among them: .ci/run and test_command_line.py run those."""
    return re.findall(r"^```(python|sh|toml)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def run_commands(example):
    for program, *arguments in map(shlex.split, example.splitlines()):
        assert program == "hcvecon"
        assert not cli.app(arguments + ["--draws", "2"] * (arguments[0] == "run"), standalone_mode=False)


def load_settings(example):
    """A study.toml, or changes to the Australian one."""
    whole = {"model", "based_on"} & set(tomllib.loads(example))
    Path("study.toml").write_text(example if whole else f'based_on = "australia"\n{example}', "utf-8")
    assert hv.simulate(hv.load_study("study.toml"), by=[])["population"].notnull().all()


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    if "dask_jobqueue" in page.read_text("utf-8"):
        local = SimpleNamespace(
            get_client=request.getfixturevalue("cluster").get_client, scale=lambda jobs: None
        )
        monkeypatch.setitem(
            sys.modules, "dask_jobqueue", SimpleNamespace(SLURMCluster=lambda **_: nullcontext(local))
        )
    names = {"__name__": "example"}
    for language, example in examples(page):
        if language == "python":
            exec(compile(example, page.name, "exec"), names)
        else:
            {"sh": run_commands, "toml": load_settings}[language](example)
    pyplot.close("all")


def test_the_reference_has_every_public_name_with_its_arguments():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    methods = ["replace", "with_draws", "correlate", "without_uncertainty"]
    for owner, names in [(hv, hv.__all__), (hv.plot, hv.plot.__all__), (hv.Study, methods)]:
        for name in names:
            (entry,) = re.findall(
                rf"^\| `{'plot.' * (owner is hv.plot)}(?:study.)?{name}\b(.*?)`", reference, re.MULTILINE
            )
            if inspect.isfunction(function := getattr(owner, name)):
                assert set(inspect.signature(function).parameters) - {"self", "ax"} == set(
                    re.findall(r"[(,] ?\**(\w+)", entry)
                ), name
    own_model = (ROOT / "docs" / "own-model.md").read_text("utf-8")
    assert [name for name in hv.declare.__all__ if f"`{name}" not in own_model] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_notebook_is_saved_with_outputs_and_runs(path, tmp_path, monkeypatch):
    notebook = nbformat.read(path, as_version=4)
    assert any(cell.get("outputs") for cell in notebook.cells)
    monkeypatch.setenv("HCVECON_DRAWS", "24")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    NotebookClient(notebook, timeout=240, resources={"metadata": {"path": tmp_path}}).execute()
