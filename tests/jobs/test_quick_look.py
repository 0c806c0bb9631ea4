"""The quick look's figures, and a plan at given levels, against `simulate` and the other public functions."""

import re

import numpy as np
import pytest
from pages import Page
from towns import MOST, town

import hcvecon as hv
from hcvecon.report.build import build_report
from hcvecon.report.data import report_data
from hcvecon.report.plots.sketch import BOTTOM, TOP
from hcvecon.wording import about, chance_words

DRAWS, THRESHOLD = 40, 3000
MINE = {"levels": {"courses": 90, "testing": 0.9}, "afterwards": {"courses": 30}, "year": 2025, "hold": 3}
SMALL = {"levels": {"courses": 20}, "scale_up": 1}
HOSTILE = '<img src=x onerror="document.title=1">'


def a_town(**more):
    return town(
        testing_now=True,
        calendar={"start_year": 2020, "target_year": 2026, "horizon": 2040},
        economics={"currency": "£", "threshold": THRESHOLD},
        reported_targets=["incidence"],
        plan={
            "deaths": "infection",
            "never_cut": list(MOST),
            "offer": {"lever": "courses", "outcome": "infected"},
        },
        **more,
    )


@pytest.fixture(scope="module")
def look():
    return hv.QuickLook(a_town(), DRAWS)


@pytest.fixture(scope="module")
def result():
    """The same plans as a study's own, which is how the app runs them in full."""
    plans = {"mine": MINE, "small": SMALL}
    given = {name: {"plan": {"scale_up": 3, "hold": 10, "draws": DRAWS, **x}} for name, x in plans.items()}
    return hv.simulate(a_town(strategies={"as now": {}, **given}), draws=DRAWS)


def pounds(value):
    return f"£{about(value)}"


def test_given_levels_are_reached_in_equal_steps_from_each_draws_own(result):
    levers = result["levers"].sel(strategy="mine", time=slice(2021, 2030))  # each is the year's before
    assert levers.sel(lever="courses").mean("draw").values.tolist() == [30, 60, 90, 90, 90, 90, 30, 30, 30, 0]
    today = result["parameters"].sel(parameter="testing_now")
    assert levers.sel(lever="testing", time=2024).values == pytest.approx((today + 0.9 - today.mean()).values)


def test_each_sentence_has_the_librarys_figure(look, result):
    said = look.compare({"mine": MINE}).text
    own, usual = (hv.yearly_plan(result, name).loc[:2028, "spending"] for name in ("mine", "as now"))
    chances = hv.scorecard(result, 2025)["chance"].xs("incidence", level="target").map(chance_words)
    fewer = [
        hv.events_averted(result, horizon=year).sel(strategy="mine", event="infection")
        for year in (2025, 2040)
    ]
    value = hv.pairwise_icers(hv.evaluate(result)).loc["mine"]
    assert chances["mine"] not in ("0%", "100%") and value["incremental_cost"] > 0
    for words in (
        f"has a chance of {chances['mine']} of meeting",
        f"in 2025, against {chances['as now']} for carrying on",
        f"It costs {pounds(own.sum())} in all from 2020 to 2028",
        f"against {pounds(usual.sum())} for carrying on. Its dearest year is {own.idxmax()}, at "
        f"{pounds(own.max())}",
        f"{about(round(fewer[0].mean().item()))} fewer infections by 2025, and "
        f"{about(round(fewer[1].mean().item()))} fewer",
        f"costs {pounds(value['incremental_cost'])} more in all, net of savings, and gains "
        f"{about(value['incremental_qaly'])} QALYs",
    ):
        assert words in said


def test_the_tables_have_the_librarys_figures(look, result):
    words = Page(text=look.compare({"mine": MINE, "small": SMALL}).html).words
    own, usual = (hv.yearly_plan(result, name).loc[:2028] for name in ("mine", "as now"))
    card = hv.scorecard(result.sel(time=slice(2029)), 2025).xs("incidence", level="target")
    outcomes = hv.evaluate(result)
    assert f"Cost, 2020 to 2028 {pounds(own['spending'].sum())}" in words
    assert f"2021 {about(round(own['courses'][2021]))} {pounds(own['spending'][2021])}" in words
    lines = [own["tests"][2020], own["tests"].sum(), usual["tests"].sum()]
    assert f"Tests {' '.join(map(pounds, lines))}" in words
    assert f"{chance_words(card['chance']['mine'])} ({card['year_met']['mine']:g})" in words
    assert f"at most {about(card['limit']['mine'])} {about(card['now']['mine'])}" in words
    assert f"{pounds(hv.yearly_plan(result, 'small').loc[:2036, 'spending'].sum())} by 2036" in words
    assert f"carrying on is “{hv.ceaf(outcomes, THRESHOLD)['strategy'].item()}”" in words


def test_a_curve_is_drawn_at_its_height(look, result):
    first = re.search(r"(?s)<svg viewBox.*?</svg>", look.compare({"mine": MINE}).html)[0]
    top = max(float(each.replace(",", "")) for each in re.findall(r'text-anchor="end">([\d,.]+)<', first))
    for name, points in zip(("as now", "mine"), re.findall(r'<polyline points="([^"]*)', first), strict=True):
        heights = np.array([float(each.partition(",")[2]) for each in points.split()])
        medians = result[result["outcome"].values[0]].sel(strategy=name, time=slice(2029)).median("draw")
        assert top * (BOTTOM - heights) / (BOTTOM - TOP) == pytest.approx(medians.values, abs=top / 1000)


def test_a_plan_that_cannot_be_carried_out_is_said_to_be_so(look):
    assert "left waiting" in look.compare({"few": {"levels": {"courses": 5, "testing": 1}}}).text
    cut = look.compare({"cut": {"levels": {"testing": 0.01}}}).text
    assert "outside the study's limits" in cut
    sound = look.compare({"ample": {"levels": {"courses": look.levers["most"]["courses"]}}}).text
    assert "left waiting" not in sound and "outside" not in sound


def test_a_plan_that_is_found_is_the_one_that_the_controls_then_give(look):
    plan, remark = look.find(hold=3)
    best = hv.best_plan(a_town(), "incidence", draws=DRAWS, scale_up=3, hold=3)
    assert f"can be met by {best.year:g}" in remark and plan["year"] == best.year
    assert f"It costs {pounds(best.spending.sum().item())} in all" in look.compare({"found": plan}).text


def test_a_search_is_for_the_year_that_is_asked(look):
    later, too_soon = look.find(year=2033, hold=3), look.find(year=2021, hold=3)
    assert later[0]["year"] == 2033 and "No plan" not in later[1]
    assert too_soon[0]["year"] > 2021 and "No plan has a chance of 80% by 2021" in too_soon[1]


def test_the_brief_sets_out_a_given_plan(result):
    answer = " ".join(build_report(report_data(result)).brief.answer)
    assert f"It costs {pounds(hv.yearly_plan(result, 'mine').loc[:2028, 'spending'].sum())} in all" in answer
    first, last = (hv.scorecard(result, year)["chance"]["mine", "incidence"] for year in (2025, 2028))
    assert (
        f"Its chance of the target is {chance_words(first)} in 2025, and {chance_words(last)} in 2028"
        in answer
    )
    assert "“Mine” means more" in answer and "“Small” spends" in answer


def test_a_plan_can_be_judged_at_the_horizon(look):
    assert "in 2040, against" in look.compare({"long": {"levels": {"courses": 90}, "year": 2040}}).text


def test_a_plans_name_stays_text(look):
    page = Page(text=look.compare({HOSTILE: MINE, "small": SMALL}).html)
    assert HOSTILE in page.words and "img" not in page.tags


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"courses": 5}, "It needs levels"),
        ({"levels": {"cources": 5}}, "Did you mean 'courses'"),
        ({"levels": {"needles": 30}}, "needles"),
        ({"levels": {}, "year": 2019}, "The year must be from 2020"),
        ({"levels": {}, "afterwards": {"courses": 1}, "hold": 0}, "this plan has none"),
        ({"levels": {}, "hold": 1.5}, "hold"),
    ],
)
def test_a_faulty_plan_is_refused_by_name(look, plan, message):
    with pytest.raises(hv.InputError, match=f"The plan 'mine'.*{message}"):
        look.compare({"mine": plan})
