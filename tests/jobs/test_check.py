"""`hcvecon check` says what it understood, or what is wrong, and runs no model."""

import pytest

import hcvecon as hv
from hcvecon.engine.compartments.solver import kernel
from hcvecon.files.studies.bundled import bundled_studies
from hcvecon.study.observed import Observed


@pytest.fixture(autouse=True)
def no_solver(monkeypatch):
    monkeypatch.delattr(kernel, "integrate")


def edited(command, folder, old, new):
    command("new", folder)
    table = folder / "parameters.csv"
    text = table.read_text("utf-8")
    assert old in text
    table.write_text(text.replace(old, new), "utf-8")
    code, printed = command("check", folder, "--set", "horizon=2060")
    return code, " ".join(printed.split())


@pytest.mark.slow
@pytest.mark.parametrize("name", list(bundled_studies()))
def test_a_bundled_study_is_sound_and_inherits_nothing(command, name):
    code, printed = command("check", name)
    assert (code, "inherited" in printed, "not yet replaced" in printed) == (0, False, False), printed


def test_what_was_understood_is_shown(command, tmp_path):
    code, printed = edited(command, tmp_path / "mine", "pwid,80000", "pwid,5000")
    assert code == 0
    for expected in (
        "count until 2060",
        "Prices are in A$ of 2014",
        "as now: carries on",
        "Fixed (44): injecting_years,",
        "Sampled (40): pwid,",
        "Still inherited from the bundled study (80): target_prevalence,",
        "not yet replaced (5): target_prevalence,",
    ):
        assert expected in printed


def test_a_problem_is_shown_with_its_place(command, tmp_path):
    code, printed = edited(command, tmp_path / "mine", "svr,0.95", "svr,95")
    assert (code, "row 9, column 'value'" in printed, "from 0 to 1" in printed) == (2, True, True), printed


def test_outcomes_are_named_in_words_that_a_result_keeps(command, georgia):
    assert "share of people who inject drugs who are infected " in command("check", "georgia")[1]
    saved = Observed.from_text(georgia.observed.as_text())
    assert saved.descriptions() == georgia.observed.descriptions()
    assert "_" not in "".join(saved.descriptions())


def test_the_version(command):
    assert command("--version") == (0, f"hcvecon {hv.__version__}\n")
