"""The app as it is really run: what it refuses, and whole journeys through it in Chromium."""

import http.client
import os
import re
import zipfile

import docx
import psutil
import pytest
from running_app import MOROCCO, begin, cell, press, ready, running, type_figures
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import hcvecon as hv
from hcvecon.app.project import LARGEST_UPLOAD
from hcvecon.formatting import about, chance_words

pytestmark = pytest.mark.slow
HOSTILE = '</script><img src=x onerror="window.ran=1">'
PATIENCE = 400_000  # milliseconds; the solver may have to be compiled on a busy computer


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    with running(tmp_path_factory.mktemp("work")) as started:
        yield started


@pytest.fixture
def tabs(browser, app):
    """Opens tabs, and at the end checks that none asked anything of another server or had an error."""
    context, asked, errors = browser.new_context(), [], []
    context.set_default_timeout(PATIENCE)
    context.on("request", lambda request: asked.append(request.url))
    context.on("weberror", lambda error: errors.append(error.error))
    context.on("console", lambda line: "Content Security" in line.text and errors.append(line.text))
    yield context.new_page
    assert asked and [url for url in asked if not url.startswith(("http://127.0.0.1:", "data:"))] == []
    assert errors == [] and not any(page.evaluate("window.ran") for page in context.pages)
    context.close()


def status_of(app, path, method="GET", **headers):
    connection = http.client.HTTPConnection(app.host, timeout=60)
    connection.request(method, path, headers={name.replace("_", "-"): x for name, x in headers.items()})
    return connection.getresponse().status


def test_it_listens_on_this_computer_alone(app):
    sockets = psutil.Process(app.process.pid).net_connections()
    assert [each.laddr.ip for each in sockets if each.status == "LISTEN"] == ["127.0.0.1"]


def test_a_request_needs_the_token_and_the_apps_own_host_and_origin(app):
    page = f"/{app.token}/"
    assert (status_of(app, f"/?token={app.token}"), status_of(app, page)) == (303, 200)
    assert status_of(app, f"{page}www/app.js", Origin=f"http://{app.host}") == 200
    for path in ("/", "/?token=", "/?token=%C3%A9", "/www/app.js", f"/{app.token[:-1]}/", f"/x/{app.token}/"):
        assert status_of(app, path) == 403
    for headers in ({"Host": "other.invalid"}, {"Origin": "http://other.invalid"}, {"Origin": "null"}):
        assert status_of(app, page, **headers) == status_of(app, f"/?token={app.token}", **headers) == 403
    assert status_of(app, page, Origin="http://127.0.0.1:1") == 403
    assert status_of(app, f"{page}www/../guard.py") == 404


def test_so_does_the_websocket(app):
    own = f"ws://{app.host}/{app.token}/websocket/"
    with connect(own, origin=f"http://{app.host}", proxy=None) as socket:
        assert "config" in socket.recv(60)
    for address, origin in ((f"ws://{app.host}/websocket/", None), (own, "http://other.invalid")):
        with pytest.raises(InvalidStatus, match="403"), connect(address, origin=origin, proxy=None):
            pass


def test_an_upload_that_is_too_large_is_refused_unread(app):
    path = f"/{app.token}/session/none/upload/none"
    assert status_of(app, path, "POST", Content_Length="0") == 404
    assert status_of(app, path, "POST", Content_Length=str(LARGEST_UPLOAD + 1)) == 413
    assert status_of(app, path, "POST", Transfer_Encoding="chunked") == 411


def downloaded(page, label, folder):
    link = page.get_by_role("link", name=label, exact=True)
    page.wait_for_function("link => link.getAttribute('href')", arg=link.element_handle())
    with page.expect_download() as download:
        link.click()
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def test_from_an_empty_page_to_a_brief_with_pythons_numbers(app, tabs, tmp_path, command):
    begin(page := tabs(), app.address, "Morocco")
    type_figures(page, ["125.566", *MOROCCO[1:]])
    page.wait_for_selector('[data-problem="observations.0.value"]:has-text("write 125566")')
    type_figures(page, MOROCCO[:1])
    cell(page, "settings.title").fill(HOSTILE)
    cell(page, "settings.economics.threshold").fill("2,000")
    page.wait_for_selector("text=Ready to fit")
    press(page, "Next: the fit")
    page.wait_for_selector("text=The model matches every figure")
    press(page, "Next: try a plan")
    for key, text in {
        "name": HOSTILE,
        "year": "2035",
        "levels.courses": "40,000",
        "levels.recall": "100",
    }.items():
        cell(page, f"plan.{key}").fill(text)
    cell(page, "plan.levels.general_tests").fill("4 million")
    for group in ("older", "younger"):
        page.locator(f'[data-slider="plan.levels.screening_{group}"]').press("End")
    press(page, "Keep side by side")
    page.wait_for_selector(".kept li")

    press(page, "Next: export")
    cell(page, "run.which").select_option("mine")
    cell(page, "run.draws").select_option("few")
    press(page, "Make the brief")
    press(page, "Cancel")
    page.wait_for_selector("text=It was cancelled")
    press(page, "Make the brief")
    page.wait_for_selector("#work progress")
    page.reload()  # the run goes on
    page.wait_for_selector("text=These figures are final")
    brief, yearly, study = (
        downloaded(page, x, tmp_path) for x in ("The brief, for Word", "The yearly plan", "The study")
    )
    link = page.get_by_role("link", name="The study").get_attribute("href")
    assert (status_of(app, f"/{link}"), status_of(app, f"/{app.token}/{link}")) == (403, 200)
    page.get_by_role("tab", name="Try a plan").click()
    quick = page.locator(".headlines dd")
    quick.nth(3).wait_for()

    zipfile.ZipFile(study).extractall(tmp_path)
    assert command("run", tmp_path / "study", "--draws", 200, "--quick", "--out", tmp_path / "again")[0] == 0
    assert (tmp_path / "again" / "tables" / "yearly_plan.csv").read_bytes() == yearly.read_bytes()
    result = hv.load(tmp_path / "again" / "psa.nc")
    words = [paragraph.text for paragraph in docx.Document(brief).paragraphs]
    spending = hv.yearly_plan(result, HOSTILE).loc[:2045, "spending"].sum()
    assert words[0] == HOSTILE and f"It costs US${about(spending)} in all from" in " ".join(words)
    first = result.isel(draw=slice(64))
    averted = hv.events_averted(first).sel(strategy=HOSTILE, event="liver death").mean().item()
    chance, cost, deaths, icer = quick.all_inner_texts()
    assert chance == chance_words(hv.scorecard(first, 2035)["chance"][HOSTILE, "validation"])
    assert cost == f"US${about(hv.yearly_plan(first, HOSTILE).loc[:2045, 'spending'].sum())}"
    assert deaths == about(averted)
    shown = float(re.sub(r"[^\d.]", "", icer))  # it has two figures or three
    assert shown == pytest.approx(hv.pairwise_icers(hv.evaluate(first))["icer"][HOSTILE], rel=0.05)

    cell(page, "plan.levels.courses").fill("30,000")
    press(page, "Next: export")
    page.wait_for_selector("text=This run is from before your latest changes")


def holds(page, key, text):
    page.wait_for_function(
        "([box, text]) => box.value === text", arg=[cell(page, key).element_handle(), text]
    )


def test_two_tabs_a_reload_and_a_kill_lose_and_mix_nothing(tabs, tmp_path):
    hv.new_study(tmp_path / "own", "victoria")
    files = {path: path.read_bytes() for path in (tmp_path / "own").iterdir()}
    with running(tmp_path / "work", str(tmp_path / "own")) as app:
        first, second, other = tabs(), tabs(), tabs()
        for page in (first, second):
            page.goto(app.address)
            ready(page)
        begin(other, app.address.partition("&")[0], "Ghana")
        cell(first, "settings.title").fill("From the first tab")
        cell(second, "settings.economics.threshold").fill("12,345")
        cell(other, "settings.title").fill("Another study")
        holds(second, "settings.title", "From the first tab")
        first.reload()
        holds(first, "settings.economics.threshold", "12,345")
        assert cell(other, "settings.economics.threshold").input_value() == ""

        first.get_by_role("tab", name="Try a plan").click()
        first.wait_for_selector(".headlines")
        cell(first, "plan.levels.courses").fill("7")
        cell(first, "find.budget").fill("2 million")
        press(first, "For this budget")
        holds(first, "plan.name", "my plan for the budget")
        assert cell(first, "plan.levels.courses").input_value() != "7"
        press(first, "Put back what the controls held before")
        holds(first, "plan.levels.courses", "7")

        workers = psutil.Process(app.process.pid).children(recursive=True)
        app.process.kill()
        first.wait_for_selector("text=The app has stopped")
        psutil.wait_procs(workers, 20, lambda _: None)
        assert workers and not [x for x in workers if x.is_running() and x.status() != psutil.STATUS_ZOMBIE]
    with running(tmp_path / "work", str(tmp_path / "own")) as again:
        assert again.token != app.token
        first.goto(again.address + "&screen=plan")
        for key, text in {
            "settings.title": "From the first tab",
            "settings.economics.threshold": "12,345",
        }.items():
            holds(first, key, text)
        holds(first, "plan.levels.courses", "7")
        first.get_by_role("link", name="Other projects").click()
        first.get_by_role("link", name="Ghana").click()
        holds(first, "settings.title", "Another study")
    assert {path: path.read_bytes() for path in (tmp_path / "own").iterdir()} == files


def test_uploads_are_refused_in_words_and_a_psa_is_corrected_and_reported(app, tabs, tmp_path):
    (page := tabs()).goto(app.address)
    page.wait_for_function("() => window.Shiny?.shinyapp?.isConnected()")
    (tmp_path / "large.csv").touch()
    os.truncate(tmp_path / "large.csv", LARGEST_UPLOAD + 1)
    page.set_input_files("#psa", tmp_path / "large.csv")
    page.wait_for_selector('[data-refusal*="at most 50 MB"]')
    (tmp_path / "study.toml").write_text(f"based_on = 'victoria'\nparameters = '{tmp_path / 'large.csv'}'")
    page.set_input_files("#study", tmp_path / "study.toml")
    page.wait_for_selector("text=outside its folder")

    name = HOSTILE.replace('"', "'")
    rows = [
        f"{i},{x},{cost + i},{effect + i / 100}"
        for i in range(1, 9)
        for x, cost, effect in (("A", 100, 1), (name, 900, 1.1))
    ]
    (tmp_path / "psa.csv").write_text("\n".join([f"draw,strategy,<b>bill</b>,{name}", *rows]))
    page.set_input_files("#psa", tmp_path / "psa.csv")
    page.wait_for_selector("text=You can say what each column is")
    page.get_by_role("group", name="<b>bill</b>").get_by_role("combobox").select_option("cost")
    page.get_by_role("group", name=name).get_by_role("combobox").select_option("effect")
    cell(page, "psa.currency").fill("£")
    cell(page, "psa.threshold").fill("20,000")
    page.wait_for_selector("#account >> text=as 8 draws")
    press(page, "Make the report")
    page.wait_for_selector("text=These figures are final")
    assert f"the best choice is “{name}”" in page.inner_text("#results")
    assert "£8,000 a QALY" in downloaded(page, "The full report", tmp_path).read_text("utf-8")
