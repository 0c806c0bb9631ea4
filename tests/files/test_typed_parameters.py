"""What a user types in a parameter table keeps its currency, its spread and its total."""

import numpy as np
import openpyxl
import pytest
from scipy import stats

import hcvecon as hv
from hcvecon.files.studies.new_study import write_study
from hcvecon.study.study import draws_of


@pytest.fixture
def load(tmp_path):
    """Changes to the Australian study, from a table that is typed with | between its rows."""

    def from_text(text, currency="US$"):
        header, *rows = text.split("|")
        lines = [f"{header},source,status", *(f"{row},mine,assumed" for row in rows)]
        (tmp_path / "parameters.csv").write_text("\n".join(lines), "utf-8")
        settings = f'based_on = "australia"\n[economics]\ncurrency = "{currency}"\n'
        (tmp_path / "study.toml").write_text(settings, "utf-8")
        return hv.load_study(tmp_path)

    return from_text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "currency"),
    [
        ("name,value|course_cost,MAD 2000", "MAD"),
        ("name,value|course_cost,€2000", "€"),
        ("name,value|course_cost,2 kEUR", "EUR"),
        ("name,value|course_cost,A$2000", "A$"),
        ("name,value|course_cost,S$2000", "S$"),
        ("name,value,unit|course_cost,2000,MAD per course", "MAD"),
        ("name,value,unit|course_cost,2000,dirhams per course", "dirhams"),
        ("name,value,unit|course_cost,2000,Australian dollars", "Australian dollars"),
        ("name,value,unit|course_cost,2000,₾", "₾"),
        ("name,value,high|course_cost,2000,£3000", "£"),
        ("name,value,currency|course_cost,2000,KES", "KES"),
        ("name,Value (€)|course_cost,2000", "€"),
    ],
)
def test_a_price_in_another_currency_is_refused_until_the_study_is_in_it(load, table, currency):
    with pytest.raises(hv.InputError, match="counts in US") as refusal:
        load(table)
    assert f'currency = "{currency}"' in str(refusal.value)
    assert load(table, currency).rows["course_cost"].value == 2000


@pytest.mark.parametrize(
    ("cells", "currency"),
    [
        *((cells, "US$") for cells in ("$2000,", "USD 2000,", "2000,real 2020 US dollars per DAA course")),
        ("2000,euros", "€"),
        ("€2000,", "EUR"),
        ("AUD 2000,", "A$"),
        ("2000,DH per course", "MAD"),
    ],
)
def test_one_currency_has_many_names(load, cells, currency):
    assert load(f"name,value,unit|course_cost,{cells}", currency).rows["course_cost"].value == 2000


def test_a_currency_in_a_cells_format_or_a_flag_counts_too(command, tmp_path):
    (path,) = write_study(tmp_path, "victoria", workbook=True)
    book = openpyxl.load_workbook(path)
    price = next(row[1] for row in book["parameters"] if row[0].value == "course_cost")
    price.number_format = "#,##0\\ [$€-40C]"
    book.save(path)
    for arguments in ([tmp_path], ["victoria", "--set", "course_cost=€1800"]):
        code, printed = command("check", *arguments)
        assert (code, "This is in €" in printed) == (2, True), printed
    assert command("check", "victoria", "--set", "course_cost=€1800", "--set", "currency=€")[0] == 0


def test_a_typed_sd_is_kept_and_a_scaled_one_is_said(load, command, tmp_path):
    rows = load("name,value,distribution,sd|cost_hcc,12000,gamma,600|pwid,4000,lognormal,12000").rows
    assert (rows["cost_hcc"].distribution.sd, rows["pwid"].distribution.sd) == (600, 12_000)
    command("new", tmp_path / "new")
    table = tmp_path / "new" / "parameters.csv"
    table.write_text(table.read_text("utf-8").replace("pwid,80000", "pwid,4000"), "utf-8")
    assert "scaled to the value: pwid 600." in " ".join(command("check", tmp_path / "new")[1].split())


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("svr,0.9,binomial(0.9; 500)", r"beta\(450, 50\)"),
        ("svr,0.9,Binomial", r"beta\(450, 50\)"),
        ("svr,0.9,triangular(0.8; 0.9; 1)", "lower_95 and upper_95"),
        ("course_cost,1.800,", "write 1800"),
        ("pwid,18.512,", "write 18512"),
    ],
)
def test_a_refusal_says_what_to_write(load, row, message):
    with pytest.raises(hv.InputError, match=message):
        load(f"name,value,distribution|{row}")


def test_a_price_of_nothing_needs_no_distribution(load):
    study = load("name,value,distribution,sd|course_cost,0,gamma,40")
    assert draws_of(study, np.arange(3), 1)["course_cost"].tolist() == [0, 0, 0]


SHARES = ("f4_to_dc", "f4_to_hcc", "relapse")


@pytest.mark.parametrize("listed", [3, 2], ids=["whole", "with a rest"])
def test_fixing_one_dirichlet_share_keeps_the_total(load, tmp_path, listed):
    rows = [
        f"{name},{value},dirichlet(2; 6; 12)" for name, value in zip(SHARES, (0.1, 0.3, 0.6), strict=True)
    ]
    fixed = load("|".join(["name,value,distribution", *rows[:listed]])).replace(f4_to_dc=0.4)
    write_study(tmp_path / "copy", fixed, workbook=False)
    for study in (fixed, hv.load_study(tmp_path / "copy")):
        assert [study.rows[name].value for name in SHARES[:listed]] == pytest.approx([0.4, 0.2, 0.4][:listed])
        draws = draws_of(study, np.arange(2000), 1)
        assert stats.kstest(draws["f4_to_hcc"] / 0.6, stats.beta(6, 12).cdf).statistic < 0.04
        assert listed == 2 or np.allclose(sum(draws[name] for name in SHARES), 1)
    assert fixed.replace(f4_to_dc=0.1).rows["f4_to_hcc"].value == pytest.approx(0.3)
    with pytest.raises(hv.InputError, match=r"cannot add up to 1\.1"):
        fixed.replace(f4_to_hcc=0.7)


def test_a_one_way_analysis_keeps_the_total_too(tmp_path):
    (tmp_path / "study.toml").write_text('based_on = "victoria"\n[strategies]\nnone = {}\n')
    (tmp_path / "parameters.csv").write_text(
        "name,value,distribution,source,status\nclearance,0.3,dirichlet(3; 7),mine,assumed\n"
        "svr,0.7,dirichlet(3; 7),mine,assumed\n"
    )
    cases = {"alone": {"svr": 0.9}, "both": {"svr": 0.9, "clearance": 0.1}}
    base, alone, both = hv.one_way(hv.load_study(tmp_path), cases=cases)["total infection"]
    assert alone == pytest.approx(both, rel=1e-9) != base
