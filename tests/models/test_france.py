"""The French model: its published table, closed forms, and what strategies and replicates share."""

from importlib import import_module

import dask
import networkx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import linalg

import hcvecon as hv
from hcvecon.analysis.validation import StudyAnalyses
from hcvecon.models.france.model import CARE_SHARES
from hcvecon.simulation.simulate import Simulation

NO_DEATHS = {f"death_{group}_{sex}": 0 for group in ("current", "former") for sex in ("men", "women")}
ONE = {"current": {}}


@pytest.fixture(scope="module")
def france():
    return hv.load_study("france")


@pytest.fixture(scope="module")
def small(france):
    return france.replace(population=500, horizon=12)


@pytest.fixture(scope="module")
def result(france):
    return hv.simulate(france)


def everyone(care):
    return {name: float(step == care) for step, name in CARE_SHARES.items()}


def people(result, variable="population", **labels):
    """Along time, for the first strategy and draw."""
    values = result[variable].isel(strategy=0, draw=0)
    for axis, label in labels.items():
        values = values.where(values[axis].isin(label), 0)
    return values.sum(["stratum", "stage"]).values


def total(result, event):
    return result["events"].sel(event=event).sum(["time", "stratum"]).values


@pytest.mark.slow
def test_table_s4(monkeypatch):
    monkeypatch.setattr(import_module("hcvecon.models.france.exhibits"), "REPLICATES", 8)
    table = hv.validate("france")
    assert table.groupby("group", sort=False).size().tolist() == [78, 17]
    assert table.loc[~table["agrees"], "quantity"].tolist() == []
    effects = table.iloc[78:]
    assert (effects["tolerance"] < effects["published"].abs()).all()  # or no effect at all would pass


def test_the_start_is_table_s1(result):
    assert result["prevalence"].isel(time=0).values == pytest.approx(0.428)
    assert people(result, care="linked", liver="F0/F1")[0] == people(result, care="linked")[0] == 1600
    assert people(result, care="diagnosed", liver="F4")[0] == pytest.approx(1130 * 0.14, abs=1)
    assert people(result, care="non-responder", liver="F4")[0] == pytest.approx(410 * 14 / 65, abs=1)
    assert result["incidence"][0, 0, 0] == pytest.approx(0.01 * 6 * 0.428 * (5180 + 3 * 540), rel=0.04)
    for name in result["outcome"].values:
        assert result[name].values[:, 0, 0] == pytest.approx(result["baseline"].sel(outcome=name).item())


def test_people_and_their_events_add_up(result):
    assert (result["population"].sum(["stratum", "stage"]) == 10_000).all()
    assert result["person_years"].sum(["time", "stratum", "stage"]).values == pytest.approx(400_000)
    counts = {name: total(result, name)[0, 0] for name in result["event"].values}
    former = people(result, injecting="former")[-1]
    deaths = result["events"].sel(event=["liver death", "other death"]).groupby("injecting").sum()
    assert former == counts["cessation"] - deaths.sel(injecting="former")[0].sum()
    assert result["complications_to_date"][0, 0, -1] == counts["complication"]
    for name, event in (("incidence", "infection"), ("liver_deaths", "liver death")):
        assert result[name][0, 0].integrate("time") == pytest.approx(counts[event], rel=0.1)


def test_every_state_has_one_utility(result):
    ones = {name: 1 for name in result["parameter"].values if name.startswith("utility")}
    stand_ins = people(result, "person_years", entry="replaces a liver death").sum()
    assert hv.evaluate(result, 0, ones)["qaly"][0, 0] == pytest.approx(400_000 - stand_ins)


def test_the_years_left_out_of_qalys_are_those_lost_to_liver_deaths(small):
    study = small.replace(**NO_DEATHS, f4_to_dc=1, dc_to_hcc=0, f4_to_hcc=0, infection_rate=0, horizon=5)
    run = hv.simulate(study, ONE)
    dead = run["events"].sel(event="liver death").sum("stratum").cumsum("time").values.ravel()
    assert dead[-1] > 10 and (people(run, entry="replaces a liver death") == dead).all()
    counted = hv.evaluate(hv.simulate(study.replace(replacements="counted"), ONE), 0)["qaly"].item()
    lost = people(run, "person_years", entry="replaces a liver death").sum()
    assert counted - hv.evaluate(run, 0)["qaly"].item() == pytest.approx(0.82 * lost)


def test_untreated_liver_disease_follows_its_markov_chain(france):
    study = france.replace(**everyone("undiagnosed"), **NO_DEATHS, infection_rate=0, horizon=20)
    run = hv.simulate(study, {"never": {"years_to_linkage": 1e9}})
    rates = np.zeros((6, 6))
    rates[[0, 1, 2, 2, 3, 3, 4], [1, 2, 3, 4, 4, 5, 5]] = 0.052, 0.054, 0.04, 0.021, 0.021, 0.306, 0.433
    expected = (
        10_000 * np.array([0.35, 0.51, 0.14, 0, 0, 0]) @ linalg.expm(20 * (rates - np.diag(rates.sum(1))))
    )
    ours = [
        people(run, liver=stage, entry="usual entrant")[-1] for stage in ("F0/F1", "F2/F3", "F4", "DC", "HCC")
    ]
    assert (np.abs([*ours, total(run, "liver death").item()] - expected) < 4 * np.sqrt(expected)).all()


def test_linkage_and_loss_reach_their_balance(france):
    study = france.replace(**everyone("linked"), **NO_DEATHS, f0_to_f2=0, horizon=10)
    pace = 0.14 + 1 / 2.6
    expected = 10_000 * 0.14 / pace * (1 - np.exp(-pace * np.arange(11)))
    assert people(hv.simulate(study, ONE), care="diagnosed") == pytest.approx(expected, abs=180)


def test_a_course_takes_twelve_weeks_and_is_given_once(france):
    study = france.replace(**everyone("linked"), **NO_DEATHS, infection_rate=0)
    run = hv.simulate(study, {"early": {"treat_from_f0": 1}}, times=[11.99 / 52, 12.01 / 52, 5])
    assert people(run, care="in treatment").tolist() == [0, 10_000, 0, 0]
    assert total(run, "treatment") == 10_000
    assert total(run, "cure") == pytest.approx(10_000 * 0.9 * 0.903, abs=160)


def test_former_injectors_do_not_transmit(small):
    run = hv.simulate(small.replace(**NO_DEATHS, injecting_years=1e-9, infection_rate=1, horizon=2), ONE)
    assert total(run, "infection") == 0 and run["prevalence"][0, 0, -1] == 0 < run["prevalence_all"][0, 0, -1]


def test_a_strategy_that_changes_nothing_is_exactly_the_baseline(small):
    same = {"years_to_linkage": 2.6, "treat_from_f0": 0, "loss_rate": hv.Schedule({3.3: 0.14}, "step")}
    run = hv.simulate(small, {"current": {}, "same": same}, draws=3)
    for each in (run, hv.evaluate(run)):
        xr.testing.assert_identical(
            each.sel(strategy="current", drop=True), each.sel(strategy="same", drop=True)
        )


def test_a_later_change_leaves_the_past_alone(small):
    run = hv.simulate(small, {"current": {}, "late": {"treat_from_f0": hv.Schedule({5: 1}, "step")}})
    same = (run["population"][0] == run["population"][1]).all(["draw", "stratum", "stage"])
    assert same.values.tolist() == [True] * 6 + [False] * 7


def test_pairing_removes_most_of_the_noise(france):
    strategies = {"current": {}, "adherence": {"effectiveness": 1}}
    first, second = total(hv.simulate(france.replace(population=1000), strategies, draws=32), "complication")
    assert (first - second).var() < 0.25 * (first.var() + second.var())


@pytest.mark.slow
def test_a_replicate_is_the_same_alone_in_a_batch_and_on_any_scheduler(small, cluster):
    def simulated(draws=20, **options):
        return hv.simulate(small, ONE, draws=draws, seed=7, **options).compute()

    batch = simulated()
    alone = Simulation(small, ONE, batch["time"].values, None, 7)(np.array([17]))
    xr.testing.assert_equal(alone, batch[list(alone)].sel(draw=[17]))  # a block has no stamps yet
    xr.testing.assert_identical(simulated(3), batch.isel(draw=slice(3)))
    xr.testing.assert_identical(simulated(lazy=True), batch)
    with dask.config.set(scheduler="synchronous"):
        xr.testing.assert_identical(simulated(), batch)
    with cluster.get_client():
        xr.testing.assert_identical(simulated(), batch)
    assert len(np.unique(batch["incidence"].sum("time"))) == 20
    assert not hv.simulate(small, ONE, draws=20, seed=8)["events"].equals(batch["events"])


def test_a_target_can_be_searched(small):
    study = small.replace(infection_rate=0.03)
    need = hv.reach_target(study, hv.Target("prevalence_all", level=0.42), lever="effectiveness", draws=2)
    run = hv.simulate(study, {"enough": {"effectiveness": need["effectiveness"]}}, draws=2)
    assert (need["effectiveness"] > 0).all() and (run["prevalence_all"].sel(time=10) <= 0.42).all()


def test_a_graph_sets_the_population_and_is_saved_with_the_result(france, tmp_path):
    run = hv.simulate(france.replace(network=networkx.complete_graph(40)), ONE)
    assert run["parameters"].sel(parameter=["population", "partners"]).values.tolist() == [[40, 39]]
    at_risk = people(run, care="susceptible")[0] + 3 * people(run, care="new injector")[0]
    assert run["incidence"][0, 0, 0] == pytest.approx(0.01 * at_risk * 40 * run["prevalence"][0, 0, 0].item())
    hv.save(run, tmp_path / "run.nc")
    xr.testing.assert_equal(hv.simulate(hv.load_study(tmp_path / "run.nc"), ONE), run)


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("5,5", r"edges.csv: row 3: '5' is their own partner"),
        ("5,10000", "network: row 3: Unknown node '10000'"),
    ],
)
def test_a_faulty_edge_list_names_its_row(tmp_path, last, message):
    (tmp_path / "study.toml").write_text('based_on = "france"\n[tables]\nnetwork = "edges.csv"\n')
    (tmp_path / "edges.csv").write_text("source,target\n0,9999\n")
    assert len(hv.load_study(tmp_path).tables["network"]) == 1
    (tmp_path / "edges.csv").write_text(f"source,target\n0,9999\n{last}\n")
    with pytest.raises(hv.InputError, match=message):
        hv.load_study(tmp_path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"initial_linked": 0.2}, "initial_non_responder must be 1, but in the point estimate it is 1.04"),
        ({"initial_f4": 0.1}, "initial_f4 must be 1, but in the point estimate it is 0.96"),
        ({"initial_f0_f1": 1, "initial_f2_f3": 0, "initial_f4": 0}, "must be above 0"),
        ({"population": 6}, "partners must be less than population"),
        ({"population": 1e9}, "population must be from 1 to"),
        ({"baseline_year": -5}, "no earlier"),
    ],
)
def test_impossible_inputs_are_refused(france, changes, message):
    with pytest.raises(hv.InputError, match=message):
        france.replace(**changes)


def test_drawn_shares_and_levers_are_checked_too(small):
    with pytest.raises(hv.InputError, match=r"in draw 1 it is 1\.06"):
        hv.simulate(small.with_draws(pd.DataFrame({"initial_f4": [0.14, 0.2]})), ONE, draws=2)
    with pytest.raises(hv.InputError, match="treat_from_f0 must be 0"):
        hv.simulate(small, {"half": {"treat_from_f0": 0.5}})


@pytest.mark.slow
def test_exhibits_tell_chance_from_parameter_uncertainty(small):
    def tables(study, cases=None):
        psa = hv.simulate(study, draws=4, by=[])
        analyses = StudyAnalyses(
            study, psa.merge(hv.evaluate(psa)[["cost", "qaly"]], compat="override"), cases
        )
        return {each.title: each.table for each in study.model.exhibits(analyses)}

    fixed = tables(small, hv.one_way(small, ["infection_rate"]))
    spread = fixed["Chance and parameter uncertainty"].set_index("Quantity")
    assert spread.iloc[0]["SD from parameters"] == 0 < spread.loc["all: extra cost", "SD from parameters"]
    assert spread.iloc[0]["SD from chance"] == spread.iloc[0]["SD in all"] > 0
    assert np.sign(fixed["What most moves prevalence at 10 years"].iloc[:, 1]).tolist() == [-1, 1]
    assert fixed["Higher infection rates"].query("Strategy == 'current'").iloc[:, 2].is_monotonic_increasing

    drawn = tables(small.with_draws(pd.DataFrame({"infection_rate": [0.001, 0.01, 0.05, 0.1]})))
    wider = drawn["Chance and parameter uncertainty"].iloc[0]
    assert wider["SD from parameters"] > 3 * wider["SD from chance"] == 3 * spread.iloc[0]["SD from chance"]
