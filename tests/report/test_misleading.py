"""Ways in which a true number in a real study's report could lead to a wrong decision."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from reader import read_report

import hcvecon as hv
from hcvecon.report.build import build_report
from hcvecon.report.console import report_text
from hcvecon.report.data import report_data
from hcvecon.report.document import ReportTable
from hcvecon.report.findings import collect_findings
from hcvecon.report.findings.limitations import Cause, Drift
from hcvecon.report.findings.sensitivity import select_fixed_cases

pytestmark = pytest.mark.slow  # each needs a whole run


def reported(source):
    data = report_data(source)
    report = build_report(data)
    parts = [part for each in report.evidence.values() for part in each]
    tables = {each.name: each.for_file() for each in report.tables()}
    return SimpleNamespace(data=data, found=collect_findings(data), report=report, parts=parts, tables=tables)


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
def test_the_brief_is_short_and_in_plain_words(name, request, monkeypatch):
    made = request.getfixturevalue(name)
    monkeypatch.setenv("COLUMNS", "120")
    text = read_report(made.data).brief
    assert len(" ".join(made.report.brief.answer).split()) <= 170
    assert len(report_text(made.report).splitlines()) <= 56  # two more say where the files are
    assert not re.search(r"\w_\w|--\w", text)
    figures = re.findall(r"\d{1,3}(?:,\d{3})+|\d+\.\d+", text)
    totals = made.report.brief.tables[0].frame.to_numpy()  # which need more figures to be told apart
    assert max(len(re.sub(r"\D", "", each).strip("0")) for each in figures if each not in totals) <= 3
    assert all(len(x.frame) <= 12 for x in made.parts if isinstance(x, ReportTable) and x.on_page)


def test_withdrawing_a_service_is_measured_and_never_recommended(bristol):
    by_bare_arithmetic = hv.ceaf(bristol.data.outcomes, 1000)["strategy"].item()
    assert {by_bare_arithmetic, "no OST"} <= set(bristol.data.counterfactuals)
    assert bristol.found.choice.best in ("baseline", "80% coverage")
    assert not bristol.report.panel["options"][bristol.data.names.index("no OST")]


def test_a_target_out_of_reach_has_its_reason_and_what_was_held(bristol):
    (need,) = [each for each in bristol.found.needs if each.lever == "nsp_coverage"]
    assert (need.shortfall.limit_binds, need.held["courses"]) == (True, 18)
    assert 0 < need.shortfall.fall < 0.9
    assert need.shortfall.earliest_year > 2030
    assert list(bristol.found.table.chances) == ["incidence"]


def test_a_quick_run_says_so_and_has_no_cases(bristol):
    assert (bristol.found.limitations.quick, "one_way" in bristol.tables) == (True, False)


def test_a_worse_cure_rate_lowers_the_net_benefit_in_the_tornado(australian):
    resized = australian.data.supplement.one_way.query("input == 'svr' and strategy == 'incidence target'")
    assert resized["net_benefit"].is_monotonic_decreasing  # more courses are bought, and each is good value
    fixed = select_fixed_cases(australian.data, australian.data.supplement.one_way).loc["svr"].unstack()
    benefit = (50_000 * fixed["health"] - fixed["cost"]).drop(columns="no treatment")
    assert (benefit.loc["0.9"] < benefit.loc["0.99"]).all()


def test_fixed_inputs_that_matter_more_than_the_interval_are_found(australian):
    need = australian.found.needs[0]
    assert (need.lower < need.least < need.upper, "svr" in need.fixed[:2]) == (True, True)


def test_draws_that_leave_their_stated_value_are_found_with_the_ratio_at_that_value(australian, point):
    cautions, outcomes = australian.found.limitations, australian.data.outcomes
    mean = outcomes["parameters"].sel(parameter="utility_f4").mean().item()
    assert next(iter(cautions.drifts.items())) == (
        "utility_f4",
        Drift(pytest.approx(mean), Cause.ORDER, "utility_f3"),
    )
    stated = hv.pairwise_icers(hv.evaluate(point)).loc[australian.data.focus, "icer"]
    assert [cautions.stated.stated.icer, australian.found.sensitivity.central.icer] == pytest.approx(
        [stated] * 2, 1e-3
    )


def test_known_differences_from_the_paper_are_in_the_report(australian, australia):
    assert australia.design.differences
    assert australia.design.differences in [part for part in australian.parts if isinstance(part, list)]


def test_dominated_strategies_keep_their_increments_against_the_comparator(australian):
    table = australian.tables["icer"].set_index("Strategy")
    dominated = table[table["Status"].str.contains("dominated")]
    expected = hv.pairwise_icers(australian.data.outcomes).loc[dominated.index]
    assert len(dominated) > 1
    assert dominated.iloc[:, -2:].to_numpy() == pytest.approx(expected.iloc[:, :2].to_numpy())


def test_the_brief_and_the_evidence_give_correlated_inputs_the_same_shares():
    first, noise = np.random.default_rng(1).normal(size=(2, 200))
    inputs = pd.DataFrame({"first": first, "second": first + 0.3 * noise})
    table = pd.DataFrame({"cost A": 0, "qaly A": 1, "cost B": 100 + inputs.sum(axis=1), "qaly B": 2})
    made = reported(hv.read_psa(table, inputs).assign_attrs(threshold=1000))
    shares = sorted(each.share for each in made.found.sensitivity.influences)
    assert shares == pytest.approx(sorted(made.tables["parameter_influence"]["Share of variance"]))
    assert sum(shares) == pytest.approx(1, abs=0.005)
