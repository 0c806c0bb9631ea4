"""The testing-rate estimator: its formula, its interval and its survey table."""

import numpy as np
import pandas as pd
import pytest

import hcvecon as hv
from hcvecon.files.survey import poisson_rate

HEADER = "years_since_first_injection,years_since_last_test"


def survey(random, people, rate):
    """Every test of every person is simulated, so that nothing of the likelihood is taken on trust."""
    years = random.uniform(0.1, 6, people)
    last = [
        random.uniform(0, t, n).min() if n else np.nan
        for t, n in zip(years, random.poisson(rate * years), strict=True)
    ]
    return pd.DataFrame(dict(zip(HEADER.split(","), (years, last), strict=True)))


def from_text(tmp_path, text, **options):
    (tmp_path / "survey.csv").write_text(text)
    return hv.estimate_testing_rate(tmp_path / "survey.csv", **options)


def test_the_formula_by_group(tmp_path):
    rows = "10,0.5,current\n2,,Current\n4,1.5,current\n3,never,former\n"
    table = from_text(tmp_path, f"{HEADER},injecting\n{rows}", by="injecting")
    assert table.loc["current", ["people", "tested", "rate", "years_to_test"]].tolist() == [3, 2, 0.5, 2]
    assert table.loc["former", ["rate", "lower", "upper"]].tolist() == pytest.approx(
        [0, 0, 1.92073 / 3], 1e-5
    )
    assert table.loc["former", "years_to_test"] == np.inf


@pytest.mark.parametrize("count", [1, 7, 10**6])
def test_the_interval_ends_where_the_likelihood_has_fallen_enough(count):
    rates = np.array(poisson_rate(count, 12.5))
    likelihood = count * np.log(rates) - 12.5 * rates
    assert rates[1] < rates[0] < rates[2] and likelihood[0] - likelihood[1:] == pytest.approx(1.920729, 1e-5)


def test_a_known_rate_is_recovered():
    found = hv.estimate_testing_rate(survey(np.random.default_rng(1), 10_000, 0.8)).loc["all"]
    assert found["lower"] < 0.8 < found["upper"] < found["lower"] + 0.04


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "level"), [(0.8, 0.95), (0.1, 0.8)])
def test_intervals_hold_the_truth_as_often_as_they_claim(rate, level):
    answers = survey(np.random.default_rng(2), 600 * 40, rate).assign(survey=np.arange(600).repeat(40))
    found = hv.estimate_testing_rate(answers, "survey", level=level)
    held = ((found["lower"] < rate) & (rate < found["upper"])).mean()
    assert held == pytest.approx(level, abs=3 * np.sqrt(level * (1 - level) / 600))


def test_a_file_a_workbook_and_a_frame_agree(tmp_path):
    answers = survey(np.random.default_rng(3), 30, 0.3).round(2)
    answers.to_csv(tmp_path / "survey.csv", sep=";", decimal=",", index=False)
    answers.to_excel(tmp_path / "survey.xlsx", index=False)
    for name in ("survey.csv", "survey.xlsx"):
        pd.testing.assert_frame_equal(
            hv.estimate_testing_rate(tmp_path / name), hv.estimate_testing_rate(answers)
        )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (
            "2,3,yes",
            r"row 3, column 'years_since_last_test': The last test \(3 years ago\) precedes the first",
        ),
        (",1,yes", "row 3, column 'years_since_first_injection': The value is missing"),
        ("-2,,no", "cannot be negative"),
        ("2,-1,yes", "cannot be negative"),
        ("2004,1,yes", "Is it a date"),
        ("2,soon,yes", "row 3.*'soon'"),
        ("2,,yes", "the time is missing"),
        ("2,1,no", "yet a time is given"),
        ("2,1,perhaps", "yes or no"),
    ],
)
def test_a_faulty_row_is_named(tmp_path, row, message):
    with pytest.raises(hv.InputError, match=message):
        from_text(tmp_path, f"{HEADER},tested\n5,1,yes\n{row}\n")


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("5,0", {}, "Every time"),
        ("5,1", {"by": "site"}, "Unknown column 'site'"),
        ("5,1", {"level": 95}, "level must be"),
        ("5,1\n5,NA", {}, "row 3.*could mean never"),
    ],
)
def test_other_bad_input(tmp_path, rows, options, message):
    with pytest.raises(hv.InputError, match=message):
        from_text(tmp_path, f"{HEADER}\n{rows}\n", **options)
