"""What format 1 wrote for each model opens, and gives the numbers that it gave then."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import hcvecon as hv
from hcvecon.economics.record import read_record
from hcvecon.files.studies.bundled import model_parameters
from hcvecon.models import bundled_model

# Each folder is as `hcvecon new` wrote it, with a smaller France and another utility_cured in the template.
# The archive of the same name holds two of its draws. Never write any of them again.
FORMAT_1 = Path(__file__).parents[1] / "format-1"
STUDIES = ["template", "walsall", "needle-sharing", "victoria", "france"]


@pytest.mark.slow
@pytest.mark.parametrize("source", [*STUDIES, "walsall.xlsx", "template.nc", "walsall.nc"])
def test_a_whole_study_gives_its_old_draws_costs_and_qalys(source):
    archive = hv.load((FORMAT_1 / source).with_suffix(".nc"))
    strategies = json.loads(archive.attrs["strategies"])
    result = hv.simulate(
        hv.load_study(FORMAT_1 / source), strategies, draws=2, by=[], times=archive["time"].values
    )
    shared = result.sel(parameter=archive["parameter"])
    for name in ("parameters", "prevalence", "incidence", "events"):
        xr.testing.assert_allclose(shared[name], archive[name], rtol=1e-4)
    for name in ("cost", "qaly"):
        # Format 1 spread each year's spending evenly. That fault is corrected, and is the only change.
        evenly, old = hv.evaluate(result.drop_vars("earliness")), hv.evaluate(archive)
        xr.testing.assert_allclose(evenly[name], old[name], rtol=1e-5)
        xr.testing.assert_allclose(hv.evaluate(result)[name], old[name], rtol=0.035 / 2)  # half a year


def test_a_study_based_on_a_bundled_one_follows_its_corrections(tmp_path):
    (tmp_path / "study.toml").write_text('format = 1\nbased_on = "walsall"\n')
    based, whole = hv.load_study(tmp_path), hv.load_study(FORMAT_1 / "walsall")
    for name, corrected, old in (("ost_death_relative_risk", 0.47, 1), ("utility_gain_on_ost", 0.046, 0)):
        assert (based.rows[name].value, whole.rows[name].value) == (corrected, old)
    assert whole.parameters.loc["ost_death_relative_risk", "status"] == "migrated"


@pytest.mark.parametrize("model", ["australia", "uk", "national"])
def test_a_migrated_row_is_in_the_models_own_unit(model):
    rows = [row for step in bundled_model(model).migrations for row in step.added]
    assert rows and [row.unit for row in rows] == [model_parameters(model)[row.name].unit for row in rows]


def copy_of_format_2(folder, **cells):
    """A country's study as `new --from` writes it, with these columns of its migrated rows edited."""
    hv.new_study(folder, FORMAT_1.with_name("format-2") / "country")
    table = pd.read_csv(folder / "parameters.csv", dtype=str).set_index("name")
    migrated = table["status"] == "migrated"
    assert migrated.sum() == 15
    for column, text in cells.items():
        table.loc[migrated, column] = text
    table.loc["prison_entries", "value"] = "9000"
    table.to_csv(folder / "parameters.csv")
    return folder


AS_0_2_0_WROTE = "Supplied on opening, because the study was written before the model had this input"


@pytest.mark.parametrize(
    "cells", [{}, {"source": "Reworded"}, {"source": AS_0_2_0_WROTE, "status": "assumed"}]
)
def test_an_update_replaces_the_migrated_rows_but_keeps_a_value_that_was_typed(cells, tmp_path):
    old = copy_of_format_2(tmp_path / "old", **cells)
    hv.new_study(tmp_path / "new", old, update=True)
    before, after = hv.load_study(old).parameters, hv.load_study(tmp_path / "new").parameters
    assert (before.loc["outreach", "value"], after.loc["outreach", "value"]) == (0, 4)
    assert before.loc["prison_entries", "value"] == after.loc["prison_entries", "value"] == 9000
    assert "migrated" not in after["status"].values


def test_a_study_from_before_a_lever_takes_that_levers_inputs_from_the_template(tmp_path):
    hv.new_study(tmp_path, "georgia")
    table = pd.read_csv(tmp_path / "parameters.csv", dtype=str)
    table.query("name != 'most_recall'").to_csv(tmp_path / "parameters.csv", index=False)
    with pytest.raises(hv.InputError, match="most_recall"):
        hv.load_study(tmp_path)
    model = bundled_model("national")
    later = replace(model, template=replace(model.template, later_inputs=["most_recall"]))
    assert hv.load_study(tmp_path, model=later).parameters.loc["most_recall", "value"] == 1


@pytest.mark.parametrize(
    "who", ["injectors infected", "PWID infected", "people who inject drugs who are infected"]
)
def test_an_outcome_is_known_by_its_earlier_words_and_by_todays(who):
    survey = pd.DataFrame({"outcome": [f"Share of {who}"], "year": [2021], "value": [0.3]})
    assert hv.load_study("georgia").with_observations(survey).observations["outcome"].tolist() == [
        "prevalence"
    ]


def test_a_value_typed_under_a_source_that_was_since_reworded_is_not_credited_to_it(tmp_path):
    shutil.copytree(FORMAT_1 / "template", tmp_path, dirs_exist_ok=True)
    table = pd.read_csv(tmp_path / "parameters.csv", dtype=str).set_index("name")
    table.loc["total_population", "value"] = "1234567"
    table.loc["total_population", "source"] = (
        "Implied by Scott 2017, Appendix A: 60,000 injectors are 0.25% of it"
    )
    table.to_csv(tmp_path / "parameters.csv")
    assert hv.load_study(tmp_path).parameters.loc["total_population", "source"].startswith("Set by the user")


def test_a_result_has_readers_labels_for_the_names_that_were_kept():
    record = read_record(hv.simulate(hv.load_study("georgia"), {"as now": {}}, by=[]))
    shown = [record.label(name) for name in [*record.programme, *record.purchases["rna_tests"].events]]
    assert "opioid agonist therapy" in shown and "tracing" in shown
    assert not [label for label in shown if "injector" in label or "substitution" in label]
    assert record.label("validation") == "elimination"
