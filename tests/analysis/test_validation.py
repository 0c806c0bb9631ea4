"""How `validate` judges and prints a table, with a model whose figures are given outright."""

from dataclasses import replace

import numpy as np
import pytest

import hcvecon as hv
from hcvecon.files.studies.bundled import study_folder
from hcvecon.files.studies.side_tables import read_published
from hcvecon.report.console import validation_text


@pytest.fixture
def judge(tmp_path):
    victoria = hv.load_study("victoria")

    def run(figures, text):
        (tmp_path / "published.csv").write_text(text)
        model = replace(victoria.model, figures=lambda _: figures)
        return hv.validate(replace(victoria, name=str(tmp_path), model=model))

    return run


HEADING = "key,quantity,published,low,high,tolerance,reference,reference_tolerance,recorded,known\n"


@pytest.mark.parametrize(
    ("cells", "ours", "verdict"),
    [
        ("100,,,5%,,,,", 104, "agrees"),
        ("100,,,5%,,,,", 106, "differs"),
        ("100,50,200,,,,,", 199, "agrees"),
        ("100,50,200,5,,,,", 199, "differs"),
        ("100,,,5%,,,70,yes", 70.6, "known difference"),
        ("100,,,5%,,,70,yes", 70.8, "differs from recorded"),
        ("100,,,5%,,,70,yes", 100, "differs from recorded"),
        ("100,,,5%,70,1,,yes", 72, "differs from reference"),
        ("100,,,5%,,,,yes", np.nan, "differs"),
        ("100,,,,70,1,,", 70, "shown only"),
        (",,,,70,1,,", 70, "agrees"),
        (",,,,,,70,", 60, "differs from recorded"),
    ],
)
def test_verdicts(judge, cells, ours, verdict):
    (row,) = judge({"x": ours}, f"{HEADING}x,It,{cells}\n").itertuples()
    assert row.verdict == verdict
    assert row.agrees == (verdict == "agrees") or verdict == "differs from recorded"


def test_groups_are_printed_and_counted_apart_with_distances_and_our_intervals(judge):
    table = judge(
        {"a": 90, "a low": 80, "a high": 120, "b": -30, "c": 0.25},
        "key,quantity,group,published,tolerance\na,A,Fitted,100,20\nb,B,Not fitted,-20,1\nc,C,Fitted,0,1\n",
    )
    np.testing.assert_allclose(table[["difference", "distance"]], [[-10, -0.1], [-10, -0.5], [0.25, np.nan]])
    fitted, unfitted, legend = validation_text(table).split("\n\n")
    assert [line.split() for line in fitted.splitlines()[3:]] == [
        ["A", "100", "90", "(80", "to", "120)", "-10.0%", "agrees"],
        ["C", "0", "0.25", "+0.25", "agrees"],
        ["Agrees:", "2."],
    ]
    assert unfitted.splitlines()[::4] == ["Not fitted", "Differs: 1."]
    assert "reference" not in legend


def test_a_key_that_the_model_does_not_give_is_named(judge):
    with pytest.raises(hv.InputError, match=r"'prevalance'\. Did you mean 'prevalence'"):
        judge({"prevalence": 1}, "key,quantity,published\nprevalance,It,1\n")


@pytest.mark.parametrize(
    "path", sorted(study_folder("").glob("*/published.csv")), ids=lambda path: path.parent.name
)
def test_every_known_difference_is_explained_and_would_be_noticed_if_it_moved(path):
    known = read_published(path).query("known")
    pinned = known["recorded"].notna() | known["reference_tolerance"].notna()
    assert known.loc[~pinned | ~known["note"].str.endswith("."), "key"].tolist() == []
