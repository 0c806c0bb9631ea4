"""Inputs that go against a model's rules are refused or warned of, and the advice gives the right figure."""

import json
from dataclasses import replace

import numpy as np
import pytest
from markov_models import AS_PUBLISHED, hiv_therapy, sick_sicker

import hcvecon as hv
from hcvecon import declare as d
from hcvecon.files.studies.bundled import bundled_studies
from hcvecon.study.input_warnings import input_warnings

DRUG = {"drug": d.Lever("0 or 1", most=1)}


def make(model, horizon=2, levers=None, **values):
    rows = [d.Parameter(name, *given, source="A test") for name, given in values.items()]
    calendar, strategies = {"start_year": 0, "horizon": horizon}, {"all": {"levers": levers or {}}}
    return d.make_study(model, rows, calendar=calendar, economics={"discount": 0}, strategies=strategies)


def cohort(items, moves=None, **model):
    transitions = moves if callable(moves) else lambda v, cycle: moves or {}
    model = {"states": ["ill", "well", "dead"], "start": {"ill": 1}, **model}
    return d.MarkovModel(name="test", transitions=transitions, valuation=lambda setting: items, **model)


def compartments(items, rate=0):
    def declare(setting):
        model = d.Compartments(["ill", "dead"])
        model.flow("dying", "ill", "dead", rate, events="death")
        return model

    def start(model, setting, draws, levers):
        return d.Start(draws, model.state(draws.size, ("ill", 1)))

    return d.CompartmentalModel(
        name="test", declare=declare, start=start, valuation=lambda s: items, levers={}
    )


def run(study, measure="cost", strategies=None):
    """The total, and all that the result warns of."""
    result = hv.simulate(study, strategies)
    return hv.evaluate(result)[measure].item(), " ".join(json.loads(result.attrs["notes"]))


@pytest.mark.parametrize("row_of_the_dead", [{}, {("dead", "dead"): 1, ("dead", "ill"): 0}])
def test_an_entry_without_states_is_said_to_pay_the_dead(row_of_the_dead, caplog):
    moves = {("ill", "dead"): 0.5, **row_of_the_dead}
    careless, listed = (make(cohort([d.Utility("u", x)], moves), 50, u=(0.8, "utility")) for x in ({}, "ill"))
    assert run(listed, "qaly") == (pytest.approx(1.2), "")
    warning = run(careless, "qaly")[1]
    assert "'dead', which nobody leaves" in warning and caplog.messages == [warning]
    assert "nobody leaves" in " ".join(hv.check_study(careless).split())


def test_an_entry_without_states_is_right_where_nobody_dies():
    moves = {("ill", "well"): 0.5, ("well", "ill"): 0.1}
    assert run(make(cohort([d.Utility(())], moves), u=(1, "utility")), "qaly") == (pytest.approx(2), "")


@pytest.mark.parametrize(
    ("cycle", "course", "cost"),
    [
        (1, hv.Schedule({0: 1}, "step", until=12 / 52), None),
        (1, hv.Schedule({0.25: 1}, "step", until=0.5), None),
        (1, hv.Schedule({0: 1, 0.5: 0}, "linear"), None),
        (1 / 12, hv.Schedule({0: 1}, "step", until=12 / 52), None),
        (1 / 52, hv.Schedule({0: 1}, "step", until=12 / 52), 12_000),
        (1, hv.Schedule({0: 12 / 52}, "step", until=1), 12_000),
    ],
)
def test_a_course_that_does_not_fill_its_cycles(cycle, course, cost):
    model = cohort([d.Cost("drug", "price", "ill", lever="drug")], cycle=cycle, levers=DRUG)
    study = make(model, levers={"drug": course}, price=(52_000, "currency per year"))
    for found, warning in (run(study), run(study, strategies={"given": {"drug": course}})):
        assert (found, warning) == (pytest.approx(cost), "") if cost else "inside a cycle" in warning


def test_a_yearly_schedule_in_short_cycles_is_no_cause_for_alarm():
    ageing = hv.Schedule({year: 1 - year / 50 for year in range(21)}, "step")
    model = cohort([d.Utility((), "ill", lever="drug")], cycle=3 / 52, levers=DRUG)
    study = make(model, 21, {"drug": ageing}, u=(1, "utility"))
    assert run(study, "qaly") == (pytest.approx(sum(ageing.values), rel=1e-3), "")


@pytest.mark.parametrize("correction", ["half-cycle", "end", "simpson", "start"])
@pytest.mark.parametrize(
    ("where", "stay"),
    [({"stage": "ill", "tunnel": "1"}, {"tunnels": {"ill": 2}}), ("ill", {"moves": {("ill", "well"): 1}})],
    ids=["tunnel", "state of one cycle"],
)
def test_a_first_year_that_the_correction_cuts(where, stay, correction):
    def first_year(item):
        model = cohort([item], correction=correction, events={"entry": (None, "ill")}, **stay)
        return run(make(model, price=(30_000, "currency per year")))

    cost, warning = first_year(d.Cost("care", "price", where))
    assert (cost, warning) == (30_000, "") if correction == "start" else "(None, 'ill')" in warning
    assert first_year(d.Cost("care", "price", event="entry")) == (pytest.approx(30_000), "")


@pytest.mark.parametrize("declare", [lambda items: cohort(items, cycle=1 / 12), compartments])
@pytest.mark.parametrize(
    ("unit", "times"),
    [("currency per month", 12), ("£/week", 52.1786), ("daily cost", 365.25), ("currency per 2 years", 0.5)],
)
def test_a_price_for_another_period_is_refused_until_it_has_its_factor(declare, unit, times):
    with pytest.raises(hv.InputError, match=f"factor={times}"):
        make(declare([d.Cost("care", "price", "ill")]), price=(250, unit))
    study = make(declare([d.Cost("care", "price", "ill", factor=times)]), price=(250, unit))
    assert run(study) == (pytest.approx(500 * times), "")


def test_a_utility_for_a_cycle():
    def qalys(cycle, factor):
        return run(
            make(cohort([d.Utility("u", "ill", factor=factor)], cycle=cycle), u=(0.2, "QALYs per cycle")),
            "qaly",
        )

    assert [qalys(1, 1)[0], qalys(0.25, 4)[0]] == pytest.approx([0.4, 1.6])
    with pytest.raises(hv.InputError, match="factor=-4"):
        qalys(0.25, -1)


def test_terms_that_make_a_price_yearly_and_those_that_do_not():
    model = cohort([d.Cost("care", ["price", "amount"], "ill")])
    assert run(make(model, price=(400, "currency per day"), amount=(3, "days a year")))[0] == 2400
    assert run(make(model, price=(400, "currency per month"), amount=(12, "number")))[0] == 9600
    with pytest.raises(hv.InputError, match="factor=12"):
        make(model, price=(400, "currency per visit"), amount=(2, "visits per month"))


@pytest.mark.parametrize(
    ("cycle", "unit", "chance", "warned"),
    [
        (1 / 12, "annual probability", lambda x: x, True),
        (1, "per month", lambda x: 1 - np.exp(-x), True),
        (1 / 12, "annual probability", lambda x: 1 - (1 - x) ** (1 / 12), False),
        (1 / 12, "monthly probability", lambda x: x, False),
        (1 / 12, "probability per cycle", lambda x: x, False),
    ],
)
def test_a_risk_for_another_period_than_the_cycle(cycle, unit, chance, warned):
    model = cohort([], lambda v, k: {("ill", "dead"): chance(v["risk"])}, cycle=cycle)
    assert ("risk is in" in run(make(model, risk=(0.1, unit)))[1]) == warned


@pytest.mark.parametrize(
    ("given", "careless", "yearly"),
    [
        ((0.05, "per month"), lambda x: x, lambda x: 12 * x),
        ((20, "months"), lambda x: 1 / x, lambda x: 12 / x),
    ],
)
def test_a_flow_for_another_period_than_a_year(given, careless, yearly):
    items, x = [d.Utility((), "ill")], d.parameter("x")
    assert "the flow 'dying'" in run(make(compartments(items, careless(x)), x=given))[1]
    lived = -np.expm1(-1.2) / 0.6
    assert run(make(compartments(items, yearly(x)), x=given), "qaly") == (pytest.approx(lived, rel=1e-4), "")


def test_an_event_with_a_state_is_told_to_drop_the_state():
    def study(where):
        items = [d.Cost("care", "price", where, event="death")]
        return make(
            cohort(items, {("ill", "dead"): 0.1}, events={"death": ("ill", "dead")}), price=(8000, "currency")
        )

    with pytest.raises(hv.InputError, match="Leave 'dead' out"):
        study("dead")
    assert run(study({})) == (pytest.approx(1520), "")


def test_an_event_that_nobody_can_have():
    assert "gives none" in run(make(cohort([], events={"cure": ("ill", "well")}), u=(1, "utility")))[1]


@pytest.mark.parametrize("study", [sick_sicker, lambda: sick_sicker(AS_PUBLISHED), hiv_therapy])
def test_published_cohorts_raise_no_alarm(study, caplog):
    hv.simulate(study())
    assert not caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled_studies())
def test_bundled_studies_raise_no_alarm(name):
    study = hv.load_study(name)
    as_a_users_own = replace(study, model=replace(study.model))
    assert input_warnings(as_a_users_own) == []


def test_transitions_that_read_something_else_are_run_as_they_now_are():
    moves = {("ill", "dead"): 0.5}
    study = make(cohort([d.Utility((), "ill")], lambda v, cycle: moves), u=(1, "utility"))
    before = hv.simulate(study)
    moves.clear()
    moves["ill", "well"] = 1
    after = hv.simulate(study)
    assert [hv.evaluate(each)["qaly"].item() for each in (before, after)] == [1.125, 0.5]
    assert "dead" in before.attrs["diagram"] and before.attrs["diagram"] != after.attrs["diagram"]


@pytest.mark.parametrize(
    ("steps", "years"), [(1, 1), (1.0, 1), (np.int64(2), 1), ([1, "2"], 2), (range(1, 4), 3)]
)
def test_a_tunnels_steps_may_be_numbers(steps, years):
    items = [d.Cost("care", "price", {"stage": "well", "tunnel": steps})]
    model = cohort(items, {("ill", "well"): 1}, tunnels={"well": 4})
    assert run(make(model, 10, price=(30_000, "currency per year"))) == (pytest.approx(30_000 * years), "")
