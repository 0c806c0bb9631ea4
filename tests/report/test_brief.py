"""Each figure of a brief, in its place and with its sign, against closed forms."""

import re
from dataclasses import replace

import clinic
import numpy as np
import pytest
from clinic import (
    CARE_NOW,
    DYING,
    HORIZON,
    ILL,
    START,
    TARGET,
    THRESHOLD,
    deaths,
    extra,
    infections,
    qalys,
    spent,
    table_of,
)
from reader import draw_chart, figures, numbers, read_report, row_figures
from scipy import stats

import hcvecon as hv
from hcvecon import declare as d

COST, HEALTH = extra(0.6)
ICER = COST / HEALTH


def simulated(strategies=None, rows=(), **design):
    return hv.simulate(clinic.clinic(rows, **design), strategies)


def against(care, over=CARE_NOW, dying=DYING):
    """The cost a year and the liver deaths averted, as means."""
    yearly = extra(care, over, years=5, dying=dying)[0] / 5
    return np.mean(yearly), np.mean(deaths(over, dying) - deaths(care, dying))


@pytest.mark.parametrize(
    ("shown", "right", "wrong"),
    [
        ("saves £1,720", -1723, [1723, -1730]),
        ("about £1,700", 1740, [1760]),
        ("2.5 million fewer", -2.504e6, [2.504e6, -2.52e6]),
        ("by 2030", 2030, [2031]),
        ("37%", 0.374, [0.376, 37]),
        ("-0.3", -0.3, [0.3, -0.31]),
    ],
)
def test_a_figure_equals_only_what_rounds_to_it(shown, right, wrong):
    assert [figures(shown) == [each] for each in (right, *wrong)] == [True] + [False] * len(wrong)


def test_the_whole_brief_at_the_point_estimate():
    report = read_report(clinic.point_result())
    assert [figures(each) for each in report.answer] == [
        [THRESHOLD, START, HORIZON, "more", "as now", ICER, "as now", "more", COST, HEALTH]
    ]
    step = extra(CARE_NOW, 0.1)
    assert row_figures(report.tables[0]) == {
        "less": [spent(0.1), qalys(0.1)],
        "as now": [spent(CARE_NOW), qalys(CARE_NOW), *step, step[0] / step[1]],
        "more": [spent(0.6), qalys(0.6), COST, HEALTH, ICER],
    }
    table, (more, fewer), (less, added) = report.tables[1], against(0.6), against(0.1)
    assert row_figures(table) == {
        "as now": [],
        "more": [more, infections(0) - infections(0.5), fewer, ICER],
        "less": [less, 0, -added, -step[0] / step[1]],
    }
    assert table["Liver deaths averted"].str.endswith("more").tolist() == [False, False, True]
    assert table["Meets: deaths"].tolist() == ["no", "yes", "no"]
    assert {name: numbers(text) for name, text in report.does.items()} == {
        "as now": [],
        "more": [0.6, CARE_NOW, 0.5],
        "less": [0.1, CARE_NOW],
    }
    assert ["up from" in each for each in report.does.values()] == [False, True, False]
    assert [numbers(each) for each in report.captions] == [
        [START, HORIZON],
        [5, START, HORIZON, 0.55, TARGET],
    ]
    assert ([numbers(each) for each in report.limitations], report.influences) == ([[HORIZON]], [])
    assert report.files["brief"].iloc[:, 2:].to_numpy().tolist() == table.to_numpy().tolist()


def test_the_whole_brief_of_a_run_with_draws():
    report = read_report(result := clinic.whole_run())
    dying = np.sort(result["parameters"].sel(parameter="dying").values)
    costs, gains = extra(0.6, dying=dying)
    cost, health, ratios = costs.mean(), gains.mean(), np.sort(costs / gains)
    need, decision = map(figures, report.answer)
    needed = [clinic.care_needed(each) for each in (DYING, dying[-1], dying[1])]
    assert need == [0.55, TARGET, needed[0], 0.95, *needed[1:]]
    chance = np.mean(THRESHOLD * gains > costs)
    ends = hv.pairwise_icers(hv.evaluate(result)).loc["more", ["lower", "upper"]].tolist()
    assert ratios[0] * 0.999 < ends[0] < ratios[2] < ratios[-3] < ends[1] < ratios[-1] * 1.001
    assert decision == [
        *(THRESHOLD, START, HORIZON, "more", chance, "care (cost)"),
        *("as now", cost / health, 0.95, *ends),
        *("as now", "more", cost, health),
    ]
    yearly, fewer = against(0.6, dying=dying)
    met = np.mean(clinic.fall_in_deaths(0.6, dying) >= 0.55)
    averted = infections(0) - infections(0.5)
    assert row_figures(report.tables[1])["more"] == [yearly, averted, fewer, cost / health, met]
    assert numbers(report.captions[1])[-1] == 40
    price, gloom, rate = map(figures, report.influences)
    assert price == ["more", ICER / 2, 200, 10 * ICER, 4000, 4000, "less"]
    assert gloom == ["more", 7 * ICER, "less"]
    low, high = stats.gamma(25, scale=DYING / 25).ppf([0.025, 0.975])
    assert rate == ["more", np.divide(*extra(0.6, dying=high)), high, np.divide(*extra(0.6, dying=low)), low]
    assert figures(report.footnote) == ["more", ICER]


def test_another_comparator_comes_first_and_turns_the_signs():
    report = read_report(clinic.point_result(), comparator="more")
    rows, (yearly, added) = row_figures(report.tables[1]), against(CARE_NOW, 0.6)
    assert (list(rows), yearly < 0) == (["more", "as now", "less"], True)
    assert rows["as now"] == [yearly, infections(0) - infections(0.5), -added, -ICER]


@pytest.mark.parametrize("effect", ["qaly", "daly"])
@pytest.mark.parametrize(
    ("cost", "health", "cell"),
    [(600, 3, [200]), (-600, -3, [-200]), (-600, 3, ["dominant"]), (600, -3, ["dominated"]), (0, 0, [])],
)
def test_each_quadrant_has_its_signs_and_its_verdict(effect, cost, health, cell):
    change = health if effect == "qaly" else -health
    report = read_report(table_of(A=(900, 5), B=(900 + cost, 5 + change)).rename(qaly=effect), 1)
    assert row_figures(report.tables[1]) == {"A": [], "B": [cost, health, *cell]}
    said = figures(report.answer[0].rpartition("Against")[2])
    assert said[:4] == ["a", "b", cost, health][: 4 if cost else 2]
    verbs = {"qaly": ["loses", "gains"], "daly": ["adds", "averts"]}[effect]
    assert re.findall(r"\b(?:loses|gains|adds|averts)", report.answer[0]) == [verbs[health > 0]] * bool(
        health
    )
    assert (effect.upper() in report.answer[0], "net of savings" in report.answer[0]) == (True, False)


@pytest.mark.parametrize(
    ("costs", "gains", "icer", "interval"),
    [
        ([10, 100, 190], 1, 100, None),
        ([50, 50, 50, 170], 1, 80, None),
        ([5, 80, 215], 1, 100, [5, 215]),
        ([-1, 100, 120], 1, 73, ["dominant", 120]),
        ([-600, 900, 950], [-3, 3, 3], 417, [300, -200]),
        ([90, 90, -80, -80], [2, -1, 2, -1], 10, []),
        ([-5, -7, 1], 1, "dominant", None),
    ],
)
def test_a_ratio_has_its_interval_if_that_is_wide_or_leaves_its_quadrant(costs, gains, icer, interval):
    row = read_report(table_of(A=(0, 0), B=(costs, gains))).tables[1].loc["B"]
    assert figures(row["Pairwise ICER"]) == [icer]
    assert row["Pairwise ICER"].startswith("about") == (interval is not None)
    assert (figures(row["Its 95% interval"]) if "Its 95% interval" in row else None) == interval


def test_the_best_choice_is_the_best_on_average_with_the_share_of_draws_that_it_wins():
    outcomes = table_of(A=(0, 0), B=(100, [9, 0, 0, 0]), C=(1000, 3), D=(500, 1))
    assert figures(read_report(outcomes, 100).answer[0])[:5] == [100, "b", 0.25, "a", 100 / 2.25]
    comparator = table_of(A=(0, 0), B=([50, 200, 200, 200], 1))
    assert figures(read_report(comparator, 100).answer[0])[:3] == [100, "a", 0.75]


def test_a_tie_is_named_and_a_threshold_of_nothing_is_a_threshold():
    outcomes = table_of(A=(0, 1), B=([900, 1100], 2), C=(-1, 0.5))
    said = [figures(read_report(outcomes, x).answer[0])[1:3] for x in (1000, 1001, 0)]
    assert said == [["a", "b"], ["b", 0.5], ["c", 1]]


@pytest.mark.parametrize("steps", [0, 4, 5])
def test_without_a_threshold_the_first_steps_of_the_frontier_have_their_icers(steps):
    options = {name: (i * (i + 1) / 2, i) for i, name in enumerate("ABCDEF"[: steps + 1])} | {"Z": (99, -1)}
    (said,) = read_report(table_of(**options)).answer
    assert figures(said) == ["a", "b", 1, "c", 2, "d", 3, "e", 4][: 1 + 2 * steps]
    assert ("costlier" in said) == (steps == 5)


def test_the_answer_names_a_service_that_the_best_choice_cuts():
    said = figures(read_report(clinic.point_result(), threshold=100).answer[0])
    assert (said[3], said[-2:]) == ("less", [CARE_NOW, 0.1])


def test_a_counterfactual_comes_last_and_is_valued_as_keeping_the_service():
    report = read_report(clinic.with_courses())
    cell = report.tables[1]["Pairwise ICER"]
    assert (cell.index[-1], cell.str.startswith("keeping").sum()) == ("stop", 1)
    assert figures(cell["stop"]) == [np.divide(*extra(CARE_NOW, 0))]
    alone = read_report(simulated({"as now": {}, "stop": {"care": 0}}))
    assert [figures(each) for each in alone.answer] == [["as now"]]
    gaining = {"as now": {}, "more": {"levers": {"care": 0.6}, "counterfactual": True}}
    cell = read_report(hv.simulate(clinic.clinic(strategies=gaining))).tables[1]["Pairwise ICER"]["more"]
    assert (figures(cell), "keeping" in cell) == ([ICER], False)


def test_what_each_strategy_does():
    does = read_report(clinic.with_courses()).does
    assert {name: numbers(text) for name, text in does.items()} == {
        "as now": [],
        "few": [10],
        "many": [clinic.WAITING * -np.expm1(-1), 5000],
        "steps": [2026, 0.5, 0.7, 2023],
        "same": [],
        "stop": [0, CARE_NOW],
    }


def test_levels_are_given_in_their_levers_own_units():
    levers = clinic.LEVERS | {"on": d.Lever("0 or 1", most=1), "prison": d.Lever("courses a year")}
    strategies = {
        "as now": {},
        "one": {"courses": 1, "on": 1},
        "late": {"prison": hv.Schedule({2021: 90}, "step")},
        "ramp": {"prison": hv.Schedule({2020: 0, 2023: 50}, "linear")},
    }
    does = read_report(simulated(strategies, model=replace(clinic.MODEL, levers=levers))).does
    assert list(does.values())[1:] == [
        "Treatment: up to 1 (courses a year); on: yes",
        "Prison: 90 courses a year from 2021",
        "Prison: 0 courses a year in 2020, then 50 in 2023",
    ]


def test_the_caption_has_each_targets_levels_and_years_and_names_those_without_a_column():
    targets = {
        "ill": {"outcome": "ill", "level": 700, "year": 2028},
        "deaths": {"outcome": "deaths", "fall": 0.5},
        "both": {"all_of": ["ill", "deaths"]},
        "alive": {"outcome": "ill", "at_least": 300},
        "fifth": {"outcome": "deaths", "fall": 0.1},
    }
    report = read_report(simulated(targets=targets, reported_targets=list(targets)))
    assert figures(report.captions[1].partition("The targets")[2]) == [
        *("ill", 700, 2028, "deaths", 0.5, TARGET, "both", "ill", "deaths", "alive", 300, TARGET, "fifth")
    ]
    assert report.captions[1].index("below") < report.captions[1].index("above")
    assert report.tables[1].loc["more"].tolist()[-4:] == ["no", "yes", "no", "yes"]


def test_a_study_that_counts_years_from_nought_has_no_dates():
    report = read_report(simulated(calendar={"start_year": 2, "target_year": 7, "horizon": 12}))
    assert [numbers(each) for each in report.captions] == [[10], [5, 10, 0.55, 5]]
    assert [numbers(each) for each in report.limitations] == [[]]


def test_the_answer_gives_two_needs_and_names_the_rest():
    targets = {
        name: {"outcome": "deaths", "fall": fall} for name, fall in zip("abc", (0.5, 0.6, 0.7), strict=True)
    }
    targets["b"]["levers"] = {"courses": 9}
    study = clinic.clinic(targets=targets, search={"lever": "care", "targets": list(targets)})
    first, second, _ = map(figures, read_report(clinic.run_of(study)).answer)
    assert first == [0.5, TARGET, clinic.care_needed(fall=0.5)]
    assert second == [0.6, TARGET, clinic.care_needed(fall=0.6), 9, "c"]


@pytest.mark.parametrize(("fall", "least"), [(0.9, None), (0.1, 0)])
def test_a_target_that_is_out_of_reach_or_is_met_anyway(fall, least):
    targets = {"deaths": {"outcome": "deaths", "fall": fall}}
    study = clinic.clinic(targets=targets, search={"lever": "prevention", "targets": ["deaths"]})
    why = {"deaths": {"limit_binds": True, "earliest_year": 2049}}
    said = read_report(clinic.run_of(study, out_of_reach=why)).answer[0]
    most = [clinic.fall_in_deaths(CARE_NOW), 2049] if least is None else []
    assert figures(said) == [fall, TARGET, CARE_NOW, *most]
    assert ("out of reach" in said, "limit" in said) == (least is None, least is None)


def test_a_plan_of_one_level_has_its_chance_and_its_first_years_spending():
    def said(result=None, **plan):
        return read_report(clinic.with_plan(result or clinic.point_result(), **plan))

    spending = [spent(0.6, 1), spent(CARE_NOW, 1), "as now"]
    assert figures(said().answer[0]) == ["more", 0.55, TARGET, 0.83, *spending]
    missed = said(reached=False, until=2028, earliest_year=2034, binding=["care", "courses", "prevention"])
    assert figures(missed.answer[0]) == [
        *(0.55, TARGET, 0.8, "more", 0.83, 2028, *spending, 2034, "people in care", "treatment")
    ]
    assert figures(missed.tables[1].loc["more", "Extra cost a year"]) == [extra(0.6, years=8)[0] / 8]
    assert figures(said(reached=False, year=2029).answer[0])[:2] == [0.55, 2029]
    dying = clinic.whole_run()["parameters"].sel(parameter="dying").values
    assert figures(said(clinic.whole_run()).answer[0])[3] == np.mean(
        clinic.fall_in_deaths(0.6, dying) >= 0.55
    )
    assert ("target," in said().question, "target" in said(reach=None, budget=900).question) == (True, False)


def test_half_yearly_times_still_give_rates_for_a_year():
    strategies = {"as now": {}, "more": {"care": 0.6, "courses": 5000}}
    result = hv.simulate(clinic.clinic(), strategies, times=np.arange(START, 2030.1, 0.5))
    report = read_report(clinic.with_plan(result))
    assert figures(report.answer[0])[4] == 2 * spent(0.6, 0.5)
    assert figures(report.does["more"])[2] == 2 * clinic.WAITING * -np.expm1(-0.5)


def test_a_sampled_input_has_its_share_of_the_variance():
    x, y = np.linalg.qr(np.c_[np.ones(200), np.random.default_rng(1).normal(size=(200, 2))])[0].T[1:]
    inputs = (("parameter", "draw"), [x, y])
    outcomes = table_of(A=(0, 0), B=(100 + 2 * x + y, 1)).assign(parameters=inputs, parameter=["x", "y"])
    assert [figures(each) for each in read_report(outcomes, 1000).influences] == [[0.8, "b"], [0.2, "b"]]


@pytest.mark.parametrize(
    ("costs", "said"),
    [([-5, -5, 0, 2], [["b", 0.5]]), ([-1] * 19 + [1], []), ([-1] * 9 + [1], [["b", 0.9]]), ([-1, 1], [])],
)
def test_a_saving_that_is_not_sure_has_its_chance(costs, said):
    report = read_report(table_of(A=(100, 0), B=(100 + np.array(costs), 1)))
    assert ([figures(each) for each in report.limitations], report.notes) == (said, report.limitations)


GUESS = {"status": "assumed"}


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ({"price": GUESS}, None),
        ({"price": GUESS, "course": GUESS}, []),
        ({"price": GUESS, "course": {"value": 0}}, []),
        ({"price": GUESS, "expectancy": {"unit": "currency"}}, [2, 3]),
        ({"price": {"source": "Placeholder"}}, [1]),
    ],
)
def test_doubtful_prices_qualify_the_answer_and_are_counted(rows, said):
    report = read_report(simulated(rows=rows))
    assert [numbers(each) for each in report.limitations[:-1]] == ([] if said is None else [said])
    assert ("assumed prices" in report.answer[0]) == (said is not None)


def test_a_studys_own_question_warnings_and_limits_are_passed_on():
    own = {"question": "Why?", "warnings": ["2 prices are still under negotiation"], "limits": list("ABCD")}
    study = clinic.clinic({"price": {"source": "Placeholder"}}, **own).replace(utility=0.6)
    report = read_report(hv.simulate(study))
    assert (report.question, report.limitations[1:-1]) == ("Why?", own["warnings"])
    assert (report.influences, report.footnote) == (list("ABC"), "")
    assert (len(study.design.warnings), study.replace(price=9).design.warnings) == (2, own["warnings"])


def test_a_quick_run_says_how_many_draws_it_has_and_leaves_out_the_sensitivity_analysis():
    report = read_report(clinic.run_of(clinic.clinic(), 3, quick=True))
    assert (numbers(report.limitations[0]), report.notes[0]) == ([3], report.limitations[0])
    assert ("one_way" in report.files, len(report.charts)) == (False, 1)


def test_a_missed_observation_has_the_observed_figure_before_the_models():
    data = clinic.of_a_country()
    rows = np.flatnonzero((data.observed.table["use"] == "fit") & ~data.observed.minimum)[:3]
    values = data.observed.table["value"].to_numpy()
    modelled = np.tile(values, (2, 1))
    modelled[:, rows] /= 100
    fit = data.run.fit.assign(fitted_values=(("draw", "observation"), modelled))
    report = read_report(clinic.altered(data, run=replace(data.run, fit=fit)))
    (said,) = (each for each in report.limitations if "observed" in each)
    assert numbers(said.rpartition(":")[2])[:2] == [values[rows[0]], values[rows[0]] / 100]


def test_a_level_that_only_the_fit_supplies_has_its_interval():
    data = clinic.of_a_country()
    priced = clinic.altered(data, levers={name: x._replace(cost=name) for name, x in data.levers.items()})
    (said,) = (each for each in read_report(priced).limitations if "estimate" in each)
    draws = data.outcomes["parameters"].sel(parameter="general_tests_now")
    assert numbers(said) == np.percentile(draws, [2.5, 97.5]).tolist()


def test_one_strategy_has_nothing_to_compare_and_costs_alone_give_no_report():
    report = read_report(clinic.point_result().isel(strategy=[0]))
    assert (figures(report.answer[-1]), report.limitations) == (["as now"], [])
    with pytest.raises(hv.InputError, match="nothing to report"):
        read_report(table_of(A=(0, 0)).drop_vars("qaly"))


def test_the_figure_has_each_strategys_outcome_and_the_target_at_its_level_in_its_year():
    ax = draw_chart(read_report(clinic.point_result()), "")[0]
    now = ILL * DYING * (1 - CARE_NOW)
    lines = [line for line in ax.lines if len(line.get_xdata()) == HORIZON - START + 1]
    expected = [now * (1 - clinic.fall_in_deaths(care)) for care in (CARE_NOW, 0.6, 0.1)]
    assert [line.get_ydata()[TARGET - START] for line in lines] == pytest.approx(expected, 1e-3)
    (star,) = [line for line in ax.lines if line.get_marker() == "*"]
    assert star.get_xydata().tolist() == [[TARGET, pytest.approx(0.45 * now)]]
