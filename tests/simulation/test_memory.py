"""A job that is too large is refused before it starts, and one that just fits gives the same numbers."""

from itertools import pairwise

import pytest
import xarray as xr

import hcvecon as hv
from hcvecon import declare as d
from hcvecon.simulation import memory


def chain(states, steps, seen):
    names = [f"s{i}" for i in range(states)]

    def transitions(v, cycle):
        seen.append(len(v["p"]))
        return dict.fromkeys(pairwise(names), v["p"])

    model = d.MarkovModel(
        name="chain",
        states=names,
        start={"s0": 1},
        transitions=transitions,
        tunnels={"s1": steps},
        valuation=lambda setting: [d.Utility((), {"tunnel": "2"})],
    )
    rows = [d.Parameter("p", 0.1, "probability", d.Distribution("beta", sd=0.01), source="A test")]
    return d.make_study(model, rows, calendar={"start_year": 0, "horizon": 20}, strategies={"none": {}})


@pytest.mark.parametrize(("steps", "draws", "words"), [(50, 2000, "2,000 draws"), (10_000, None, "One draw")])
def test_a_job_that_is_too_large_is_refused(monkeypatch, steps, draws, words):
    monkeypatch.setattr(memory, "free_memory", lambda: 100e6)
    study = chain(30, steps, seen := [])
    with pytest.raises(hv.InputError, match=f"{words} would take .* GB"):
        hv.simulate(study, draws=draws)
    assert set(seen) <= {1}


def test_a_runs_point_estimate_is_refused_if_it_is_too_large(monkeypatch, tmp_path):
    monkeypatch.setattr(memory, "free_memory", lambda: 100e6)
    with pytest.raises(hv.InputError, match="One draw would take"):
        hv.run_study(chain(30, 10_000, []), tmp_path / "results", draws=2)


def test_little_memory_makes_smaller_blocks_and_the_same_numbers(monkeypatch):
    study = chain(10, 40, seen := [])
    whole = hv.simulate(study, draws=100, by=[])
    assert max(seen) == 100
    seen.clear()
    monkeypatch.setattr(memory, "free_memory", lambda: 20e6)
    xr.testing.assert_allclose(hv.simulate(study, draws=100, by=[]), whole, rtol=1e-12)
    assert max(seen) < 60
