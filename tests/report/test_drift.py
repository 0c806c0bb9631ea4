"""Why the draws of an input leave its stated value, and what that does to the answer."""

import math
import re

import clinic
import numpy as np
import pytest
from pytest import approx
from reader import figures, numbers, read_report

import hcvecon as hv
from hcvecon import declare as d
from hcvecon.analysis.evaluation import RunFindings

HALF_NORMAL = math.sqrt(2 / math.pi)  # its mean, in SDs
DRAWS = 200


def run_of(study, point=True):
    findings = RunFindings(hv.evaluate(hv.simulate(study)) if point else None)
    return hv.simulate(study, draws=DRAWS).assign_attrs(findings=findings.as_text())


def note_on_drift(result):
    report = read_report(result)
    (note,) = set(report.limitations) & set(report.notes)
    return note, result["parameters"].sel(parameter="price").mean().item()


def with_price(distribution, **economics):
    rows = {"price": {"distribution": distribution}, "course": {"value": clinic.PRICE}}
    return clinic.clinic(rows, economics=economics)


@pytest.mark.parametrize(
    ("distribution", "mean", "cause"),
    [
        (d.Distribution("normal", sd=100, min=0, max="course"), 400 - 100 * HALF_NORMAL, "kept"),
        (d.Distribution("normal", sd=100, min="course"), 400 + 100 * HALF_NORMAL, "kept"),
        (d.Distribution("normal", sd=100, min=400), 400 + 100 * HALF_NORMAL, "limits"),
        # Another input bounds these too, but that is not why they drift.
        (d.Distribution("normal", sd=100, min="expectancy", max=400), 400 - 100 * HALF_NORMAL, "limits"),
        (d.Distribution("normal", lower_95=390, upper_95=610, min="expectancy"), 500, "centred"),
        (d.Distribution("uniform", min=380, max=620), 500, "centred"),
    ],
)
def test_the_note_has_the_mean_the_stated_value_and_the_cause(distribution, mean, cause):
    note, drawn = note_on_drift(run_of(with_price(distribution)))
    assert drawn == approx(mean, abs=3 * 70 / np.sqrt(DRAWS))
    assert figures(note)[:3] == ["care (cost)", drawn, clinic.PRICE]
    assert re.findall("kept|limits|centred", note) == [cause]
    if cause != "centred":
        assert bool(re.search("below|high", note)) == (mean < clinic.PRICE)
    assert ("course (cost)" in figures(note)) == (cause == "kept")


@pytest.mark.parametrize(("threshold", "best"), [(5000, []), (1700, ["more"])])
def test_the_note_gives_the_deciding_icer_at_the_stated_values_and_over_the_draws(threshold, best):
    study = with_price(d.Distribution("normal", sd=100, min="course"), threshold=threshold)
    note, price = note_on_drift(run_of(study))
    icer = np.divide(*clinic.extra(0.6))
    assert figures(note)[4:] == ["more", icer, "as now", icer * price / clinic.PRICE, *best]


def test_without_a_sound_point_estimate_nothing_is_claimed_of_the_answer():
    study = with_price(d.Distribution("uniform", min=380, max=620))
    for result in (run_of(study).assign_attrs(replicates=2), run_of(study, point=False)):
        note, price = note_on_drift(result)
        assert numbers(note) == [price, clinic.PRICE]
