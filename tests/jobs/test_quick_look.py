"""The quick look's figures, and a plan at given levels, against the report and the public functions."""

import re

import numpy as np
import pytest
from pages import Page
from towns import MOST, town

import hcvecon as hv
from hcvecon.formatting import about, chance_words
from hcvecon.report.build import build_report
from hcvecon.report.data import report_data
from hcvecon.report.page import render_brief
from hcvecon.report.plots.sketch import BOTTOM, TOP

DRAWS, THRESHOLD = 40, 3000
MINE = {"levels": {"courses": 90, "testing": 0.9}, "afterwards": {"courses": 30}, "year": 2025, "hold": 3}
SMALL = {"levels": {"courses": 20}, "scale_up": 1}
FIGURE = r"£?\d[\d,.]*(?<![.,])%?"
HOSTILE = '<img src=x onerror="document.title=1">'


def a_town(**more):
    sections = {
        "calendar": {"start_year": 2020, "target_year": 2026, "horizon": 2040},
        "economics": {"currency": "£", "threshold": THRESHOLD},
        "reported_targets": ["incidence"],
        "plan": {
            "deaths": "infection",
            "never_cut": list(MOST),
            "offer": {"lever": "courses", "outcome": "infected"},
        },
    }
    return town(testing_now=True, **sections | more)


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


def find_tables(html):
    """By heading, the rows of each table under its header."""
    found = re.findall(r"(?s)<h3>(.*?)</h3>.*?<tbody>(.*?)</tbody>", html)
    return {
        heading: [re.findall(r"<td.*?>(.*?)</td>", row) for row in body.split("<tr")[1:]]
        for heading, body in found
    }


def find_headlines(html):
    return re.findall(r"<dd>(.*?)</dd>", html)


def test_the_quick_look_and_the_report_agree_on_the_same_draws(look, result):
    answer, brief = look.compare({"mine": MINE, "small": SMALL}), build_report(report_data(result)).brief
    said, tables = " ".join(brief.answer), find_tables(answer.html)
    # The cost with its interval and its peak, and the events averted, are in the same words.
    cost, averted = answer.text.splitlines()[1:3]
    assert "£" in cost and cost in said and "Infections" in averted and averted in said
    chance, _, _, icer = find_headlines(answer.html)
    assert f"{chance} in 2025" in said and f"{icer} a QALY" in said
    page = Page(text=render_brief(brief)).words
    assert len(tables["What to buy each year"]) == 7
    assert all(" ".join(row) in page for row in tables["What to buy each year"])


def test_the_headlines_and_sentences_have_the_librarys_figures(look, result):
    answer = look.compare({"mine": MINE})
    own, usual = (hv.yearly_plan(result, name).loc[:2028, "spending"] for name in ("mine", "as now"))
    chances = hv.scorecard(result, 2025)["chance"].xs("incidence", level="target").map(chance_words)
    fewer = [
        about(
            round(hv.events_averted(result, horizon=x).sel(strategy="mine", event="infection").mean().item())
        )
        for x in (2025, 2040)
    ]
    value = hv.pairwise_icers(hv.evaluate(result)).loc["mine"]
    assert chances["mine"] not in ("0%", "100%") and value["incremental_cost"] > 0
    assert find_headlines(answer.html) == [
        chances["mine"],
        pounds(own.sum()),
        fewer[1],
        f"about £{value['icer']:.2g}",
    ]
    chance, cost, averted, icer = (re.findall(FIGURE, each) for each in answer.text.splitlines()[:4])
    assert [chance[0], *chance[-2:]] == [chances["mine"], "2025", chances["as now"]]
    assert cost[:3] == [pounds(own.sum()), "2020", "2028"]
    assert cost[-3] == pounds(usual.sum()) and {*cost[-2:]} == {str(own.idxmax()), pounds(own.max())}
    assert averted == [fewer[0], "2025", fewer[1], "2040"] and answer.text.count("fewer") == 2
    assert icer[:2] == [pounds(value["incremental_cost"]), about(value["incremental_qaly"])]


def test_the_tables_have_the_librarys_figures(look, result):
    tables = find_tables(look.compare({"mine": MINE, "small": SMALL}).html)
    own, usual = (hv.yearly_plan(result, name).loc[:2028] for name in ("mine", "as now"))
    assert tables["What to buy each year"][:3] == [
        [str(year), about(round(own["courses"][year])), pounds(own["spending"][year])]
        for year in (2020, 2021, 2022)
    ]
    # Only the plan spends on treatment, and neither does on needles.
    assert tables["Where the money goes"] == [
        [label, *map(pounds, (own[line][2020], own[line].sum(), usual[line].sum()))]
        for label, line in {"Treatment": "treatment", "Tests": "tests", "In all": "spending"}.items()
    ]
    card = hv.scorecard(result.sel(time=slice(2029)), 2025).xs("incidence", level="target").loc["mine"]
    (criterion,) = tables["The criteria"]
    assert criterion[1:3] == [f"at most {about(card['limit'])}", about(card["now"])]
    assert criterion[4] == f"{chance_words(card['chance'])} ({card['year_met']:g})"
    small, chance = hv.yearly_plan(result, "small").loc[:2036, "spending"], hv.scorecard(result)["chance"]
    assert tables["Side by side"][1][:4] == [
        "small",
        f"{chance_words(chance['small', 'incidence'])} in 2026",
        f"{pounds(small.sum())} by 2036",
        pounds(small.max()),
    ]
    icers = hv.icer_table(hv.evaluate(result))
    assert [row[:2] for row in tables["Incremental analysis"]] == [
        [x, f"{icers['cost'][x]:,.0f}"] for x in icers.index
    ]
    assert tables["Incremental analysis"][-1][-1] == f"about £{icers['icer'].iloc[-1]:.2g}"


def test_a_budget_line_that_a_plan_stops_is_still_shown(look, result):
    tables = find_tables(look.compare({"stop": {"levels": {"testing": 0}, "scale_up": 1}}).html)
    (line, _, _, usual), _ = tables["Where the money goes"]
    assert (line, usual) == ("Tests", pounds(hv.yearly_plan(result, "as now").loc[:2036, "tests"].sum()))


@pytest.mark.parametrize("threshold", [0, 1e6, None])
def test_the_best_value_has_the_highest_net_benefit(result, threshold):
    look = hv.QuickLook(a_town(economics={"currency": "£", "threshold": threshold}), DRAWS)
    named = re.findall(r"best value .*? is “(.*?)”", look.compare({"mine": MINE, "small": SMALL}).html)
    assert named == (
        [] if threshold is None else [hv.ceaf(hv.evaluate(result), threshold)["strategy"].item()]
    )


def test_plans_that_move_no_lever_have_no_icer_and_none_is_the_best(look):
    answer = look.compare({"still": {"levels": {}}, "too": {"levels": {"courses": 0}}})
    assert len(find_headlines(answer.html)) == 2 and "best value" not in answer.html
    assert "Incremental analysis" not in find_tables(answer.html)


def test_an_edited_plan_is_run_again_under_its_name(look):
    spent = [find_headlines(look.compare({"mine": plan}).html)[1] for plan in (MINE, SMALL, MINE)]
    assert spent[0] == spent[2] != spent[1]


@pytest.mark.slow
def test_a_plan_that_treats_more_averts_dalys(georgia):
    plans = {
        "more": {"levels": {"courses": 8000, "screening_older": 2e5}},
        "none": {"levels": {"courses": 0}},
    }
    answer = hv.QuickLook(georgia.replace(effect="daly"), 4).compare(plans)
    dalys = {x[0]: float(x[2].replace(",", "")) for x in find_tables(answer.html)["Incremental analysis"]}
    assert dalys["more"] < dalys["as now"] < dalys["none"] and re.search(r"averts [\d,]+ DALYs", answer.text)


def test_curves_and_their_bands_are_drawn_at_their_heights(look, result):
    first, *_, last = re.findall(r"(?s)<svg viewBox.*?</svg>", look.compare({"mine": MINE}).html)

    def find_heights(chart, shape):
        top = max(float(x.replace(",", "")) for x in re.findall(r'text-anchor="end">([\d,.]+)<', chart))
        points = re.findall(rf'<{shape} points="([^"]*)', chart)
        heights = np.array([[float(x.partition(",")[2]) for x in each.split()] for each in points])
        return pytest.approx(top * (BOTTOM - heights) / (BOTTOM - TOP), abs=top / 1000)

    drawn = result["incidence"].sel(strategy=["as now", "mine"], time=slice(2029))
    lower, middle, upper = drawn.quantile([0.025, 0.5, 0.975], "draw").values
    assert middle == find_heights(first, "polyline")
    assert np.hstack([lower, upper[:, ::-1]]) == find_heights(first, "polygon")
    spent = [hv.yearly_plan(result, name).loc[:2028, "spending"] for name in ("as now", "mine")]
    assert np.array(spent) == find_heights(last, "polyline")


def test_a_plan_that_cannot_be_carried_out_is_said_to_be_so(look):
    # Scale-up takes the years to 2022, and the plan ends after 2036.
    assert "in 14 years, from 2023" in look.compare({"few": {"levels": {"courses": 5, "testing": 1}}}).text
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


def test_a_search_says_what_it_looked_for(look):
    assert "net benefit at £9,000 a QALY" in look.find(wtp=9000, hold=0)[1]
    assert "most health from £40,000 a year" in look.find(budget=40_000, hold=0)[1]
    plan, remark = look.find(budget="now", hold=0)
    assert plan["levels"] == {} and "nothing better" in remark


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
