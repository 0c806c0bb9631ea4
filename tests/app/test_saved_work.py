"""Work that 0.2.0's app saved opens whole. This goes through the command and the page alone."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from running_app import ready, running

pytestmark = pytest.mark.slow
# Made-up figures for Malta, with two kept plans and a run that was stopped, less its unfinished draws; and a
# PSA with a second upload. Both were typed into the app of 0.2.0. Never write them again.
SAVED = Path(__file__).parents[1] / "format-3" / "app"
PATIENCE = 400_000  # milliseconds; the solver may have to be compiled on a busy computer


@pytest.fixture
def open_work(browser, tmp_path):
    """Follows a link on the first page, and at the end checks that no saved figure or upload has changed."""
    folder = shutil.copytree(SAVED, tmp_path / "work")
    with running(folder) as app, browser.new_context() as context:
        context.set_default_timeout(PATIENCE)

        def follow(work):
            (page := context.new_page()).goto(app.address)
            page.locator(f'a[href$="work={work}"]').click()
            ready(page)
            return page

        yield follow
    for path in SAVED.glob("*/start/**/*.*"):
        assert (folder / path.relative_to(SAVED)).read_bytes() == path.read_bytes()


def typed_in(work):
    return json.loads((SAVED / work / "cells.json").read_bytes())


def shown_on(page, keys):
    return {key: page.locator(f'[data-cell="{key}"]').input_value() for key in keys}


def test_a_country_has_its_figures_sources_and_kept_plans_and_gives_the_same_answer(open_work):
    typed = typed_in("malta-1")
    page = open_work("malta-1")
    page.locator('#screen [data-value="plan"]').click()
    page.locator(".headlines dd").nth(3).wait_for()
    # The chance of the target, the cost in millions, the deaths averted and the ICER, as 0.2.0 showed them.
    headlines = page.locator(".headlines dd").all_inner_texts()
    assert [re.search(r"\d[\d,.]*", each)[0] for each in headlines[:4]] == ["27", "9.77", "107", "1,900"]
    assert page.locator(".kept li > span:first-child").all_inner_texts() == ["treat first", "test and treat"]
    controls = shown_on(page, [key for key in typed if key.startswith("plan.")])

    page.locator('[data-action="recall"][data-argument="kept1"]').click()
    page.wait_for_function(
        """() => document.querySelector('[data-cell="plan.name"]').value == 'treat first'"""
    )
    levels = shown_on(page, [f"plan.levels.{name}" for name in ("courses", "recall", "general_tests")])
    assert list(levels.values()) == ["150", "80", ""]

    page.locator('#screen [data-value="country"]').click()
    page.wait_for_function("""() => document.querySelector('[data-cell="observations.11.source"]')?.value""")
    boxes = {key: text for key, text in typed.items() if not key.startswith(("kept", "observations.rows"))}
    assert shown_on(page, boxes) | controls == boxes


def test_a_psa_has_its_uploads_and_corrections_and_gives_the_tables_means(open_work, tmp_path):
    page = open_work("screening-csv-1")
    page.wait_for_selector("#account >> text=uptake")  # a column of the second upload
    boxes = {key: text for key, text in typed_in("screening-csv-1").items() if not key.startswith("files.")}
    page.wait_for_function("""() => document.querySelector('[data-cell="role.score"]')?.value""")
    assert shown_on(page, boxes) == boxes

    page.locator('[data-action="run"]').click()
    page.wait_for_selector("#results .final")
    (table,) = (tmp_path / "work").glob("screening-csv-1/runs/*/results/tables/icer.csv")
    means = pd.read_csv(SAVED / "screening-csv-1/start/0/screening.csv").groupby("strategy").mean()
    extra = means.loc["screening"] - means.loc["usual care"]
    icer = pd.read_csv(table, index_col="Strategy").loc["screening", "ICER (£ per QALY)"]
    assert icer == pytest.approx(extra["bill"] / extra["score"], rel=1e-6)
