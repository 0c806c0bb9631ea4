"""The numeric baseline: what the bundled studies give, worked out through public names alone.

After a deliberate change to a model, `python tests/baseline.py [NAME ...]` rewrites `baseline/`. A name is
that of a file there, such as `georgia` or `georgia-plans`. The default is all of them.
"""

import json
import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from markov_models import hiv_therapy, sick_sicker

import hcvecon as hv

FOLDER = Path(__file__).parent / "baseline"
# Other instruction sets and BLAS kernels move a fitted model's figures by 3e-11 at most, and the others by
# less than the 12 digits that are kept.
TOLERANCE = 1e-9
SEED = 7
PLANNING_SEED = 2**62  # a study's plans are judged on the draws that chose them
PUBLISHED = ["australia", "australia-as-printed", "bristol", "dundee", "france", "needle-sharing"]
PUBLISHED += ["victoria", "walsall"]
COUNTRIES = {"australia-today": 2, "georgia": 1, "pakistan": 60}  # the size of each one's given programme
SEARCHES = {"australia": ["incidence", "mortality"], "victoria": ["prevalence", "incidence"]}


def rows_of(name, values, by=None):
    """Rows of figures by name: one for each column of a table, or for each label along `by`."""
    if isinstance(values, pd.DataFrame):
        numbers = values.select_dtypes(["number", "bool"])
        return {f"{name}: {column}": numbers[column].astype(float).tolist() for column in numbers}
    if by:
        return {
            f"{name}: {label}": rows_of(name, values.sel({by: label}))[name] for label in values[by].values
        }
    # A fixed order, so that the order of a result's dimensions plays no part.
    return {name: values.transpose(*sorted(values.dims)).values.astype(float).ravel().tolist()}


def result_rows(result):
    outcomes = hv.evaluate(result)
    rows = rows_of("cost by category", outcomes["cost_by_category"], "category")
    for name in sorted({"cost", "qaly", "daly"} & set(outcomes)):
        rows |= rows_of(name, outcomes[name])
    for name, kind in [("events", "event"), ("person_years", None), ("population", None)]:
        if name in result and result[name].size:
            summed = set(result[name].dims) - {"strategy", "draw", kind}
            rows |= rows_of(name, result[name].sum(summed, skipna=False), kind)
    times = np.unique(np.round(np.array([0.05, 0.25, 1]) * (result.sizes["time"] - 1)).astype(int))
    for name in result["outcome"].values if "outcome" in result.coords else ():
        rows |= rows_of(f"over time: {name}", result[name].isel(time=times))
    if "fitted_values" in result:
        rows |= rows_of("fitted values", result["fitted_values"], "observation")
    return rows


def within(heading, rows):
    return {f"{heading}, {name}": row for name, row in rows.items()}


def study_rows(study, strategies=None, draws=2):
    point = hv.simulate(study, strategies)
    psa = hv.simulate(study, strategies, draws=draws, seed=SEED)
    rows = within("point", result_rows(point)) | within("draws", result_rows(psa))
    varying = [
        name for name in psa["parameter"].values if np.ptp(psa["parameters"].sel(parameter=name).values)
    ]
    return rows | rows_of("draws, parameter", psa["parameters"].sel(parameter=varying), "parameter")


def published_rows(name):
    study = hv.load_study(name)
    rows = study_rows(study)
    for target in SEARCHES.get(name, ()):
        for draws in (None, 3):
            need = hv.reach_target(study, target, draws=draws, seed=SEED)
            for part in ("courses", "reached"):
                rows |= rows_of(f"search for {target}, {draws or 'no'} draws: {part}", need[part])
    return rows


def given_programme(study, size):
    """Every lever of the national model is moved, by a number or by a schedule of either kind."""
    start = study.setting.calendar.start

    def in_steps(*levels):
        return hv.Schedule({start + i: level for i, level in enumerate(levels)}, "step", until=start + 14)

    return {
        "courses": in_steps(4000 * size, 8000 * size, 12_000 * size),
        "general_tests": in_steps(200_000 * size, 300_000 * size),
        "screening_older": in_steps(50_000 * size, 80_000 * size, 0),
        "screening_younger": in_steps(0, 40_000 * size, 0),
        "prison_tests": 1000 * size,
        "injector_tests": 0.8,
        "recall": 0.3,
        "linkage": 0.9,
        "nsp_coverage": hv.Schedule({start: 0.6, start + 5: 0.75}, "linear"),
        "ost_coverage": in_steps(0.4, 0.5),
        "infection_control": in_steps(0.1, 0.2, 0.3),
    }


def country_rows(name):
    study = hv.load_study(name)
    strategies = {"status quo": {}, "given": given_programme(study, COUNTRIES[name])}
    rows = study_rows(study, strategies, draws=3)
    psa = hv.simulate(study, strategies, draws=3, seed=SEED)
    rows |= rows_of("yearly plan", hv.yearly_plan(psa, "given").iloc[[0, 1, 2, 13, 14, -1]])
    rows |= rows_of("scorecard", hv.scorecard(psa).sort_index())
    rows |= rows_of("return on investment", hv.return_on_investment(psa))
    return rows | rows_of("events averted", hv.events_averted(psa).sel(strategy="given"), "event")


def decision_rows(outcomes, wtp, parameters):
    rows = rows_of("ICERs", hv.icer_table(outcomes)) | rows_of("pairwise", hv.pairwise_icers(outcomes))
    rows |= rows_of("Monte Carlo error", hv.monte_carlo_error(outcomes, wtp[1]))
    for analysis in (hv.ceac, hv.ceaf, hv.evpi, hv.expected_loss):
        rows |= rows_of(analysis.__name__, analysis(outcomes, wtp))
    benefit = hv.net_benefit(outcomes, wtp[1])
    rows |= rows_of("net benefit", benefit.mean("draw"))
    gain = benefit.isel(strategy=-1) - benefit.isel(strategy=0)
    rows |= rows_of("prcc", hv.prcc(gain, outcomes["parameters"], parameters).sort_index())
    rows |= rows_of(
        "ancova", hv.ancova(gain, outcomes["parameters"], parameters).sort_index().to_frame("share")
    )
    rows |= rows_of("evppi", hv.evppi(outcomes, parameters[:1], wtp))
    rows |= rows_of("joint evppi", hv.evppi(outcomes, parameters[:2], wtp))
    return rows | rows_of("evsi", hv.evsi(outcomes, parameters[0], [20, 500], wtp, kind="mean", sd=1))


def cohort_rows():
    study = sick_sicker()
    rows = study_rows(study) | within("HIV", result_rows(hv.simulate(hiv_therapy())))
    outcomes = hv.evaluate(hv.simulate(study, draws=300, seed=SEED))
    rows |= decision_rows(outcomes, [50_000, 70_000, 125_000], ["effect_b", "cost_b", "utility_S1"])
    return rows | rows_of("one-way", hv.one_way(study, ["effect_b", "cost_a"], {}))


def analysis_rows():
    """The analyses that need a whole result, on the Australian model."""
    study = hv.load_study("australia")
    strategies = {"none": {}, "some": {"courses": 3000}, "many": {"courses": 6000}}
    psa = hv.simulate(study, strategies, draws=12, seed=SEED, by=["injecting"])
    rows = rows_of("pairwise", hv.pairwise_icers(hv.evaluate(psa)))
    otherwise = hv.evaluate(psa, 0.05, health_discount=0.015, horizon=2025, compounding="yearly")
    rows |= rows_of("valued otherwise", hv.icer_table(otherwise))
    rows |= rows_of("budget impact", hv.budget_impact(psa).mean("draw").isel(year=[0, 4, -1]), "category")
    rows |= rows_of("ICER by horizon", hv.icer_by_horizon(psa)["icer"].isel(horizon=[5, 10, -1]))
    rows |= rows_of("threshold price", hv.threshold_price(psa))
    rows |= rows_of("target years", hv.target_years(psa, "incidence"))
    rows |= rows_of("scorecard", hv.scorecard(psa).sort_index())
    grid = hv.two_way(hv.load_study("victoria"), {"discount": [0, 0.05], "horizon": [2050, 2060]}, wtp=50_000)
    return rows | rows_of("two-way", grid["icer"])


def searched_plans(name):
    """What each of a study's plans was asked, and what it costs and achieves on the draws that chose it."""
    study = hv.load_study(name)
    requests = {key: each.plan for key, each in study.design.strategies.items() if each.plan}
    simulate = cache(lambda draws: hv.simulate(study, draws=draws, seed=PLANNING_SEED, by=[]))
    plans = {}
    for strategy, request in requests.items():
        result = simulate(request.draws)
        found, outcomes = json.loads(result.attrs["plans"])[strategy], hv.evaluate(result)
        health = outcomes["qaly"] if "qaly" in outcomes else -outcomes["daly"]
        gain = float((health.sel(strategy=strategy) - health.isel(strategy=0)).mean())
        extra = float((outcomes["cost"].sel(strategy=strategy) - outcomes["cost"].isel(strategy=0)).mean())
        yearly = hv.yearly_plan(result, strategy)
        spent = hv.evaluate(result, horizon=found["until"])["cost_by_category"].sel(strategy=strategy)
        plan = {
            "asked": [
                f"{key} {getattr(request, key)}"
                for key in ("reach", "chance", "budget", "wtp", "scale_up", "hold", "draws")
            ],
            "until": found["until"],
            "cost": float(spent.sel(category=yearly.attrs["budget_lines"]).sum("category").mean()),
            "health": gain,
            "value": study.design.economics.threshold * gain - extra,
        }
        if request.reach:
            # The chance is asked of each year through maintenance, and not of all of them at once.
            cards = (hv.scorecard(result, found["year"] + later) for later in range(request.hold + 1))
            chance = min(float(card.loc[(strategy, request.reach), "chance"]) for card in cards)
            plan |= {"year": found["year"], "left_out": found["left_out"], "chance": chance}
        if request.budget:
            plan["spending"] = yearly["spending"].loc[: found["until"] - 1].tolist()
            plan["budgets"] = found["budgets"]
        plans[strategy] = plan
    return plans


FIGURES = {name: partial(published_rows, name) for name in PUBLISHED}
FIGURES |= {name: partial(country_rows, name) for name in COUNTRIES}
FIGURES |= {"cohort": cohort_rows, "analyses": analysis_rows}
PLANS = {f"{name}-plans": partial(searched_plans, name) for name in COUNTRIES}


def differences(before, now):
    """By row, its largest change as a share of its largest figure. A row that is lost is infinitely far."""
    found = {}
    for name, row in before.items():
        old, new = np.array(row, float), np.array(now.get(name, ()), float)
        finite = np.isfinite(old)
        if old.shape != new.shape or not np.array_equal(old[~finite], new[~finite], equal_nan=True):
            found[name] = np.inf
        elif change := np.nan_to_num(np.abs(new[finite] - old[finite]), nan=np.inf).max(initial=0):
            found[name] = float(change) / (float(np.abs(old[finite]).max()) or 1.0)
    return found


def moved(before, now):
    return [f"{name}: {size:.1e}" for name, size in differences(before, now).items() if size > TOLERANCE]


def worse_plans(before, now):
    """Each way in which a plan is over 1% worse in what it optimises, or breaks what was asked."""
    faults = [f"{name}: lost" for name in before if name not in now]
    for name in before.keys() & now.keys():
        old, new = before[name], now[name]
        kept = {"asked": new["asked"] == old["asked"]}
        if "chance" in old:
            kept["year"] = new["year"] <= old["year"]
            kept["left_out"] = set(new["left_out"]) <= set(old["left_out"])
            kept["chance"] = new["chance"] >= 0.99 * old["chance"]
            kept["cost"] = new["cost"] <= 1.01 * old["cost"]
        elif "budgets" in old:
            kept["health"] = new["health"] >= old["health"] - 0.01 * abs(old["health"])
            kept["spending"] = new["until"] == old["until"] and all(
                spent <= 1.001 * budget for spent, budget in zip(new["spending"], old["budgets"], strict=True)
            )
        else:
            kept["value"] = new["value"] >= old["value"] - 0.01 * abs(old["value"])
        faults += [f"{name}: {key} was {old[key]}, and is {new[key]}" for key, ok in kept.items() if not ok]
    return faults


def recorded(name):
    return json.loads((FOLDER / f"{name}.json").read_text("utf-8"))


def write(name, found):
    def shorten(value):
        if isinstance(value, dict):
            return {key: shorten(each) for key, each in value.items()}
        if isinstance(value, list):
            return [shorten(each) for each in value]
        return float(f"{value:.12g}") if isinstance(value, float) else value

    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in shorten(found).items()]
    (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:] or [*FIGURES, *PLANS]:
        write(name, (FIGURES | PLANS)[name]())
