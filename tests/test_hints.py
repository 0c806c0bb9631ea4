"""A hint mends a slip of typing, and never leads to another quantity."""

import pytest

import hcvecon as hv
from hcvecon import declare as d


def refusal(typed, known):
    model = d.MarkovModel(
        name="m", states=["well"], start={"well": typed}, transitions=lambda v, k: {}, valuation=lambda _: []
    )
    rows = [d.Parameter(name, 0.5, "probability", source="an example") for name in known]
    with pytest.raises(hv.InputError) as raised:
        d.make_study(model, rows, calendar={"start_year": 0, "horizon": 2}, strategies={"none": {}})
    return str(raised.value)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("prevalance", "prevalence"),
        ("cots_f4", "cost_f4"),
        ("ocst_f4", "cost_f4"),
        ("Cost F4", "cost_f4"),
        ("costf4", "cost_f4"),
        ("u_svrr", "u_svr"),
        ("rsk", "risk"),
    ],
)
def test_a_slip_gets_a_hint(typed, meant):
    assert f"Did you mean {meant!r}?" in refusal(typed, ["c_svr", "cost_f3", meant])


@pytest.mark.parametrize(
    ("typed", "other"),
    [
        ("ly", "qaly"),
        ("daly", "qaly"),
        ("u_svr", "c_svr4"),
        ("u_svr", "c_svr"),
        ("c_svr", "c_svr4"),
        ("cost_f3", "cost_f4"),
        ("cost_dc", "cost_hcc"),
        ("p_hiv", "p_hcv"),
        ("p_treated", "p_untreated"),
        ("deaths", "liver_deaths"),
        ("f3_to_f4", "f4_to_f3"),
    ],
)
def test_another_quantity_is_listed_and_not_suggested(typed, other):
    message = refusal(typed, [*(f"z{i}" for i in range(20)), other])
    assert "Did you mean" not in message and f"Known: {other}," in message


@pytest.mark.parametrize("formula", ["1 - prev", "1-prev", "2*prev", "prev/2", "-prev", "exp(prev)"])
def test_a_formula_is_told_what_to_write(formula):
    message = refusal(formula, ["prev"])
    assert "Did you mean" not in message and "a row of its own" in message
