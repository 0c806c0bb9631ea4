"""A table of parameters' draws is labelled as a PSA's is, whether it is a DataFrame or a study's file."""

import pandas as pd
import pytest

import hcvecon as hv

SVR = [0.91, 0.97, 0.94]


def from_frame(table, _):
    return hv.load_study("victoria").with_draws(table)


def from_file(table, folder):
    (folder / "study.toml").write_text('based_on = "victoria"\ndraws = "draws.csv"\n')
    table.to_csv(folder / "draws.csv", index=False)
    return hv.load_study(folder)


@pytest.mark.parametrize("read", [from_frame, from_file])
@pytest.mark.parametrize("label", ["iteration", "Sim no.", ".index", "PSA run", "id", "Unnamed: 0"])
def test_the_draws_are_those_that_read_psa_finds(read, label, tmp_path):
    table = pd.DataFrame({label: [3, 1, 2], "svr": SVR})
    psa = hv.read_psa(table.assign(**dict.fromkeys(["cost a", "qaly a"], 1)))
    assert read(table, tmp_path).supplied["svr"].tolist() == [0.97, 0.94, 0.91]
    assert psa["parameters"].values.ravel().tolist() == [0.97, 0.94, 0.91]


@pytest.mark.parametrize("read", [from_frame, from_file])
@pytest.mark.parametrize(
    ("column", "message"),
    [
        ({"iteration": [1, 2, 2]}, "twice"),
        ({"trial": [0.1, 0.2, 0.3]}, "Unknown"),
        ({"n": [5, 9, 7]}, "Unknown"),
    ],
)
def test_a_column_that_cannot_be_labels_is_refused(read, column, message, tmp_path):
    with pytest.raises(hv.InputError, match=message):
        read(pd.DataFrame({**column, "svr": SVR}), tmp_path)


def test_a_frame_with_a_column_named_draw_keeps_the_order_of_its_rows():
    assert from_frame(pd.DataFrame({"draw": [1, 0, 1], "svr": SVR}), None).supplied["svr"].tolist() == SVR
