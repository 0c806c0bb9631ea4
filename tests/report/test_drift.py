"""Why the draws of an input leave its stated value, and what that does to the answer."""

import math
from dataclasses import replace

import clinic
import numpy as np
import pytest
from made_up import figures
from pytest import approx

import hcvecon as hv
from hcvecon import declare as d
from hcvecon.analysis.supplement import Supplement
from hcvecon.report.data import report_data
from hcvecon.report.findings import findings_of
from hcvecon.report.findings.cautions import Cause, Drift
from hcvecon.report.words import doubts

HALF_NORMAL = math.sqrt(2 / math.pi)  # its mean, in SDs
DRAWS = 200


def data_of(study):
    point = Supplement(hv.evaluate(hv.simulate(study)))
    return replace(report_data(hv.simulate(study, draws=DRAWS)), supplement=point)


def with_price(distribution, **economics):
    rows = {"price": {"distribution": distribution}, "course": {"value": clinic.PRICE}}
    return clinic.clinic(rows, economics=economics)


@pytest.mark.parametrize(
    ("distribution", "mean", "cause", "bound"),
    [
        (
            d.Distribution("normal", sd=100, min=0, max="course"),
            400 - 100 * HALF_NORMAL,
            Cause.ORDER,
            "course",
        ),
        (d.Distribution("normal", sd=100, min="course"), 400 + 100 * HALF_NORMAL, Cause.ORDER, "course"),
        (d.Distribution("normal", sd=100, min=400), 400 + 100 * HALF_NORMAL, Cause.LIMITS, None),
        # Another input bounds these too, but that is not why they drift.
        (
            d.Distribution("normal", sd=100, min="expectancy", max=400),
            400 - 100 * HALF_NORMAL,
            Cause.LIMITS,
            None,
        ),
        (d.Distribution("normal", lower_95=390, upper_95=610, min="expectancy"), 500, Cause.SHAPE, None),
        (d.Distribution("uniform", min=380, max=620), 500, Cause.SHAPE, None),
    ],
)
def test_the_cause_is_worked_out(distribution, mean, cause, bound):
    drifts = findings_of(data_of(with_price(distribution))).cautions.drifts
    assert drifts == {"price": Drift(approx(mean, abs=3 * 70 / np.sqrt(DRAWS)), cause, bound)}


@pytest.mark.parametrize(("threshold", "changes"), [(5000, False), (1700, True)])
def test_the_note_gives_the_deciding_icer_at_the_stated_values_and_over_the_draws(threshold, changes):
    found = findings_of(
        data_of(with_price(d.Distribution("normal", sd=100, min="course"), threshold=threshold))
    )
    health = clinic.UTILITY * (clinic.years_ill(0.6) - clinic.years_ill(clinic.CARE_NOW))
    icer, price = (
        (clinic.spent(0.6) - clinic.spent(clinic.CARE_NOW)) / health,
        found.cautions.drifts["price"].mean,
    )
    (note,) = set(doubts.cautions(found).items) & set(doubts.advice(found, []))
    shown = [float(each.strip("£").replace(",", "")) for each in figures(note)]
    assert shown == approx([price, clinic.PRICE, icer, icer * price / clinic.PRICE], rel=5e-3)
    assert ("kept above" in note, "“care (cost)”" in note, "price" in note) == (True, True, False)
    assert (found.choice.best != "more", found.cautions.stated.best) == (changes, "more")
    assert ("changes to “more”" in note, "is the same" in note) == (changes, not changes)


def test_without_a_sound_point_estimate_nothing_is_claimed_of_the_answer():
    data = data_of(with_price(d.Distribution("uniform", min=380, max=620)))
    for each in (replace(data, replicates=2), replace(data, supplement=Supplement())):
        (note,) = [x for x in doubts.cautions(findings_of(each)).items if "stated" in x]
        assert (len(figures(note)), "best choice" in note) == (2, False)
