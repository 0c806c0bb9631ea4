"""Life tables in their publishers' layouts, all made from one known survival curve."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import hcvecon as hv
from hcvecon import declare as d

ABRIDGED = np.array([0, 1, *range(5, 86, 5)])
WHO_AGES = ["<1 year", "1-4 years", *(f"{x}-{x + 4}  years" for x in ABRIDGED[2:-1]), "85+ years"]
LEVELS = {"both": 1.0, "male": 1.3, "female": 0.7}


def columns(ages, level=1.0):
    """Rates, probabilities and life expectancies, worked back from the oldest band."""
    m = level * (0.0004 + 0.00004 * np.exp(0.088 * ages) + 0.005 * (ages == 0))
    q, e = np.append(1 - np.exp(-m[:-1] * np.diff(ages)), 1), np.full(len(ages), 1 / m[-1])
    for i in reversed(range(len(ages) - 1)):
        e[i] = q[i] / m[i] + (1 - q[i]) * e[i + 1]
    return pd.DataFrame({"mx": m, "qx": q, "ex": e}, pd.Index(ages, name="age"))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def assert_matches(life, table, within=1e-9):
    for age in (0, 45, 80):
        assert life.expectancy(age) == pytest.approx(table.loc[age, "ex"], abs=within)


@pytest.mark.parametrize(
    "labels",
    [
        WHO_AGES,
        ["AGELT1", "AGE1-4", *(f"AGE{x}-{x + 4}" for x in ABRIDGED[2:-1]), "AGE85PLUS"],
        ["0\u20131", "1\u20135", *(f"{x}\u2013{x + 5}" for x in ABRIDGED[2:-1]), "85 and over"],
        ["Under 1", "1 to 4", *(f"{x:02} to {x + 4:02}" for x in ABRIDGED[2:-1]), "85 years or older"],
        list(map(str, ABRIDGED)),
    ],
)
def test_published_labels_in_any_order_as_rates_or_probabilities(labels):
    table = columns(ABRIDGED)
    labelled = table.set_axis(labels).sort_index()
    assert_matches(d.LifeTable(labelled["mx"], "A test"), table)
    assert_matches(d.LifeTable(labelled["qx"], "A test", last_rate=1 / table["ex"].iloc[-1]), table)


def test_whos_layout(tmp_path):
    names = {
        "mx": "nMx - age-specific death rate between ages x and x+n",
        "qx": "nqx - probability of dying between ages x and x+n",
        "ex": "ex - expectation of life at age x",
    }
    tables = [columns(ABRIDGED, level * worse) for worse in (1, 1.5) for level in LEVELS.values()]
    for kept in (names, ["qx", "ex"]):
        lines = [
            ",," + ",".join(["2019"] * 3 + ["2000"] * 3),
            "Indicator,Age Group" + ",Both sexes,Male,Female" * 2,
        ]
        for name in kept:
            for i, age in enumerate(WHO_AGES):
                lines.append(",".join([names[name], age, *(str(x[name].iloc[i]) for x in tables)]))
        (path := tmp_path / "who.csv").write_text("\n".join(lines))
        assert_matches(d.read_life_table(path, "WHO", sex="both", year=2019), tables[0])
        assert_matches(d.read_life_table(path, "WHO", sex="female", year=2000), tables[5])
    with pytest.raises(hv.InputError, match=r"'2019', '2000'.*year="):
        d.read_life_table(path, "WHO", sex="male")
    with pytest.raises(hv.InputError, match="sex="):
        d.read_life_table(path, "WHO", year=2019)
    with pytest.raises(hv.InputError, match="no table for the year 2010"):
        d.read_life_table(path, "WHO", year=2010)


def test_the_onss_layout(tmp_path):
    men, women = (columns(np.arange(101), LEVELS[sex]) for sex in ("male", "female"))
    rows = [
        ["National Life Tables"],
        [],
        ["Males", *[None] * 4, "Females"],
        ["age", *men, None, "age", *women],
    ]
    rows += [[age, *men.loc[age], None, age, *women.loc[age]] for age in range(101)]
    path = workbook(
        tmp_path / "ons.xlsx", Notes=[["Notation"]], **{"2020-2022": rows, "2019-2021": rows[:50]}
    )
    assert_matches(d.read_life_table(path, "ONS", sex="male", sheet="2020-2022"), men)
    assert_matches(d.read_life_table(path, "ONS", sex="female", sheet="2020-2022"), women)
    with pytest.raises(hv.InputError, match="several sheets"):
        d.read_life_table(path, "ONS", sex="male")


@pytest.mark.parametrize("age_above", [True, False])
def test_the_cdcs_layout(tmp_path, age_above):
    table = columns(np.arange(101))
    words = ["Probability of dying between ages x and x + 1", "Expectation of life at age x"]
    corner = ["Age (years)", None][:: 1 if age_above else -1]
    rows = [["Table 2. Life table for males: United States"], [corner[0], *words], [corner[1], "qx", "ex"]]
    rows += [
        [f"{x}\u2013{x + 1}" if x < 100 else "100 and over", *table.loc[x, ["qx", "ex"]]] for x in range(101)
    ]
    path = workbook(
        tmp_path / "cdc.xlsx", table=[*rows, ["SOURCE: National Center for Health Statistics, 2022."]]
    )
    assert_matches(d.read_life_table(path, "CDC"), table)
    with pytest.raises(hv.InputError, match="only for male"):
        d.read_life_table(path, "CDC", sex="female")
    rows[50][1] = None
    with pytest.raises(hv.InputError, match=r"row 51.*missing"):
        d.read_life_table(workbook(path, table=rows), "CDC")


def test_the_human_mortality_databases_layout(tmp_path):
    tables = {1990: columns(np.arange(111), 1.2), 1991: columns(np.arange(111))}
    lines = ["Utopia, Life tables (period 1x1), Total\tLast modified: 29 Nov 2022;  Methods Protocol: v6", ""]
    lines.append("  Year          Age         mx       qx     ex")
    for year, table in tables.items():
        for age, m, q, e in table.itertuples():
            lines.append(f"  {year}  {age if age < 110 else '110+':>10}  {m:9.5f}  {q:7.5f}  {e:6.2f}")
    (path := tmp_path / "bltper_1x1.txt").write_text("\n".join(lines))
    for year, table in tables.items():
        assert_matches(d.read_life_table(path, "HMD", year=year, sex="both"), table, within=0.005)


def test_englands_published_probabilities(oracles, caplog):
    path = oracles / "england_2017_19.csv"
    chances = pd.read_csv(path, index_col="age")["qx_female"]
    for life in (d.read_life_table(path, "ONS", sex="female"), d.LifeTable(chances, "ONS")):
        np.testing.assert_allclose(life.probability(chances.index), chances, rtol=1e-9)
        assert life.expectancy(0) == pytest.approx(0.5 + (1 - chances).cumprod().sum(), abs=0.06)
    assert not caplog.text


def test_probabilities_that_the_user_converted_are_not_converted_again(caplog):
    table = columns(np.arange(101)).iloc[:-1]
    rates = -np.log(1 - table["qx"].round(6))  # still named qx
    np.testing.assert_allclose(d.LifeTable(rates, "A test", kind="rate").rates, table["mx"], atol=1e-6)
    assert not caplog.text
    np.testing.assert_allclose(d.LifeTable(rates, "A test").rates, table["mx"], atol=1e-6)
    assert "kind=" in caplog.text


def test_a_last_band_that_is_closed_has_its_own_width():
    life = d.LifeTable({"40-44": 0.1, "45-54": 0.3}, "A test", kind="probability")
    assert [life.probability(40, 5), life.probability(45, 10)] == pytest.approx([0.1, 0.3])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (columns(ABRIDGED).reset_index()["mx"], "numbers of its rows"),
        (columns(ABRIDGED).reset_index()["mx"].to_dict(), "numbers of its rows"),
        (columns(ABRIDGED)["mx"].set_axis(range(19, 38)), "numbers of its rows"),
        (columns(np.arange(45, 101)).reset_index()["mx"], "numbers of its rows"),
        (columns(np.arange(101))["mx"].set_axis(range(101, 202)), "Index it by age"),
        (columns(ABRIDGED)["qx"], "last_rate="),
        (columns(ABRIDGED)["qx"].rename("Both sexes"), "kind="),
        (columns(ABRIDGED)["qx"].iloc[:-1].round(5), "kind="),
        (columns(ABRIDGED)["mx"].set_axis(WHO_AGES).drop("1-4 years"), "every band once"),
        ({"0-4": 0.01, "All ages": 0.01}, "not 'All ages'"),
        (columns(ABRIDGED), "read_life_table"),
    ],
)
def test_a_doubtful_table_is_refused(given, words):
    with pytest.raises(hv.InputError, match=words):
        d.LifeTable(given, "A test")


def test_rows_that_are_ages_are_read_and_those_that_may_not_be_are_said(caplog):
    table = columns(np.arange(101))
    assert_matches(d.LifeTable(table.reset_index()["mx"], "A test"), table)
    assert not caplog.text
    d.LifeTable(table.loc[18:].reset_index()["mx"], "A test")
    assert "ages 0 to 82" in caplog.text


def test_the_pandemic_is_not_spread_over_the_years_around_it():
    assert d.un_life_table("United States", 2015).expectancy(0) == pytest.approx(78.7, abs=0.4)
    at_60 = [d.un_life_table("Ecuador", year, "male").probability(60) for year in (2010, 2015, 2025, 2030)]
    assert at_60 == sorted(at_60, reverse=True)
