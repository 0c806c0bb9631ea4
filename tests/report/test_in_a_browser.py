"""The report in Chromium: its panel, and its first page in print. Needs the `browser` extra."""

import re

import pytest
from clinic import table_of

import hcvecon as hv

FIGURE = re.compile(r"£?\d[\d,.]*(?<![.,])%?")

pytestmark = pytest.mark.slow
HOSTILE = '</script><img src=x onerror="document.title=1">'


def outcomes(study):
    strategies = {"none": {}, "some": {"courses": 2000}, HOSTILE: {"courses": 9000}}
    return hv.simulate(study, strategies, draws=60, by=[])


@pytest.fixture(scope="module")
def report(australia, tmp_path_factory):
    return hv.write_report(outcomes(australia), tmp_path_factory.mktemp("report")).path.as_uri()


def test_both_controls_give_pythons_numbers_and_nothing_leaves_the_page(browser, report, australia):
    page, requests, errors = browser.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", errors.append)
    page.goto(report)
    page.locator("#threshold-slider").fill("21000")
    page.locator("#price-box").fill("55000")
    assert page.locator("#threshold-box").input_value() == "21000"

    rise = 55_000 / australia.rows["course_cost"].value  # the longer course moves in proportion
    prices = {name: rise * australia.rows[name].value for name in ("course_cost", "course_cost_cirrhosis")}
    dearer = hv.evaluate(outcomes(australia), parameters=prices)
    icers, chances = hv.pairwise_icers(dearer)["icer"], hv.ceac(dearer, 21_000).squeeze().to_series()
    assert 0.05 < chances.max() < 0.95
    rows = page.locator("#panel-rows tr").all()
    assert [row.locator("td").first.text_content() for row in rows] == chances.index.tolist()
    assert [float(row.get_attribute("data-chance")) for row in rows] == pytest.approx(chances.tolist())
    assert [float(row.get_attribute("data-icer")) for row in rows[1:]] == pytest.approx(icers.tolist())
    best = hv.ceaf(dearer, 21_000)["strategy"].item()
    assert f"A$21,000 a QALY and A$55,000 a course, the best choice is “{best}”" in page.inner_text(
        "#panel-best"
    )
    assert (page.title(), errors) == (australia.design.title, [])
    assert [url for url in requests if not url.startswith("data:")] == [report]


def test_the_panel_has_the_frontier_and_gives_a_tie_to_each(browser, tmp_path):
    table = table_of(
        C=([2700, 2900], 1.1), A=(0, 0), B=(1000, 1), twin=(1000, 1), mix=(900, 0.5), bad=(3000, 1)
    )
    page = browser.new_page()
    page.goto(hv.write_report(table, tmp_path, threshold=20_000, comparator="A").path.as_uri())
    assert FIGURE.findall(page.inner_text("#panel-best")) == ["£20,000", "100%", "£18,000"]
    page.locator("#threshold-box").fill("15000")
    assert [row.locator("td").all_text_contents() for row in page.locator("#panel-rows tr").all()] == [
        ["A", "the cheapest", "", "0%"],
        ["mix", "extendedly dominated", "£1,800", "0%"],
        ["B", "£1,000 against “A”", "£1,000", "100%"],
        ["twin", "£1,000 against “A”", "£1,000", "100%"],
        ["C", "£18,000 against “B”", "£2,550", "0%"],
        ["bad", "dominated", "£3,000", "0%"],
    ]


def test_the_page_is_whole_without_scripts(browser, report):
    page = browser.new_context(java_script_enabled=False).new_page()
    page.goto(report)
    assert (page.is_visible("#brief"), page.is_visible("#panel"), page.is_visible("#appendix")) == (
        True,
        False,
        True,
    )


def test_the_brief_prints_on_one_a4_page(browser, report):
    page = browser.new_page()
    page.goto(report)
    page.evaluate("document.querySelectorAll('body > :not(#brief)').forEach((each) => each.remove())")
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1


def test_nothing_in_the_brief_scrolls_sideways_on_a_phone(browser, report):
    page = browser.new_page(viewport={"width": 360, "height": 700})
    page.goto(report)
    boxes = "[document.documentElement, ...document.querySelectorAll('#brief :is(div, figure)')]"
    assert page.evaluate(f"{boxes}.filter((each) => each.scrollWidth > each.clientWidth).length") == 0
    assert page.evaluate("(({ width, height }) => height > width)(document.querySelector('#brief img'))")
