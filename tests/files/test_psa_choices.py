"""What could be read in two ways is refused, the refusal's way out works, and every guess is said."""

import ast
import logging
import re
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import hcvecon as hv


@pytest.fixture
def read(tmp_path):
    """Reads tables that are typed with | between their rows."""

    def from_text(*tables, **options):
        for role, text in zip(("outcomes", "effects", "parameters"), tables, strict=False):
            options[role] = tmp_path / f"{role}.csv"
            options[role].write_text(text.replace("|", "\n"), "utf-8")
        return hv.read_psa(**options)

    return from_text


def mean_costs(psa):
    return psa["cost"].mean("draw").to_series().to_dict()


@pytest.mark.parametrize(
    ("tables", "message", "costs"),
    [
        (["arm,cost,qaly,cost_d|A,10,1,9|B,50,2,45"], "any of 'cost', 'cost_d'", {"A": 10, "B": 50}),
        (["arm,cost,qaly,discounted NHS cost|A,10,1,9|B,50,2,45"], "could be 'cost' or", {"A": 9, "B": 45}),
        (["arm,cost (3%),cost (0%),qaly|A,9,10,1|B,45,50,2"], "cost appears twice", {"A": 9, "B": 45}),
        (["arm,cost,qaly|A,10,1|B,50,2.5|Skillnad,40,1.5"], "may be a difference", {"A": 10, "B": 50}),
        (["arm,cost,qaly|A,10,1|B,50,2.5|diff,7,7"], "named like a difference", {"A": 10, "B": 50}),
        (["arm,Cost per month,QALYs|A,10,1|B,50,2"], "is per month", {"A": 10, "B": 50}),
        (["arm,Cost (cents),QALYs|A,10,1|B,50,2"], "not understood", {"A": 10, "B": 50}),
        (["arm,sex,cost,qaly|A,f,1,1|A,m,2,2|B,f,5,3|B,m,6,5"], "for 'sex' of 'f', 'm'", {"A": 1, "B": 5}),
        (["sim,arm,dr,cost,qaly|1,A,.03,9,1|1,A,.05,8,1"], "for 'dr' of", {"A": 9}),
        (["sim,cost A,qaly A|1,2,1|2,4,1|,3,1"], "row 4.*draw is missing", {"A": 3}),
        (["cost_a,qaly_a,cost_a_d,qaly_a_d|10,1,9,0.9"], "discounted in two ways", {"a_d": 9}),
        (["draw,A,B|1,10,50", "A,B|1,2"], "needs a column named draw", {"A": 10, "B": 50}),
        (["A,B,p|10,50,0.5", "A,B|1,2"], "'p' is in the costs", {"A": 10, "B": 50}),
    ],
)
def test_an_ambiguity_is_refused_with_a_choice_that_settles_it(read, tables, message, costs):
    with pytest.raises(hv.InputError, match=message) as refusal:
        read(*tables)
    offered = ast.literal_eval(re.search(r"columns=(\{.*?\}), or --column", str(refusal.value))[1])
    assert mean_costs(read(*tables, columns=offered)) == costs


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("arm,c_total,u_total|A,1,1", {}, "among 'arm', 'c_total', 'u_total'.*--column"),
        ("draw,cost,qaly|1,800,0.2", {}, "nothing that names strategies"),
        ("inc cost,inc DALYs|800,0.2", {}, "whether more is better"),
        ("arm,cost,DALYs|A,1,-5|B,9,-3", {}, "whether more is better"),
        ("arm,cost,Effect (deaths)|A,1,5|B,9,3", {}, "fewer of 'Effect .deaths.' may be better"),
        ("arm,cost,QALYs|A,1,5", {"columns": {"effect": "QALYs"}, "effect": "daly"}, "holds QALYs"),
        ("cost A,cost B,DALYs averted B,cost C,DALYs averted C|1,5,2,9,3", {}, "'A' is in the costs"),
        ("cost A,qaly A,cost B,qaly B,cost Cc,qaly C|1,1,2,3,5,4", {}, "'Cc' is in the costs"),
        ("Cost,QALY,Cost.1,QALY.1|1,1,2,3", {}, "not clear what 'Cost' is"),
        ("arm,Cost (£000),qaly|A,1.2m,1", {}, "one scale, and its heading or unit has another"),
        ("QALYs in thousands|arm,cost,qaly|A,1,1", {}, "not clear for which columns"),
        ("arm,cost,unit,qaly|A,1,£000,1", {}, "which columns the unit '£000' is for"),
        ("sim,cost A,qaly A|Mean,1,1|SD,1,1", {}, "only rows of summaries"),
        ("arm,cost,qaly|A,1,1", {"columns": {"costs": "cost"}}, "Did you mean 'cost'"),
        ("arm,cost,qaly|A,1,1", {"columns": {"draw": "sim"}}, "Unknown column 'sim'"),
        ("arm,cost,qaly|A,1,1", {"columns": {"where": {"arm": "B"}}}, "Unknown value 'B'"),
        ("arm,cost,qaly|A,1,1", {"effect": "ly"}, "Unknown effect"),
    ],
)
def test_other_refusals_name_their_cause(read, table, options, message):
    with pytest.raises(hv.InputError, match=message):
        read(table, **options)


@pytest.mark.parametrize(
    "names",
    [
        ("Comparator", "Intervention"),
        ("C", "D"),
        ("Total", "Partial"),
        ("EUR", "AFR"),
        ("Low cost", "High cost"),
        ("$5 million cap", "10 000"),
        ("Loss of follow-up", "Incremental screening"),
        ("k", "m"),
    ],
)
def test_a_strategy_keeps_a_name_that_sounds_like_something_else(read, names):
    a, b = names
    for tables in (
        [f"strategy,cost,qaly|{a},10,1|{b},50,2"],
        [f"cost {a},qaly {a},cost {b},qaly {b}|10,1,50,2"],
        [f"{a},{b}|10,50", f"{a},{b}|1,2"],
    ):
        psa = read(*tables)
        assert (mean_costs(psa), psa["qaly"].values.tolist()) == ({a: 10, b: 50}, [[1], [2]])


def test_the_reading_is_logged_and_is_a_warning_if_anything_was_guessed(read, caplog):
    caplog.set_level(logging.INFO, "hcvecon")
    read("draw,strategy,cost,qaly|1,A,1,1|1,B,5,2")
    read("sim,p,Cost A (£000),QALY A,Cost B,QALY B,NMB|1,0.5,1,1,5000,2,7|Mean,0.5,1,1,5000,2,7")
    assert [record.levelname for record in caplog.records] == ["INFO", "WARNING"]
    for said in (
        "1 draw of 'A', 'B'",
        "multiplied by 1,000",
        "'Mean' (row 3)",
        "parameters: 'p'",
        "used: 'NMB'",
    ):
        assert said in caplog.messages[1]


@pytest.mark.parametrize(
    ("title", "cost"),
    [("Costs (2020 k€)", 5000), ("Costs for one million people", 5), ("Costs at a threshold of 20 k€", 5)],
)
def test_a_title_scales_costs_only_if_it_gives_their_unit(read, title, cost):
    assert read(f"{title}|arm,cost,qaly|A,5,1")["cost"].item() == cost


def test_strategies_may_be_named_by_numbers(read):
    assert mean_costs(read(*["20,50|1.5,2.5|1.5,2.5|1.5,2.5"] * 2)) == {"20": 1.5, "50": 2.5}


def test_a_workbook_with_a_sheet_for_each_table(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "model.xlsx"
    sheets = {"Costs": [["A", "B"], [10, 50]], "QALYs": [["A", "B"], [1, 2]], "Inputs": [["p"], [0.5]]}
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    psa = hv.read_psa(path, path, effects=path)
    assert (mean_costs(psa), psa["qaly"].sum(), psa["parameters"].item()) == ({"A": 10, "B": 50}, 3, 0.5)


def test_the_command_takes_the_same_choices_and_prints_the_reading(command, tmp_path):
    table = "n;wariant;dr;k;u\n1;Łódź;0,03;10;5\n1;Kraków;0,03;50;3\n1;Łódź;0,05;9;4\n1;Kraków;0,05;45;2\n"
    (tmp_path / "psa.csv").write_bytes(table.encode("cp1250"))
    choices = ["cost=k", "effect=u", "strategy=wariant", "draw=n", "where:dr=0.03"]
    flags = ["--effect", "daly", "--encoding", "cp1250", *(x for each in choices for x in ("--column", each))]
    code, printed = command("report", tmp_path / "psa.csv", "--out", tmp_path / "out", *flags)
    assert (code, "1 draw of 'Łódź', 'Kraków'" in printed, "DALYs: 'u'" in printed) == (0, True, True), (
        printed
    )
    assert 20 in pd.read_csv(tmp_path / "out" / "tables" / "icer.csv").iloc[1].tolist()


@pytest.fixture(scope="module")
def cases():
    folder = Path(__file__).parents[3] / "shared" / "cases"
    if not folder.is_dir():
        pytest.skip("the example files are not beside this checkout")
    return folder


USUAL = ["increments-only", "inputs-beside-outcomes", "bceaweb", "heemod", "amua"]
ICERS = dict.fromkeys([*USUAL, "hesim-costs hesim-qalys", "savi-costs savi-effects"], 7800) | {
    "dalys-in-brackets": 500,
    "dalys": 500,
    "discounted-and-not": 30_000,
    "difference-columns": 10_000,
    "difference-row": 10_000,
    "summary-rows": 20_000,
    "scaled-cells": 175_000,
    "scaled-heading": 50_000,
}


@pytest.mark.parametrize(("names", "icer"), ICERS.items())
def test_examples_in_the_shape_of_real_files(cases, names, icer):
    paths = [cases / "psa" / f"{name}.csv" for name in names.split()]
    psa = hv.read_psa(paths[0], effects=paths[1] if len(paths) > 1 else None)
    assert hv.icer_table(psa)["icer"].tolist()[1:] == pytest.approx([icer])
    if icer == 7800:
        assert hv.evpi(psa, 20_000).item() == pytest.approx(380)


def test_examples_of_other_files(cases):
    assert hv.read_psa(cases / "psa" / "polish.csv", encoding="cp1250")["strategy"][0] == "Łódź"
    for name, message in (("gamma-scale", "far from the value"), ("open-quote", "row 2: A quote")):
        with pytest.raises(hv.InputError, match=message):
            hv.load_study(cases / "studies" / name)
    assert hv.load_study(cases / "studies" / "unread-distribution").rows["svr"].distribution.alpha == 90
    rows = hv.load_study(cases / "studies" / "scaled-units").rows
    assert (rows["course_cost_cirrhosis"].value, rows["cost_f4"].value) == (40_000, 3600)
