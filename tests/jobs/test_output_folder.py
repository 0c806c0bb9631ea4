"""An output folder loses nothing of the user's, and never holds a mixture of two sets of results."""

import os
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import hcvecon as hv
from hcvecon.files.output.publishing import REPORT, UNFINISHED, lock_folder, publish
from hcvecon.jobs.report import write_files
from hcvecon.report.document import Brief, Report, ReportTable


def report(text, *names):
    tables = [
        ReportTable(name, f"{name[6:].title()}. A caption.", pd.DataFrame({text: [1], "x": [1]}))
        for name in names
    ]
    summary = ReportTable("", "", pd.DataFrame({"Strategy": [text]}))
    return Report(Brief(text, "", [], None, [summary], "", []), None, {"Tables": tables}, {}, [])


def write(out, *arguments):
    with lock_folder(out):
        write_files(report(*arguments), out / UNFINISHED / "draft")
        publish(out / UNFINISHED / "draft", out, REPORT)
    shutil.rmtree(out / UNFINISHED)


def contents(out):
    files = [path for path in out.rglob("*") if path.is_file() and UNFINISHED not in path.parts]
    return {path.relative_to(out).as_posix(): path.read_bytes() for path in files}


LONG_NAME = "model_what_most_moves_prevalence_at_10_years"


@pytest.fixture
def out(tmp_path):
    write(tmp_path / "out", "old", "icer", "evpi", LONG_NAME)
    return tmp_path / "out"


@pytest.mark.parametrize("listed", [True, False], ids=["this release", "the first release"])
def test_overwriting_removes_exactly_what_we_wrote(out, listed):
    if not listed:
        page = out / "report.html"
        page.write_text(re.sub("<!-- tables written.*", "", page.read_text("utf-8")), "utf-8")
    ours = (out / "tables" / "icer.csv").read_bytes()
    theirs = {"notes.txt": b"a", "old/icer.csv": ours, "icer_old.csv": ours, f"{LONG_NAME}_copy.csv": ours}
    theirs |= {"model_mine.csv": ours, "parameters.csv": b"name,value\r\n"}
    (out / "tables" / "old").mkdir()
    for name, text in theirs.items():
        (out / "tables" / name).write_bytes(text)
    write(out, "new", "icer")
    assert contents(out / "tables") == theirs | {"icer.csv": ours.replace(b"old", b"new")}


def test_a_users_file_in_the_way_and_an_edited_table_are_kept(out, caplog):
    for name in ("parameters", "evpi"):
        (out / "tables" / f"{name}.csv").write_text("mine")
    write(out, "new", "icer", "parameters")
    kept = [name for name, text in contents(out / "tables").items() if text == b"mine"]
    assert sorted(kept) == ["evpi.csv", "parameters (yours).csv"]
    assert all(name in caplog.text for name in kept)


def failing(monkeypatch, refuses):
    replace = os.replace

    def unless_refused(source, target):
        if refuses(Path(source), Path(target)):
            raise PermissionError(13, "Permission denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", unless_refused)


@pytest.mark.slow
@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize(
    "locked", ["tables.xlsx", "brief.docx", "tables/evpi.csv", "tables/icer.csv", "report.html"]
)
def test_a_locked_file_leaves_all_as_it_was_and_keeps_the_new(out, monkeypatch, locked, links):
    (out / "tables" / "needed.csv").write_text("mine")
    before = contents(out)
    failing(monkeypatch, lambda *paths: out / locked in paths)
    if not links:
        monkeypatch.setattr(os, "link", lambda *_: os.stat(out / "no links on this drive"))
    with pytest.raises(OSError, match=f"{Path(locked).name} could not be replaced.*close it"):
        write(out, "new", "icer", "needed")
    assert contents(out) == before
    waiting = [path.name for path in (out / UNFINISHED).rglob("*") if path.is_file()]
    assert sorted(waiting) == ["brief.docx", "icer.csv", "needed.csv", "report.html", "tables.xlsx"]


def test_a_job_killed_while_it_moves_its_files_is_undone_by_the_next(out, monkeypatch):
    before = contents(out)
    with monkeypatch.context() as patch:
        failing(patch, lambda _, target: target == out / "report.html")
        patch.setattr("hcvecon.files.output.publishing.undo_publishing", lambda _: None)
        with pytest.raises(OSError, match="could not be replaced"):
            write(out, "new", "icer", "needed")
    assert contents(out) != before
    with lock_folder(out):
        assert contents(out) == before


def test_one_job_at_a_time(tmp_path):
    table = pd.DataFrame({"strategy": ["A", "B"], "cost": [1, 5], "qaly": [1, 2]})
    with lock_folder(tmp_path / "new" / "out"):
        for job, source in ((hv.write_report, table), (hv.run_study, "victoria")):
            with pytest.raises(hv.InputError, match="Another run or report is writing to"):
                job(source, tmp_path / "new" / "out")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_a_report_replaces_its_own_tables_and_shows_what_was_guessed(tmp_path):
    table = pd.DataFrame({"p": [0.1, 0.2], "inc cost": [800, 760], "inc qaly": [0.2, 0]})
    assert "increments" in hv.write_report(table, tmp_path).summary
    (tmp_path / "psa.nc").write_text("another job's")
    hv.write_report(table.drop(columns="p")[:1], tmp_path, overwrite=True)
    assert not {"tables/evpi.csv", "tables/parameter_draws.csv"} & set(contents(tmp_path))
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "brief.docx",
        "psa.nc",
        "report.html",
        "tables",
        "tables.xlsx",
    ]


def test_a_brief_names_a_table_without_its_folders(tmp_path):
    (tmp_path / "psa.csv").write_text("cost a,cost b,qaly a,qaly b,note\n1,5,1,2,x\n2,7,1,3,y\n")
    page = hv.write_report(tmp_path / "psa.csv", tmp_path / "out").path.read_text("utf-8")
    assert "columns of psa.csv were not used" in page and str(tmp_path) not in page
