"""What hcvecon writes is safe in a spreadsheet and reads back as it was; no price changes its currency."""

import re

import pandas as pd
import pytest

import hcvecon as hv
from hcvecon import declare as d

TEXTS = ["x;=1+1;", "=1+1", "a; @b", 'a;"=1', "a\t+1", "a\n-1", "'=typed so", "a;'=b", "plain; it's text"]


def study_with(levers=(), sources=("an example",)):
    model = d.MarkovModel(
        name="m",
        states=["alive"],
        start={"alive": 1},
        levers={name: d.Lever("courses") for name in levers},
        history=list(levers),
        transitions=lambda v, k: {},
        valuation=lambda _: [d.Utility((), "alive")],
    )
    rows = [d.Parameter(f"p{i}", 0.5, "probability", source=text) for i, text in enumerate(sources)]
    return d.make_study(model, rows, calendar={"start_year": 2020, "horizon": 2030}, strategies={"none": {}})


def test_text_is_no_formula_under_any_separator_and_is_read_back(tmp_path):
    study = study_with(sources=TEXTS)
    hv.new_study(tmp_path, study)
    written = (tmp_path / "parameters.csv").read_text("utf-8-sig")
    assert not [piece for piece in re.split("[,;\t\n]", written) if re.match(r'[ "]*[=+\-@]', piece)]
    assert hv.load_study(tmp_path, model=study.model).parameters["source"].tolist() == TEXTS


def test_a_strategy_keeps_its_name_in_a_table_that_pandas_has_read():
    table = pd.DataFrame({"strategy": ["'=old", "x;'=1+1;"], "cost": [1, 5], "qaly": [1, 3]})
    assert hv.read_psa(table)["strategy"].values.tolist() == ["=old", "x;=1+1;"]


def test_tables_with_long_names_that_begin_alike_are_read_back_from_a_workbook(tmp_path):
    given = {f"courses_in_the_clinics_of_the_{side}": n for side, n in (("north", 10), ("south", 20))}
    study = study_with(given).replace(
        **{f"{k}_given": hv.Schedule({2015: n}, "step") for k, n in given.items()}
    )
    back = hv.load_study(hv.new_study(tmp_path, study, xlsx=True)[0], model=study.model)
    assert {name: curve.values[0] for name, curve in back.setting.history.items()} == given


@pytest.mark.parametrize(
    "cells",
    [{"value": "5000 BGN"}, {"value": "HRK 5000"}, {"value": "5k QQQ"}, {"unit": "ZWL per course"}],
)
def test_a_price_in_a_withdrawn_or_unlisted_currency_is_refused(tmp_path, cells):
    hv.new_study(tmp_path, "victoria")
    table = pd.read_csv(tmp_path / "parameters.csv", dtype=str).set_index("name")
    table.loc["course_cost", list(cells)] = list(cells.values())
    table.to_csv(tmp_path / "parameters.csv")
    code = re.search("[A-Z]{3}", str(cells))[0]
    with pytest.raises(hv.InputError, match=f"This is in {code}"):
        hv.load_study(tmp_path)
