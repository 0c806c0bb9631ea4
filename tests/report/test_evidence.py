"""The tables and figures behind the brief, on the page and in the files, against closed forms."""

import re
from dataclasses import replace
from pathlib import Path

import clinic
import numpy as np
import pandas as pd
import pytest
from clinic import CARE_NOW, HORIZON, START, THRESHOLD, extra, qalys, spent, table_of
from matplotlib.figure import Figure
from pytest import approx
from reader import draw_chart, figures, find_table, read_report, row_figures

import hcvecon as hv
from hcvecon.economics.icers import verdict_of

CARE = {"as now": CARE_NOW, "more": 0.6, "less": 0.1}
COST, HEALTH = extra(0.6)


@pytest.fixture
def report():
    return read_report(clinic.whole_run())


@pytest.fixture(scope="module")
def dying():
    return clinic.whole_run()["parameters"].sel(parameter="dying").values


def file(report, name):
    table = report.files[name]
    return table.set_index(table.columns[0])


def test_costs_health_and_icers(report, dying):
    totals = [each(0.6, dying=dying).mean() for each in (spent, qalys)]
    (cost, health), (saved, lost) = (extra(care, dying=dying).mean(axis=1) for care in (0.6, 0.1))
    frontier = row_figures(find_table(report, "QALYs and ICERs"))
    assert frontier["more"] == [*totals, cost, health, cost / health, cost, health]
    assert frontier["less"][-2:] == [saved, lost]
    assert row_figures(find_table(report, "The same at"))["more"][2:] == [COST, HEALTH, COST / HEALTH]
    assert row_figures(find_table(report, "Each strategy against"))["less"][:3] == [saved, lost, saved / lost]
    by_category = row_figures(find_table(report, "by category"))["programme"]
    assert by_category == [spent(care, dying=dying).mean() for care in CARE.values()]
    halfway = file(report, "icer_by_horizon").set_index("Horizon", append=True).loc["more", 2025]
    cost, health = extra(0.6, years=5, dying=dying).mean(axis=1)
    assert halfway.tolist()[:3] == approx([cost, health, cost / health], 1e-3)


def test_the_budget_impact(report, dying):
    totals = {x: [extra(x, years=n, dying=dying)[0].mean() for n in range(11)] for x in (0.6, 0.1)}
    more, less = (np.diff(each) for each in totals.values())
    assert row_figures(find_table(report, "Extra spending")) == {
        **{str(START + i): [more[i], less[i]] for i in range(5)},
        "2025 to 2029": [more[5:].sum(), less[5:].sum()],
        "Total": [more.sum(), less.sum()],
    }
    assert file(report, "budget_impact").to_numpy() == approx(np.c_[more, less], 1e-3)
    (ax,) = draw_chart(report, "Extra spending")
    assert [bar.get_height() for bar in ax.patches] == approx(more, 1e-3)
    first = np.quantile(extra(0.6, years=1, dying=dying)[0], [0.025, 0.975])
    assert ax.collections[0].get_segments()[0][:, 1] == approx(first, 1e-3)


def test_the_prices_at_which_a_course_breaks_even():
    result = hv.simulate(clinic.clinic(), {"as now": {}, "treat": {"courses": 5000, "care": 0.1}})
    courses, (cost, health) = clinic.WAITING * -np.expm1(START - HORIZON), extra(0.1)
    prices = row_figures(find_table(read_report(result, 100), "price of a course"))
    assert prices == {"treat": [50, (100 * health - cost) / courses, -cost / courses]}


def test_acceptability_expected_loss_and_the_value_of_information():
    costs = np.array([[0, 0, 0, 0], [50, 80, 110, 200]])
    report = read_report(table_of(A=(costs[0], 0), B=(costs[1], 1)), 100)
    wtp = report.files["evpi"]["Wtp"].to_numpy()
    benefit = wtp[:, None, None] * np.array([[0], [1]]) - costs
    loss = (benefit.max(axis=1, keepdims=True) - benefit).mean(axis=2)
    untied = ~np.isin(wtp.round(6), costs)
    chance = (benefit[:, 1] > 0).mean(axis=1)
    assert report.files["acceptability"]["B"][untied].tolist() == approx(chance[untied])
    assert file(report, "expected_loss").to_numpy() == approx(loss)
    assert report.files["evpi"]["EVPI (£)"].tolist() == approx(loss.min(axis=1))
    assert figures(re.search("At [^.]*knowing[^.]*worth [^,]*", report.page)[0]) == [100, (50 + 20) / 4]
    errors = file(report, "monte_carlo_error")
    assert errors["Standard error"].iloc[0] == approx(costs[1].std(ddof=1) / 2)
    assert draw_chart(report, "acceptability")[0].lines[1].get_ydata()[untied] == approx(chance[untied])
    assert draw_chart(report, "further research")[0].lines[0].get_ydata() == approx(loss.min(axis=1))
    draws = draw_chart(report, "plane")[0].collections[2]
    assert draws.get_offsets().tolist() == [[1, cost] for cost in costs[1]]


def test_each_parameters_value_of_information_share_and_direction():
    x, y = np.random.default_rng(1).normal(size=(2, 2000))
    outcomes = table_of(A=(0, 0), B=(100 + 30 * x - 10 * y, 1))
    report = read_report(
        outcomes.assign(parameters=(("parameter", "draw"), [y, x]), parameter=["y", "x"]), 100
    )
    table = file(report, "parameter_influence")
    assert table["EVPPI (£)"].tolist() == approx(np.array([30, 10]) / np.sqrt(2 * np.pi), abs=0.7)
    assert table["Share of variance"].to_dict() == approx({"x": 0.9, "y": 0.1}, abs=0.02)
    assert np.sign(table["Partial rank correlation"]).to_dict() == {"x": -1, "y": 1}
    assert row_figures(find_table(report, "parameters' draws"))["x"] == [
        *(x.mean(), *np.quantile(x, [0.025, 0.975]))
    ]


def test_the_one_way_cases_and_their_tornado(report):
    cases = find_table(report, "One-way").set_index("Setting", append=True)
    assert row_figures(cases)["price", "200"] == [COST / 2, HEALTH, COST / 2 / HEALTH]
    (ax,) = draw_chart(report, "move the net benefit")
    assert [bar.get_x() for bar in ax.patches] == approx([THRESHOLD * HEALTH - COST] * len(ax.patches), 1e-3)
    assert [bar.get_width() for bar in ax.patches[-2:]] == approx([-9 * COST, COST / 2], 1e-3)


def test_what_the_target_needs_and_when_it_is_met(report, dying):
    needed, point = np.sort([clinic.care_needed(each) for each in dying]), clinic.care_needed()
    row = file(report, "needed").loc["deaths"]
    assert row[["Point estimate", "Median", "2.5%", "97.5%", "For a 95% chance"]].tolist() == approx(
        [point, np.median(needed), needed[0], needed[-2], needed[-3]], abs=0.0015
    )
    assert row["Chance at the point estimate"] == np.mean(needed <= point)
    years = row_figures(find_table(read_report(clinic.point_result()), "first year from which"))
    falls = [
        1 - (1 - x) * np.exp(-np.arange(11) * clinic.DYING * (1 - x)) / 0.8 for x in (CARE_NOW, 0.6, 0.1)
    ]
    assert list(years.values()) == [[START + np.argmax(x >= 0.55) for x in falls if x[-1] >= 0.55]]


def test_events_and_parameters(report, dying):
    events = row_figures(find_table(report, "Events from"))
    assert events["liver death"] == [clinic.deaths(care, dying).mean() for care in CARE.values()]
    row = find_table(report, "Every input").loc["Death rate (dying)"]
    assert figures(row["Uncertainty"])[-4:] == [dying.mean(), 0.95, *np.quantile(dying, [0.025, 0.975])]


def test_readers_see_labels_and_the_files_keep_their_names():
    labels = {"programme": "nursing", "infection": "new case", "deaths": "mortality"}
    report = read_report(hv.simulate(clinic.clinic(model=replace(clinic.MODEL, labels=labels))))
    assert (report.tables[1].columns[-1], report.files["brief"].columns[-1]) == (
        "Meets: mortality",
        "Meets: deaths",
    )
    for words, name, key in (
        ("by category", "cost_by_category", "programme"),
        ("Events", "events", "infection"),
    ):
        assert (labels[key] in find_table(report, words).index, key in file(report, name).index) == (
            True,
            True,
        )
    assert "nursing" in [
        x.get_text() for x in draw_chart(report, "Extra spending")[0].get_legend().get_texts()
    ]


def test_a_strategy_may_have_the_name_of_a_heading():
    report = read_report(hv.simulate(clinic.clinic(), {"as now": {}, "Year": {"care": 0.6}}))
    assert report.files["budget_impact"].iloc[0].to_dict() == approx(
        {"Year ": START, "Year": extra(0.6, years=1)[0]}, 1e-3
    )


def test_sections_only_lay_out_what_the_findings_work_out():
    for path in (Path(hv.__file__).parent / "report" / "sections").glob("*.py"):
        assert not re.search(r"hcvecon\.(analysis|economics(?!\.effects))", path.read_text("utf-8")), path


def test_the_tornado_of_an_icer_says_which_case_is_dominant_and_which_dominated():
    cases = pd.DataFrame(
        {"input": ["base", *"xxyy"], "setting": list("01234"), "strategy": "new"}
        | {"incremental_cost": [50, -5, 50, -20, np.nan], "health": [1, 1, -1, -1, np.nan]}
    )
    cases[["icer", "verdict"]] = list(map(verdict_of, cases["incremental_cost"], cases["health"]))
    cases = cases.astype({"icer": float})
    ax = hv.plot.tornado(cases, outcome="icer", ax=Figure().subplots())
    assert {label.get_text() for label in ax.get_yticklabels()} == {
        "X\n1: dominant | 2: dominated",
        "Y\n3: fewer QALYs, cheaper | 4: no value",
    }
    with pytest.raises(hv.InputError, match=r"is dominant.*net_benefit"):
        hv.plot.tornado(cases[1:], outcome="icer")
