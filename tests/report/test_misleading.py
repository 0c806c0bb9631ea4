"""Each way in which a true number in a report could lead to a wrong decision."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import hcvecon as hv
from hcvecon.report.build import build_report
from hcvecon.report.console import report_text
from hcvecon.report.data import report_data
from hcvecon.report.document import Chart, ReportTable
from hcvecon.report.findings.influences import fixed_cases
from hcvecon.wording import about


def reported(source):
    data = report_data(source)
    report = build_report(data)
    brief, parts = report.brief, [part for each in report.evidence.values() for part in each]
    answer = " ".join([brief.question, *brief.answer])
    points = {each.numbered: each for each in brief.lists}
    changes, cautions = (points[x].items if x in points else [] for x in (True, False))
    return SimpleNamespace(
        changes=changes,
        text=" ".join(report_text(report).split()),
        data=data,
        report=report,
        parts=parts,
        answer=answer,
        cautions=" ".join(cautions),
        table=brief.tables[0].frame.set_index("Strategy"),
        brief=" ".join([answer, *changes, *cautions, *brief.tables[0].frame.to_numpy().ravel()]),
        evidence=" ".join(
            part if isinstance(part, str) else str(getattr(part, "caption", part)) for part in parts
        ),
    )


def run(study, folder, **options):
    hv.run_study(study, folder, **options)
    return reported(hv.load(folder / "psa.nc"))


@pytest.fixture(scope="module")
def australian(tmp_path_factory):
    return run("australia", tmp_path_factory.mktemp("australia"), draws=48)


@pytest.fixture(scope="module")
def bristol(tmp_path_factory):
    study = hv.load_study("bristol").replace(threshold=1000)
    return run(study, tmp_path_factory.mktemp("bristol"), draws=4, quick=True)


@pytest.mark.parametrize("name", ["australian", "bristol"])
def test_the_brief_is_short_and_in_plain_words(name, request):
    found = request.getfixturevalue(name)
    assert len(found.changes) == 3
    assert not re.search(r"\w_\w|--\w|\bdraws?\b", found.brief)
    figures = re.findall(r"\d{1,3}(?:,\d{3})+|\d+\.\d+", found.brief)
    assert figures
    assert max(len(re.sub(r"\D", "", each).strip("0")) for each in figures) <= 3
    assert all(len(x.frame) <= 12 for x in found.parts if isinstance(x, ReportTable) and x.on_page)


def test_withdrawing_a_service_is_measured_and_never_recommended(bristol):
    outcomes = bristol.data.outcomes
    assert (
        hv.ceaf(outcomes, 1000)["strategy"].item() in bristol.data.counterfactuals
    )  # as the bare arithmetic has it
    assert "no OST" in bristol.data.counterfactuals
    assert re.findall("best choice is “(.*?)”", bristol.answer)[0] in ("baseline", "80% coverage")
    assert bristol.table.loc["no OST", "What it does"].startswith("Only to measure")
    assert bristol.table.loc["no OST", "Cost per QALY"].startswith("keeping it")
    assert not bristol.report.panel["options"][bristol.data.names.index("no OST")]


def test_a_target_that_needs_none_of_a_service_says_what_is_held_fixed(tmp_path):
    assert re.search(
        "met whatever the level of injectors on needle programmes, with up to 40 courses a year and "
        r"injectors on opioid substitution at 67%\. That does not show that it can be cut",
        run("dundee", tmp_path, draws=1, quick=True).evidence,
    )


def test_a_target_out_of_reach_says_why(bristol):
    assert re.search(
        r"out of reach through injectors on needle programmes alone, with up to 18 courses a year and .*?"
        r"a fall of \d+% in .*?, because the limit on it is reached; kept up, it meets the target in 20",
        bristol.evidence,
    )
    assert [name for name in bristol.table if name.startswith("Chance")] == ["Chance: incidence"]


def test_a_quick_run_says_what_it_left_out(bristol):
    assert "quick first look, from 4 simulations. It leaves out the one-way analysis" in bristol.cautions
    assert "quick first look" in bristol.text
    assert "one_way" not in [table.name for table in bristol.report.tables()]


def test_a_worse_cure_rate_lowers_the_net_benefit_in_the_tornado(australian):
    resized = australian.data.supplement.one_way.query("input == 'svr' and strategy == 'incidence target'")
    assert resized["net_benefit"].is_monotonic_decreasing  # more courses are bought, and each is good value
    fixed = fixed_cases(australian.data, australian.data.supplement.one_way).loc["svr"].unstack()
    benefit = (50_000 * fixed["health"] - fixed["cost"]).drop(columns="no treatment")
    assert (benefit.loc["0.9"] < benefit.loc["0.99"]).all()
    captions = [part.caption for part in australian.parts if isinstance(part, Chart)]
    assert any("move the net benefit" in each and "kept at one size" in each for each in captions)
    assert any("move what “incidence target” needs" in each for each in captions)


def test_fixed_inputs_that_matter_more_are_named_beside_the_interval(australian):
    interval = r"4,720 courses a year \(95% interval [\d,]+ to [\d,]+\)\. "
    assert re.search(interval + "That leaves out uncertainty in [^.]*cure", australian.answer)


def test_draws_that_leave_their_stated_value_are_named_with_both_icers(australian):
    mean = australian.data.outcomes["parameters"].sel(parameter="utility_f4").mean().item()
    assert f"average {mean:.3g}, against its stated value of 0.55" in australian.cautions
    assert "At the stated values “fewest deaths” costs A$16,400 a QALY." in australian.cautions


def test_a_choice_that_adds_to_a_service_is_set_against_the_service_and_not_its_absence(australia):
    today = australia.replace(courses_given=hv.Schedule({2010: 1000}, "step"))
    strategies = {"stop": {"courses": 0}, "carry on": {"courses": 1000}, "more": {"courses": 3000}}
    found = reported(hv.simulate(today, strategies, by=[]))
    assert "the best choice is “more”. Against “carry on”, it costs" in found.answer


def test_courses_on_offer_are_not_passed_off_as_courses_used(georgia):
    strategies = {"as now": {}, "few": {"courses": 500}, "many": {"courses": 200_000}}
    result = hv.simulate(georgia.replace(horizon=2032), strategies, by=[])
    used = result["events"].sel(strategy="many", event="treatment", time=2028).sum().item()
    does = reported(result).table["What it does"]
    assert does["many"].startswith(f"About {about(used)} courses taken in the first year, of up to 200,000")
    assert re.fullmatch(r"Up to 500 courses a year \(down from [\d,]+\)", does["few"])


def test_a_best_choice_that_cuts_a_service_says_so():
    study = hv.load_study("bristol")
    strategies = {"baseline": {}, "mixed": {"nsp_coverage": 0.8, "ost_coverage": 0.8}}
    found = reported(hv.simulate(study, strategies, by=[]))
    assert found.data.best == "mixed"
    assert "The best choice cuts injectors on opioid substitution from 81" in found.answer
    assert "needle programmes: 80% (up from" in found.table.loc["mixed", "What it does"]


def test_testing_that_only_the_fit_supplies_is_not_stated_as_a_fact(georgia):
    study, strategies = georgia.replace(horizon=2032), {"as now": {}, "less": {"general_tests": 1000}}
    found = reported(hv.simulate(study, strategies, by=[]))
    assert "(down from an estimated" in found.table.loc["less", "What it does"]
    assert "had to estimate today's general testing" in found.cautions
    assert "give general_tests_now" in found.text
    known = reported(hv.simulate(study.replace(general_tests_now=300_000), strategies, by=[]))
    assert "(down from 300,000)" in known.table.loc["less", "What it does"]
    assert "general testing" not in known.cautions


def test_a_saving_that_is_not_sure_or_not_soon_says_so(australia):
    table = pd.DataFrame({"cost A": 100, "qaly A": 1, "cost B": [50, 50, 110, 120], "qaly B": 2})
    assert "“B” saves money in 50% of simulations." in reported(hv.read_psa(table)).cautions
    assert "saves money" not in reported(hv.read_psa(table.assign(**{"cost B": [1, 5, 20, 30]}))).cautions

    cheap = australia.replace(horizon=2060, course_cost=3000, course_cost_cirrhosis=3000)
    result = hv.simulate(cheap, {"none": {}, "treat": {"courses": 5000}}, by=[])
    owed = hv.icer_by_horizon(result)["incremental_cost"].sel(strategy="treat").to_series()
    assert f"on average not until {owed[owed > 0].index[-1] + 1:g}" in reported(result).cautions


def test_the_brief_and_the_evidence_give_correlated_inputs_the_same_shares():
    first, noise = np.random.default_rng(1).normal(size=(2, 200))
    inputs = pd.DataFrame({"first": first, "second": first + 0.3 * noise})
    table = pd.DataFrame({"cost A": 0, "qaly A": 1, "cost B": 100 + inputs.sum(axis=1), "qaly B": 2})
    found = reported(hv.read_psa(table, inputs).assign_attrs(threshold=1000))
    said = [int(x) for x in re.findall(r"accounts for (\d+)%", found.brief)]
    (shown,) = [each.frame for each in found.report.tables() if each.name == "parameter_influence"]
    assert sorted(said) == sorted((100 * shown["Share of variance"]).round())
    assert sum(said) == 100


def test_a_tie_for_the_best_choice_is_named():
    outcomes = hv.read_psa(pd.DataFrame({"cost A": 0, "qaly A": 1, "cost B": [900, 1100], "qaly B": 2}))
    assert "(tied with “B”)" in reported(outcomes.assign_attrs(threshold=1000)).answer
    assert "tied" not in reported(outcomes.assign_attrs(threshold=1001)).answer


def test_the_cases_say_what_they_set_out_from(australian):
    assert "“fewest deaths” costs A$16,400 a QALY." in australian.report.brief.lists[0].footnote


def test_known_differences_from_the_paper_are_in_the_report(australian):
    assert "36% of injectors are still infected in 2030 here and 34% in the paper" in australian.evidence


@pytest.mark.parametrize(("horizon", "warned"), [(2030, True), (2110, False)])
def test_a_horizon_that_cuts_off_the_benefit_is_named(australia, horizon, warned):
    late = australia.replace(start_year=2027, horizon=horizon)
    found = reported(hv.simulate(late, {"none": {}, "treat": {"courses": 5000}}, by=[]))
    assert ("cuts off most of the benefit" in found.cautions) == warned
    assert ("counted from 2027 to 2030" in found.answer) == warned
    assert ("--set horizon" in found.text) == warned
    assert "--set" not in found.brief


def test_dominated_strategies_keep_their_increments_against_the_comparator(australian):
    (table,) = [each.frame for each in australian.report.tables() if each.name == "icer"]
    dominated = table[table["Status"].str.contains("dominated")]
    assert len(dominated) > 1
    assert dominated.iloc[:, -2:].notna().all(axis=None)
