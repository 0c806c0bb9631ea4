"""The equilibrium against closed forms and long runs, and rejection sampling."""

import numpy as np
import pytest

from hcvecon import InputError, Schedule
from hcvecon import declare as d
from hcvecon.fitting.abc import accept_one
from hcvecon.models import victoria
from hcvecon.parameters.sampling import Draws, stream


def draws_with(**columns):
    size = max(np.size(values) for values in columns.values())
    return Draws({}, np.arange(size), 1).assign(**columns)


def epidemic(recovered_to="susceptible", turnover=0.1):
    """Recovery at 0.4 a year among 1,000 people."""
    model = d.Compartments(["susceptible", "infected", "immune"])
    prevalence = d.people(stage="infected") / d.people()
    model.flow("infection", "susceptible", "infected", d.parameter("infection_rate") * prevalence)
    model.flow("recovery", "infected", recovered_to, 0.4)
    if turnover:
        model.entry("birth", "susceptible", 1000 * turnover)
        model.flow("death", {}, None, turnover)
    model.output("prevalence", prevalence, "share", "prevalence")
    return model


def settled(model, draws, infected=500):
    guess = model.state(draws.size, ("susceptible", 1000 - infected), ("infected", infected))
    return d.equilibrium(model, draws, guess, 2000).state


@pytest.mark.parametrize("infected", [0.01, 500, 1000])
@pytest.mark.parametrize("turnover", [0.1, 0], ids=["open", "closed"])
def test_prevalence_is_one_less_the_inverse_of_r0(infected, turnover):
    r0 = np.array([0, 0.5, 0.99, 1.01, 1.1, 2, 10, 1000])
    state = settled(epidemic(turnover=turnover), draws_with(infection_rate=r0 * (0.4 + turnover)), infected)
    np.testing.assert_allclose(state[:, 1], 1000 - 1000 / np.maximum(r0, 1), atol=1e-3)
    np.testing.assert_allclose(state.sum(axis=1), 1000, rtol=1e-7)


def test_settles_at_the_threshold_itself():
    state = settled(epidemic(), draws_with(infection_rate=0.5 + np.linspace(-1e-5, 1e-5, 41)))
    assert (state[:, 1] < 0.1).all()


def test_jumps_do_not_swing_about_the_answer_where_treatment_is_rationed():
    """A fixed number of courses makes a slow approach, in which a few draws in 10,000 are hard to aim."""
    random, size = np.random.default_rng(1), 20_000
    ranges = {"injecting_years": (6, 28), "svr": (0.4, 0.95), "infection_rate": (0.05, 0.5)}
    draws = draws_with(
        **{name: random.uniform(*ends, size) for name, ends in ranges.items()},
        **{"pwid": 1000, "death_rate": 0.0083, "clearance": 0.26, "treatment_weeks": 37, "max_uptake": 1},
        **{"immune_after_clearance": 0.25, "immune_after_cure": 0.25},
    )
    model, levers = victoria.declare(None), {"courses": random.uniform(0, 40, size)}
    guess = model.state(size, ("susceptible", 500), ("infected", 500))
    steady = d.equilibrium(model, draws, guess, 2012, levers).state
    np.testing.assert_allclose(d.solve(model, draws, steady, [2012, 2013], levers).state, steady, atol=1e-3)


def test_lasting_immunity_has_its_closed_form():
    r0 = np.array([1.5, 4, 15])
    state = settled(epidemic("immune"), draws_with(infection_rate=0.5 * r0))
    np.testing.assert_allclose(state, 1000 * np.c_[1 / r0, 0.2 * (1 - 1 / r0), 0.8 * (1 - 1 / r0)], rtol=1e-7)


def test_a_draw_does_not_depend_on_its_neighbours():
    model, draws = epidemic(), draws_with(infection_rate=np.linspace(0.3, 3, 37))
    np.testing.assert_array_equal(settled(model, draws)[[20]], settled(model, draws.take(np.array([20]))))


@pytest.mark.parametrize("seed", range(5))
def test_any_tangle_of_flows_rests_where_a_long_run_ends(seed):
    random, names = np.random.default_rng(seed), [f"s{i}" for i in range(14)]
    model = d.Compartments(names)
    crowding = d.people(stage=names[:5]) / d.people()
    for i in range(30):  # some are parallel, and some lead back to their source
        source, to = random.choice(names, 2).tolist()
        model.flow("move", source, to, d.parameter("speed") * random.random() * (crowding if i % 3 else 1))
    model.entry("entry", "s0", 10)
    model.flow("exit", {}, None, 0.2)
    draws, guess = draws_with(speed=[0.5, 3]), np.ones((2, 14))
    long_run = d.solve(model, draws, guess, [0, 300]).state
    np.testing.assert_allclose(d.equilibrium(model, draws, guess, 0).state, long_run, atol=1e-6)


def test_levers_and_schedules_are_held_as_they_stood_just_before():
    model = d.Compartments(["here"])
    model.entry("entry", "here", d.lever("arrivals"))
    model.flow("exit", "here", None, d.ramp({2000: d.parameter("first"), 2010: 3}))
    arrivals = Schedule({1990: 10, 2005: 99}, "step")
    steady = d.equilibrium(model, draws_with(first=1), np.ones((1, 1)), 2005, {"arrivals": arrivals})
    assert steady.state.item() == pytest.approx(10 / 2)


def test_a_compartment_that_only_fills_is_named():
    model = d.Compartments(["alive", "dead"])
    model.entry("birth", "alive", 10)
    model.flow("death", "alive", "dead", d.parameter("rate"))
    with pytest.raises(InputError, match=r"No equilibrium .* draw 0.* dead does not converge"):
        d.equilibrium(model, draws_with(rate=0.1), np.ones((1, 2)), 0)


def test_a_negative_rate_is_named():
    with pytest.raises(InputError, match=r"draw 1.*'infection' is negative"):
        settled(epidemic(), draws_with(infection_rate=[1, -1]))


def test_fits_each_draw_with_its_own_lever_and_keeps_a_given_rate():
    model, treated = epidemic(), np.array([0, 0.5, 2])
    model.flow("treatment", "infected", "susceptible", d.lever("treated"))
    draws = draws_with(target_prevalence=[0.01, 0.5, 0.95])
    guess = model.state(3, ("susceptible", 500), ("infected", 500))
    start = d.fit_equilibrium(model, draws, guess, 2000, {"treated": treated})
    expected = (0.5 + treated) / (1 - draws["target_prevalence"])
    np.testing.assert_allclose(start.draws["infection_rate"], expected, rtol=1e-5)
    given = d.fit_equilibrium(model, draws.assign(infection_rate=5), guess, 2000, {"treated": treated})
    np.testing.assert_allclose(given.state[:, 1], 1000 * (1 - (0.5 + treated) / 5))


def test_rejection_samples_the_accepted_region_evenly():
    found = [
        accept_one(lambda x: x.sum(axis=1) < 1, [0, 0], [2, 2], stream(1, "test", i)) for i in range(600)
    ]
    values = np.array([each.values for each in found])
    assert (values.sum(axis=1) < 1).all()
    assert values.mean(axis=0) == pytest.approx([1 / 3, 1 / 3], abs=0.03)
    assert np.mean([each.rate for each in found]) == pytest.approx(1 / 8, abs=0.003)


def test_rejection_without_chance_stays_inside_a_hollow_region():
    found = accept_one(lambda x: np.linalg.norm(x, axis=1) > 0.9, [-1, -1], [1, 1], None)
    assert np.linalg.norm(found.values) > 0.9


@pytest.mark.parametrize("bits", [None, stream(1, "test")])
def test_rejection_gives_up(bits):
    assert accept_one(lambda x: x[:, 0] > 1, [0], [1], bits) is None
