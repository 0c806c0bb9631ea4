"""The numbers that the page's panel is given. What it does with them is tested in a browser."""

import base64

import clinic
import numpy as np
from clinic import table_of
from pytest import approx
from reader import read_report

from hcvecon.report.data import report_data


def panel(data):
    given = read_report(data).panel
    arrays = {
        name: np.frombuffer(base64.b64decode(given[name])).tolist() for name in ("cost", "health", "spend")
    }
    return given | arrays


def test_costs_and_health_are_over_the_comparator_in_every_draw():
    outcomes = table_of(A=([1, 2], 5), B=([11, 22], 7), C=([-4, 902], [6, 8]))
    given = panel(report_data(outcomes, 1234, comparator="B"))
    assert (given["cost"], given["health"]) == ([-10, -20, 0, 0, -15, 880], [-2, -2, 0, 0, -1, 1])
    assert (given["comparator"], given["threshold"], given["price"]) == (1, 1234, None)
    assert given["spend"] == [0] * 6


def test_only_an_unstable_ratio_is_marked_and_a_missing_threshold_is_a_round_figure():
    given = panel(report_data(table_of(A=(0, 0), B=(1234, 1), C=([-500, 9000], 0.5))))
    assert (given["unstable"], given["threshold"]) == ([False, False, True], 1200)


def test_spending_on_courses_and_the_price_that_moves_it():
    data = clinic.altered(clinic.with_courses(), comparator="few")
    given, spent = panel(data), data.outcomes["cost_by_category"].sel(category="treatment").squeeze("draw")
    assert given["spend"] == approx((spent - spent.sel(strategy="few")).values)
    assert given["spend"][data.names.index("many")] > 0
    assert (given["price"], given["options"]) == (50, [name != "stop" for name in data.names])


def test_the_price_is_a_mean_and_is_left_out_only_if_it_is_always_nothing():
    data = clinic.of_a_run()

    def priced(prices):
        values = data.outcomes["parameters"].copy()
        values.loc[{"parameter": "course"}] = np.resize(prices, data.draws)
        return clinic.altered(data, outcomes=data.outcomes.assign(parameters=values))

    assert (panel(priced([0, 80]))["price"], panel(priced([0]))["price"]) == (40, None)
