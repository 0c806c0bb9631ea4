"""Files as people save them give the same result as clean ones."""

import csv
import io
import random

import numpy as np
import openpyxl
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import hcvecon as hv
from hcvecon.files.reading.numbers import parse_number
from hcvecon.files.studies.new_study import write_study
from hcvecon.files.studies.side_tables import read_schedule

NAMES = ["Test & treat", "1", "NA", "Dépistage"]
LONG = [["draw", "strategy", "cost", "qaly"]] + [
    [draw, name, 1234.5 * draw + i, 0.25 * i + draw] for draw in (1, 2, 10) for i, name in enumerate(NAMES)
]


def as_text(rows, separator=",", number=str):
    text = io.StringIO()
    cells = [[number(cell) if isinstance(cell, float) else cell for cell in row] for row in rows]
    csv.writer(text, delimiter=separator).writerows(cells)
    return text.getvalue()


def as_workbook(rows):
    book, contents = openpyxl.Workbook(), io.BytesIO()
    for row in [["A title"], [], *rows]:
        book.active.append([None, *row])
    book.save(contents)
    return contents.getvalue()


def continental(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


SAVED = {
    "byte-order mark": lambda rows: as_text(rows).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda rows: as_text(rows, "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda rows: as_text(rows).encode("utf-16-be"),
    "Windows code page": lambda rows: as_text(rows, number="A$\N{NO-BREAK SPACE}{}".format).encode("cp1252"),
    "decimal commas": lambda rows: as_text(rows, ";", continental).encode(),
    "Excel's separator line": lambda rows: ("sep=;\n" + as_text(rows, ";", continental)).encode(),
    "thousands and currency": lambda rows: as_text(rows, number="A$ {:,}".format).encode(),
    "old Mac lines": lambda rows: as_text(rows).replace("\r\n", "\r").encode(),
    "headers": lambda rows: as_text(
        [[f" {cell.upper().replace('_', ' ')} " for cell in rows[0]], *rows[1:]]
    ).encode(),
    "title and blank rows": lambda rows: as_text(
        [["Our model, v2"], [], *rows[:2], ["", ""], [], *rows[2:], []]
    ).encode(),
    "extra columns": lambda rows: as_text(
        [["Checked by", *rows[0], ""], *(["me", *row, ""] for row in rows[1:])]
    ).encode(),
    "workbook": as_workbook,
}


def psa_from(tmp_path, rows, parameters=None, **options):
    (tmp_path / "psa.csv").write_bytes(rows if isinstance(rows, bytes) else as_text(rows).encode())
    if parameters:
        (tmp_path / "inputs.csv").write_bytes(as_text(parameters).encode())
    return hv.read_psa(tmp_path / "psa.csv", parameters and tmp_path / "inputs.csv", **options)


@pytest.mark.slow
@pytest.mark.parametrize("saved", SAVED.values(), ids=SAVED)
def test_psa_schedule_and_parameter_tables(saved, tmp_path):
    # The currency is given, since some ways of saving show it and a clean table does not.
    xr.testing.assert_identical(*(psa_from(tmp_path, rows, currency="A$") for rows in (saved(LONG), LONG)))

    (tmp_path / "given.csv").write_bytes(saved([["year", "courses"], [2016, 32650.0], [2017, 950.5]]))
    assert read_schedule(tmp_path / "given.csv", None, "courses") == {2016: 32650, 2017: 950.5}

    write_study(tmp_path / "mine", "australia", workbook=False)
    clean, table = hv.load_study(tmp_path / "mine"), tmp_path / "mine" / "parameters.csv"
    rows = list(csv.reader(table.read_text("utf-8-sig").splitlines()))
    table.write_bytes(saved([[float(c) if c.replace(".", "").isdigit() else c for c in row] for row in rows]))
    assert hv.load_study(tmp_path / "mine").rows == clean.rows


@given(st.decimals(-1e9, 1e9, places=3))
def test_a_number_reads_the_same_however_it_is_dressed(value):
    for text, mark in [
        (f"{value:,}", "."),
        (continental(value) + " €", ","),
        (f"{value:,}".replace(",", "\u202f"), "."),
        (f"{value * 100}%", "."),
    ]:
        assert parse_number(text, mark) == float(value)


@pytest.mark.parametrize(
    "text", ["1.2.3", "12,34,5.0", "1-2", "--4", "2 weeks", "inf", "1,5", "<5", "5kk", "0x10", "1_000"]
)
def test_what_is_not_a_number_is_refused(text):
    with pytest.raises(hv.InputError):
        parse_number(text, ".")


def test_an_ambiguous_separator_is_refused_with_its_place(tmp_path):
    (tmp_path / "given.csv").write_text("year;courses\n2016;32.650\n2017;950\n")
    with pytest.raises(hv.InputError, match=r"row 2, column 'courses': '32\.650' could be a decimal or"):
        read_schedule(tmp_path / "given.csv", None, "courses")


def test_names_and_order_are_kept_and_rows_are_matched_by_label(tmp_path):
    inputs = [["draw", "y", "NA"], [10, 0.3, 3], [1, 0.1, 1], [2, 0.2, 2]]
    psa = psa_from(tmp_path, LONG, inputs)
    assert psa["strategy"].values.tolist() == NAMES
    assert psa["draw"].values.tolist() == [1, 2, 10]
    assert psa["parameters"].sel(parameter="y").values.tolist() == [0.1, 0.2, 0.3]
    assert psa["cost"].sel(strategy="NA", draw=10) == 12347
    shuffled = psa_from(
        tmp_path, [LONG[0], *random.Random(1).sample(LONG[1:], 12)], [inputs[0], *inputs[:0:-1]]
    )
    xr.testing.assert_equal(shuffled.sel(strategy=NAMES), psa)


@pytest.mark.parametrize(
    "heading",
    ["{measure} {name}", "{name}_{measure}", "{measure}[{name}]", "{measure}: {name}", "{name} ({measure})"],
)
def test_wide_tables(heading, tmp_path):
    psa = psa_from(tmp_path, LONG)
    columns = [("cost", name) for name in NAMES] + [("qaly", name) for name in NAMES[::-1]]
    rows = [
        [draw, *(psa[m].sel(strategy=name, draw=draw).item() for m, name in columns)] for draw in (10, 1, 2)
    ]
    xr.testing.assert_identical(
        psa_from(tmp_path, [["Draw", *(heading.format(measure=m, name=n) for m, n in columns)], *rows]), psa
    )


def test_tables_as_r_and_excel_write_them(tmp_path):
    rows = [
        ["", "Cost A (£)", "QALY A", "Incremental cost", "Incremental QALY"],
        ["1e+05", "£-", 1, 9, 9],
        [2, "£5", 2, 9, 9],
    ]
    psa = psa_from(tmp_path, rows, [["", "x"], [2, 0.5], [100000, 0.25]])
    assert psa["cost"].to_pandas().to_dict("index") == {"A": {2: 5, 100000: 0}}
    assert psa["parameters"].values.ravel().tolist() == [0.5, 0.25]
    with pytest.raises(hv.InputError, match=r"row 5.*'Checked' is not a draw"):
        psa_from(tmp_path, [*rows, [], ["Checked", 1, 1, 1, 1]])


def test_costs_and_effects_in_two_tables(tmp_path):
    (tmp_path / "effects.csv").write_text("draw,B,A\n2,4,3\n1,2,1\n")
    psa = psa_from(tmp_path, [["draw", "A", "B"], [1, 10, 20], [2, 30, 40]], effects=tmp_path / "effects.csv")
    assert np.array_equal(psa["cost"], 10 * psa["qaly"])


@pytest.mark.parametrize(
    ("rows", "parameters", "message"),
    [
        ([*LONG, LONG[3]], None, "row 14: Strategy 'NA' appears twice in draw 1"),
        (LONG[:-1], None, "'Dépistage' has no row for draw 10"),
        (
            [*LONG[:-1], [10, NAMES[3], "", 1]],
            None,
            r"row 13, column 'cost' \(strategy 'Dépistage', draw 10\): The value is missing",
        ),
        (LONG, [["draw", "x"], [1, 1], [2, 1], [3, 1]], r"draw 10 is in .*psa.csv but not in .*inputs.csv"),
        (LONG, [["draw", "x", "x"], [1, 1, 1], [2, 1, 1], [10, 1, 1]], "'x' appears twice"),
        (LONG, [["draw", "x"], [1, 1], [2, "NA"], [10, 1]], r"column 'x' \(draw 2\): The value is missing"),
        (LONG, [["x"], [1], [2], [3]], "a column named draw"),
        ([["cost A", "cost A", "qaly A"], [1, 2, 3]], None, "cost of strategy 'A' appears twice"),
        ([["cost A", "cost B", "qaly A"], [1, 2, 3]], None, "strategy 'B' is in the costs"),
        (b"draw,strategy,cost,qaly\n1,A,1,234.5,2\n", None, "row 2: It has 5 cells under 4 headings"),
        (b"draw,strategy,cost,qaly\n", None, "no rows"),
        ("draw,strategy,cost,qaly\n1,Лечение,1,2\n".encode("cp1251"), None, "line 2: .* code page"),
        (b"", None, "no header row"),
        (b"PK\x03\x04broken", None, "not a readable xlsx"),
    ],
)
def test_faults_are_refused_by_name(rows, parameters, message, tmp_path):
    with pytest.raises(hv.InputError, match=message):
        psa_from(tmp_path, rows, parameters)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(250_000_001)
    with pytest.raises(hv.InputError, match="limit of 250 MB"):
        hv.read_psa(tmp_path / "huge.csv")
