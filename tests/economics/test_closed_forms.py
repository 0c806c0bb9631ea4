"""What test_oracles.py compares with dampack, BCEA and voi, against answers that need no outside file."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hcvecon as hv

WTP = np.array([0, 10_000, 19_000, 30_000, 60_000])
# "new" costs a normal 2,000 (sd 600) more than "usual", and gains a normal 0.1 (sd 0.04) QALYs.
MEAN = 0.1 * WTP - 2000
SD = {"price": np.full(len(WTP), 600), "effect": 0.04 * WTP, "both": np.hypot(600, 0.04 * WTP)}


def normal_loss(sd):
    """What knowing a normal net benefit is worth, over choosing by its mean."""
    z = np.abs(MEAN) / np.maximum(sd, 1e-9)
    return sd * (stats.norm.pdf(z) - z * stats.norm.sf(z))


@pytest.fixture(scope="module")
def psa(tmp_path_factory):
    """Read from files, as the public samples are. Evenly spread draws leave little sampling error."""
    folder = tmp_path_factory.mktemp("normal")
    price, effect = stats.norm.ppf(stats.qmc.Sobol(2, seed=1).random(4096)).T
    arms = {"usual": (5000, 8), "new": (7000 + 600 * price, 8.1 + 0.04 * effect)}
    draw = np.arange(len(price))
    tables = [
        pd.DataFrame({"draw": draw, "strategy": name, "cost": cost, "qaly": qaly})
        for name, (cost, qaly) in arms.items()
    ]
    pd.concat(tables).to_csv(folder / "outcomes.csv", index=False)
    pd.DataFrame({"draw": draw, "price": price, "effect": effect}).to_csv(folder / "inputs.csv", index=False)
    return hv.read_psa(folder / "outcomes.csv", folder / "inputs.csv")


def test_acceptability_is_the_normal_distribution_function(psa):
    chance = stats.norm.cdf(MEAN / SD["both"])
    assert hv.ceac(psa, WTP).values == pytest.approx(np.transpose([1 - chance, chance]), abs=0.003)
    frontier = hv.ceaf(psa, WTP)
    assert frontier["strategy"].values.tolist() == ["usual", "usual", "usual", "new", "new"]
    assert frontier.values == pytest.approx(np.maximum(chance, 1 - chance), abs=0.003)


def test_expected_loss_and_evpi_are_the_normal_loss_integral(psa):
    evpi = normal_loss(SD["both"])
    assert hv.evpi(psa, WTP).values == pytest.approx(evpi, abs=1)
    losses = np.transpose([evpi + np.maximum(MEAN, 0), evpi + np.maximum(-MEAN, 0)])
    assert hv.expected_loss(psa, WTP).values == pytest.approx(losses, abs=1)


@pytest.mark.parametrize(
    ("known", "names"), [("price", ["price"]), ("effect", ["effect"]), ("both", ["price", "effect"])]
)
def test_evppi_is_the_loss_integral_of_what_is_learnt(psa, known, names):
    assert hv.evppi(psa, names, WTP).values == pytest.approx(normal_loss(SD[known]), abs=1)


def test_an_icer_table_worked_by_hand(tmp_path):
    # C costs more than D and gains less. B's 400 a QALY is dearer than the 200 that D adds after it.
    (tmp_path / "psa.csv").write_text(
        "draw,strategy,cost,qaly\n1,E,3900,9\n1,C,1500,4\n1,A,100,2\n1,D,900,5\n1,B,500,3\n"
    )
    table = hv.icer_table(hv.read_psa(tmp_path / "psa.csv")).sort_index()
    assert table["status"].tolist() == ["frontier", "extendedly dominated", "dominated", *["frontier"] * 2]
    steps = table.loc[["D", "E"], ["incremental_cost", "incremental_qaly", "icer"]]
    assert steps.to_numpy() == pytest.approx(np.array([[800, 3, 800 / 3], [3000, 4, 750]]))
