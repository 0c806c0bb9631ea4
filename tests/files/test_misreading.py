"""Scales, quotes, code pages and formulas, each of which could change a number or a name unnoticed."""

import re
import zipfile

import openpyxl
import pytest

import hcvecon as hv
from hcvecon.files.reading.numbers import parse_number
from hcvecon.files.reading.table import has_columns, read_table
from hcvecon.files.reading.text import code_page


@pytest.fixture
def table(tmp_path):
    def from_contents(contents, **options):
        (tmp_path / "t").write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return read_table(tmp_path / "t", has_columns("name", "value"), "name and value", **options)

    return from_contents


def values(table, **options):
    (found,) = table.numbers(["value"], **options)
    table.problems.raise_any()
    return found.tolist()


@pytest.mark.parametrize(
    ("value", "texts"),
    [
        (850e3, ["850k", "850 K€", "k€ 850", "£850K", "850 kEUR", "850 T€", "850 thousand", "8.5 lakh"]),
        (1.2e6, ["1.2M", "£1.2m", "1.2 M$", "1.2 MUS$", "1.2 Mio €", "1.2 MIO", "USD 1.2 million", "1.2 €m"]),
        (-3e9, ["-$3bn", "(3 Md€)", "-3B"]),
        (5, ["HK$5", "5 HK$", "MX$5", "5 MXN", "KES 5", "5 kr"]),
    ],
)
def test_a_scale_in_a_cell(value, texts):
    assert [parse_number(text, ".") for text in texts] == [value] * len(texts)


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("Value (£000)", 60e3),
        ("value in millions", 60e6),
        ("Value [k€]", 60e3),
        ("value (%)", 0.6),
        ("Value ($)", 60),
    ],
)
def test_a_scale_in_a_heading(table, heading, value):
    assert values(table(f"name,{heading}\nx,60\n")) == [value]


@pytest.mark.parametrize(
    "text", ["Courses, in thousands\nname,value\nx,60", "name,value,unit\nx,60,thousands"]
)
def test_a_scale_that_is_in_no_cell_or_heading_is_refused(table, text):
    with pytest.raises(hv.InputError, match="thousands"):
        values(table(text))


@pytest.mark.parametrize(
    "rows",
    [
        'a,1,"A review\nb,2,mine\n',
        'a,1,"A review',
        'a,1,"A review\nb,2,"Smith, 2010"\nc,3,mine\n',
        'a,1,"A review\nb,2,a table"\nc,3,mine\n',
        '"a,1,mine\nb,2,mine\n',
    ],
)
def test_a_quote_left_open_is_refused_at_its_row(table, rows):
    with pytest.raises(hv.InputError, match="row 3: A quote"):
        table(f"name,value,source\nz,0,mine\n{rows}")


def test_a_quote_left_open_above_the_header_is_named(table):
    with pytest.raises(hv.InputError, match="row 1: A quote"):
        table('"Our inputs\nname,value\na,1\n')


def test_quotes_that_are_in_order_still_read(table):
    found = table('name,value,source\na,1,"Smith 2010\nJones, 2011, table 2" \nb,2,a 3" needle\n')
    assert found.text("source") == ["Smith 2010\nJones, 2011, table 2", 'a 3" needle']


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Łódź", "cp1250"), ("Лечение", "cp1251"), ("治疗", "gbk"), ("Dépistage", "mac_roman")],
)
def test_a_code_page_can_be_named_and_is_never_garbled_unnoticed(table, caplog, name, encoding):
    contents = f"name,value\n{name},1\n".encode(encoding)
    assert table(contents, encoding=encoding).text("name") == [name]
    with code_page(encoding):
        assert [table(each).text("name") for each in (contents, f"name,value\n{name},1")] == [[name]] * 2
    assert not caplog.messages
    try:
        table(contents)
        said = caplog.text
    except hv.InputError as error:
        said = str(error)
    assert name.encode(encoding).decode("cp1252") in said
    assert "--encoding" in said


def test_french_with_no_break_spaces(table):
    found = table("name;value\n«\xa0été\xa0»\xa0: à\xa0€;1\xa0234,5\xa0€\n".encode("cp1252"))
    assert (found.text("name"), values(found)) == (["« été » : à €"], [1234.5])


@pytest.mark.parametrize(
    ("encoding", "message"), [("klingon", "Unknown encoding"), ("ascii", "not valid ascii")]
)
def test_a_wrong_encoding_is_refused(table, encoding, message):
    with pytest.raises(hv.InputError, match=message):
        table(b"name,value\n\xe9,1\n", encoding=encoding)


def workbook(path, cell, calculated):
    """A workbook whose one value is this XML. One that a spreadsheet has saved asks for no recalculation."""
    book = openpyxl.Workbook()
    book.active.append(["name", "value"])
    book.active.append(["price", 7])
    book.calculation.fullCalcOnLoad = not calculated
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, re.sub(rb'<c r="B2".*?</c>', cell.encode(), part))
    return path.read_bytes()


def test_formulas(table, tmp_path):
    def read(result, calculated, kind=""):
        cell = f'<c r="B2"{kind}><f>C2*2</f><v>{result}</v></c>'
        return str(values(table(workbook(tmp_path / "b.xlsx", cell, calculated)), blank=True))

    assert [read(0, True), read(14, False), read("", True, ' t="str"')] == ["[0.0]", "[14.0]", "[nan]"]
    for placeholder in (0, ""):  # as XlsxWriter and openpyxl leave it
        with pytest.raises(hv.InputError, match=r"'=C2\*2' is a formula that was never calculated"):
            read(placeholder, False)


def test_a_number_that_is_only_shown_in_thousands_is_not_scaled_again(table, tmp_path):
    book = openpyxl.Workbook()
    for row in (["name", "value (£000)"], ["formatted", 60_000], ["typed", 60]):
        book.active.append(row)
    book.active["B2"].number_format = '"£"#,##0,'
    book.save(tmp_path / "b.xlsx")
    assert values(table((tmp_path / "b.xlsx").read_bytes())) == [60_000, 60_000]
