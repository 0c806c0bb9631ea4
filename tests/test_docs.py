"""Every example in the README and the docs runs and prints what they show, and every notebook runs."""

import inspect
import io
import logging
import os
import re
import shlex
import sys
import tomllib
from contextlib import nullcontext, redirect_stdout
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import nbformat
import pandas as pd
import pytest
from matplotlib import pyplot
from nbclient import NotebookClient
from numpydoc.validate import validate
from typer.main import get_command

import hcvecon as hv
from hcvecon import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
REFERENCE = (ROOT / "docs" / "reference.md").read_text("utf-8")
NUMBER = r"(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?)"
NOT_MADE_DIRECTLY = (hv.Study, hv.Plan, hv.InputError)
# The sections and their order, a summary, each argument with its type and meaning, Returns and Examples.
NUMPYDOC_CHECKS = re.compile(r"GL0[678]|SS01|PR0[12347]|PR10|RT01|EX01")


def examples(page):
    """Each with its language and code, and any block of text straight after it, which is what it prints.

    Console blocks are not among them: .ci/run and test_command_line.py run those.
    """
    block = r"((?:(?!```).)*)```"
    return list(
        re.finditer(rf"(?sm)^```(python|sh|toml)\n{block}(?:\n\n```text\n{block})?", page.read_text("utf-8"))
    )


def says_the_same(shown, printed):
    """The same words, and numbers that are within 1% or one in their last digit."""
    ours, theirs = (re.split(NUMBER, " ".join(text.split())) for text in (shown, printed))
    if ours[::2] != theirs[::2]:
        return False
    for one, other in zip(ours[1::2], theirs[1::2], strict=True):
        a, b = (Decimal(each.replace(",", "")) for each in (one, other))
        is_a_year = re.fullmatch(r"(19|20)\d\d(\.0)?", one)
        last_digit = Decimal(10) ** a.as_tuple().exponent if "." in one else 0
        if abs(a - b) > (0 if is_a_year else max(abs(a) / 100, last_digit)):
            return False
    return True


def test_the_comparison_of_outputs_can_fail():
    shown = "icer 1,000 in 2030\n  chance 0.81"
    assert says_the_same(shown, "icer 1,009 in 2030 chance 0.82")
    for before, after in [
        ("1,000", "1,020"),
        ("1,000", "-1,000"),
        ("2030", "2031"),
        ("0.81", "0.83"),
        ("icer", "cost"),
    ]:
        assert not says_the_same(shown, shown.replace(before, after))


def run_python(code, names):
    """What it prints, and the warnings that it logs, which a page may show or leave out."""
    log, warnings = logging.getLogger("hcvecon"), logging.StreamHandler(io.StringIO())
    wide = pd.option_context("display.width", 130, "display.max_columns", 20)
    log.addHandler(warnings)
    try:
        with redirect_stdout(io.StringIO()) as output, wide:
            exec(code, names)
    finally:
        log.removeHandler(warnings)
    return "".join(
        f"{line.rstrip()}\n" for line in output.getvalue().splitlines()
    ), warnings.stream.getvalue()


def run_commands(example):
    for program, *arguments in map(shlex.split, example.splitlines()):
        assert program == "hcvecon"
        assert not cli.app(arguments + ["--draws", "2"] * (arguments[0] == "run"), standalone_mode=False)


def load_settings(example):
    """A study.toml, or changes to the Australian one. Plans are slow to search, so they are only read."""
    whole = {"model", "based_on"} & set(tomllib.loads(example))
    Path("study.toml").write_text(example if whole else f'based_on = "australia"\n{example}', "utf-8")
    study = hv.load_study("study.toml")
    if not any(strategy.plan for strategy in study.design.strategies.values()):
        assert hv.simulate(study, by=[])["population"].notnull().all()


@pytest.mark.slow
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
    monkeypatch.setenv("COLUMNS", "130")
    names, outdated = {"__name__": "example"}, {}
    for example in examples(page):
        language, code, shown = example.groups()
        if language != "python":
            {"sh": run_commands, "toml": load_settings}[language](code)
            continue
        printed, warned = run_python(code, names)
        if shown is not None and not any(says_the_same(shown, each) for each in (printed, warned + printed)):
            outdated[example[0]] = f"```python\n{code}```\n\n```text\n{printed}```"
    pyplot.close("all")
    if os.environ.get("HCVECON_REWRITE"):
        for before, after in outdated.items():
            page.write_text(page.read_text("utf-8").replace(before, after), "utf-8")
    assert not outdated, "The page should now have:\n" + "\n\n".join(outdated.values())


def exported_names():
    for prefix, module in [("", hv), ("plot.", hv.plot), ("declare.", hv.declare)]:
        yield from ((prefix + name, getattr(module, name)) for name in module.__all__)


def methods_of(owner, prefix):
    methods = inspect.getmembers(owner, inspect.isfunction)
    return [(f"{prefix}.{name}", each) for name, each in methods if not name.startswith("_")]


def public_names():
    """Each by the name that the reference gives it."""
    yield from exported_names()
    for owner in (hv.Study, hv.Schedule, hv.Target, hv.QuickLook, hv.declare.Compartments):
        yield from methods_of(owner, owner.__name__)


def test_the_reference_has_every_public_name_with_its_arguments():
    entries = dict(re.findall(r"^\| `([\w.]+)(\(.*?\))?` \|", REFERENCE, re.MULTILINE))
    for name, thing in public_names():
        assert name in entries
        if thing not in NOT_MADE_DIRECTLY:
            arguments = [each for each in inspect.signature(thing).parameters if each not in ("self", "ax")]
            assert re.findall(r"(?:^\(|, )\**(\w+)", entries[name]) == arguments, name


def documented_names():
    """The public names, and the methods of the public classes. A model's methods are the package's own."""
    for name, thing in exported_names():
        yield name, thing
        if inspect.isclass(thing) and not name.endswith("Model"):
            yield from methods_of(thing, name)


@pytest.mark.parametrize(("name", "thing"), [pytest.param(*each, id=each[0]) for each in documented_names()])
def test_docstrings_are_numpydoc(name, thing):
    errors = dict(validate(f"hcvecon.{name}")["errors"])
    if thing in NOT_MADE_DIRECTLY:
        errors.pop("PR01", None)
    faults = [f"{code}: {text}" for code, text in errors.items() if NUMPYDOC_CHECKS.match(code)]
    assert faults == []


def test_the_reference_has_every_command_and_flag():
    rows = re.findall(r"^\| `--.*", REFERENCE, re.MULTILINE)
    for name, command in get_command(cli.app).commands.items():
        assert f"| `hcvecon {name}" in REFERENCE
        for flag in (flag for each in command.params for flag in each.opts if flag.startswith("--")):
            assert any(re.search(rf"`{flag}\b", row) and f"`{name}`" in row for row in rows), (name, flag)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r'(?:\]\(|src=")(?!https?:)([^)#"]*)#?([^)"]*)', page.read_text("utf-8"))
    for path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_index_lists_every_page_and_notebook():
    index = (ROOT / "docs" / "index.md").read_text("utf-8")
    assert [path.name for path in [*PAGES, *NOTEBOOKS] if path.name not in index] == ["index.md"]


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebook_is_saved_with_outputs_and_runs(path, tmp_path, monkeypatch):
    notebook = nbformat.read(path, as_version=4)
    assert any(cell.get("outputs") for cell in notebook.cells)
    monkeypatch.setenv("HCVECON_DRAWS", "24")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    NotebookClient(notebook, timeout=240, resources={"metadata": {"path": tmp_path}}).execute()
