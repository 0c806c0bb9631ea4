"""A table that may not be a PSA, or may be read with the wrong sheet, pairs or currency, is refused."""

import ast
import re
import shlex

import openpyxl
import pandas as pd
import pytest

import hcvecon as hv

BOTH = "cost A,qaly A,cost B,qaly B"
NUMBERS = ["10,1,50,2", "14,1,90,4", "12,1,46,3", "12,1,62,3"]  # an ICER of 25
UNKNOWN = ["Run,Outlay A,Years A,Outlay B,Years B", *(f"{i},{x}" for i, x in enumerate(NUMBERS, 1))]


def labelled(heading, labels):
    return [f"{heading},{BOTH}", *(f"{a},{b}" for a, b in zip(labels.split(), NUMBERS, strict=True))]


def icer(psa):
    return hv.icer_table(psa)["icer"].iloc[-1]


@pytest.fixture
def write(tmp_path):
    def csv_or_workbook(rows):
        if not isinstance(rows, dict):
            (path := tmp_path / "psa.csv").write_text("\n".join(rows), "utf-8")
            return path
        book = openpyxl.Workbook()
        for name, lines in rows.items():
            sheet = book.create_sheet(name)
            for line in lines:
                sheet.append(line.split(","))
        book.save(path := tmp_path / "psa.xlsx")
        return path

    return csv_or_workbook


def offers(path, **options):
    """Each way out that the refusal gives, as keywords and as flags."""
    with pytest.raises(hv.InputError) as refusal:
        hv.read_psa(path, **options)
    found = re.findall(r"(\w+)=(\{.*?\}|'[^']*'), or ((?:--\w+ '.*?' ?)+)", str(refusal.value))
    return [({name: ast.literal_eval(value)}, shlex.split(flags)) for name, value, flags in found]


NOT_DRAWS = {
    "a trace": labelled("Cycle", "0 1 2 3"),
    "a trace with R's row names": labelled(",Time (years)", "1,0 2,0.5 3,1 4,1.5"),
    "a trace that says so in its cells": labelled("", "cycle_1 cycle_2 cycle_3 cycle_4"),
    "by year": labelled("Year", "2025 2026 2030 2040"),
    "by year, after a state": labelled("Well,Year", "0.9,1 0.7,2 0.6,3 0.2,4"),
    "by year, unnamed": labelled("", "2025 2026 2027 2028"),
    "by financial year": labelled("Financial year", "2025/26 2026/27 2027/28 2028/29"),
    "one-way": labelled("Parameter,Bound", "price,low price,high cure,low cure,high"),
    "one-way, numbered": labelled("Run,Parameter", "1,price 2,price 3,cure 4,cure"),
    "one input in steps": labelled("price", "100 200 300 400"),
    "scenarios": labelled("Case", "cheap dear slow fast"),
    "a long trace": ["cycle,arm,cost,qaly", *(f"{i},{x}" for i in range(6) for x in ("A,1,1", "B,51,3"))],
}


@pytest.mark.parametrize("rows", NOT_DRAWS.values(), ids=NOT_DRAWS)
def test_rows_that_are_no_sample_are_refused_unless_they_are_said_to_be_draws(write, rows):
    keywords, _ = offers(write(rows))[0]
    assert icer(hv.read_psa(write(rows), **keywords)) == pytest.approx(25)


@pytest.mark.parametrize(
    "rows",
    [
        labelled("age", "41 38 52 45"),
        labelled("Run,age", "1,41 2,42 3,43 4,44"),
        labelled("Run,Year", "1,2025 2,2025 3,2025 4,2025"),
        labelled("", "s1 s2 s3 s4"),
        labelled("id", "101 102 103 104"),
        ["A | Cost,A | QALYs,B | Cost,B | QALYs", *NUMBERS],
        ["Cost|A,QALYs|A,Cost|B,QALYs|B", *NUMBERS],
        [line.replace(",", ";") for line in ["A|Cost (£),A|QALYs,B|Cost (£),B|QALYs", *NUMBERS]],
        [line.replace(",", "|") for line in [BOTH, *NUMBERS]],
        {"Inputs": ["Run,p", "1,0.5", "2,0.7"], "Notes": ["Version 3"], "Out": labelled("Run", "1 2 3 4")},
        {"Base case": [BOTH, "1,1,9,2"], "Out": labelled("Run", "1 2 3 4")},
    ],
)
def test_draws_that_are_in_no_doubt_are_read(write, rows):
    psa = hv.read_psa(write(rows))
    assert (list(psa["strategy"]), icer(psa)) == (["A", "B"], pytest.approx(25))


@pytest.mark.parametrize(
    "sheets",
    [
        {"Deterministic": ["arm,cost,qaly", "A,1,1", "B,9,2"], "Out": UNKNOWN},
        {"Sheet1": ["arm,cost,qaly", "A,1,1", "B,9,2"], "Out": [x.partition(",")[2] for x in UNKNOWN]},
        {"Parameters": ["Run,cost_x,effect_x,cost_y,effect_y", "1,5,1,9,2"], "Out": UNKNOWN},
        {"Sheet1": ["Run,cost_x,effect_x,cost_y,effect_y", "1,5,1,9,2"], "Out": UNKNOWN},
    ],
)
def test_a_sheet_is_not_taken_only_because_its_headings_are_known(write, sheets):
    keywords, _ = offers(write(sheets))[0]
    columns = {"cost": "Outlay *", "effect": "Years *"}
    assert icer(hv.read_psa(write(sheets), columns=columns, **keywords)) == pytest.approx(25)


@pytest.mark.parametrize(
    "columns",
    [
        {"cost": ["Outlay A", "Outlay B"], "effect": ["Years B", "Years A"]},
        {"cost": "Outlay B", "effect": "Years B"},
        {"cost": {"new": "Outlay B"}, "effect": {"new": "Years B"}},
    ],
)
def test_doubtful_pairs_are_refused_with_the_right_ones(write, columns):
    keywords, _ = offers(write(UNKNOWN), columns=columns)[0]
    assert icer(hv.read_psa(write(UNKNOWN), **keywords)) == pytest.approx(25)


def test_lists_that_agree_are_paired_and_other_columns_can_be_set_aside(write):
    path, half = write(UNKNOWN), {"cost": "Outlay B", "effect": "Years B"}
    lists = {"cost": ["Outlay A", "Outlay B"], "effect": ["Years A", "Years B"]}
    assert icer(hv.read_psa(path, columns=lists)) == pytest.approx(25)
    aside = offers(path, columns=half)[1][0]["columns"]
    assert icer(hv.read_psa(path, columns=half | aside)) == pytest.approx(62 / 3)


IN_POUNDS = [
    ["cost A (£),qaly A,cost B (£),qaly B", *NUMBERS],
    [BOTH, "£10,1,£60,3"],
    ["All costs in £", BOTH, *NUMBERS],
    ["arm,cost,currency,qaly", "A,10,£,1", "B,60,£,3"],
]


@pytest.mark.parametrize("rows", IN_POUNDS)
def test_a_tables_currency_is_kept_and_never_relabelled(write, rows):
    path = write(rows)
    for options in ({}, offers(path, currency="$")[0][0], {"currency": "GBP"}):
        psa = hv.read_psa(path, **options)
        assert (psa.attrs["currency"], icer(psa)) == (options.get("currency", "£"), pytest.approx(25))
    assert icer(hv.read_psa(path, currency="$", columns={"cost_scale": 1.2})) == pytest.approx(30)


@pytest.mark.parametrize(
    "rows",
    [
        ["cost A (£),qaly A,cost B ($),qaly B", *NUMBERS],
        ["cost A (US$),qaly A,cost B (A$),qaly B", *NUMBERS],
        ["cost A (EUR),qaly A,cost B (BGN),qaly B", *NUMBERS],
        ["arm,cost,qaly", "A,€10,1", "B,$60,3"],
        ["arm,cost (€),qaly", "A,10,1", "B,60 USD,3"],
    ],
)
def test_costs_in_two_currencies_are_refused(write, rows):
    with pytest.raises(hv.InputError, match="one currency"):
        hv.read_psa(write(rows))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (NOT_DRAWS["a trace"], {}),
        ({"Base case": [BOTH, "1,1,9,2"], "PSA": [BOTH, *NUMBERS]}, {}),
        (IN_POUNDS[0], {"currency": "$"}),
        (UNKNOWN, {"columns": {"cost": "Outlay B", "effect": "Years B"}}),
    ],
)
def test_the_flags_that_a_refusal_offers_work(write, command, tmp_path, rows, options):
    path = write(rows)
    code, printed = command("report", path, "--out", tmp_path / "out", *offers(path, **options)[0][1])
    assert code == 0, printed
    assert pd.read_csv(tmp_path / "out" / "tables" / "icer.csv").iloc[1].tolist().count(25) == 1
