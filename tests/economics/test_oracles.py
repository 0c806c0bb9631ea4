"""Agreement with dampack, BCEA and voi on their own public samples.

The samples are not part of the project, so on a user's machine every test here is skipped.
test_closed_forms.py covers the same functions, and always runs.
"""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hcvecon as hv

STATUS = {"ND": "frontier", "D": "dominated", "ED": "extendedly dominated"}
COLUMNS = {
    "cost": "cost",
    "effect": "qaly",
    "inc_cost": "incremental_cost",
    "inc_effect": "incremental_qaly",
    "icer": "icer",
}
# Where dampack's answer is marked questionable.
SENSIBLE = {
    "single_strategy": "ND",
    "identical_pair": "ND ND ND ND",
    "identical_pair_only": "ND ND",
    "collinear_decimal": "ND ND ND ND ND",
    "effects_differ_by_rounding": "ND D",
}
REFUSED = {"duplicate_names", "missing_effect"}


def assert_same_icers(outcomes, rows):
    theirs = pd.DataFrame(rows).set_index("strategy")
    ours = hv.icer_table(outcomes).loc[theirs.index]
    assert ours["status"].tolist() == theirs["status"].map(STATUS).tolist()
    np.testing.assert_allclose(ours[list(COLUMNS.values())], theirs[list(COLUMNS)].astype(float), rtol=1e-9)


@pytest.mark.parametrize("name", ["example_psa", "psa_cdiff", "smoking", "vaccine"])
def test_a_public_psa(oracles, name):
    expected = json.loads((oracles / f"{name}_expected.json").read_text())
    inputs = oracles / f"{name}_parameters.csv"
    psa, wtp = (
        hv.read_psa(oracles / f"{name}_outcomes.csv", inputs if inputs.exists() else None),
        expected["wtp"],
    )
    assert psa["strategy"].values.tolist() == expected["strategies"]
    assert_same_icers(psa, expected["icers"]["rows"])

    def by_strategy(values):
        return pd.DataFrame(values)[expected["strategies"]]

    def close(ours, theirs, tolerance):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance)

    close(hv.ceac(psa, wtp), by_strategy(expected["ceac"]["probability"]), 1e-12)
    close(hv.ceaf(psa, wtp), expected["ceaf"]["probability"], 1e-12)
    assert hv.ceaf(psa, wtp)["strategy"].values.tolist() == expected["ceaf"]["strategy"]
    close(hv.evpi(psa, wtp), expected["evpi"]["value"], 1e-8)
    close(hv.expected_loss(psa, wtp), by_strategy(expected["expected_loss"]["value"]), 0.1)
    close(
        hv.expected_loss(psa, wtp), by_strategy(expected["cross_checks"]["heormodel"]["expected_loss"]), 1e-8
    )
    for case in (expected.get("evppi") or {}).get("results", []):
        wtp = expected["evppi"]["wtp"]
        gap = np.abs(hv.evppi(psa, case["parameters"], wtp) - case["value"]) / hv.evpi(psa, wtp)
        assert gap.max() <= 0.05, case["parameters"]


def test_the_edge_tables(oracles):
    for case in json.loads((oracles / "icer_edges.json").read_text())["cases"]:
        given = case["input"]
        table = xr.Dataset(
            {"cost": ("strategy", given["cost"]), "qaly": ("strategy", given["effect"])},
            {"strategy": given["strategy"]},
        )
        if not case["questionable"]:
            assert_same_icers(table, case["dampack"]["rows"])
        elif case["name"] in REFUSED:
            with pytest.raises(hv.InputError, match="'B'"):
                hv.icer_table(table)
        else:
            status = hv.icer_table(table)["status"][given["strategy"]]
            assert status.tolist() == [STATUS[each] for each in SENSIBLE[case["name"]].split()]


def test_a_hundred_strategies_named_by_digits(oracles):
    table = hv.icer_table(hv.read_psa(oracles / "hund_strat_outcomes.csv"))
    assert set(table.index) == {str(i) for i in range(1, 101)}
    assert table.query("status == 'frontier'")["icer"].dropna().is_monotonic_increasing


@pytest.mark.parametrize(("name", "wtp"), [("vaccine_pts", 20_000), ("chemo", 20_000)])
def test_no_parameter_is_worth_more_than_all(oracles, name, wtp):
    psa = hv.read_psa(oracles / f"{name}_outcomes.csv", oracles / f"{name}_parameters.csv")
    worth = [hv.evppi(psa, each, wtp).item() for each in psa["parameter"].values]
    assert 0 <= min(worth) < max(worth) <= hv.evpi(psa, wtp).item()
