"""The static equations of sharing, the secondary infections, and the joint root finder."""

from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hcvecon.errors import Problems
from hcvecon.files.studies.bundled import study_folder
from hcvecon.files.studies.parameter_table import read_parameters
from hcvecon.fitting.roots import find_joint_roots
from hcvecon.models.needle_sharing import sharing
from hcvecon.models.needle_sharing.sharing import secondary_infections

ROWS = read_parameters(study_folder("needle-sharing") / "parameters.csv", None, None, Problems())


def inputs(**changes):
    return (
        {name: np.float64(row.value) for name, row in ROWS.items() if row.value is not None} | changes
    ).get


def printed_sum(m, p):
    return sum(comb(m, r) * p**r * (1 - p) ** (m - r) * (r * m - r * r) / (r + 1) for r in range(1, m))


@pytest.mark.parametrize(("group", "prevalence"), [(2, 0.6), (3, 0.3), (5, 0.05), (10, 0.8)])
def test_equation_1_agrees_with_simulated_sharing_groups(group, prevalence):
    """A group shares one syringe. Whoever follows an infected user is at risk, unless they clean it."""
    value = inputs(group_size=group, hcv_prevalence=prevalence, hcv_transmission=0.4)
    random, shape = np.random.default_rng(group), (200_000, group)
    infected = random.random(shape) < prevalence
    exposed = ~infected & (np.cumsum(infected, axis=1) > 0)
    cleaned = (random.random(shape) < value("cleaning")) & (
        random.random(shape) < value("hcv_cleaning_efficacy")
    )
    each = (exposed & ~cleaned & (random.random(shape) < 0.4)).sum(axis=1)
    injections = value("injectors") * sharing.mean_injections(value)
    gatherings = injections * value("sharers") * value("injections_shared") / group
    error = each.std() / np.sqrt(len(each))
    assert error < 0.01 * each.mean()
    assert sharing.incidence(value, "hcv", uses=group) / gatherings == pytest.approx(
        each.mean(), abs=4 * error
    )


@given(st.integers(2, 10), st.floats(1e-30, 1), st.floats(1, 20))
def test_equations_1_and_2_are_as_printed(m, p, uses):
    value = inputs(group_size=m, hiv_prevalence=p)
    common = sharing.mean_injections(value) * 0.25 * uses * 0.008 * (1 - 0.5 * 0.7) / m**2 * printed_sum(m, p)
    assert sharing.incidence(value, "hiv", uses) == pytest.approx(215_000 * 0.15 * common, rel=1e-9, abs=0)
    assert sharing.reproduction_ratio(value, "hiv", uses, 7) == pytest.approx(7 * common / p, rel=1e-9, abs=0)


def test_a_fractional_group_is_a_mix_of_whole_ones():
    exposed = 0.75 * printed_sum(2, 0.4) + 0.25 * printed_sum(3, 0.4)
    assert sharing.follows_infected(0.4, 2.25) * 2.25 * 0.6 == pytest.approx(exposed)


def test_the_threshold_gives_a_ratio_of_one():
    years = sharing.threshold_years(inputs(), "hcv", 2.4)
    assert sharing.reproduction_ratio(inputs(), "hcv", 2.4, years) == pytest.approx(1)


@given(st.floats(1, 30), st.floats(1, 4), st.floats(0, 1), st.floats(0, 1), st.floats(0, 0.9))
def test_the_syringe_balance_round_trips(personal, reuse, s, q, unused):
    shared, injections = personal * reuse, 5e7
    used = injections * ((1 - s) / personal + (1 - q) * s / personal + q * s / shared)
    value = inputs(sharers=s, injections_shared=q, syringes_unused=unused, shared_reuse=reuse)
    assert sharing.uses_per_syringe(value, injections, used / (1 - unused)) == pytest.approx(
        (personal, shared)
    )


@given(st.floats(0, 1), st.floats(2, 10), st.floats(0.2, 4), st.booleans())
def test_more_syringes_never_raise_the_risk_and_none_is_used_less_than_once(prevalence, group, reuse, capped):
    value = inputs(group_size=group, shared_reuse=reuse)
    personal, shared = sharing.uses_per_syringe(value, 5e7, np.geomspace(1e3, 1e12, 200))
    assert personal[-1] == shared[-1] == min(personal) == min(shared) == 1
    assert (np.diff(sharing.risk_per_injection(value, "hcv", prevalence, shared, capped)) <= 0).all()


def test_capped_contamination_is_at_most_certain_and_otherwise_as_published():
    def risk(uses, capped):
        return sharing.risk_per_injection(inputs(), "hcv", 0.6, uses, capped)

    assert risk(2, True) == risk(2, False)
    assert risk(50, True) == pytest.approx(0.15 * 0.25 * (1 - 0.5 * 0.35) * 0.0275)


def test_prevalences_of_0_and_1_have_their_limits():
    for prevalence in (0.0, 1.0):
        assert sharing.incidence(inputs(hcv_prevalence=prevalence), "hcv", 2) == 0
    none, nearly, everyone = (
        sharing.reproduction_ratio(inputs(hcv_prevalence=p), "hcv", 2, 10) for p in (0.0, 1e-9, 1.0)
    )
    assert (none, everyone) == pytest.approx((nearly, 0))


def test_secondary_infections():
    assert secondary_infections(inputs(), "hiv") == pytest.approx(0.441, abs=5e-4)
    assert secondary_infections(inputs(), "hcv") == pytest.approx(0.112, abs=5e-4)
    casual = 0.65 * 25 * 0.01 + 0.28 * 7.5 * 0.001 + 0.07 * 7.5 * 0.0005
    prevented = secondary_infections(inputs(), "hiv") - secondary_infections(inputs(), "hiv", condoms=True)
    assert prevented == pytest.approx(0.8 * 0.95 * casual)


def test_joint_roots_are_found_draw_by_draw_and_a_hopeless_draw_is_flagged():
    goals = np.array([[0.5, -2.0], [3.0, 0.2], [0.1, 9.0]])

    def outcomes(x):
        return np.stack([x[:, 0] + 0.3 * x[:, 1], 4 * np.tanh(x[:, 1] / 4) - 0.2 * np.sin(x[:, 0])], axis=1)

    roots = find_joint_roots(lambda x, i: outcomes(x) - goals[i], np.ones(goals.shape), 8, 1e-9)
    assert roots.found.tolist() == [True, True, False]
    assert outcomes(roots.values)[:2] == pytest.approx(goals[:2], abs=1e-9)
