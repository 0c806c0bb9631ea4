"""Edge cases of the findings, which no small study reaches. Their usual figures are tested in the brief."""

from dataclasses import replace

import clinic
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from clinic import (
    CARE_NOW,
    DYING,
    ILL,
    START,
    TARGET,
    UTILITY,
    altered,
    spent,
    table_of,
    years_ill,
)
from pytest import approx

import hcvecon as hv
from hcvecon import declare as d
from hcvecon.analysis.evaluation import RunFindings
from hcvecon.report.data import report_data
from hcvecon.report.findings.limitations import find_limitations
from hcvecon.report.findings.sensitivity import (
    Influence,
    Sensitivity,
    analyse_sensitivity,
    compute_incremental_benefit,
    find_fixed_drivers,
)
from hcvecon.report.findings.strategies import (
    Comparison,
    analyse_choice,
    compare_strategies,
    find_estimated_levels,
    find_status_quo_level,
    summarise_strategies,
)
from hcvecon.report.findings.targets import (
    Shortfall,
    choose_panels,
    rank_observed_series,
    summarise_need,
    summarise_plan,
)
from hcvecon.study.checks import calendar_of
from hcvecon.study.design import Curve, NamedTarget, Strategy
from hcvecon.study.observed import agreement

NO_INFLUENCES = Sensitivity([], None, [])
COST, HEALTH = spent(0.6) - spent(CARE_NOW), UTILITY * (years_ill(0.6) - years_ill(CARE_NOW))


def near(expected):
    return approx(expected, rel=2e-3)


def designed(data, **design):
    design = data.design.model_copy(update=design)
    return altered(data, design=design, calendar=calendar_of(design.calendar))


def with_rows(data, **changes):
    return altered(data, rows=data.rows | {k: replace(data.rows[k], **x) for k, x in changes.items()})


def priced(data, items):
    return {"valuation": data.record.valuation.model_copy(update={"items": items})}


def rows_of(data):
    return {row.name: row for row in summarise_strategies(data).rows}


# The strategies


def test_a_kind_of_event_that_never_differs_and_a_repeated_target_have_no_column():
    data = altered(clinic.at_the_point(), record={"averted": {"Deaths": ["liver death"], "Cures": ["cure"]}})
    twice = designed(data, targets=dict.fromkeys(["deaths", "again"], data.design.targets["deaths"]))
    twice = altered(
        twice, run=replace(data.run, chances=dict.fromkeys(["deaths", "again"], data.run.chances["deaths"]))
    )
    table = summarise_strategies(twice)
    assert (list(table.averted), list(table.chances)) == (["Deaths"], ["deaths"])


def test_lever_changes_are_set_against_the_usual_level():
    rows = rows_of(clinic.with_courses())
    (stop,), (steps,) = rows["stop"].changes, rows["steps"].changes
    assert (stop.highest, stop.status_quo, stop.direction, stop.estimated) == (0, CARE_NOW, -1, False)
    assert (steps.highest, steps.direction, steps.level.until, steps.taken) == (0.7, 1, 2026, None)
    assert rows["same"].changes == rows["as now"].changes == []
    for level, changed in ((0.2039, False), (0.2041, True)):  # 1% and 0.002 apart
        data = altered(clinic.at_the_point(), strategies={"as now": {}, "more": {"care": level}})
        assert bool(rows_of(data)["more"].changes) == changed


def test_the_usual_level_is_the_levers_default_if_every_strategy_sets_it():
    data = altered(clinic.at_the_point(), strategies={"gone": {}, "more": {"care": 0.6}})
    assert find_status_quo_level(data, "care") == CARE_NOW
    assert np.isnan(find_status_quo_level(altered(data, record={"lever_defaults": {"care": "x"}}), "care"))


def test_courses_taken_are_given_where_most_on_offer_would_not_be():
    data = clinic.with_courses()
    rows, taken = rows_of(data), clinic.WAITING * -np.expm1(-1)
    assert (rows["few"].changes[0].taken, rows["many"].changes[0].taken) == (None, near(taken))
    assert (
        rows_of(altered(data, record=priced(data, data.record.valuation.costs[:1])))["many"].changes[0].taken
        is None
    )
    for share, said in ((0.79, True), (0.81, False)):
        levers = data.run.levers.where(data.run.levers != 5000, taken / share)
        assert (
            bool(rows_of(altered(data, run=replace(data.run, levers=levers)))["many"].changes[0].taken)
            == said
        )


def test_a_level_that_only_the_fit_supplies_is_estimated_and_small_changes_to_it_are_no_change():
    data = clinic.of_a_country()
    assert (
        find_estimated_levels(data) == {}
    )  # this archive names no lever's cost, so none is known to be a service
    data = altered(data, levers={name: lever._replace(cost=name) for name, lever in data.levers.items()})
    draws = data.outcomes["parameters"].sel(parameter="general_tests_now").values
    assert list(find_estimated_levels(data)) == ["general_tests", "injector_tests", "recall"]
    assert find_limitations(data, NO_INFLUENCES).estimated["general_tests"] == approx(
        tuple(np.percentile(draws, [2.5, 97.5]))
    )
    for sds, direction in ((-0.26, -1), (0.24, 0), (0.26, 1)):
        strategies = {"as now": {}, data.names[1]: {"general_tests": draws.mean() + sds * draws.std()}}
        (change,) = rows_of(altered(data, strategies=strategies))[data.names[1]].changes
        assert (change.estimated, change.direction) == (True, direction)
    assert "recall" not in find_estimated_levels(designed(data, history={"recall": None}))
    assert find_estimated_levels(altered(data, observed=None)) == {}


# Targets and plans


def test_a_target_out_of_reach_has_the_most_that_can_be_done_and_what_is_held():
    data = clinic.of_a_run()
    search = data.needs["deaths"]
    search = search.assign(
        reached=search["draw"] >= 10, fall=0 * search["fall"] + 0.3, level=0 * search["level"] + 56
    )
    held = {"care": 0.5, "prevention": 0.4, "courses": Curve(kind="step", values={2022: 9})}
    data = designed(data, targets={"deaths": NamedTarget(outcome="deaths", fall=0.55, levers=held)})
    why = RunFindings(out_of_reach={"deaths": {"earliest_year": 2031, "limit_binds": True}})
    found = summarise_need(altered(data, needs={"deaths": search}, supplement=why), "deaths")
    assert (found.least, found.upper, found.out_of_reach) == (np.inf, np.inf, 0.25)
    assert found.shortfall == Shortfall("deaths", 0.3, 56, True, 2031)
    assert found.held == {"prevention": 0.4, "courses": hv.Schedule({2022: 9}, "step")}


def test_fixed_inputs_count_against_a_need_if_they_move_it_by_more_than_its_interval_is_wide():
    def cases(**sizes):
        rows = [(name, "x", "sized", size, 1.0) for name, size in {"base case": 0.5, **sizes}.items()]
        rows += [(name, "x", "as now", 0.2, np.nan if name == "weight" else 1.0) for name, *_ in rows]
        table = pd.DataFrame(rows, columns=["input", "setting", "strategy", "care", "cost"])
        return table.assign(cost=table["cost"].where(table["care"].notna()))

    # With `risk` the target is out of reach; the case of `weight` could not be run; `dying` is sampled.
    one_way = cases(price=0.8, utility=0.49, risk=np.nan, weight=np.nan, dying=0.9)
    supplement = replace(clinic.of_a_run().supplement, one_way=one_way, probes=cases(course=0.4))
    strategies = {
        "held": Strategy(reach="deaths", levers={"prevention": 1}),
        "as now": Strategy(),
        "sized": Strategy(reach="deaths"),
    }
    data = designed(altered(clinic.of_a_run(), supplement=supplement), strategies=strategies)
    assert find_fixed_drivers(data, "deaths", "care", 0.19) == ["risk", "price", "course"]
    assert find_fixed_drivers(data, "deaths", "care", 0.21) == ["risk", "price"]
    assert find_fixed_drivers(data, "deaths", "care", 0.31) == ["risk"]
    lost = replace(supplement, one_way=cases(risk=np.nan), probes=None)
    assert find_fixed_drivers(altered(data, supplement=lost), "deaths", "care", 1) == ["risk"]
    assert summarise_need(data, "deaths").fixed == ["risk", "price", "course"]


def test_the_figure_has_the_target_and_goes_back_to_the_baseline():
    data = clinic.at_the_point()
    deaths, ill = choose_panels(data)
    assert (deaths.outcome, deaths.target) == ("deaths", (TARGET, near(0.45 * ILL * DYING * (1 - CARE_NOW))))
    assert (ill.outcome, ill.target, ill.since) == ("ill", None, START - 15)
    calendar = data.design.calendar.model_copy(update={"baseline_year": 2000})
    later = designed(data, calendar=calendar, targets={"x": NamedTarget(outcome="ill", level=7, year=2028)})
    assert [(x.outcome, x.since, x.target) for x in choose_panels(later)] == [
        ("ill", 1998, (2028, 7)),
        ("deaths", 1998, None),
    ]


def test_the_panel_of_observations_shows_one_however_old_and_is_left_out_if_there_is_none():
    data = clinic.of_a_country()
    first, *others = choose_panels(data)
    observed, own = data.observed, np.array(data.observed.series) == first.outcome
    assert (own & ~observed.minimum & (observed.table["use"] == "fit")).any()
    assert (len(others), first.since) == (2, data.calendar.start - 15)
    old = replace(observed, table=observed.table.assign(year=observed.table["year"] - 40))
    assert choose_panels(altered(data, observed=old))[0].since == old.table["year"][own].max() - 2
    courses_only = observed.take(np.flatnonzero(observed.minimum))
    assert choose_panels(altered(data, observed=courses_only)) == others


# What could change the answer


def made_up_cases(spread=(0, 0), **cases):
    """B gains 1 QALY, worth 100, for 50. Each case gives B's cost and C's, which gains as much."""
    rows = [
        (name, "x", strategy, cost, health, 0)
        for name, (b, c) in {"base case": (50, 80), **cases}.items()
        for strategy, cost, health in (("A", 7, 3), ("B", b + 7, 4), ("C", c + 7, 4))
    ]
    columns = [
        "input",
        "setting",
        "strategy",
        "fixed_incremental_cost",
        "fixed_incremental_qaly",
        "fixed_net_benefit",
    ]
    data = report_data(table_of(A=(0, 0), B=(50 + np.array(spread), 1), C=(80, 1)), threshold=100)
    fixed = {name: d.Parameter(name, 1, "number") for name in cases}
    return altered(data, rows=fixed, supplement=RunFindings(one_way=pd.DataFrame(rows, columns=columns)))


def test_inputs_that_change_the_choice_come_first_and_then_the_widest():
    data = made_up_cases(
        (-10, 10),
        small=(32, 80),
        wide=(30, 80),
        turns=(51, 40),
        still=(50, 80),
        threshold=(0, 80),
        tiny=(50.5, 80),
    )
    found = analyse_sensitivity(data)
    assert [(x.name, x.swing, x.decisive) for x in found.influences] == [
        ("turns", 1, True),
        ("wide", 20, False),
        ("small", 18, False),
        ("tiny", 0.5, False),
    ]
    assert (found.central, found.fixed) == (Comparison(50, 1), ["turns", "wide"])  # the draws span 19
    assert analyse_sensitivity(altered(data, supplied={"wide": None})).fixed == ["turns"]
    assert analyse_sensitivity(altered(data, draws=1)).fixed == []
    assert not any(x.decisive for x in analyse_sensitivity(altered(data, threshold=None)).influences)


def test_a_first_release_archive_keeps_only_the_cases_in_which_no_programme_changed_its_size():
    data = made_up_cases(same=(40, 80), resized=(10, 80))
    table = data.supplement.one_way.drop(columns="fixed_net_benefit").rename(
        columns=lambda x: x.removeprefix("fixed_")
    )
    table["care"] = np.where((table["input"] == "resized") & (table["strategy"] == "C"), 2, 1)
    table["prevention"] = 0
    old = altered(data, supplement=RunFindings(one_way=table), levers=clinic.at_the_point().levers)
    assert [(x.name, x.swing) for x in analyse_sensitivity(old).influences] == [("same", 10)]


def sampled(cost, **inputs):
    parameters = xr.DataArray(
        list(inputs.values()), {"parameter": list(inputs), "draw": np.arange(len(cost))}
    )
    return report_data(table_of(A=(0, 0), B=(cost, 1)).assign(parameters=parameters), threshold=1000)


def test_sampled_inputs_have_their_share_of_the_variance_unless_it_could_be_chance():
    unrelated = np.linalg.qr(np.c_[np.ones(200), np.random.default_rng(1).normal(size=(200, 3))])[0].T[1:]
    shares = {"large": 0.91, "small": 0.047, "faint": 0.043}  # chance alone gives up to 9 / 200
    cost = np.sqrt(list(shares.values())) @ unrelated
    data = sampled(cost, **dict(zip(shares, unrelated, strict=True)), constant=np.ones(200))
    large, small = analyse_sensitivity(data).influences
    assert (large.share, small.share) == approx((0.91, 0.047), abs=0.02)
    assert (large.name, large.swing) == ("large", approx(4 * np.sqrt(large.share) * cost.std()))
    calibrated = altered(data, rows={"large": d.Parameter("large", None, "number", status="calibrated")})
    assert [each.name for each in analyse_sensitivity(calibrated).influences] == ["small"]


def test_shares_never_add_up_to_more_than_the_whole_on_few_draws():
    first, *noise = np.random.default_rng(1).normal(size=(31, 20))
    data = sampled(first, **{f"x{i}": first + 0.1 * each for i, each in enumerate(noise)})
    assert sum(each.share for each in analyse_sensitivity(data).influences) == approx(1)


# Cautions


def test_only_fitted_observations_that_are_missed_are_a_caution():
    data = clinic.of_a_country()
    values, use = data.observed.table["value"].to_numpy(), data.observed.table["use"]
    rows = [np.flatnonzero((use == "fit") & ~data.observed.minimum)[0], 1]
    observed = replace(
        data.observed, table=data.observed.table.assign(use=use.where(use.index != 1, "check"))
    )
    modelled = np.tile(values, (2, 1))
    modelled[:, rows] /= 10
    fit = data.run.fit.assign(fitted_values=(("draw", "observation"), modelled))
    assert (~agreement(observed, modelled)["inside"]).sum() == 2
    found = find_limitations(altered(data, observed=observed, run=replace(data.run, fit=fit)), NO_INFLUENCES)
    assert found.missed == {rows[0]: approx(values[rows[0]] / 10)}


def over_time(data, name, extra):
    """The data with these yearly amounts for “more”, over none for the others."""
    present = data.run.present
    amounts = xr.zeros_like(present[name]) + (present["strategy"] == "more") * present["time"].copy(
        data=[0, *extra]
    )
    return altered(data, run=replace(data.run, present=present.assign({name: amounts})))


@pytest.mark.parametrize(("years", "repaid"), [(5, None), (6, START + 6)])
def test_a_saving_that_takes_over_five_years_has_its_year(years, repaid):
    data = over_time(clinic.at_the_point(), "cost", [years - 1.5] + [-1] * 9)
    data = altered(data, outcomes=data.outcomes.assign(cost=-data.outcomes["cost"]))
    assert find_limitations(data, NO_INFLUENCES).saving_year == repaid


@pytest.mark.parametrize(("first", "cut_short"), [(10.9, True), (11.1, False), (-8.5, True), (-9.5, False)])
def test_the_horizon_is_too_short_if_twenty_more_years_would_gain_more_than_all_before(first, cut_short):
    data = over_time(clinic.at_the_point(), "qaly", [first] + [1] * 9)
    assert find_limitations(data, NO_INFLUENCES).cut_short == cut_short


def test_the_horizon_is_also_judged_by_what_a_withdrawal_loses():
    data = clinic.with_courses()
    data = altered(
        data,
        outcomes=data.outcomes.sel(strategy=["as now", "few", "stop"]),
        run=replace(data.run, levers=data.run.levers.sel(strategy=["as now", "few", "stop"])),
    )
    assert (data.focus, find_limitations(data, NO_INFLUENCES).cut_short) == ("few", True)


def test_an_input_drifts_if_its_mean_is_a_tenth_from_its_stated_value_and_not_by_chance():
    swing = np.tile([-1, 1], 18)  # so that three standard errors are half an SD
    means = {"near": 109, "far": 111, "low": 80, "noisy": 120, "clear": 120, "fitted": 200}
    sds = {"noisy": 41, "clear": 39}
    data = sampled(swing, **{name: mean + sds.get(name, 2) * swing for name, mean in means.items()})
    data = altered(data, rows={name: d.Parameter(name, 100, "number") for name in means})
    data = with_rows(data, fitted={"status": "fitted"}, low={"value": 101})
    drifts = find_limitations(data, NO_INFLUENCES).drifts
    assert [(name, x.mean) for name, x in drifts.items()] == [("low", 80), ("clear", 120), ("far", 111)]
    weights = Sensitivity([Influence("far", 1), Influence("clear", 10), Influence("low", 0.5)], None, [])
    assert list(find_limitations(data, weights).drifts) == [
        "far",
        "low",
        "clear",
    ]  # swing times SDs: 5.5, 5.25 and 5.13
    assert find_limitations(altered(data, draws=19), NO_INFLUENCES).drifts == {}


# Which strategy is set against which


def test_stopping_a_service_is_a_counterfactual_only_if_it_raises_nothing_and_loses_health():
    data = clinic.with_courses()

    def with_prevention(after):
        levers = data.run.levers.copy()
        levers.loc[{"lever": "prevention"}] = 1
        levers.loc[{"lever": "prevention", "strategy": "stop", "time": START + 1}] = after
        return altered(data, run=replace(data.run, levers=levers)).counterfactuals

    assert (with_prevention(1), with_prevention(1.5)) == (["stop"], [])
    assert altered(data, outcomes=data.outcomes.assign(qaly=-data.outcomes["qaly"])).counterfactuals == []
    assert designed(data, strategies={"stop": Strategy(counterfactual=False)}).counterfactuals == []
    assert designed(data, strategies={"stop": Strategy()}).counterfactuals == ["stop"]


def test_a_gain_is_over_the_service_and_not_over_its_withdrawal():
    data = altered(clinic.with_courses(), comparator="stop")
    found = analyse_choice(data)
    assert (found.focus, found.rival, found.gain) == (
        "steps",
        "as now",
        compare_strategies(data.outcomes, "steps", "as now"),
    )
    assert altered(data, comparator="few").rival == "few"
    dear = altered(
        data, threshold=1000
    )  # keeping the service is then the focus, and has only its absence to beat
    assert (dear.focus, dear.rival) == ("as now", "stop")
    assert altered(clinic.with_courses(), threshold=1).focus != "stop"


def test_without_a_threshold_health_is_valued_at_the_last_step_of_the_frontier():
    data = report_data(table_of(A=(0, 0), B=(100, 1), C=(400, 2)))
    assert (data.ranking_threshold, data.wtp[0], data.wtp[-1]) == (300, 0, 600)
    assert report_data(table_of(A=(0, 0))).ranking_threshold == 50_000


def rivalled(data, rival):
    data.rival = rival
    return data


def test_cases_draws_and_cautions_are_all_against_the_rival():
    data = rivalled(made_up_cases(x=(40, 80)), "C")
    assert (analyse_sensitivity(data).central, compute_incremental_benefit(data).values.tolist()) == (
        Comparison(-30, 0),
        [30, 30],
    )
    outcomes = table_of(A=(0, 0), B=([70, 90, 70, 70], 2), C=(80, 3))
    data = rivalled(report_data(outcomes, threshold=1), "C")
    assert find_limitations(data, NO_INFLUENCES).saving_chance == 0.75
    late = over_time(clinic.at_the_point(), "cost", [4.5] + [-1] * 9)
    late.run.present["cost"].loc[{"strategy": "as now"}] = 99
    late = rivalled(altered(late, outcomes=late.outcomes.assign(cost=-late.outcomes["cost"])), "less")
    assert find_limitations(late, NO_INFLUENCES).saving_year == START + 6


# Finer points


def test_a_case_changes_the_choice_only_if_it_leaves_both_the_mean_and_the_central_one():
    data = made_up_cases(central=(60, 80), mean=(60, 55), neither=(200, 200), failed=(np.nan, 80))
    data = altered(data, outcomes=table_of(A=(0, 0), B=(50, 1), C=(40, 1)).assign_attrs(threshold=100))
    data.focus = "B"
    assert {x.name: x.cases[0].best for x in analyse_sensitivity(data).influences} == {
        "neither": "A",
        "central": None,
        "mean": None,
    }
    last = made_up_cases(first=(90, 80), second=(60, 80))
    assert [x.cases[0].best for x in analyse_sensitivity(last).influences] == ["C", None]


def test_a_fixed_input_is_set_against_the_95_percent_interval():
    data = made_up_cases(np.linspace(-20, 20, 41), wider=(11.9, 80), narrower=(12.1, 80))
    assert analyse_sensitivity(data).fixed == ["wider"]


def test_too_few_draws_give_no_shares_or_else_each_inputs_own():
    first, *noise = np.random.default_rng(1).normal(size=(31, 20))
    data = sampled(first, x=first + 0.3 * noise[0], **{f"n{i}": each for i, each in enumerate(noise[1:])})
    alone = np.corrcoef(first, first + 0.3 * noise[0])[0, 1] ** 2
    assert [each.share for each in analyse_sensitivity(data).influences] == approx([alone])
    assert analyse_sensitivity(sampled(np.arange(19.0), x=np.arange(19.0))).influences == []


def test_the_horizon_is_judged_by_the_last_years_rate_and_by_any_one_strategy():
    data = clinic.with_courses()

    def cut_short(interval=1, times=None, **yearly):
        present = data.run.present.assign_coords(interval=("time", [0] + [1] * 9 + [interval]))
        qaly = xr.zeros_like(present["qaly"])
        for name, gains in yearly.items():
            qaly.loc[{"strategy": name}] = [0, *gains]
        run = replace(data.run, present=present.assign(qaly=qaly).isel(time=slice(times)))
        return find_limitations(altered(data, run=run), NO_INFLUENCES).cut_short

    late = [5] + [0] * 8 + [1]
    assert (cut_short(steps=late), cut_short(stop=np.negative(late)), cut_short(stop=late)) == (
        True,
        True,
        False,
    )
    assert (cut_short(4, steps=late), cut_short(times=2, steps=late)) == (False, True)
    assert not cut_short(steps=[1] * 9 + [0])
    assert not find_limitations(report_data(table_of(A=(0, 0), B=(1, 1))), NO_INFLUENCES).cut_short


def test_drifts_are_in_proportion_to_the_size_of_the_stated_value():
    swing = np.tile([-1, 1], 18)
    stated = {"small": 10, "large": 1000, "negative": -100, "near": -100}
    means = {"small": 15, "large": 1200, "negative": -130, "near": -105}
    data = sampled(swing, **{name: mean + swing for name, mean in means.items()})
    data = altered(data, rows={name: d.Parameter(name, x, "number") for name, x in stated.items()})
    assert list(find_limitations(data, NO_INFLUENCES).drifts) == ["small", "negative", "large"]


def test_a_service_is_kept_by_its_health_whatever_its_cost_or_size():
    data = clinic.with_courses()
    outcomes = data.outcomes.assign(cost=-data.outcomes["cost"])
    assert rows_of(altered(data, outcomes=outcomes))["stop"].kept
    gaining = designed(clinic.at_the_point(), strategies={"more": Strategy(counterfactual=True)})
    slight = gaining.outcomes.assign(qaly=gaining.outcomes["qaly"] / 1e4)
    assert not rows_of(altered(gaining, outcomes=slight))["more"].kept
    assert summarise_strategies(report_data(table_of(A=(0, 0), B=(1, 1)))).comparator == "A"


def test_the_usual_level_is_that_in_force_from_the_start_and_a_schedule_goes_by_its_highest():
    data = clinic.at_the_point()
    levers = data.run.levers.where(data.run.levers["time"] > START, 0.9)
    data = altered(data, run=replace(data.run, levers=levers))
    assert find_status_quo_level(data, "care") == CARE_NOW
    dipping = {"as now": {}, "more": {"care": hv.Schedule({START: 0.1, 2022: 0.6}, "step")}}
    assert rows_of(altered(data, strategies=dipping))["more"].changes[0].direction == 1


def test_spending_and_courses_add_up_over_their_kinds():
    data = clinic.with_courses()
    taken = clinic.WAITING * -np.expm1(-1)
    plan = report_data(clinic.with_plan(clinic.point_result(), categories=["programme", "treatment"])).plans[
        "more"
    ]
    assert summarise_plan(altered(data, plans={"many": plan}), "many").spending == near(
        spent(CARE_NOW, 1) + 50 * taken
    )
    costs = [*data.record.valuation.costs, d.Cost("treatment", "course", event="liver death")]
    died = ILL * -np.expm1(-DYING * (1 - CARE_NOW))
    assert rows_of(altered(data, record=priced(data, costs)))["many"].changes[0].taken == near(taken + died)
    assert summarise_plan(altered(data, plans={"many": plan}, draws=2), "many").chance == 0


def test_the_most_observed_outcome_leads_the_figure():
    observed = clinic.of_a_country().observed.take(np.arange(8))
    uses = ["fit"] * 3 + ["check"] * 2 + ["fit"] * 3
    made_up = replace(
        observed, table=observed.table.assign(use=uses), series=list("cccbbadd"), minimum=np.arange(8) < 3
    )
    assert rank_observed_series(made_up) == list("dabc")
    data = clinic.of_a_country()
    first = rank_observed_series(data.observed)[0]
    years = np.arange(len(data.observed)) + 1950.0
    series = [first] * len(years)
    old = replace(data.observed, table=data.observed.table.assign(year=years), series=series)
    panel = choose_panels(altered(data, observed=old))[0]
    assert (panel.outcome, panel.since) == (first, years[-1] - 2)


def test_a_case_in_which_the_focus_failed_is_no_influence_and_a_schedule_that_ends_at_nothing_is_held():
    data = made_up_cases(x=(40, 80))
    table = data.supplement.one_way
    failed = table[3:].assign(setting="y", fixed_incremental_cost=[7, np.nan, 87])
    (found,) = analyse_sensitivity(
        altered(data, supplement=RunFindings(one_way=pd.concat([table, failed])))
    ).influences
    assert (len(found.cases), found.swing) == (1, 10)
    held = {"courses": Curve(kind="step", values={2020: 9, 2022: 0})}
    data = designed(
        clinic.of_a_run(), targets={"deaths": NamedTarget(outcome="deaths", fall=0.5, levers=held)}
    )
    assert list(summarise_need(data, "deaths").held) == ["courses"]


@pytest.mark.parametrize(("checks", "first"), [(9, "fitted"), (11, "checked")])
def test_a_fitted_observation_counts_as_ten_that_are_only_checked(checks, first):
    observed = clinic.of_a_country().observed.take(np.arange(checks + 1))
    table, series = observed.table.assign(use=["fit"] + ["check"] * checks), ["fitted"] + ["checked"] * checks
    made_up = replace(observed, table=table, series=series, minimum=np.zeros(checks + 1, bool))
    assert rank_observed_series(made_up)[0] == first


def test_a_cost_or_event_that_is_not_a_number_is_not_counted_as_nothing():
    data = clinic.at_the_point()
    spent = data.run.spent.where(data.run.spent["category"] != "treatment")
    events = data.run.events.where(data.run.events["time"] != TARGET)
    table = summarise_strategies(altered(data, run=replace(data.run, spent=spent, events=events)))
    assert np.isnan([table.yearly_cost["more"], table.averted["Infections"]["more"]]).all()

    planned = report_data(clinic.with_plan(clinic.point_result()))
    broken = altered(planned, run=replace(planned.run, spent=planned.run.spent * np.nan))
    assert np.isnan(summarise_plan(broken, "more").spending)

    saving = over_time(data, "cost", [4.5] + [-1] * 9)
    present = saving.run.present.where(saving.run.present["category"] != "treatment")
    saving = altered(saving, run=replace(saving.run, present=saving.run.present.assign(cost=present["cost"])))
    saving = altered(saving, outcomes=data.outcomes.assign(cost=-data.outcomes["cost"]))
    assert find_limitations(saving, NO_INFLUENCES).saving_year is None

    many = clinic.with_courses()
    events = many.run.events.where(many.run.events["event"] != "cure")
    rows = summarise_strategies(altered(many, run=replace(many.run, events=events))).rows
    assert [row.changes[0].taken for row in rows if row.name == "many"] == [None]


def test_an_input_that_never_varies_is_weighed_by_its_gap_and_equal_swings_keep_their_order():
    swing = np.tile([-1, 1], 18)
    data = sampled(swing, steady=np.full(36, 130), varying=120 + swing)
    data = altered(data, rows={name: d.Parameter(name, 100, "number") for name in ("steady", "varying")})
    weights = Sensitivity([Influence("steady", 1), Influence("varying", 1)], None, [])
    assert list(find_limitations(data, weights).drifts) == ["steady", "varying"]
    assert [x.name for x in analyse_sensitivity(made_up_cases(z=(40, 80), a=(40, 80))).influences] == [
        "z",
        "a",
    ]
