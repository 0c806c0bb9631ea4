"""The UK model: its calibration, its equations written out again, its economics and Table S3."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import hcvecon as hv
from hcvecon.analysis.validation import StudyAnalyses
from hcvecon.declare import equilibrium, solve
from hcvecon.files.studies.bundled import study_folder
from hcvecon.files.studies.side_tables import read_published
from hcvecon.models.uk import calibration
from hcvecon.models.uk.calibration import guess
from hcvecon.models.uk.exhibits import SCENARIOS, history, lifetime_flows, table_s3, worth_table
from hcvecon.simulation.fit import begin

CITIES = ["bristol", "dundee", "walsall"]
GROUPS = calibration.GROUPS
every_city = pytest.mark.parametrize("city", CITIES)
load = cache(hv.load_study)


@cache
def fitted(city):
    return begin(load(city), np.arange(32), 1).draws


def past(study, draws):
    """The full model from the first surveys to 2016, as a function of quantity and year."""
    years = np.arange(study.setting.calendar.burn_in, 2017)
    found = history(study.model, study.setting, draws, years)
    return lambda name, year: found[name][:, years.tolist().index(year)]


def sub_model(draws, i, when, start, years):
    """Injectors by duration, from the appendix's three equations."""
    leaving = [draws[name][i] for name in ("leaving_recent", *(f"{when}leaving_{g}" for g in GROUPS[1:]))]
    rates = np.diag([1 / 3, 1 / 7], -1) - np.diag(np.add(leaving, [1 / 3, 1 / 7, 0]))
    steady = np.linalg.solve(rates, [-draws[f"{when}recruits"][i], 0, 0])
    return steady if start is None else steady + expm(rates * years) @ (start - steady)


@every_city
def test_has_450_equations_and_the_seven_strategies(city):
    study = load(city)
    assert len(study.model.compartments(study.setting)) == 450
    assert {name: each.levers for name, each in study.design.strategies.items()} == SCENARIOS


@pytest.mark.slow
@every_city
def test_every_draw_meets_its_demographic_targets(city):
    draws, first = fitted(city), load(city).setting.calendar.burn_in
    for i in range(draws.size):
        start = sub_model(draws, i, "", None, 0)
        counted, last = (
            sub_model(draws, i, "later_", start, y - first) for y in (draws["pwid_year"][i], 2014)
        )
        assert start.sum() == pytest.approx(draws["pwid"][i] * draws["pwid_earlier"][i])
        assert counted.sum() == pytest.approx(draws["pwid"][i])
        assert last.sum() == pytest.approx(draws["later_pwid"][i])
        for when, people in (("", start), ("later_", last)):
            assert 0 < draws[f"{when}acceptance"][i] < 1
            for group, part in zip(GROUPS, people / people.sum(), strict=True):
                assert draws[f"{when}{group}_least"][i] <= part <= draws[f"{when}{group}_most"][i]


@every_city
def test_every_draw_meets_its_coverage_and_prevalence_targets(city):
    study, draws = load(city), fitted(city)
    at, first = past(study, draws), study.setting.calendar.burn_in
    needles = draws["needles"] / (draws["later_pwid"] * draws["injections"])
    risk = draws["later_high_risk" if city == "bristol" else "high_risk"]
    targets = [
        ("prevalence", first, draws["target_prevalence"], 1e-6),
        ("share_on_ost", first, draws["first_ost_coverage"], 1e-8),
        ("share_on_nsp", first, draws["first_nsp_coverage"], 1e-8),
        ("share_at_high_risk", first, draws["high_risk"], 1e-3),
        # At the end of a ramp, coverage is still a little behind its rate.
        ("share_on_ost", 2014 if city == "dundee" else 2009, draws["baseline_ost_coverage"], 0.02),
        ("share_on_nsp", 2014, needles, 0.02),
        ("share_at_high_risk", 2014, risk, 0.005),
        ("share_on_ost", 2016, draws["baseline_ost_coverage"], 1e-3),
        ("share_on_nsp", 2016, needles, 1e-3),
        *[("prevalence", 2014, draws["later_prevalence"], 1e-5)] * (city == "dundee"),
    ]
    for name, year, target, tolerance in targets:
        np.testing.assert_allclose(at(name, year), target, atol=tolerance, err_msg=f"{name} in {year}")


@every_city
def test_the_equilibrium_stays_flat(city):
    study, draws = load(city), fitted(city).take(np.arange(16))
    model, first = study.model.compartments(study.setting), study.setting.calendar.burn_in
    levers = study.model.lever_profiles(study.setting, draws)
    steady = equilibrium(model, draws, guess(model, draws), first, levers).state
    np.testing.assert_allclose(
        solve(model, draws, steady, [first - 50, first], levers).state, steady, atol=1e-4
    )


@every_city
@pytest.mark.parametrize(("liver_deaths", "tolerance"), [(False, 1e-5), (True, 0.08)])
def test_the_sub_model_agrees_with_the_full_one(city, liver_deaths, tolerance):
    """Exactly, but for liver deaths and OST's effect on other deaths, which only the full model has."""
    study, draws = load(city), fitted(city)
    if not liver_deaths:
        draws = draws.assign(**{f"{stage}_to_death": 1e-12 for stage in ("dc", "hcc", "lt1", "lt2")})
        draws = draws.assign(ost_death_relative_risk=1)
    at, first = past(study, draws), study.setting.calendar.burn_in
    for i in range(draws.size):
        start = sub_model(draws, i, "", None, 0)
        for year in (first, 2011, 2016):
            full = [at("injectors", year)[i] * at(group, year)[i] for group in GROUPS]
            np.testing.assert_allclose(
                full, sub_model(draws, i, "later_", start, year - first), rtol=tolerance
            )


def test_follows_the_appendix_equations():
    """Fourteen years after both services close, written as the appendix's matrices."""
    study = load("bristol").replace(ost_death_relative_risk=1)
    start = begin(study, np.array([3]), 1)
    p = {name: values[0] for name, values in start.draws.items()}
    fibrosis = [p[f"f{k}_to_f{k + 1}"] for k in range(4)]

    def liver(progress, to_dc, to_hcc):
        arrows = np.diag([*progress, to_dc, p["f4_to_hcc"], p["transplant_rate"], p["lt1_to_lt2"]], -1)
        arrows[6, 4], arrows[7, 5] = to_hcc, p["transplant_rate"]
        deaths = [0] * 5 + [p[f"{stage}_to_death"] for stage in ("dc", "hcc", "lt1", "lt2")]
        return arrows - np.diag(arrows.sum(axis=0) + deaths)

    slowed = (p[f"f4_to_{to}"] * p[f"cured_{to}_relative_risk"] for to in ("dc", "hcc"))
    disease = np.array([liver([0] * 4, *slowed), liver(fibrosis, p["f4_to_dc"], p["f4_to_hcc"])])
    leaving = np.array([p["leaving_recent"], p["later_leaving_non_recent"], p["later_leaving_long_term"]])
    duration = np.diag([1 / 3, 1 / 7], -1) - np.diag(leaving + np.array([1 / 3, 1 / 7, 0]))
    high = p["later_high_risk"]
    risk = 1.1 * np.array([[-high / (1 - high), 1], [high / (1 - high), -1]])
    ost, nsp = (12 / p[f"{name}_months"] * np.array([[0, 1], [0, -1]]) for name in ("ost", "nsp"))
    services = [[1, p["nsp_relative_risk"]], [p["ost_relative_risk"], p["both_relative_risk"]]]
    weight = np.einsum(
        "n,m,ij->nmij", [p["recent_relative_risk"], 1, 1], [1, p["high_relative_risk"]], services
    )
    treatable, cure = np.arange(9) < 5, np.array([[1], [-1]])

    def slopes(_, state):
        now, former = state[:432].reshape(3, 2, 2, 2, 2, 9), state[432:].reshape(2, 9)
        change = np.einsum("skl,...sl->...sk", disease, now)
        for axis, matrix in enumerate([duration, risk, ost, nsp]):
            change += np.moveaxis(np.tensordot(matrix, now, (1, axis)), 0, axis)
        change[0, :, 0, 0, 0, 0] += p["later_recruits"] * np.array([1 - high, high])
        mixing = np.einsum("nmij,nmijsk->s", weight, now)
        force = p["infection_rate"] * (1 - p["clearance"]) * mixing[1] / mixing.sum() * weight[..., None]
        eligible = now[..., 1, :] * treatable
        change += cure * (0.9 * 18 * eligible / eligible.sum() - force * now[..., 0, :])[..., None, :]
        stopped = np.einsum("n,nmijsk->sk", leaving - 0.01, now) - 0.025 * former
        stopped += np.einsum("skl,sl->sk", disease, former) + cure * 0.9 * 0.03 * former[1] * treatable
        return np.append(change, stopped)

    by_hand = solve_ivp(slopes, (0, 14), start.state[0], rtol=1e-7, atol=1e-7).y[:, -1]
    ours = hv.simulate(study, {"closed": SCENARIOS["no NSP or OST"]}, draws=4)["population"][0, 3, -1]
    np.testing.assert_allclose(ours.values.ravel(), by_hand, rtol=1e-4, atol=1e-4)


def test_a_coverage_lever_is_the_coverage_reached():
    levers = {"ost_coverage": 0.3, "nsp_coverage": 0.95}
    result = hv.simulate(load("walsall"), {"moved": levers}, draws=8, by=["ost", "nsp"])
    people = result["population"].isel(time=-1).sum("stage")
    for name in ("ost", "nsp"):
        on, off = (people.where(people[name] == f"{w} {name.upper()}").sum("stratum") for w in ("on", "off"))
        np.testing.assert_allclose(on / (on + off), levers[f"{name}_coverage"], atol=1e-6)


def test_ost_lowers_deaths_and_their_mean_at_the_surveyed_coverage_is_the_death_rate():
    result = hv.simulate(
        load("bristol"), {name: SCENARIOS[name] for name in ("baseline", "no OST")}, by=["ost"]
    )
    deaths, years = result["events"].sel(event="other death"), result["person_years"].sum("stage")
    deaths, years = (
        each.sel(stratum=["off OST", "on OST"]).sum(["time", "draw"]) for each in (deaths, years)
    )
    off = 0.01 / (1 - 0.814 + 0.814 * 0.47)
    np.testing.assert_allclose(deaths / years, [[off, 0.47 * off]] * 2)
    assert deaths[0].sum() / years[0].sum() == pytest.approx(0.01, rel=1e-3)


def test_the_lifetime_table_is_the_study_at_each_horizon():
    table = worth_table(StudyAnalyses(load("bristol")), None, 1).table.set_index(["Service", "Counted to"])
    for end in (2030, 2066):
        strategies = {name: SCENARIOS[name] for name in ("no OST", "baseline")}
        gain = hv.evaluate(hv.simulate(load("bristol").replace(horizon=end), strategies, by=[])).diff(
            "strategy"
        )
        row = table.loc["Opioid agonist therapy", str(end)]
        assert [row["Extra cost (£)"], row["QALYs gained"]] == pytest.approx(
            [gain["cost"].item(), gain["qaly"].item()]
        )


def test_a_pause_in_needle_programmes_is_the_strategy_that_closes_and_reopens_them():
    study = load("walsall").replace(baseline_nsp_coverage=0.3)
    flows = lifetime_flows(StudyAnalyses(study), 2, paused=True).sel(strategy="NSP paused")
    pause = {"nsp_coverage": hv.Schedule({2016: 0, 2026: 0.3}, "step")}
    direct = hv.simulate(study.replace(horizon=2066), {"it": pause}, draws=2, by=[])
    for name, total in hv.evaluate(direct, 0)[["cost", "qaly"]].items():
        assert flows[name].values.reshape(2, -1).sum(axis=1) == pytest.approx(total.values[0], rel=1e-5)


def test_a_draw_does_not_depend_on_its_block():
    alone = begin(load("walsall"), np.array([17]), 1).draws
    assert {name: alone[name][0] for name in alone} == {name: fitted("walsall")[name][17] for name in alone}


def test_a_calibrated_value_that_the_user_gives_is_kept():
    given = {"leaving_long_term": 0.3, "baseline_nsp_coverage": 0, "later_infection_rate": 0.2}
    result = hv.simulate(load("walsall").replace(**given), {"baseline": {}}, draws=2, by=[])
    assert (result["parameters"].sel(parameter=list(given)) == list(given.values())).all()
    assert (result["share_on_nsp"] == 0).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("city", "changes", "draws", "message"),
    [
        ("bristol", {"recent_least": 0.6, "recent_most": 0.7}, None, "2004 cannot be met for the point"),
        ("dundee", {"long_term_most": 0.121, "recent_most": 0.151}, 4, "2008 cannot be met for draw 0"),
        ("walsall", {"later_long_term_least": 0.95, "later_long_term_most": 1}, 4, "2014 cannot be met"),
        ("walsall", {"pwid_earlier": 20}, None, "pwid_earlier"),
        ("dundee", {"later_prevalence": 1}, None, "later_prevalence = 1 cannot be calibrated"),
    ],
)
def test_ranges_that_cannot_be_met_end_in_a_message(city, changes, draws, message):
    with pytest.raises(hv.InputError, match=message):
        begin(load(city).replace(**changes), draws and np.arange(draws), 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"recent_least": 0.5}, "recent_least must be below recent_most"),
        ({"death_rate": 0.2}, "leaving_recent includes death"),
        ({"baseline_ost_coverage": 1}, "at most 0.95"),
        ({"pwid_year": 2000}, "pwid_year must be after"),
        ({"ost_change": hv.Schedule({2004: 0, 2020: 1}, "linear")}, "must end at 1 by start_year"),
    ],
)
def test_inputs_that_are_impossible_together_are_refused(changes, message):
    with pytest.raises(hv.InputError, match=message):
        load("bristol").replace(**changes)


def test_services_are_charged_for_each_year_on_them():
    result = hv.simulate(load("bristol"), {name: SCENARIOS[name] for name in ("no NSP", "baseline")})
    costs = hv.evaluate(result, discount=0)["cost_by_category"]
    years = result["person_years"].sum(["time", "stage"])
    for category, axis, price in (("opioid substitution", "ost", 2800), ("needle programmes", "nsp", 200)):
        on = years.where(years[axis] == f"on {axis.upper()}").sum("stratum")
        np.testing.assert_allclose(costs.sel(category=category), price * on)
    assert hv.icer_table(hv.evaluate(result))["icer"]["baseline"] > 0

    full_health = {
        name: float("ost" not in name) for name in load("bristol").rows if name.startswith("utility")
    }
    np.testing.assert_allclose(hv.evaluate(result, 0, full_health)["qaly"], years.sum("stratum"))


@pytest.mark.parametrize(
    ("target", "lever", "held", "step", "fall"),
    [
        ("incidence", "courses", {}, 1, 0.9),
        ("incidence-at-80", "courses", SCENARIOS["80% coverage"], 1, 0.9),
        (hv.Target("incidence_rate", fall=0.4), "nsp_coverage", {}, 0.005, 0.4),
    ],
)
def test_a_search_finds_the_least_that_is_enough(target, lever, held, step, fall):
    need = hv.reach_target(load("walsall"), target, lever=lever)[lever].item()
    tried = {str(i): {**held, lever: need - i * step} for i in (0, 1)}
    rate = hv.simulate(load("walsall"), tried, by=[])["incidence_rate"].values[:, 0]
    enough, short = 1 - rate[:, -1] / rate[:, 0]
    assert short < fall <= enough


@pytest.mark.slow
@every_city
def test_medians_are_inside_table_s3_and_infection_rates_overlap(city):
    ours = table_s3(StudyAnalyses(load(city)), 64)
    published = read_published(study_folder(city) / "published.csv").set_index("key").dropna(subset="low")
    rates = published.index[published.index.str.endswith("infection_rate")]
    table = published.drop(rates)
    outside = [key for key, row in table.iterrows() if not row["low"] <= ours[key] <= row["high"]]
    assert len(table) == 18 and outside == ["baseline: infections"] * (city == "dundee")
    for key in rates:
        assert ours[f"{key} low"] < published["high"][key] and ours[f"{key} high"] > published["low"][key]


@pytest.mark.slow
def test_exhibits_show_the_fit_and_what_the_effect_depends_on():
    study = load("walsall")
    psa = hv.simulate(study, {name: SCENARIOS[name] for name in ("baseline", "no NSP")}, draws=112, by=[])
    exhibits = {each.title: each for each in study.model.exhibits(StudyAnalyses(study, psa))}
    marks = exhibits["Fit to injecting duration"].marks.set_index(["Quantity", "Year"])
    assert marks.loc["Long-term PWID", 2014].tolist() == pytest.approx([40, 60])
    inputs = exhibits["What the effect of “no NSP” depends on"].table["Input"]
    assert inputs[0] in ("both_relative_risk", "nsp_relative_risk")
    few = study.model.exhibits(StudyAnalyses(study, psa.isel(draw=[0, 1])))
    assert [each.title for each in few] == list(exhibits)[:-1]
