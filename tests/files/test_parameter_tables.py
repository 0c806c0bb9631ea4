"""A parameter table's units and distributions are read as they were meant, or refused."""

import numpy as np
import pytest
from scipy import stats

import hcvecon as hv
from hcvecon.errors import Problems
from hcvecon.files.studies.new_study import write_study
from hcvecon.files.studies.parameter_table import read_parameters
from hcvecon.parameters.sampling import sample
from hcvecon.parameters.table import Parameter

UNITS = {
    "care": "currency per year",
    "course": "currency per course",
    "test": "currency per test",
    "once": "currency",
    "cure": "probability",
    "b": "share",
    "c": "share",
    "pwid": "people",
    "wait": "months",
}


@pytest.fixture
def read(tmp_path):
    """Reads a table that is typed with | between its rows, and gives each row a source."""

    def from_text(text, title="", separator=","):
        header, *rows = text.split("|")
        lines = [title, f"{header},source,status", *(f"{row},mine,assumed" for row in rows)]
        (tmp_path / "p.csv").write_text(
            "\n".join(lines)
            .replace(",mine,", f"{separator}mine{separator}")
            .replace(",source,", f"{separator}source{separator}"),
            "utf-8",
        )
        problems, known = Problems(), {name: Parameter(name, 1, unit) for name, unit in UNITS.items()}
        found = read_parameters(tmp_path / "p.csv", None, known, problems)
        problems.raise_any()
        return found

    return from_text


@pytest.mark.parametrize(
    ("row", "value"),
    [
        ("course,40,A$ thousand", 40_000),
        ("course,40,£'000 per treatment", 40_000),
        ("course,40k,k€", 40_000),
        ("course,£0.04m,", 40_000),
        ("course,40,2019 pounds per 12-week course", 40),
        ("once,1.5,USD million per transplant", 1_500_000),
        ("care,300,A$ per month", 3600),
        ("care,300,€/patient/month", 3600),
        ("care,0.3,quarterly (thousands)", 1200),
        ("care,300,$ per 6 months", 600),
        ("care,10,£ a day", 3652.5),
        ("care,300,GBP p.a.", 300),
        ("care,300,rand per person-year", 300),
        ("care,300,£ per year of care", 300),
        ("once,300,KSHS", 300),
        ("test,7,$ per antibody test", 7),
        ("pwid,80,thousand people", 80_000),
        ("cure,95,probability (%)", 0.95),
        ("cure,0.5%,%", 0.005),
    ],
)
def test_a_value_is_brought_to_the_models_unit(read, row, value):
    (found,) = read(f"name,value,unit|{row}").values()
    assert (found.value, found.unit) == (pytest.approx(value), UNITS[found.name])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,value,unit|course,40,£ per month", "takes course in 'currency per course'"),
        ("name,value,unit|course,40,£ per tablet", "Convert the value"),
        ("name,value,unit|care,40,£ per visit", "Convert the value"),
        ("name,value,unit|care,40,£ per cycle", "Convert the value"),
        ("name,value,unit|care,40,£ per 1000 people", "Convert the value"),
        ("name,value,unit|care,40,£ bi-weekly", "Convert the value"),
        ("name,value,unit|care,40,£ (month)", "Convert the value"),
        ("name,value,unit|wait,6,m", "Convert the value"),
        ("name,value,unit|once,40,pence", "Convert the value"),
        ("name,value,unit|course,4m,£000", "one scale"),
        ("name,value,unit|cure,0.9,%", "could mean 0.9% or 90%"),
        ("name,value|wait,6m", "not a number of months"),
        ("name,value (£000)|pwid,80", "whether the scale"),
        ("name,value,currency|course,40,£000", "looks like a unit"),
        ("name,value,scale|course,40,1000", "looks like a unit"),
        ("name,value,distribution,alpha,beta|care,500,gamma,25,20", "mean of 1.25.*use scale"),
        ("name,value,distribution,alpha,beta|care,30,gamma,25,1.2", "use scale"),
        ("name,value,distribution,alpha,scale|care,500,gamma,25,0.05", "For a rate, use beta"),
        ("name,value,distribution,alpha,beta|cure,0.9,beta,10,90", "right way round"),
        ("name,value,distribution|cure,0.6,beta(90; 10)", "far from the value 0.6"),
        ("name,value,distribution|care,500,normal(50; 5)", "outside its 95% interval"),
        ("name,value,distribution|care,500,gamma(3; 7)", "far from the value 500"),
        ("name,value,distribution|care,500,triangular(1; 500; 900)", "Unknown distribution 'triangular'"),
        ("name,value,distribution,alpha|cure,0.9,beta(90; 10),9", "disagree"),
        ("name,value,distribution,prior|cure,0.9,,beta(9; 1)|b,0.5,beta(5; 5),", "row 3.*is not read"),
        ("name,value,distribution|cure,0.2,dirichlet(10; 90)", "No share"),
    ],
)
def test_what_would_be_misread_is_refused(read, table, message):
    with pytest.raises(hv.InputError, match=message):
        read(table)


def test_a_scale_over_the_table_is_applied_or_refused(read):
    assert read("name,Value (£000),low|course,40,30")["course"].low == 30_000
    with pytest.raises(hv.InputError, match="'All prices in £000' gives a scale"):
        read("name,value|course,40", title="All prices in £000")


@pytest.mark.parametrize(
    ("table", "law"),
    [
        ('name,value,distribution|cure,0.9,"beta(90, 10)"', stats.beta(90, 10)),
        ('name,value,PSA|cure,0.9,"Beta (α=90,β=10)"', stats.beta(90, 10)),
        ('name,value,distribution|cure,0.9,"beta(0.9, 0.03)"', stats.beta(89.1, 9.9)),
        ("name,value,dist,SE|cure,0.9,Beta,0.03", stats.beta(89.1, 9.9)),
        ("name,value,unit,distribution,alpha,beta|cure,90,%,beta,90,10", stats.beta(90, 10)),
        ("name,value,distribution,alpha,beta|cure,0.99,beta,1,1", stats.uniform()),
        ("name,value,distribution,alpha,beta|cure,1,beta,50,0.5", stats.beta(50, 0.5)),
        ("name,value,distribution,alpha,scale|care,500,gamma,25,20", stats.gamma(25, scale=20)),
        ("name,value,distribution,shape,rate|care,500,gamma,25,0.05", stats.gamma(25, scale=20)),
        ('name,value,distribution|care,500,"gamma(25, 20)"', stats.gamma(25, scale=20)),
        ('name,value,distribution|care,500,"gamma(25, 0.05)"', stats.gamma(25, scale=20)),
        ('name,value,distribution|care,500,"gamma(mean=500, sd=100)"', stats.gamma(25, scale=20)),
        ('name,value,unit,distribution|care,0.5,k€,"gamma(25, scale=0.02)"', stats.gamma(25, scale=20)),
        ("name,value,unit,distribution,alpha,beta|care,50,£/month,gamma,25,0.5", stats.gamma(25, scale=24)),
        ("name,value,unit,distribution,sd|care,50,£/month,gamma,10", stats.gamma(25, scale=24)),
        ('name,value,distribution|care,500,"N(501, 20)"', stats.norm(501, 20)),
        ('name,value,distribution|care,500,"lognormal(6.2, 0.3)"', stats.lognorm(0.3, scale=np.exp(6.2))),
        ('name,value,unit,distribution|course,40,£000,"uniform(30, 50)"', stats.uniform(30_000, 20_000)),
    ],
)
def test_distributions_as_people_write_them(read, table, law):
    (row,) = read(table).values()
    given, shares = row.distribution, np.array([0.05, 0.5, 0.95])
    ends = given.quantile(shares, row.value, np.array(given.min or -np.inf), np.array(given.max or np.inf))
    assert ends == pytest.approx(law.ppf(shares))


def test_decimal_commas_in_a_distribution(read):
    row = read("name;value;distribution|cure;0,9;beta(4,5, 0,5)", separator=";")["cure"]
    assert (row.distribution.alpha, row.distribution.beta) == (4.5, 0.5)


def test_a_column_that_is_not_read_is_named(read, caplog):
    assert not read("name,value,se,lower,to do|cure,0.9,0.03,0.8,check")["cure"].uncertain
    assert caplog.messages[0].endswith("these columns were not read: 'se', 'lower'.")


@pytest.mark.parametrize(
    "table",
    [
        "name,value,distribution,alpha,group|cure,0.1,dirichlet,2,g|b,0.2,dirichlet,4,g|c,0.7,dirichlet,14,g",
        "name,value,distribution,alpha|cure,0.1,Dirichlet(stage),2|b,0.2,Dirichlet(stage),4",
        "name,value,distribution|b,0.2,dirichlet(2; 4; 14)|cure,0.1,dirichlet(2; 4; 14)",
    ],
)
def test_dirichlet_shares_are_drawn_together(read, table):
    rows = read(table)
    draws = sample(rows, np.arange(10_000), 1)
    assert stats.kstest(draws["cure"], stats.beta(2, 18).cdf).statistic < 0.02
    assert np.cov(draws["cure"], draws["b"]) == pytest.approx(
        stats.dirichlet.cov([2, 4, 14])[:2, :2], rel=0.15
    )
    assert np.allclose(sum(draws.values()), 1) if "c" in rows else (sum(draws.values()) < 1).all()
    later = sample(dict(reversed(rows.items())), np.arange(5, 9), 1)
    assert later["b"] == pytest.approx(draws["b"][5:9], rel=1e-14)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("cure,0.6,dirichlet,6|b,0.7,dirichlet,7", "add up to 1.3"),
        ("cure,0.2,dirichlet,8|b,0.8,dirichlet,2", "means of 0.8"),
    ],
)
def test_dirichlet_counts_must_fit_the_values(read, rows, message):
    with pytest.raises(hv.InputError, match=message):
        sample(read(f"name,value,distribution,alpha|{rows}"), np.arange(2), 1)


def test_the_new_forms_survive_being_written_out(tmp_path):
    (tmp_path / "study.toml").write_text('based_on = "australia"')
    (tmp_path / "parameters.csv").write_text(
        "name,value,source,status,distribution\ncost_f3,500,mine,assumed,gamma(25; 20)\n"
        "f4_to_dc,0.03,mine,assumed,dirichlet(3; 2; 95)\nf4_to_hcc,0.02,mine,assumed,dirichlet(3; 2; 95)\n"
    )
    study = hv.load_study(tmp_path)
    write_study(tmp_path / "copy", study, workbook=False)
    copy = hv.load_study(tmp_path / "copy")
    assert all(copy.rows[name] == study.rows[name] for name in ("cost_f3", "f4_to_dc", "f4_to_hcc"))
