"""Return on investment and events averted, on a model simple enough to have closed forms."""

import numpy as np
import pytest

import hcvecon as hv
from hcvecon import declare as d
from hcvecon.economics.returns import events_averted, return_on_investment


def compartments(_):
    """1,000 people fall ill a year, less those protected. The ill stay so."""
    model = d.Compartments(["ill"])
    model.entry("illness", "ill", 1000 - d.lever("protected"), "illness")
    model.count("dose", d.lever("protected"))
    model.output("ill", d.people(), "people", "ill")
    return model


@pytest.fixture(scope="module")
def study():
    model = d.CompartmentalModel(
        name="protection",
        declare=compartments,
        start=lambda model, setting, draws, levers: d.Start(draws, model.state(draws.size, ("ill", 1.0))),
        levers={"protected": d.Lever("people a year", 100)},
        valuation=lambda _: [
            d.Cost("programme", "dose", event="dose"),
            d.Cost("care", "care"),
            d.Utility("loss", factor=-1),
        ],
    )
    rows = [
        d.Parameter("dose", 22, "currency", source="test"),
        d.Parameter("care", 10, "currency", d.Distribution("uniform", min=2, max=18), source="test"),
        d.Parameter("loss", 0.1, "disutility", source="test"),
    ]
    return d.make_study(
        model, rows, calendar={"start_year": 2000, "horizon": 2010}, economics={"discount": 0.0}
    )


STRATEGIES = {"usual": {}, "more": {"protected": 200}, "cut": {"protected": 0}, "same": {}}


@pytest.fixture(scope="module")
def result(study):
    return hv.simulate(study, STRATEGIES)


def test_the_return_and_the_year_of_payback(result):
    # After t years 2,200 t is invested and 500 t squared saved, which meet at t = 4.4.
    table = return_on_investment(result)
    columns = ["invested", "saved", "incremental_qaly", "return_ratio", "payback", "chance_of_payback"]
    assert table.loc["more", columns].tolist() == pytest.approx([22_000, 50_000, 500, 50 / 22, 2005, 1])
    assert table.loc["cut", columns[:4]].tolist() == pytest.approx([-22_000, -50_000, -500, 50 / 22])
    assert table["verdict"].tolist() == ["dominant", "dominated", "equal"]
    assert table.loc[["cut", "same"], "payback"].isna().all()
    assert np.isnan(table.loc["same", "return_ratio"])


def test_a_short_horizon_has_an_icer_and_no_payback(result):
    row = return_on_investment(result, horizon=2004).loc["more"]
    assert (row["icer"], row["chance_of_payback"]) == pytest.approx((800 / 80, 0))
    assert np.isnan(row["payback"])


def test_payback_must_last(study):
    again = hv.Schedule({2000: 110, 2006: 600, 2007: 100}, "step")
    result = hv.simulate(study, {"usual": {}, "twice": {"protected": again}})
    assert return_on_investment(result, horizon=2006)["payback"].item() == 2005
    assert return_on_investment(result)["payback"].item() == 2009


def test_discounting_and_the_comparator_are_those_of_evaluate(result):
    row = return_on_investment(result, "cut", discount=0.05).loc["more"]
    cost = hv.evaluate(result, discount=0.05)["cost"].isel(draw=0).to_series()
    assert row["invested"] == pytest.approx(4400 * -np.expm1(-0.5) / 0.05)
    assert row["invested"] - row["saved"] == pytest.approx(cost["more"] - cost["cut"])


@pytest.mark.parametrize("lazy", [False, True])
def test_draws_give_an_interval_and_a_chance(study, lazy):
    result = hv.simulate(study, STRATEGIES, draws=60, lazy=lazy)
    ratios = result["parameters"].sel(parameter="care").values * 5 / 22
    row = return_on_investment(result).loc["more", ["return_ratio", "lower", "upper", "chance_of_payback"]]
    assert row.tolist() == pytest.approx(
        [ratios.mean(), *np.quantile(ratios, [0.025, 0.975]), (ratios > 1).mean()]
    )


def test_events_averted(result):
    averted = events_averted(result, horizon=2003).sel(event="illness", draw=0)
    assert averted.values == pytest.approx([0, 300, -300, 0])
    assert events_averted(result, "cut").sel(strategy="more", event="illness").item() == pytest.approx(2000)


def test_bad_requests_are_named(result):
    broken = result.assign(person_years=result["person_years"].where(result["time"] != 2004))
    for call, words in [
        (lambda: return_on_investment(result, investment="program"), "Did you mean 'programme'"),
        (lambda: return_on_investment(result, "usal"), "Did you mean 'usual'"),
        (lambda: return_on_investment(result, horizon=2050), "one of the result's times"),
        (lambda: return_on_investment(result.isel(strategy=[0])), "at least two strategies"),
        (lambda: return_on_investment(broken), "missing"),
        (lambda: events_averted(hv.evaluate(result)), "needs a result of simulate"),
    ]:
        with pytest.raises(hv.InputError, match=words):
            call()
