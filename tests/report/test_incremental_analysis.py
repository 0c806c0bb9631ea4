"""The ICER that decides, in its row and column of the terminal, the page and Word, and in the answer."""

import re

import clinic
import numpy as np
import pytest
from clinic import table_of
from reader import numbers, read_report, terminal_tables

import hcvecon as hv

# In no order of cost, and the comparator is not the cheapest.
OPTIONS = {
    "status_quo": (500, 4.2),
    "most": (4900, 5.1),
    "worse": (5000, 4.5),
    "some": (2500, 5),
    "halfway": (2000, 4.4),
    "least": (-300, 4),
}


def first_table(source, threshold=None):
    """Its headings and rows, which the page and Word share with the terminal."""
    return terminal_tables(read_report(source, threshold).terminal)[0]


def last_paragraph(source, threshold=None):
    return read_report(source, threshold).answer[-1]


def decision(source, threshold=None):
    """The names and figures of the sentences on the best choice, in their order."""
    return [
        x.strip("“”") for x in re.findall(r"“.*?”|£?\d[\d,.]*(?<![.,])%?", last_paragraph(source, threshold))
    ]


@pytest.mark.parametrize("threshold", [None, 20_000])
def test_options_are_in_order_of_cost_with_their_icers_on_the_frontier(threshold):
    assert first_table(table_of(**OPTIONS), threshold) == [
        ["Strategy", "Cost (£)", "QALYs", "Extra cost (£)", "Extra QALYs", "ICER (per QALY)"],
        ["least", "-300", "4.000", "", "", ""],
        ["status_quo", "500", "4.200", "", "", "extendedly dominated"],
        ["halfway", "2,000", "4.400", "", "", "extendedly dominated"],
        ["some", "2,500", "5.000", "2,800", "1.000", "£2,800"],
        ["most", "4,900", "5.100", "2,400", "0.100", "£24,000"],
        ["worse", "5,000", "4.500", "", "", "dominated"],
    ]


def test_dalys_fall_along_the_frontier_and_large_costs_are_in_millions():
    outcomes = table_of(A=(2e8, 9000), B=(5e8, 3000), C=(6e8, 4000)).rename(qaly="daly")
    assert first_table(outcomes, 60_000) == [
        [
            "Strategy",
            "Cost (£ million)",
            "DALYs",
            "Extra cost (£ million)",
            "DALYs averted",
            "ICER (per DALY averted)",
        ],
        ["A", "200", "9,000", "", "", ""],
        ["B", "500", "3,000", "300", "6,000", "£50,000"],
        ["C", "600", "4,000", "", "", "dominated"],
    ]
    assert decision(outcomes, 60_000)[:4] == ["£60,000", "B", "A", "£50,000"]


def test_a_single_strategy_has_its_totals():
    assert first_table(table_of(A=(1234, 5)), 100) == [
        ["Strategy", "Cost (£)", "QALYs"],
        ["A", "1,234", "5.00"],
    ]


def test_a_counterfactual_is_no_step_of_the_frontier():
    result = hv.simulate(clinic.clinic(), {"as now": {}, "stop": {"care": 0}, "more": {"care": 0.6}})
    _, status_quo, more = first_table(result)
    cost = clinic.spent(0.6) - clinic.spent(clinic.CARE_NOW)
    health = clinic.UTILITY * (clinic.years_ill(0.6) - clinic.years_ill(clinic.CARE_NOW))
    assert (status_quo[0], status_quo[3:], "“stop”" in read_report(result).captions[0]) == (
        "as now",
        ["", "", ""],
        True,
    )
    assert [float(re.sub("[£,]", "", x)) for x in more[3:]] == pytest.approx(
        [cost, health, cost / health], 4e-3
    )


@pytest.mark.parametrize(
    ("threshold", "choice", "against_the_comparator"),
    [
        (30_000, ["most", "some", "£24,000"], ["most", "£4,400", "0.9", "£4,890"]),
        (20_000, ["some", "least", "£2,800", "Most", "some", "£24,000"], ["some", "£2,000", "0.8", "£2,500"]),
        (1000, ["least", "Some", "least", "£2,800"], ["least", "£800", "0.2", "£4,000"]),
    ],
)
def test_the_answer_gives_the_icer_of_the_best_and_of_the_next(threshold, choice, against_the_comparator):
    assert decision(table_of(**OPTIONS), threshold) == [
        f"£{threshold:,}",
        *choice,
        "status_quo",
        *against_the_comparator,
    ]


def test_the_icer_has_the_interval_of_its_own_step():
    outcomes = table_of(A=(0, 0), B=([900, 1100], 1), C=([2500, 3100], 1.1))
    assert decision(outcomes, 25_000)[3:8] == ["B", "£18,000", "95%", "£16,000", "£20,000"]


def test_rounding_never_puts_an_icer_on_the_wrong_side_of_the_threshold():
    shaky = table_of(A=(0, 0), B=([400, 400, 45_400], 1))
    assert [first_table(shaky, x)[2][-1] for x in (15_200, 10_000)] == [
        "about £15,400",
        "about £15,000",
    ]
    assert "just above" in last_paragraph(table_of(A=(0, 0), B=(20_010, 1)), 20_000)
    assert "above" not in last_paragraph(table_of(A=(0, 0), B=(20_000, 1)), 20_000)


def test_equal_strategies_are_tied_and_best_in_every_draw():
    cost = np.linspace(90, 110, 30)
    outcomes = table_of(
        none=(0, 0), A=(cost, 1), B=(cost * (1 + 2e-16), 1), C=(cost, 1), dear=(cost + 5000, 2)
    )
    assert decision(outcomes, 1000)[:7] == ["£1,000", "A", "B", "C", "100%", "none", "£100"]
    assert decision(outcomes) == ["none", "A", "B", "C", "£100", "dear", "£5,000"]
    assert [row[-1] for row in first_table(outcomes)[1:]] == ["", "£100", "£100", "£100", "£5,000"]


def test_a_draw_that_is_tied_counts_for_the_best():
    assert numbers(last_paragraph(table_of(A=(0, 1), B=(0, [1, 1, 3, 0])), 10))[:2] == [10, 0.75]


def test_a_dominated_strategy_is_not_the_best_even_where_health_is_worth_nothing():
    assert decision(table_of(A=(5, 1), B=(5, 2)), 0)[:3] == ["£0", "B", "A"]


def test_a_narrow_terminal_has_every_cell_within_its_width(monkeypatch):
    outcomes = table_of(
        **{f"{name}, with a longer name": (1e9 * c, 1e6 * h) for name, (c, h) in OPTIONS.items()}
    )
    monkeypatch.setenv("COLUMNS", "200")
    wide = read_report(outcomes, 20_000).terminal
    monkeypatch.setenv("COLUMNS", "80")
    narrow = read_report(outcomes, 20_000).terminal
    assert max(map(len, narrow.splitlines())) <= 80 < max(map(len, wide.splitlines())) <= 100
    assert terminal_tables(narrow) == terminal_tables(wide)
