"""`check` refuses what `run` would, and a refusal that names a flag is settled by it."""

import re

import pytest

from hcvecon.files.output.publishing import lock_folder

PSA = "strategy,cost,qaly\nA,0,0\nB,1000,1\n"


def courses(year):
    return f'[history.courses]\nkind = "step"\nvalues = {{ {year} = 100, 2016 = 900 }}\n'


PLAN = '[strategies]\nnone = {}\nplan = { plan = { budget = "now", until = 2020 } }\n'


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('based_on = "georgia"\n' + courses(217), "in the year 217"),
        ('based_on = "georgia"\n' + courses(1916), "in the year 1916"),
        ('based_on = "georgia"\n' + PLAN, "must be after the programme's start"),
        ('based_on = "georgia"\n[strategies.a.plan]\nwtp = -1', "strategies.a: wtp .* negative"),
        ('based_on = "georgia"\n[strategies.a.plan]\nbudget = -1', "strategies.a: .* negative"),
        ('based_on = "georgia"\n[strategies.a.plan]\nreach = "gold"\nhold = 9\nuntil = 2033', "must last"),
        ('based_on = "victoria"\n[economics]\neffect = "DALYs"', "gives no DALYs"),
        ('based_on = "victoria"\n[strategies]', "nothing to run"),
        ('based_on = "victoria"\n[strategies.a]\nreach = "prevalence"\nlevers.courses = 5', "held fixed"),
        ('based_on = "victoria"\n[cases.early]\nhorizon = 2000', "cases.early: .*horizon"),
    ],
)
def test_check_refuses_first(command, tmp_path, settings, message):
    (tmp_path / "study.toml").write_text(settings, "utf-8")
    code, printed = command("check", tmp_path)
    assert (code, bool(re.search(message, " ".join(printed.split())))) == (2, True), printed


def test_the_effect_may_be_in_capitals(command):
    code, printed = command("check", "georgia", "--set", "effect=DALY", "--set", "threshold=500")
    assert (code, "a DALY averted" in printed) == (0, True), printed


@pytest.mark.slow
def test_the_flags_that_refusals_name_settle_them(command, tmp_path):
    def settled(arguments, flag, *values):
        code, printed = command(*arguments)
        assert (code, flag in printed) == (2, True), printed
        code, printed = command(*arguments, flag, *values)
        assert code == 0, printed

    psa, out = tmp_path / "psa.csv", tmp_path / "out"
    psa.write_bytes(PSA.replace("A,", "Обычное,").encode("cp1251"))
    settled(["report", psa, "--out", out], "--encoding", "cp1251")
    psa.write_text(PSA)
    settled(["report", psa, "--out", out], "--overwrite")
    settled(["report", psa, "--out", psa / "out"], "--out", tmp_path / "not in a file")
    (tmp_path / "taken" / "report.html").mkdir(parents=True)
    settled(["report", psa, "--overwrite", "--out", tmp_path / "taken"], "--out", tmp_path / "not in the way")
    with lock_folder(out):
        settled(["report", psa, "--overwrite", "--out", out], "--out", tmp_path / "not in use")
