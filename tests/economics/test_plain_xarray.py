"""After anything that xarray does to a result, each figure is right for what is there, or is refused."""

import json
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hcvecon as hv
from hcvecon import declare as d

DRAWS, WTP = 6, 20_000
TREAT = {"none": {}, "some": {"courses": 30}, "many": {"courses": 90}}


def cohort_study(**economics):
    """Has an event, a tunnel (whose steps are strata) and a cost that follows a lever."""
    model = d.MarkovModel(
        name="graft",
        states=["ill", "grafted", "dead"],
        start={"ill": 1000},
        tunnels={"grafted": 3},
        levers={"drug": d.Lever("0 or 1", most=1, cost="treatment")},
        events={"graft": ("ill", "grafted")},
        transitions=lambda v, cycle: {
            ("ill", "grafted"): v["graft"],
            ("ill", "dead"): v["death"] * (1 - v["drug"] / 2),
            ("grafted", "dead"): 0.05,
        },
        valuation=lambda setting: [
            d.Cost("care", "care", ["ill", "grafted"]),
            d.Cost("surgery", "surgery", event="graft"),
            d.Cost("treatment", "price", "ill", lever="drug"),
            d.Utility("utility", ["ill", "grafted"]),
        ],
    )
    values = {
        "graft": (0.1, "probability", "beta"),
        "death": (0.2, "probability", "beta"),
        "utility": (0.7, "utility", "beta"),
        "care": (900, "currency per year", "gamma"),
        "price": (4000, "currency per year", "gamma"),
        "surgery": (30_000, "currency", "gamma"),
    }
    rows = [
        d.Parameter(name, value, unit, d.Distribution(family, sd=value / 10), source="made up")
        for name, (value, unit, family) in values.items()
    ]
    return d.make_study(
        model,
        rows,
        calendar={"start_year": 0, "horizon": 8},
        economics={"currency": "£", "discount": 0.05, "compounding": "yearly", "threshold": WTP} | economics,
        strategies={"none": {}, "half": {"levers": {"drug": 0.5}}, "all": {"levers": {"drug": 1}}},
    )


@dataclass(frozen=True)
class Case:
    """A `result`, and the same run with every stratum, from which the right figures are added up."""

    result: xr.Dataset
    fine: xr.Dataset
    axis: str  # which divides the strata of `result`
    other: xr.Dataset  # the same, but undiscounted


def case_of(study, strategies, by, axis):
    def run(study, by):
        return hv.simulate(study, strategies, draws=DRAWS, by=by)

    return Case(run(study, by), run(study, None), axis, run(study.replace(discount=0), by))


@pytest.fixture(scope="module")
def cohort():
    return case_of(cohort_study(), None, None, "tunnel")


@pytest.fixture(scope="module")
def compartmental():
    """Some of its prices need strata that are not kept."""
    study = hv.load_study("walsall").replace(horizon=2031)
    return case_of(study, TREAT, ["injecting"], "injecting")


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder, study = tmp_path_factory.mktemp("run"), hv.load_study("australia")
    hv.run_study(study, folder, draws=DRAWS, quick=True)
    return replace(case_of(study, None, ["injecting"], "injecting"), result=hv.load(folder / "psa.nc"))


@pytest.fixture(params=["cohort", "compartmental", "archive"])
def case(request):
    return request.getfixturevalue(request.param)


@dataclass(frozen=True)
class Left:
    """What a chain of operations has left, by its labels in the whole result."""

    strategy: list
    draw: list
    time: list
    stratum: list
    names: dict  # the strategies' present names

    @staticmethod
    def all_of(result):
        labels = [result[dim].values.tolist() for dim in ("strategy", "draw", "time", "stratum")]
        return Left(*labels, {name: name for name in labels[0]})


def right_amounts(case, left):
    """Along (strategy, draw, time): present costs and QALYs, undiscounted costs, and each event."""
    saved = json.loads(case.fine.attrs["valuation"])
    groups = case.result[case.axis].sel(stratum=left.stratum).values
    whole = case.fine.sel(strategy=left.strategy, draw=left.draw)
    whole = whole.isel(stratum=np.isin(whole[case.axis], groups))
    years, kept = whole["time"].values - saved["start"], np.isin(whole["time"], left.time)
    force = np.log1p(saved["discount"]) if saved["compounding"] == "yearly" else saved["discount"]
    closing, opening, counts = np.exp(-force * years), np.exp(-force * (years - 1)), years > 0
    found = dict.fromkeys(["cost", "qaly", "spent"], 0)
    for number, item in enumerate(saved["items"]):

        def summed(name, item=item):
            values = whole[name].sel(event=item["event"]) if item["event"] else whole[name]
            for axis, labels in item["where"].items():
                values = values.where(values[axis].isin(labels), 0)
            return values.sum([dim for dim in ("stratum", "stage") if dim in values.dims]).values

        amount = summed("events" if item["event"] else "person_years")
        if "cycle" not in saved:
            early = whole["earliness"].sel(item=number).values.astype(float)
            present = amount * (1 + force * early) * (opening - closing) / force
        elif item["event"]:
            present = amount * (opening + closing) / 2
        else:
            people = summed("population")
            present = (np.roll(people, 1, axis=-1) * opening + people * closing) / 2 * counts
        price = item["factor"] * whole["parameters"].sel(parameter=np.atleast_1d(item["value"])).prod(
            "parameter"
        )
        price = price.values[:, None] * (
            whole["levers"].sel(lever=item["lever"]).values if item.get("lever") else 1
        )
        found["cost" if "category" in item else "qaly"] += (present * price)[..., kept]
        found["spent"] += (amount * price)[..., kept] * ("category" in item)
    return found | {"events": whole["events"].sum("stratum").values[:, :, kept]}


def analyses(case, left):
    """Each public analysis as a function of a result, with the figures that it must give."""
    right = right_amounts(case, left)
    cost, qaly, spent = (right[name].sum(axis=-1) for name in ("cost", "qaly", "spent"))
    names = [left.names[name] for name in left.strategy]
    extra_cost, extra_qaly, benefit = cost - cost[0], qaly - qaly[0], WTP * qaly - cost

    def outcomes(result):  # an archive's stored totals are the trap
        return result if "cost" in case.result else hv.evaluate(result)

    def table(values):
        return values.expand_dims([x for x in ("strategy", "draw") if x not in values.dims]).transpose(
            "strategy", "draw", ...
        )

    def total(result):
        plan = hv.yearly_plan(result, names[-1])
        return plan["spending"].sum() + plan["other_costs"].sum()

    found = {
        "cost": (lambda x: table(hv.evaluate(x)["cost"]), cost),
        "qaly": (lambda x: table(hv.evaluate(x)["qaly"]), qaly),
        "yearly_plan": (total, spent[-1].mean()),
    }
    if len(names) == 1:
        return found
    events = right["events"].sum(axis=2)
    return found | {
        "icer_table": (lambda x: hv.icer_table(outcomes(x)).loc[names, "cost"], cost.mean(axis=1)),
        "pairwise_icers": (
            lambda x: hv.pairwise_icers(outcomes(x))[["incremental_cost", "incremental_qaly"]].T,
            [extra_cost[1:].mean(axis=1), extra_qaly[1:].mean(axis=1)],
        ),
        "net_benefit": (lambda x: table(hv.net_benefit(outcomes(x), WTP)), benefit),
        "evpi": (
            lambda x: hv.evpi(outcomes(x), WTP),
            benefit.max(axis=0).mean() - benefit.mean(axis=1).max(),
        ),
        "expected_loss": (
            lambda x: hv.expected_loss(outcomes(x), WTP),
            (benefit.max(axis=0) - benefit).mean(axis=1),
        ),
        "budget_impact": (lambda x: table(hv.budget_impact(x).sum(["year", "category"])), spent - spent[0]),
        "events_averted": (lambda x: table(hv.events_averted(x)), events[0] - events),
        "icer_by_horizon": (
            lambda x: hv.icer_by_horizon(x)["incremental_cost"].isel(horizon=-1),
            extra_cost.mean(axis=1),
        ),
        "return_on_investment": (
            lambda x: hv.return_on_investment(x, investment="treatment")["incremental_cost"],
            extra_cost[1:].mean(axis=1),
        ),
    }


def compare(result, case, left, may_refuse):
    """Gives the number of analyses that refused."""
    refused = 0
    scale = np.abs(right_amounts(case, left)["cost"]).sum()
    for name, (analysis, right) in analyses(case, left).items():
        try:
            found = analysis(result)
        except hv.InputError:
            if not may_refuse:
                raise
            refused += 1
        else:
            found = np.asarray(found, float).ravel()
            np.testing.assert_allclose(found, np.ravel(right), rtol=1e-6, atol=1e-11 * scale, err_msg=name)
    return refused


# Each operation takes a result, what is left of it, a random generator and the case. It gives the first two.


def select(dim):
    def operation(result, left, random, case):
        if dim not in result.dims:
            return result, left
        size = result.sizes[dim]
        chosen = random.permutation(size)[: random.integers(1, size + 1)]
        if dim == "time":
            chosen = np.arange(random.integers(2, size + 1))
        left = replace(left, **{dim: [getattr(left, dim)[i] for i in chosen]})
        if len(chosen) == 1 and random.random() < 0.5:
            return result.isel({dim: chosen[0]}), left
        labels = result[dim].values[chosen]
        return (result.sel({dim: labels}) if random.random() < 0.5 else result.isel({dim: chosen})), left

    return operation


def save_and_load(result, left, random, case):
    with tempfile.TemporaryDirectory() as folder:
        hv.save(result, f"{folder}/saved.nc")
        return hv.load(f"{folder}/saved.nc"), left


def transpose(result, left, random, case):
    return result.transpose(*random.permutation(list(result.dims))), left


def split_and_join(result, left, random, case):
    dims = [dim for dim in ("strategy", "draw", "time", "stratum") if result.sizes.get(dim, 0) > 1]
    if not dims:
        return result, left
    dim, how = random.choice(dims), random.choice(["all", "minimal"])
    halves = [result.isel({dim: part}) for part in (slice(1), slice(1, None))]
    return xr.concat(halves, str(dim), data_vars=str(how), coords="minimal", compat="override"), left


def rename_strategies(result, left, random, case):
    names = {name: f"{now}'" for name, now in left.names.items()}
    labels = np.char.add(result["strategy"].values.astype(str), "'")
    return result.assign_coords(strategy=result["strategy"].copy(data=labels)), replace(left, names=names)


def mask(result, left, random, case):
    dim = str(random.choice(["strategy", "draw", "time", "stratum"]))
    if result.sizes.get(dim, 0) < 3 - (dim != "time"):
        return result, left
    kept = xr.DataArray(np.arange(result.sizes[dim]) < result.sizes[dim] - 1, dims=dim)
    options = [{}, {"drop": True}, {"other": 0}][random.integers(3)]
    numbers = result.drop_vars("hardest", errors="ignore")
    return numbers.where(kept, **options), replace(left, **{dim: getattr(left, dim)[:-1]})


def spoil(change):
    """For a change after which there is no right figure but that of the result as it was."""
    return lambda result, left, random, case: (
        change(result.drop_vars("hardest", errors="ignore"), case),
        left,
    )


def joined_to_another(result, case):
    """The result is second, so the attributes that remain are those of an undiscounted run."""
    first = result.assign_attrs(case.other.attrs)
    return xr.concat([first, result], pd.Index(["a", "b"], name="scenario"), data_vars="all").sel(
        scenario="b"
    )


def relabel(dim, change):
    return spoil(lambda x, case: x.assign_coords({dim: change(x[dim])}) if x[dim].ndim else x)


PLAIN = [*map(select, ["strategy", "draw", "time", "stratum"]), save_and_load, transpose]
HARMLESS = [split_and_join, rename_strategies]
SPOILING = {
    "divided": spoil(lambda x, case: x / 1000),
    "added to itself": spoil(lambda x, case: (x * 1.0 + x * 1.0).assign_attrs(x.attrs)),
    "plus one": spoil(lambda x, case: x + 1),
    "summed over time": spoil(lambda x, case: x.cumsum("time").assign_coords(time=x["time"])),
    "a year later": relabel("time", lambda x: x.values + 1),
    "calendar years": relabel("time", lambda x: x.values + 2026),
    "backwards": spoil(lambda x, case: x.isel(time=slice(None, None, -1))),
    "joined": spoil(joined_to_another),
    "renamed parameters": relabel("parameter", lambda x: x.str.upper().values),
    "renamed events": relabel("event", lambda x: x.str.upper().values),
}


def seeds(usual, in_all):
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= usual)) for seed in range(in_all)]


def apply_chain(case, chain, random):
    result, left = case.result, Left.all_of(case.result)
    for operation in chain:
        result, left = operation(result, left, random, case)
    return result, left


@pytest.mark.parametrize("seed", seeds(2, 8))
def test_plain_selections_are_right_and_never_refused(case, seed):
    random = np.random.default_rng(seed)
    result, left = apply_chain(case, random.choice(PLAIN + HARMLESS, 5), random)
    compare(result, case, left, may_refuse=False)


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_any_chain_is_right_or_refused(case, seed):
    random = np.random.default_rng(seed)
    doubtful = mask if seed % 2 else random.choice(list(SPOILING.values()))
    last = random.choice([save_and_load, transpose, rename_strategies])
    result, left = apply_chain(case, [*random.choice(PLAIN + HARMLESS, 2), doubtful, last], random)
    compare(result, case, left, may_refuse=True)


@pytest.mark.parametrize("name", SPOILING)
def test_a_result_that_has_lost_its_meaning_is_refused(case, name):
    spoiled, _ = SPOILING[name](case.result, None, None, case)
    with pytest.raises(hv.InputError):
        hv.evaluate(spoiled)


def test_where_with_drop_is_a_selection(case):
    first = case.result[case.axis] == case.result[case.axis][0]
    part = case.result.drop_vars("hardest", errors="ignore").where(first, drop=True)
    left = replace(Left.all_of(case.result), stratum=case.result["stratum"].values[:1].tolist())
    assert compare(part, case, left, may_refuse=False) == 0


def test_the_advice_on_scaling_works(cohort):
    with pytest.raises(hv.InputError, match="scale the outcomes"):
        hv.evaluate(cohort.result / 1000)
    whole = hv.icer_table(hv.evaluate(cohort.result))
    each = hv.icer_table(hv.evaluate(cohort.result)[["cost", "qaly"]] / 1000)
    np.testing.assert_allclose(each[["cost", "icer"]], whole[["cost", "icer"]] / [1000, 1])


def test_an_average_over_draws_is_not_valued_but_can_be_plotted(compartmental):
    for average in (compartmental.result.mean("draw"), compartmental.result.max("draw")):
        for analysis in (hv.evaluate, hv.scorecard):
            with pytest.raises(hv.InputError, match="averaged"):
                analysis(average)
        drawn = hv.plot.trajectories(average).lines[0].get_ydata()
        np.testing.assert_allclose(drawn, average["prevalence"][0])
    plt.close("all")
    one = hv.evaluate(compartmental.result.isel(draw=3, drop=True))["cost"]
    np.testing.assert_allclose(one, hv.evaluate(compartmental.result)["cost"][:, 3])


def test_stages_are_valued_apart_only_if_no_event_is_priced(cohort):
    from markov_models import sick_sicker

    with pytest.raises(hv.InputError, match="not recorded by stage"):
        hv.evaluate(cohort.result.sel(stage=["ill"]))
    result = hv.simulate(sick_sicker())
    parts = [hv.evaluate(result.sel(stage=stage))["cost"] for stage in result["stage"].values]
    np.testing.assert_allclose(sum(parts), hv.evaluate(result)["cost"])
    with pytest.raises(hv.InputError, match="labels"):
        hv.evaluate(result.assign_coords(stage=["Healthy", "Sick", "Sicker", "Dead"]))


def test_one_amount_cannot_be_changed_where_another_repeats_it(cohort, compartmental, archive):
    for result in (cohort.result, compartmental.result):
        with pytest.raises(hv.InputError, match="have been changed"):
            hv.evaluate(result.assign(person_years=2 * result["person_years"]))
    doubled = archive.result.assign(person_years=2 * archive.result["person_years"])
    np.testing.assert_allclose(hv.icer_table(doubled)["qaly"], 2 * hv.icer_table(archive.result)["qaly"])


def test_totals_that_a_user_stores_are_taken_as_they_stand_until_they_are_cut(archive, tmp_path):
    dearer = archive.result.assign(cost=archive.result["cost"] * 2)
    np.testing.assert_allclose(hv.icer_table(dearer)["cost"], 2 * hv.icer_table(archive.result)["cost"])
    with pytest.raises(hv.InputError, match="not those of its person-years"):
        hv.icer_table(dearer.sel(time=slice(None, 2020)))
    with pytest.raises(hv.InputError, match="not those of its person-years"):
        hv.write_report(dearer, tmp_path)


@pytest.mark.parametrize("name", ["format-1/psa.nc", "format-1/victoria.nc", "format-3/country.nc"])
def test_older_archives_are_checked_too(name):
    path = Path(__file__).parents[1] / name
    old = hv.load(path)
    early = old.isel(time=slice(3))
    right = hv.evaluate(old, horizon=early["time"].values[-1])["cost"].mean("draw").to_series()
    if "cost" in old:
        np.testing.assert_allclose(hv.icer_table(early)["cost"][right.index], right)
    for spoiled in (old.drop_vars("hardest", errors="ignore") / 2, old.isel(stage=[3])):
        with pytest.raises(hv.InputError):
            hv.evaluate(spoiled)
    with xr.open_dataset(path) as plain:  # which has no stamps
        numbers = plain.drop_vars("hardest", errors="ignore")
        for spoiled in (plain.isel(stage=[3]), plain.assign_coords(time=plain["time"] + 10), numbers / 1000):
            with pytest.raises(hv.InputError):
                hv.evaluate(spoiled)


def test_the_whole_populations_outcomes_are_not_given_for_a_part(archive):
    part = archive.result.sel(stratum=["former"])
    for analysis in (hv.scorecard, lambda x: hv.target_years(x, "incidence"), hv.plot.trajectories):
        with pytest.raises(hv.InputError, match="whole population"):
            analysis(part)
    some = archive.result.isel(strategy=[2, 0], draw=[4, 1])
    right = (some["incidence"].sel(time=2030) <= 0.2 * some["baseline"].sel(outcome="incidence")).mean("draw")
    assert hv.scorecard(some)["chance"].xs("incidence", level="target").tolist() == right.values.tolist()


def test_runs_with_other_targets_are_not_scored_as_one(australia):
    runs = [
        hv.simulate(x, {str(i): {}}, by=[])
        for i, x in enumerate([australia, australia.replace(target_year=2025)])
    ]
    joined = xr.concat(runs, "strategy", data_vars="all")
    assert np.ptp(hv.evaluate(joined)["cost"].values) == 0
    with pytest.raises(hv.InputError, match="other targets"):
        hv.scorecard(joined)


@pytest.mark.parametrize("dim", ["strategy", "draw"])
@pytest.mark.parametrize(
    "unlike",
    [
        lambda result: hv.evaluate(result, horizon=4),
        lambda result: hv.evaluate(result, discount=0),
        lambda result: hv.evaluate(result.isel(stratum=[0])),
        lambda result: hv.evaluate(hv.simulate(cohort_study(currency="$"), draws=DRAWS)),
        lambda result: hv.evaluate(result) / 1000,
    ],
)
def test_unlike_outcomes_are_not_compared(cohort, unlike, dim):
    first = hv.evaluate(cohort.result).isel({dim: slice(1)})
    joined = xr.concat([first, unlike(cohort.result).isel({dim: slice(1, None)})], dim, data_vars="all")
    with pytest.raises(hv.InputError, match="joined from analyses") as refusal:
        hv.icer_table(joined)
    assert "drop_vars" in str(refusal.value)
    assert len(hv.icer_table(joined.drop_vars(["currency_stamp", "basis_stamp"]))) == 3


def test_outcomes_at_other_prices_can_be_compared_and_a_scenario_can_be_chosen(cohort, tmp_path):
    usual, free = (hv.evaluate(cohort.result, parameters=x) for x in ({}, {"price": 0}))
    joined = xr.concat(
        [usual, free.sel(strategy=["all"]).assign_coords(strategy=["free"])], "strategy", "all"
    )
    assert hv.icer_table(joined).loc["all", "status"] == "dominated"
    undiscounted = hv.evaluate(cohort.result, discount=0)
    second = xr.concat([usual, undiscounted], "scenario", data_vars="all").isel(scenario=1)
    pd.testing.assert_frame_equal(hv.icer_table(second), hv.icer_table(undiscounted))
    with pytest.raises(hv.InputError, match="another's"):
        hv.write_report(second, tmp_path)


def test_a_study_of_a_parameter_that_was_scaled_is_refused():
    outcomes = hv.evaluate(hv.simulate(cohort_study(), draws=64))
    wtp = hv.icer_table(outcomes)["icer"].max()
    with pytest.raises(hv.InputError, match="population="):
        hv.evsi(outcomes / 1000, "death", [100], wtp)
    each = hv.evppi(outcomes / 1000, "death", wtp)
    assert each.item() == pytest.approx(hv.evppi(outcomes, "death", wtp).item() / 1000) and each > 0


def test_stored_totals_are_not_given_for_a_part_that_can_no_longer_be_valued(archive):
    whole = hv.icer_table(archive.result)
    pd.testing.assert_frame_equal(hv.icer_table(archive.result.drop_dims("stage")), whole)
    for part in (archive.result.sel(time=slice(2020)), archive.result.isel(stratum=[0])):
        with pytest.raises(hv.InputError, match="all its years and strata"):
            hv.icer_table(part.drop_dims("stage"))
    with pytest.raises(hv.InputError, match="all its years and strata"):
        hv.icer_table(archive.result.sel(time=2020)[["cost", "qaly"]])


def test_rounding_and_single_precision_change_next_to_nothing(cohort, compartmental):
    for result in (cohort.result, compartmental.result):
        right = hv.icer_table(hv.evaluate(result))["cost"]
        for coarse in (result.astype("float32"), result.round(6)):
            outcomes = hv.evaluate(coarse).astype("float32")
            np.testing.assert_allclose(hv.icer_table(outcomes)["cost"], right, rtol=1e-4)


def test_renamed_or_stacked_dimensions_are_refused_where_they_would_be_misread(archive):
    for odd in (archive.result.rename(draw="sim"), archive.result.stack(z=["strategy", "draw"])):
        for analysis in (hv.return_on_investment, hv.scorecard, hv.icer_table, hv.threshold_price):
            with pytest.raises(hv.InputError):
                analysis(odd)
    with pytest.raises(hv.InputError, match="averaged"):
        hv.evaluate(archive.result.drop_vars("hardest").max("strategy"))


def test_each_draw_may_be_divided_by_its_own_population(cohort):
    outcomes, people = hv.evaluate(cohort.result), xr.DataArray(np.arange(DRAWS) + 900.0, dims="draw")
    right = (outcomes["cost"] / people).mean("draw").to_series()
    np.testing.assert_allclose(hv.icer_table(outcomes / people)["cost"][right.index], right)
    assert hv.icer_table(outcomes.sel(strategy="all"))["cost"].item() == outcomes["cost"][-1].mean()


def test_runs_at_other_discount_rates_are_valued_together_only_at_a_given_one(cohort):
    both = xr.concat([cohort.result, cohort.other], "scenario", data_vars="all")
    with pytest.raises(hv.InputError, match="Give discount="):
        hv.evaluate(both.isel(scenario=1))
    np.testing.assert_allclose(hv.evaluate(both, 0)["cost"][0], hv.evaluate(cohort.other)["cost"])
    np.testing.assert_allclose(hv.budget_impact(both.isel(scenario=1)), hv.budget_impact(cohort.other))


def test_a_chunked_result_gives_the_same_figures(archive):
    assert compare(archive.result.chunk(draw=4), archive, Left.all_of(archive.result), may_refuse=False) == 0


def test_late_years_cannot_say_when_a_target_was_first_met(archive):
    easy, late = hv.Target("incidence", fall=0.1), archive.result.sel(time=slice(2028, None))
    assert hv.target_years(archive.result, easy).min() < 2028
    with pytest.raises(hv.InputError, match="already met"):
        hv.target_years(late, easy)


def test_a_masked_search_is_refused(australia):
    need = hv.reach_target(australia, "incidence", draws=4)
    some = need["draw"] < 2
    assert hv.needed_for(need.isel(draw=1)) == need["courses"][1]
    assert hv.needed_for(need.where(some, drop=True), 1) == need["courses"][:2].max()
    for masked in (need.where(some), need.drop_vars("outcome").where(some, 0)):
        with pytest.raises(hv.InputError, match="masked"):
            hv.needed_for(masked)
