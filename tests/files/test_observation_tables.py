"""Observations are read as they are published, and a slip that would change the answer is refused."""

import contextlib
import datetime
import math
import random
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import hcvecon as hv
from hcvecon.files.reading.cells import estimate_in, split_estimate
from hcvecon.files.studies.new_study import write_study
from hcvecon.files.studies.observation_table import read_observations
from hcvecon.study.contract.ages import age_range, plain_ages
from hcvecon.study.dates import read_date
from hcvecon.study.study import outputs_of

HEADER = "outcome,year,value"


@pytest.fixture(scope="module")
def morocco(tmp_path_factory):
    folder = tmp_path_factory.mktemp("morocco")
    write_study(folder, None, False, "Morocco")
    return folder


@pytest.fixture
def read(tmp_path, georgia):
    """Reads a table that is typed with | between its rows."""

    def from_text(text):
        (tmp_path / "seen.csv").write_text(text.replace("|", "\n"), "utf-8")
        return read_observations(
            tmp_path / "seen.csv", None, outputs_of(georgia), georgia.model.population_shares
        )

    return from_text


@pytest.mark.parametrize(
    ("middle", "forms"),
    [
        (2016, ["2015-16", "2015–2016", "2015/16", "FY2015-16", "2015 to 2016", "Oct 2015 - Mar 2016"]),
        (2023, ["end 2022", "End of 2022", "year-end 2022", "2022 (end)", "31 Dec 2022", "31/12/2022"]),
        (2023, ["2022-12-31", "December 31st, 2022", "start of 2023", "1.1.2023", "as of end-2022"]),
        (2022.958, ["Dec 2022", "December 2022", "Dec-22", "12/2022", "2022-12"]),
        (2021.5, ["mid 2021", "mid-2021", "May-Aug 2021", "end of June 2021", "2020-22"]),
        (2000, ["1999-00", "1999/2000"]),
        (2021.625, ["Q3 2021", "2021Q3"]),
    ],
)
def test_dates(middle, forms):
    assert [read_date(form).middle for form in forms] == [middle] * len(forms)


@pytest.mark.parametrize("text", ["03/04/2022", "2005-08", "2016-15", "31 Feb 2022", "late 2022", "by 2022"])
def test_a_date_that_is_unclear_is_refused(text):
    with pytest.raises(hv.InputError, match="Write"):
        read_date(text)


@pytest.mark.parametrize(
    ("ages", "forms"),
    [
        ((15, math.inf), ["≥15", ">= 15 years", "15+ yrs", "15 years and above", "Adults (15+)", ">14"]),
        ((0, 5), ["<5 years", "under 5", "≤4", "0 to <5", "4 or younger"]),
        ((15, 50), ["15-49 years", "aged 15–49", "15 to 49 y", "15-49 years old"]),
    ],
)
def test_ages(ages, forms):
    assert [age_range(plain_ages(form)) for form in forms] == [ages] * len(forms)


@pytest.mark.parametrize(
    "table",
    [
        f"{HEADER}|infected_share,2016,1.8% (1.3-2.4)",
        f"{HEADER}|INFECTED SHARE,2015-16,1.8 (1.3–2.4)",
        f'{HEADER}|Share of people infected,2015/16,"1·8% [95% CI: 1·3, 2·4]"',
        f"{HEADER}|infected_share,END 2015,0.018 (0.013 to 0.024)",
        f"{HEADER}|infected_share,2016,1.8% 95% CI 1.3%-2.4%",
        f"{HEADER},Lower bound,Upper bound|infected_share,2016,1.8%,1.3,2.4",
        f"{HEADER},95% CI lower,95% CI upper,Sex|infected_share,2016,0.018,0.013,0.024,Both sexes",
        f"{HEADER},95% CI|infected_share,2016,1.8%,(1.3-2.4)|incidence,2016,no data,",
        "Indicator,Date,Estimate (%),LCL,UCL|infected_share,end 2015,1.8,1.3,2.4",
        "outcome;year;value (95% CI)|infected_share;2016;1,8 % (1,3-2,4)",
    ],
)
def test_a_survey_as_it_is_printed(read, table):
    (row,) = read(table).itertuples()
    assert (row.outcome, row.year) == ("infected_share", 2016)
    assert (row.value, row.lower, row.upper) == pytest.approx((0.018, 0.013, 0.024), rel=1e-12)


def test_totals_and_scales(read):
    table = read(
        f"{HEADER},end year|treatments,2015-2022,900,|treatments,2019/20,90,|treatments,2015,0,Dec 2016|"
        "infected,2023,1.2m (0.9-1.5),"
    )
    assert table[["year", "end_year"]].values[:3].tolist() == [[2015, 2023], [2019.5, 2020.5], [2015, 2017]]
    assert table[["value", "lower", "upper"]].values[2:].tolist() == [[0, 0, 3.7], [1.2e6, 0.9e6, 1.5e6]]


def test_a_workbook_with_date_cells_and_percentages(tmp_path, georgia):
    book = openpyxl.Workbook()
    for row in (HEADER.split(","), ["antibody_share", datetime.date(2022, 12, 31), 0.3]):
        book.active.append(row)
    book.active["C2"].number_format = "0%"
    book.save(tmp_path / "seen.xlsx")
    table = read_observations(
        tmp_path / "seen.xlsx", None, outputs_of(georgia), georgia.model.population_shares
    )
    assert table[["year", "value"]].values.tolist() == [[2023, 0.3]]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (f"{HEADER}|infected_share,2023,0.3", "Write 0.3% or 30%"),
        (f"{HEADER}|infected_share,2023,0.1", "Write 0.1% or 10%"),
        (f"{HEADER},ages|antibody_share,2019,0.5 (0.3-0.7),18+", "Write 0.5% or 50%"),
        (f"{HEADER}|infected_share,2016,1.8 (1.3-2.4)|infected_share,2021,0.08", "could be one too"),
        (f"{HEADER}|infected_share,2016,1.8% (90% CI 1.3-2.4)", "not a 95% interval"),
        (f"{HEADER}|infected_share,2016,1.8% ± 0.5", "error or an interval"),
        (f"{HEADER},lower,upper|infected,2016,5 (4-6),3,7", "given twice"),
        (f"{HEADER}|injectors,2021,18.500", "write 18500"),
        (f"{HEADER}|incidence,2021,3.416 (2.000-5.000)", "write 3416"),
        ("outcome;year;value|injectors;2021,5;18,500", "write 18500"),
        ("outcome,year,value (%)|infected,2021,125566", "does not suit"),
        (f"{HEADER}|liver_deaths,2015-2020,3000", "a total or a yearly mean"),
        (f"{HEADER}|treatments,end 2022,10083", "all so far"),
        (f"{HEADER},sex|infected,2021,60000,M|infected,2021,65000,F", "'sex' splits"),
        (f"{HEADER},Région|infected,2021,60000,Nord|infected,2021,65000,Sud", "'Région' splits"),
        (f"{HEADER},province|infected,2021,60000,Rabat", "'province' splits"),
        (f"{HEADER},notes|infected,2021,60000,Men", "'notes' splits"),
    ],
)
def test_a_slip_is_refused(read, table, message):
    with pytest.raises(hv.InputError, match=message):
        read(table)


def test_shares_that_are_meant(read, georgia):
    meant = [f"{HEADER}|infected_share,2023,30%", f"{HEADER},confirmed|infected_share,2023,0.3,Yes"]
    for table in map(read, meant):
        assert table["value"].tolist() == [0.3]
        assert georgia.with_observations(table).observations["value"].tolist() == [0.3]
    assert read(f"{HEADER}|antibody_share,2015,0.1 (0.095-0.105)")["value"].item() == 0.1
    typed = pd.DataFrame({"outcome": ["Infected share"], "year": "2015-16", "value": "5.4%", "ages": "≥18"})
    seen = georgia.with_observations(typed).observations
    assert seen.loc[0, ["outcome", "year", "value", "ages"]].tolist() == [
        "infected_share",
        2016,
        0.054,
        "18+",
    ]


def test_check_says_how_each_was_taken(command, morocco):
    (morocco / "observations.csv").write_text(
        "Outcome,Year,End year,Value,Ages\nInfected,end 2022,,125566,n/a\nInfected share,2015-16,,0.5%,≥15\n"
        "Liver deaths,2022.5,,n/a,\nTreatments,2015,2023,0,\n",
        "utf-8",
    )
    code, printed = command("check", morocco)
    assert code == 0, printed
    said = " ".join(printed.partition("How the observations were read\n")[2].split())
    for words in (
        "'end 2022' was taken as 2023",
        "'2015-16' was taken as 2016",
        "taken as 15+",
        "passed over",
    ):
        assert words in said
    assert hv.fit_table(hv.load_study(morocco), draws=None)["inside"].all()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("small-percent", "0.3% or 30%"),
        ("percent-with-ages", "0.5% or 50%"),
        ("prevalence-of-whom", "change the outcome to infected_share"),
        ("rows-by-sex", "'sex' splits"),
        ("dotted-thousands", "write 18500"),
        ("as-published", None),
    ],
)
def test_examples_in_the_shape_of_real_files(morocco, name, message):
    example = Path(__file__).parents[3] / "shared" / "cases" / "observations" / f"{name}.csv"
    if not example.exists():
        pytest.skip("the example files are not beside this checkout")
    (morocco / "observations.csv").write_bytes(example.read_bytes())
    if message is None:
        assert hv.load_study(morocco).observations["value"].tolist() == [125_566, 0.018, 40_000, 0]
    else:
        with pytest.raises(hv.InputError, match=message):
            hv.load_study(morocco)


PIECES = (
    "2015|2016|0000|9999|16|0|00|1|12|31|99|1.8|1,3|1e999|.|,|;|-|–|/| | to |(|)|[|]|%|95% CI|±|m|k|·|"
    "end|mid|Dec|feb|q4|fy|<|≥|≤|+|under|years|and over|²|٣|İ|\n|\x00"
)


def test_any_text_gives_a_result_or_a_refusal():
    seeded = random.Random(1)
    for _ in range(1500):
        read_every_way("".join(seeded.choices(PIECES.split("|"), k=seeded.randint(0, 6))))


def read_every_way(text):
    for form in ("{}", "end {}", "2015{}", "{} 2015"):
        with contextlib.suppress(hv.InputError):
            period = read_date(form.format(text))
            assert 1000 <= period.first <= period.end <= 3100
    for form in ("{}", "<{}", "15{}"):
        with contextlib.suppress(hv.InputError):
            first, end = age_range(plain_ages(form.format(text)))
            assert 0 <= first < end
    for form in ("{}", "1.8 ({})", "{} (1-2)", "1% (0-{})"):
        with contextlib.suppress(hv.InputError):
            assert not any(map(math.isnan, estimate_in(split_estimate(form.format(text)), ".")))
