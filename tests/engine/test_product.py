"""The product of two declarations."""

import numpy as np
import pytest

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.expressions import by, people
from hcvecon.engine.compartments.product import product
from hcvecon.engine.compartments.solver.solve import solve
from hcvecon.errors import InputError
from hcvecon.parameters.sampling import Draws

ONE_DRAW = Draws({}, np.array([0]), None)


def chain(axis, rate, strata=None, **options):
    model = Compartments({axis: ["well", "ill"]}, strata, **options)
    model.flow(f"catch {axis}", "well", "ill", rate, f"catch {axis}")
    return model


def after(model, years, start=None, **record):
    state = model.state(1, (start or dict.fromkeys(model.stage_axes, "well"), 1.0))
    run = solve(model, ONE_DRAW, state, [0, years], tolerance=1e-10, **record)
    return dict(zip(model.addresses, run.state[0], strict=True)), run


def test_independent_diseases_multiply():
    found, run = after(product(chain("a", 0.3), chain("b", 0.1)), 2, events=["catch a", "catch b"])
    a, b = ({"well": np.exp(-2 * rate), "ill": -np.expm1(-2 * rate)} for rate in (0.3, 0.1))
    assert found == pytest.approx({(x, y): a[x] * b[y] for x in a for y in b})
    assert run.events.sum(axis=(0, 1, 2)) == pytest.approx([a["ill"], b["ill"]])


def test_a_product_can_be_crossed_again():
    model = product(product(chain("a", 0.3), chain("b", 0.1)), chain("c", 0.2))
    assert after(model, 1)[0]["ill", "ill", "ill"] == pytest.approx(np.prod(-np.expm1([-0.3, -0.1, -0.2])))


def test_a_flow_into_an_excluded_combination_does_not_happen():
    model = product(chain("a", 0.3), chain("b", 0.1), exclude=[{"a": "ill", "b": "ill"}])
    found, _ = after(model, 100)
    assert (found["ill", "well"], found["well", "ill"]) == pytest.approx((0.75, 0.25))


def test_one_disease_gives_way_and_its_blocked_flow_counts_no_event():
    both = [{"a": "ill", "b": "ill"}]
    model = product(chain("a", 0.3), chain("b", 0.1), exclude=both, instead={"a": {"ill": "well"}})
    found, run = after(model, 5, events=["catch a"])
    assert found["well", "ill"] == pytest.approx(-np.expm1(-0.5))
    assert run.events.sum() == pytest.approx(0.75 * -np.expm1(-2))


def test_a_rate_is_replaced_only_where_asked():
    model = product(chain("a", 0.3), chain("b", 0), rates=[("catch a", {"b": "ill"}, 0.9)])
    assert after(model, 1)[0]["well", "well"] == pytest.approx(np.exp(-0.3))
    assert after(model, 1, {"a": "well", "b": "ill"})[0]["well", "ill"] == pytest.approx(np.exp(-0.9))


def test_strata_are_shared_with_their_collapses_and_exclusions():
    strata = {"work": ["in", "out"], "shift": ["day", "night"]}
    collapse = [({"work": "out"}, ["shift"])]
    first = Compartments(
        {"a": ["well", "ill"]}, strata, collapse=collapse, exclude=[{"a": "ill", "work": "in"}]
    )
    first.flow(
        "retire",
        {"a": "well", "work": "in"},
        {"a": "ill", "work": "out"},
        by("shift", {"day": 1, "night": 2}),
    )
    model = product(first, chain("b", 0, strata, collapse=collapse))
    assert len(model) == len(first) * 2 == 8
    found, _ = after(model, 1, {"a": "well", "b": "ill", "shift": "night"})
    assert found["out", "n/a", "ill", "ill"] == pytest.approx(-np.expm1(-2))


def test_exits_outputs_weights_and_a_stratum_of_one_part_carry_over():
    first, second = chain("a", 0), chain("b", 0, {"age": ["young", "old"]})
    first.flow("death", "well", None, 0.5)
    first.output("alive", people(), "people", "alive")
    first.represent(3)
    second.represent(by("age", {"young": 1, "old": 2}))
    _, run = after(product(first, second), 2, {"a": "well", "b": "well", "age": "old"}, outputs=["alive"])
    assert run.outputs["alive"][0] == pytest.approx([6, 6 * np.exp(-1)])


def test_the_parts_are_left_as_they_were():
    first, second = chain("a", 0.3), chain("b", 0.1)
    before = list(first.flows)
    product(first, second, rates=[("catch a", {}, 1)])
    assert first.flows == before


def with_entry():
    model = chain("b", 1)
    model.entry("birth", "well", 1)
    return model


def with_output(axis):
    model = chain(axis, 1)
    model.output("size", people(), "people", "size")
    return model


AGES = {"age": ["young", "old"]}


@pytest.mark.parametrize(
    ("parts", "options", "words"),
    [
        ((chain("a", 1), chain("a", 1)), {}, "Both declarations have the axis 'a'"),
        ((chain("a", 1, AGES), chain("b", 1, {"age": ["all"]})), {}, "labels of age differ"),
        ((chain("a", 1, AGES, collapse=[({"a": "ill"}, ["age"])]), chain("b", 1, AGES)), {}, "collapse"),
        ((chain("a", 1), with_entry()), {}, "'birth' is an entry"),
        ((with_output("a"), with_output("b")), {}, "output named 'size'"),
        ((chain("a", 1), chain("b", 1)), {"exclude": [{"a": "il"}]}, "Did you mean 'ill'"),
        ((chain("a", 1), chain("b", 1)), {"instead": {"a": {"ill": "wel"}}}, "Did you mean 'well'"),
        ((chain("a", 1), chain("b", 1)), {"rates": [("cach a", {}, 1)]}, "Did you mean 'catch a'"),
        ((chain("a", 1), chain("b", 1)), {"rates": [("catch a", {"a": "ill"}, 1)]}, "No such flow leaves"),
    ],
)
def test_mistakes_are_named(parts, options, words):
    with pytest.raises(InputError, match=words):
        product(*parts, **options)
