import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import hcvecon as hv
from hcvecon.declare import Compartments, by, flow_total, lever, parameter, people, rationed, solve
from hcvecon.engine.compartments.solver import solve as solver
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Profile

YEARS = np.arange(11.0)


def draws(**values):
    size = max((np.size(each) for each in values.values()), default=1)
    return Draws({}, np.arange(size), 1).assign(**values)


def decay(rate):
    model = Compartments(["ill", "well"])
    model.flow("recovery", "ill", "well", rate, events="recovery")
    model.output("recoveries", flow_total("recovery"), "a year", "recoveries")
    return model


def test_decay_person_years_and_events_match_the_closed_form():
    rates, model = np.array([0.01, 0.5, 4, 26, 365]), decay(parameter("rate"))
    run = solve(
        model, draws(rate=rates), model.state(5, ("ill", 1000)), YEARS, events=["recovery"], detailed=True
    )
    ill = 1000 * np.exp(-rates[:, None] * YEARS)
    assert run.population[:, :, 0, 0] == pytest.approx(ill, abs=2e-3)
    assert run.events[:, 1:, 0, 0] == pytest.approx(-np.diff(ill), abs=2e-3)
    assert run.person_years[:, 1:, 0, 0] == pytest.approx(-np.diff(ill) / rates[:, None], rel=1e-5, abs=2e-3)
    assert not run.person_years[:, 0].any()


def test_an_epidemic_follows_the_logistic_curve():
    model = Compartments(["susceptible", "infected"])
    model.flow("infection", "susceptible", "infected", 1.5 * people(stage="infected") / people())
    run = solve(model, draws(), model.state(1, ("susceptible", 990), ("infected", 10)), YEARS, detailed=True)
    assert run.population[0, :, 0, 1] == pytest.approx(1000 / (1 + 99 * np.exp(-1.5 * YEARS)), rel=1e-5)


def test_steps_land_on_a_change_and_outputs_are_from_just_before_it():
    model = decay(lever("rate"))
    rate = hv.Schedule({0: 0.1, 2.37: 1.0, 4: 0.2}, "step")
    run = solve(model, draws(), model.state(1, ("ill", 1)), [0, 4], {"rate": rate}, outputs=["recoveries"])
    assert run.outputs["recoveries"][0, -1] == pytest.approx(1.0 * np.exp(-0.237 - 1.63), rel=1e-5)


def test_a_linear_schedule_is_integrated_as_a_line():
    model = decay(hv.Schedule({0: 0, 10: 0.4}, "linear"))
    assert solve(model, draws(), model.state(1, ("ill", 1)), [0, 10]).state[0, 0] == pytest.approx(
        np.exp(-2), rel=1e-5
    )


def test_a_ration_is_spent_in_full_until_it_is_capped():
    model = decay(rationed(100, people(stage="ill"), 2))
    ill = solve(model, draws(), model.state(1, ("ill", 480)), YEARS, detailed=True).population[0, :, 0, 0]
    assert ill == pytest.approx(
        np.where(YEARS < 4.3, 480 - 100 * YEARS, 50 * np.exp(-2 * (YEARS - 4.3))), abs=0.05
    )


def test_entries_exits_collapsed_strata_and_counts():
    model = Compartments(
        ["alive"],
        {"injecting": ["yes", "no"], "risk": ["low", "high"]},
        collapse=[({"injecting": "no"}, ["risk"])],
    )
    model.entry("entry", {"injecting": "yes"}, by("risk", {"low": 30, "high": 10}))
    model.flow("cessation", {"injecting": "yes"}, {"injecting": "no"}, 0.5)
    model.flow("death", {"injecting": "no"}, None, 0.25)
    model.count("syringes", 700)
    run = solve(model, draws(), np.zeros((1, 3)), [0, 100], events=["syringes"])
    assert run.state[0] == pytest.approx([60, 20, 160])
    assert run.events.sum() == pytest.approx(70_000)


@given(st.lists(st.floats(0, 30), min_size=12, max_size=12))
def test_any_linear_model_matches_the_matrix_exponential(values):
    stages, rates = list("abcd"), np.zeros((4, 4))
    rates[~np.eye(4, dtype=bool)] = values
    model = Compartments(stages)
    for i, j in np.argwhere(rates > 0):
        model.flow("move", stages[i], stages[j], rates[i, j])
    people = solve(model, draws(), model.state(1, ("a", 1)), [0, 0.1, 1, 3], detailed=True).population[
        0, :, 0
    ]
    exact = [expm((rates - np.diag(rates.sum(axis=1))) * time)[0] for time in (0, 0.1, 1, 3)]
    assert people == pytest.approx(np.array(exact), abs=1e-5)
    assert people.min() >= 0
    assert people.sum(axis=1) == pytest.approx(1, abs=1e-12)


def test_a_draw_is_exactly_the_same_beside_any_others():
    rates, model = np.random.default_rng(0).uniform(0, 40, 37), decay(parameter("rate") * people(stage="ill"))
    together = solve(model, draws(rate=rates), model.state(37, ("ill", 1)), YEARS).state
    for i in (0, 17, 36):
        assert np.array_equal(
            solve(model, draws(rate=rates[i]), model.state(1, ("ill", 1)), YEARS).state[0], together[i]
        )


def epidemic_by_age():
    """Enough compartments die at the same rate, and into the same newcomers, to be added up first."""
    ages = [str(age) for age in range(12)]
    model = Compartments(["well", "ill", "treated"], {"age": ages})
    model.flow("infection", "well", "ill", parameter("spread") * people(stage="ill") / people())
    model.flow("treatment", "ill", "treated", rationed(lever("courses"), people(stage="ill"), 4))
    model.flow("cure", "treated", "well", by("age", {age: 2 + int(age) / 7 for age in ages}))
    model.flow("death", {}, {"stage": "well", "age": "0"}, 0.03, events="death")
    model.flow("disease", "ill", {"stage": "well", "age": "0"}, parameter("fatal"), events="death")
    for age, older in pairwise(ages):
        model.flow("ageing", {"age": age}, {"age": older}, 0.3)
    model.output("ill", people(stage="ill"), "people", "people who are ill")
    start = [({"stage": stage, "age": "0"}, 500) for stage in ("well", "ill")]
    return model, model.state(1, *start)


def test_flows_that_are_added_up_first_lose_nobody_and_are_all_counted():
    model, state = epidemic_by_age()
    run = solve(
        model, draws(spread=0.8, fatal=0.1), state, YEARS, {"courses": 60}, events=["death"], detailed=True
    )
    lived = run.person_years[0, :, 0]
    assert run.population[0].sum(axis=(1, 2)) == pytest.approx(1000, rel=1e-12)
    assert run.events[0, :, 0, 0] == pytest.approx(0.03 * lived.sum(axis=1) + 0.1 * lived[:, 1], rel=1e-12)


def test_a_draw_is_exactly_the_same_beside_draws_with_other_flows_and_another_pace():
    model, state = epidemic_by_age()
    spread, fatal = np.geomspace(0.2, 30, 19), np.arange(19) % 2 / 10
    courses = hv.Schedule({0: 0, 3.5: 0, 8: 90}, "linear")
    some = Profile.of(courses)

    def run(chosen):
        given = chosen % 3 > 0
        levers = {"courses": Profile(some.years, some.values * given, some.slopes * given)}
        block, start = draws(spread=spread[chosen], fatal=fatal[chosen]), state.repeat(len(chosen), axis=0)
        got = solve(model, block, start, YEARS, levers, outputs=["ill"], events=["death"], detailed=True)
        return got.state, got.outputs["ill"], got.person_years, got.person_years_waited, got.events

    together = run(np.arange(19))
    for i in (0, 3, 4, 17, 18):
        for alone, beside in zip(run(np.array([i])), together, strict=True):
            assert np.array_equal(alone[0], beside[i])


def test_threads_that_want_the_same_tables_write_them_once(monkeypatch):
    written, write = [], solver.compile_model

    def slowly(*arguments):
        written.append(arguments)
        time.sleep(0.05)
        return write(*arguments)

    monkeypatch.setattr(solver, "compile_model", slowly)
    model = decay(0.5)
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda _: solve(model, draws(), model.state(1, ("ill", 1)), YEARS), range(4)))
    assert len(written) == 1


def test_a_rate_that_goes_bad_later_names_its_own_draw_and_year():
    model = decay(parameter("pace"))
    model.count("visits", parameter("last") - hv.Schedule({0: 0, 10: 10}, "linear") * people())
    with pytest.raises(hv.InputError, match=r"draw 1 from 6: .*'visits' is negative"):
        solve(model, draws(pace=[0.01, 40, 1], last=[20, 6.5, 20]), model.state(3, ("ill", 1)), YEARS)


def test_a_rate_that_needs_itself_is_refused_each_time():
    model = decay(flow_total("recovery"))
    for _ in range(2):
        with pytest.raises(hv.InputError, match="depends on its own total"):
            solve(model, draws(), model.state(1, ("ill", 1)), YEARS)


@pytest.mark.parametrize(
    ("rate", "message"), [(-1, "'recovery' is negative"), (np.nan, "not a finite"), (1e12, "too fast")]
)
def test_a_bad_rate_names_the_draw(rate, message):
    model = decay(parameter("rate"))
    with pytest.raises(hv.InputError, match=f"draw 1 .*{message}"):
        solve(model, draws(rate=[1, rate]), model.state(2, ("ill", 1)), YEARS)


def test_a_declaration_that_matches_nothing_is_an_error():
    model = Compartments(["ill", "well"], {"age": ["young", "old"]}, exclude=[{"stage": "ill", "age": "old"}])
    with pytest.raises(hv.InputError, match="Did you mean 'well'"):
        model.flow("recovery", "ill", "wel", 1)
    with pytest.raises(hv.InputError, match="No compartment matches"):
        model.flow("recovery", {"stage": "ill", "age": "old"}, "well", 1)
    with pytest.raises(hv.InputError, match="not a compartment"):
        model.flow("ageing", {"age": "young"}, {"age": "old"}, 1)


@pytest.mark.parametrize("use", [np.exp, float, bool, lambda formula: min(formula, 1)])
def test_a_formula_is_not_a_number_and_says_what_to_use(use):
    with pytest.raises(hv.InputError, match="minimum, maximum, exp"):
        use(parameter("rate"))
