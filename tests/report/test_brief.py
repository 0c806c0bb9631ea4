"""The figures that a reader of the brief sees, against closed forms: their size, their sign, their place."""

import numpy as np
import pandas as pd
import pytest
from clinic import CARE_NOW, DYING, ILL, TARGET, deaths, infections, point_result, spent, table_of, with_plan
from matplotlib.figure import Figure

import hcvecon as hv
from hcvecon.economics.pairwise import verdict_of
from hcvecon.report.build import build_brief
from hcvecon.report.data import report_data
from hcvecon.report.findings import findings_of
from hcvecon.wording import about


def brief_of(source, **options):
    return build_brief(data := report_data(source, **options), findings_of(data))


def cells(source, **options):
    return brief_of(source, **options).tables[1].frame.set_index("Strategy")


def answer(source, **options):
    return " ".join(brief_of(source, **options).answer)


def test_events_averted_have_their_sign():
    table = cells(point_result())
    assert table.loc["more", "Infections averted"] == about(infections(0) - infections(0.5)) == "1,720"
    assert table.loc["more", "Liver deaths averted"] == about(deaths(CARE_NOW) - deaths(0.6))
    assert table.loc["less", "Liver deaths averted"] == f"{about(deaths(0.1) - deaths(CARE_NOW))} more"


def test_the_cost_a_year_is_the_mean_up_to_the_target_year():
    yearly = cells(point_result())["Extra cost a year"]
    assert yearly["more"] == f"£{about((spent(0.6, 5) - spent(CARE_NOW, 5)) / 5)}"
    assert yearly["less"] == f"saves £{about((spent(CARE_NOW, 5) - spent(0.1, 5)) / 5)}"


def test_a_plans_spending_is_not_the_comparators():
    ours, usual = about(spent(0.6, 1)), about(spent(CARE_NOW, 1))
    assert f"spends £{ours} in its first year, against £{usual} under “as now”" in answer(
        with_plan(point_result())
    )


@pytest.mark.parametrize(("dalys", "said"), [(7, "averts 3 DALYs"), (14, "adds 4 DALYs")])
def test_fewer_dalys_are_averted_and_more_are_added(dalys, said):
    assert said in answer(table_of(A=(0, 10), B=(600, dalys)).rename(qaly="daly"), threshold=100)


def test_a_dominated_strategy_loses_health():
    assert "costs £600 more and loses 3 QALYs" in answer(table_of(A=(0, 10), B=(600, 7)), threshold=100)


def test_the_target_is_drawn_at_its_level_in_its_year():
    brief_of(point_result()).figure.draw(figure := Figure())
    (star,) = [line for line in figure.axes[0].lines if line.get_marker() == "*"]
    assert star.get_xydata().tolist() == [[TARGET, pytest.approx(0.45 * ILL * DYING * (1 - CARE_NOW))]]


def test_the_tornado_of_an_icer_says_which_case_is_dominant_and_which_dominated():
    cases = pd.DataFrame(
        {"input": ["base", *"xxyy"], "setting": list("01234"), "strategy": "new"}
        | {"incremental_cost": [50, -5, 50, -20, np.nan], "health": [1, 1, -1, -1, np.nan]}
    )
    cases[["icer", "verdict"]] = list(map(verdict_of, cases["incremental_cost"], cases["health"]))
    cases = cases.astype({"icer": float})
    ax = hv.plot.tornado(cases, outcome="icer", ax=Figure().subplots())
    assert {label.get_text() for label in ax.get_yticklabels()} == {
        "X\n1: dominant | 2: dominated",
        "Y\n3: fewer QALYs, cheaper | 4: no value",
    }
    with pytest.raises(hv.InputError, match=r"is dominant.*net_benefit"):
        hv.plot.tornado(cases[1:], outcome="icer")
