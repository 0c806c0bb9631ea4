"""What could be read in two ways is refused, the refusal's way out works, and every guess is said."""

import ast
import logging
import re
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import hcvecon as hv
from hcvecon.files.psa.choices import columns_from_flags


@pytest.fixture
def read(tmp_path):
    """Reads tables that are typed with | between their rows."""

    def from_text(*tables, **options):
        for role, text in zip(("outcomes", "effects", "parameters"), tables, strict=False):
            options[role] = tmp_path / f"{role}.csv"
            options[role].write_text(text.replace("|", "\n"), "utf-8")
        return hv.read_psa(**options)

    return from_text


def advice(refusal):
    """The first choice that a refusal offers, as Python and as its flags would give it."""
    form = r"columns=(\{.*?\}), or ((?:--column (?:'.*?'|\".*?\") ?)+)"
    python, flags = next(each for each in re.findall(form, str(refusal)) if "HEADING" not in each[0])
    return ast.literal_eval(python), columns_from_flags(shlex.split(flags)[1::2])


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
        (["arm,inc cost,QALYs|A,10,1|B,50,2"], "other may be a total", {"A": 10, "B": 50}),
        (["arm,total cost,QALYs gained|A,10,1|B,50,2"], "other may be a total", {"A": 10, "B": 50}),
        (["run,dC,dE,,dC,dE|1,9,1,,7,2"], "appears twice", {"comparator": 0, "intervention": 9}),
        (["run,Cost,QALY,Cost,QALY|1,9,1,70,2"], "appears twice", {"strategy 1": 9, "strategy 2": 70}),
        (["arm,cost,qaly,cost,qaly|A,9,1,7,1|B,50,2,40,2"], "appears twice", {"A": 9, "B": 50}),
        (["Inputs,cost A,qaly A|live,9,1|1,2,1|2,4,2|,3,7|,Cost,"], "'live' is not a draw", {"A": 3}),
        (["Inputs,cost A,qaly A|,9,1|1,2,1|2,4,2"], "draw is missing", {"A": 3}),
        (["cost,qaly|8,0.2"], "nothing that names strategies", {"comparator": 0, "intervention": 8}),
        (["arm,cost,qaly|B vs A,10,1|C vs B,7,3"], "against different strategies", {"A": 0, "B": 10}),
        (["QALYs in thousands|arm,cost,qaly|A,1,1"], "not clear for which columns", {"A": 1000}),
        (["arm,cost,unit,qaly|A,1,£000,1"], "which columns the unit '£000' is for", {"A": 1000}),
    ],
)
def test_an_ambiguity_is_refused_with_a_choice_that_settles_it(read, tables, message, costs):
    with pytest.raises(hv.InputError, match=message) as refusal:
        read(*tables)
    for offered in advice(refusal.value):
        assert mean_costs(read(*tables, columns=offered)) == costs


@pytest.mark.parametrize(
    ("tables", "role", "costs"),
    [
        (["arm,sex,cost,qaly|A,f,1,1|A,m,2,2|B,f,5,3|B,m,6,5"], "sum", {"A": 3, "B": 11}),
        (["arm,sex,cost,qaly|A,f,1,1|A,m,2,2|B,f,5,3|B,m,6,5"], "draw", {"A": 1.5, "B": 5.5}),
        (["cost A,qaly A,cost Bb,qaly B|1,1,5,4"], "cost", {"NAME": 5}),
    ],
)
def test_a_refusals_other_choices_work_too(read, tables, role, costs):
    with pytest.raises(hv.InputError) as refusal:
        read(*tables)
    message = str(refusal.value)
    message = message[message.index(f"columns={{{role!r}") :]
    for heading in tables[0].split("|")[0].split(",")[2:] * 2:
        message = message.replace("HEADING", heading, 1)
    for offered in advice(message):
        assert mean_costs(read(*tables, columns=offered)) == costs


@pytest.mark.parametrize(
    ("table", "headings", "costs"),
    [
        ("arm,spent,qaly|A,10,1|B,50,2", ["spent"], {"A": 10, "B": 50}),
        ("arm,cost,gain|A,10,0|B,50,2", ["gain"], {"A": 10, "B": 50}),
        ("x_A,x_B,qaly A,qaly B|10,50,1,2", ["x_*"], {"A": 10, "B": 50}),
        ("no,cost,qaly|7,10,1|9,50,2", ["no"], {"7": 10, "9": 50}),
        ("disc cost A,qaly A,cost B,qaly B|10,1,50,2", ["disc cost A", "cost B"], {"A": 10, "B": 50}),
    ],
)
def test_advice_works_once_the_user_fills_in_their_headings(read, table, headings, costs):
    with pytest.raises(hv.InputError, match="HEADING") as refusal:
        read(table)
    filled = str(refusal.value)
    for heading in headings * 2:
        filled = filled.replace("HEADING", heading, 1)
    for offered in advice(filled):
        assert mean_costs(read(table, columns=offered)) == costs


@pytest.mark.parametrize(
    "table",
    ["inc cost,inc DALYs|800,0.2", "arm,cost,DALYs|A,1,-5|B,9,-3", "arm,cost,Effect (deaths)|A,1,5|B,9,3"],
)
def test_the_effect_that_a_refusal_offers_settles_it(read, table):
    with pytest.raises(hv.InputError) as refusal:
        read(table)
    offered = shlex.split(re.search(r"--effect ('.*?'|\w+)", str(refusal.value))[1])[0]
    assert hv.icer_table(read(table, effect=offered))["icer"].iloc[1] == pytest.approx(
        4000 if "inc" in table else 4
    )


@pytest.mark.parametrize(
    ("headings", "options"),
    [
        ("icost,iQALYs", {}),
        ("ICost,IQALY", {}),
        ("i_cost,i_qaly", {}),
        ("iCosts,iEffects", {}),
        ("net_cost,dalys_averted", {}),
        ("Cost,QALYs gained", {}),
        ("cost,effect", {"effect": "daly averted"}),
        ("cost,life years gained", {"columns": {"effect": "life years gained"}}),
    ],
)
def test_whatever_is_gained_or_averted_has_a_comparator(read, headings, options):
    rows = f"strategy,{headings}|A,1000,0.01|B,1500,0.02"
    table = hv.icer_table(read(rows, **options))
    assert (table.index[0], table["icer"]["B"]) == ("comparator", pytest.approx(75_000))
    assert list(read(rows + "|nothing,0,0", **options)["strategy"]) in (
        ["nothing", "A", "B"],
        ["A", "B", "nothing"],
    )


def test_a_result_beside_the_outcomes_is_not_a_parameter():
    random = np.random.default_rng(1)
    columns = ["p_cure", "age", "svr_old", "svr_new", "cost old", "cost new", "qaly old", "qaly new"]
    table = pd.DataFrame(random.random((30, 8)), columns=columns)
    cost, gain = (table[f"{measure} new"] - table[f"{measure} old"] for measure in ("cost", "qaly"))
    results = {
        "benefit": gain.round(3),
        "value": 20 * gain - cost,
        "ratio": cost / gain,
        "spent": table["cost old"],
    }
    results |= {name: random.random(30) for name in ("Deaths (old)", "new deaths", "inc. deaths")}
    assert list(hv.read_psa(table.assign(**results))["parameter"]) == columns[:4]
    assert list(hv.read_psa(table.assign(**results), columns={"parameters": "ratio"})["parameter"]) == [
        "ratio"
    ]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("arm,c_total,u_total|A,1,1", {}, "among 'arm', 'c_total', 'u_total'.*--column"),
        ("p,nmbA,nmbB|0.2,9,8", {}, "costs and effects are needed"),
        ("inc cost,inc DALYs|800,0.2", {}, "whether more is better"),
        ("arm,cost,DALYs|A,1,-5|B,9,-3", {}, "whether more is better"),
        ("arm,cost,Effect (deaths)|A,1,5|B,9,3", {}, "fewer of 'Effect .deaths.' may be better"),
        ("arm,cost,QALYs|A,1,5", {"columns": {"effect": "QALYs"}, "effect": "daly"}, "holds QALYs"),
        ("cost A,cost B,DALYs averted B,cost C,DALYs averted C|1,5,2,9,3", {}, "'A' is in the costs"),
        ("cost A,qaly A,cost B,qaly B,cost Cc,qaly C|1,1,2,3,5,4", {}, "'Cc' is in the costs"),
        ("Cost,QALY,Cost.1,QALY.1|1,1,2,3", {}, "not clear what 'Cost' is"),
        ("arm,Cost (£000),qaly|A,1.2m,1", {}, "one scale, and its heading or unit has another"),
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
        ("I", "II"),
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
    "winner-column": 1050,
}


@pytest.mark.parametrize(("names", "icer"), ICERS.items())
def test_examples_in_the_shape_of_real_files(cases, names, icer):
    paths = [cases / "psa" / f"{name}.csv" for name in names.split()]
    psa = hv.read_psa(paths[0], effects=paths[1] if len(paths) > 1 else None)
    assert hv.icer_table(psa)["icer"].tolist()[1:] == pytest.approx([icer])
    if icer == 7800:
        assert hv.evpi(psa, 20_000).item() == pytest.approx(380)


def test_examples_that_once_gave_a_wrong_decision(cases):
    def read(name, **columns):
        return hv.read_psa(cases / "psa" / f"{name}.csv", columns=columns)

    for psa in (read("i-prefixed-increments", effect="iQALYs"), read("averted-without-comparator")):
        assert hv.icer_table(psa)["icer"]["B"] == pytest.approx(75_000)
    assert list(read("results-as-parameters", effect="*_qol")["parameter"]) == ["p_cure"]
    for name, icer in (("live-row-and-footer", 1000), ("repeated-headings", 2000)):
        with pytest.raises(hv.InputError) as refusal:
            read(name)
        assert hv.icer_table(read(name, **advice(refusal.value)[1]))["icer"].iloc[1] == pytest.approx(icer)


def test_examples_of_other_files(cases):
    assert hv.read_psa(cases / "psa" / "polish.csv", encoding="cp1250")["strategy"][0] == "Łódź"
    for name, message in (("gamma-scale", "far from the value"), ("open-quote", "row 2: A quote")):
        with pytest.raises(hv.InputError, match=message):
            hv.load_study(cases / "studies" / name)
    assert hv.load_study(cases / "studies" / "unread-distribution").rows["svr"].distribution.alpha == 90
    rows = hv.load_study(cases / "studies" / "scaled-units").rows
    assert (rows["course_cost_cirrhosis"].value, rows["cost_f4"].value) == (40_000, 3600)
