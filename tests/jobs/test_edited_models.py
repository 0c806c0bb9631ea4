"""A user's model is run as it now is: in a second call on one study, and in a run that resumes."""

import dataclasses
import inspect
import logging
import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hcvecon as hv
from hcvecon import declare as d
from hcvecon.files.output.checkpoints import Checkpoints
from hcvecon.files.studies.model_file import study_with_model


def clinic(outside):
    """A fitted study with a plan, whose model reads `outside` and so can change unseen."""

    def declare(setting):
        model = d.Compartments(["well", "ill"])
        model.flow("infection", "well", "ill", d.parameter("onset"))
        model.flow("recovery", "ill", "well", outside["recovery"])
        model.flow("cure", "ill", "well", outside["efficacy"] * d.lever("cure"), events="cure")
        model.output("prevalence", d.people(stage="ill") / d.people(), "share", "share ill")
        return model

    model = d.CompartmentalModel(
        name="clinic",
        declare=declare,
        start=lambda model, setting, draws, levers: d.Start(
            draws, model.state(draws.size, ("well", 900), ("ill", 100)), 2000
        ),
        valuation=lambda setting: [d.Cost("cures", "price", event="cure"), d.Utility((), "well")],
        levers={"cure": d.Lever("per year", most=2, step=0.01)},
        block=4,
    )
    rows = [
        d.Parameter("onset", 0.1, "per year", d.Distribution("gamma", sd=0.05), source="A", status="fitted"),
        d.Parameter("price", 100, "currency", d.Distribution("gamma", sd=10), source="A"),
    ]
    study = d.make_study(
        model,
        rows,
        calendar={"burn_in_year": 2000, "start_year": 2005, "target_year": 2008, "horizon": 2009},
        economics={"threshold": 1000},
        targets={"halve": {"outcome": "prevalence", "fall": 0.5}},
        search={"lever": "cure"},
        strategies={"none": {}, "plan": {"plan": {"reach": "halve", "draws": 4}}},
    )
    surveys = {"outcome": "prevalence", "year": [2002, 2004], "value": [0.2, 0.22], "sample_size": 500}
    return study.with_observations(pd.DataFrame(surveys))


def posterior(study):
    def summarise(result):
        return {"then": result["prevalence"].isel(time=0)}

    return hv.fit_abc(study, {"onset": ("uniform", 0.01, 0.3)}, {"then": 0.22}, summarise, runs=60, keep=0.5)


def run(study, tmp_path):
    hv.run_study(study, tmp_path, draws=2, overwrite=True, quick=True)
    return hv.load(tmp_path / "psa.nc")["qaly"]


JOBS = {
    "simulate": lambda study, _: hv.simulate(study, draws=2)["prevalence"],
    "reach_target": lambda study, _: hv.reach_target(study, "halve", draws=2)["cure"],
    "best_plan": lambda study, _: hv.best_plan(study, reach="halve", draws=4).spending,
    "budget_curve": lambda study, _: hv.budget_curve(study, [5000], draws=4)["health_gain"],
    "one_way": lambda study, _: hv.one_way(study, {"price": [50]})["qaly"],
    "two_way": lambda study, _: hv.two_way(study, {"price": [50], "discount": [0]})["qaly"],
    "fit_table": lambda study, _: hv.fit_table(study, draws=2)["median"],
    "fit_abc": lambda study, _: posterior(study).draws,
    "hindcast": lambda study, _: hv.hindcast(study, 2003, draws=2).table["median"],
    "run_study": run,
}


def test_every_function_that_runs_a_study_is_among_the_jobs():
    functions = {name: each for name in hv.__all__ if inspect.isfunction(each := getattr(hv, name))}
    given_a_study = {
        name for name, each in functions.items() if "study" in inspect.signature(each).parameters
    }
    assert given_a_study - {"check_study", "validate"} == set(JOBS)  # one solves nothing, one only simulates


@pytest.mark.parametrize(
    "job", [pytest.param(name, marks=[pytest.mark.slow] * (name == "run_study")) for name in JOBS]
)
def test_a_second_call_on_one_study_sees_an_edit(job, tmp_path):
    outside = {"recovery": 0.2, "efficacy": 1.0}
    study = clinic(outside)
    before = np.asarray(JOBS[job](study, tmp_path))
    outside.update(recovery=0.4, efficacy=0.8)
    after = np.asarray(JOBS[job](study, tmp_path))
    assert not np.allclose(after, before, rtol=1e-4)
    np.testing.assert_array_equal(after, np.asarray(JOBS[job](clinic(outside), tmp_path)))


def test_a_quick_look_sees_an_edit():
    outside, plans = {"recovery": 0.2, "efficacy": 1.0}, {"mine": {"levels": {"cure": 0.5}}}
    look = hv.QuickLook(clinic(outside), draws=2)
    before = look.compare(plans).text
    outside.update(recovery=0.4, efficacy=0.5)
    assert before != look.compare(plans).text == hv.QuickLook(clinic(outside), draws=2).compare(plans).text


def test_new_studies_of_one_declaration_follow_the_constant_that_it_reads():
    def declare(setting):
        model = d.Compartments(["alive"])
        model.flow("death", "alive", None, rate)
        return model

    for rate in (0.05, 0.3):
        model = d.CompartmentalModel(
            name="dying",
            levers={},
            declare=declare,
            start=lambda model, setting, draws, levers: d.Start(
                draws, model.state(draws.size, ("alive", 50))
            ),
            valuation=lambda setting: [d.Utility("utility")],
        )
        rows = [d.Parameter("utility", 1, "utility", source="A")]
        study = d.make_study(model, rows, calendar={"start_year": 0, "horizon": 8}, strategies={"none": {}})
        years = hv.evaluate(hv.simulate(study), discount=0)["qaly"].item()
        assert years == pytest.approx(50 * (1 - math.exp(-8 * rate)) / rate, rel=1e-4)


@pytest.mark.parametrize("name", ["australia", "victoria"])
def test_adding_to_a_bundled_model_leaves_it_as_it_was(name):
    study = hv.load_study(name)
    flows = len(study.model.compartments(study.setting).flows)
    for model in (study.model.declare(study.setting), study.model.compartments(study.setting)):
        model.flow("emigration", {}, None, 0.1)
    assert len(study.model.compartments(study.setting).flows) == flows
    assert study.model.bundled
    assert not dataclasses.replace(study.model, block=2).bundled


COHORT = """
from pathlib import Path
from hcvecon import declare as d

def beside(name):
    return float(Path(__file__).with_name(name).read_text())

model = d.MarkovModel(
    name="cohort", states=["alive", "dead"], start={"alive": 1}, block=4,
    transitions=lambda values, cycle: {("alive", "dead"): values["risk"] * beside("ratio.txt")},
    valuation=lambda setting: [d.Utility((), "alive", factor=beside("utility.txt"))],
)
rows = [d.Parameter("risk", 0.2, "probability", d.Distribution("beta", sd=0.05), source="A")]
study = d.make_study(model, rows, calendar={"start_year": 0, "horizon": 5}, strategies={"none": {}})
"""


def stop_after_two_blocks(study, out, monkeypatch):
    put, saved = Checkpoints.put, []

    def put_or_stop(self, block):
        if len(saved) == 2:
            raise KeyboardInterrupt
        saved.append(put(self, block))

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Checkpoints, "put", put_or_stop)
        hv.run_study(study, out, draws=12, quick=True)


@pytest.mark.parametrize(
    ("edits", "said"),
    [
        ({}, "resuming after 8"),
        ({"ratio.txt": "2"}, "afresh, because the draws that were saved come out differently"),
        ({"utility.txt": "0.5"}, "afresh, because the draws that were saved come out differently"),
        ({"cohort.py": COHORT.replace('["risk"] *', '["risk"] / 2 *')}, "afresh, because the model's file"),
    ],
    ids=["unchanged", "transitions", "valuation", "file"],
)
def test_a_stopped_run_resumes_only_if_its_model_is_unchanged(edits, said, tmp_path, monkeypatch, caplog):
    def write(files):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        return study_with_model(None, tmp_path / "cohort.py")

    study = write({"cohort.py": COHORT, "ratio.txt": "1", "utility.txt": "1"})
    stop_after_two_blocks(study, tmp_path / "out", monkeypatch)
    study = write(edits)
    with caplog.at_level(logging.INFO, "hcvecon"):
        hv.run_study(study, tmp_path / "out", draws=12, quick=True)
    assert said in caplog.text
    assert ("resuming" in caplog.text) == (not edits)
    expected = hv.evaluate(hv.simulate(study, draws=12))["qaly"]
    xr.testing.assert_allclose(hv.load(tmp_path / "out" / "psa.nc")["qaly"], expected)


@pytest.mark.slow
def test_a_stopped_run_does_not_keep_the_plan_of_an_older_model(tmp_path, monkeypatch):
    outside = {"recovery": 0.2, "efficacy": 1.0}
    study = clinic(outside)
    stop_after_two_blocks(study, tmp_path / "resumed", monkeypatch)
    outside["efficacy"] = 0.5
    for name, each in {"resumed": study, "unbroken": clinic(outside)}.items():
        hv.run_study(each, tmp_path / name, draws=12, quick=True)
    xr.testing.assert_equal(*(hv.load(tmp_path / name / "psa.nc") for name in ("resumed", "unbroken")))
