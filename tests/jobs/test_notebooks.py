"""What someone in a notebook sees, and can do without the command line."""

import dataclasses
import re

import nbformat
import pytest
from markov_models import sick_sicker
from matplotlib.figure import Figure
from nbclient import NotebookClient

import hcvecon as hv
from hcvecon import cli

HOSTILE = "<img src=x onerror=alert(1)>"


def text_of(html):
    return " ".join(re.sub("<[^>]*>", " ", html.replace("<span>$</span>", "$")).split())


def test_a_study_and_its_model_show_themselves(australia):
    study = sick_sicker()
    assert study.levers["most"].to_dict() == {"a": 1, "b": 1}
    assert study.strategies["description"].tolist() == ["sets no lever", "a 1", "b 1", "a 1; b 1"]
    shown = text_of(study._repr_html_())
    for words in ("The threshold is $70,000 a QALY.", "AB a 1; b 1", "cost_b 13,000 currency per year"):
        assert words in shown
    assert "1 year, counted with the half-cycle correction. States (4)" in text_of(study.model._repr_html_())
    assert "courses a year" in text_of(australia.model._repr_html_())
    assert len(repr(australia.model)) < 200


def test_a_users_text_stays_text():
    study = sick_sicker()
    design = study.design.model_copy(update={"title": HOSTILE, "question": HOSTILE})
    rows = {**study.rows, "death": dataclasses.replace(study.rows["death"], source=HOSTILE)}
    html = dataclasses.replace(study, design=design, rows=rows)._repr_html_()
    assert "<img" not in html
    assert html.count("&lt;img") == 3


def test_tab_offers_no_caches():
    from IPython.core.completer import IPCompleter, provisionalcompleter
    from IPython.core.interactiveshell import InteractiveShell

    study = sick_sicker()
    completer = IPCompleter(InteractiveShell(), {"study": study})
    with provisionalcompleter():
        offered = {each.text.rpartition(".")[2] for each in completer.completions("study.", 6)}
    assert {"levers", "strategies", "parameters"} <= offered
    assert not {"shared_cache", "local_cache"} & offered


def test_python_does_what_new_check_and_list_do(tmp_path, capsys):
    written = hv.new_study(str(tmp_path / "python"), "victoria")
    cli.app(["new", str(tmp_path / "command"), "--from", "victoria"], standalone_mode=False)
    assert {path.name: path.read_bytes() for path in written} == {
        path.name: path.read_bytes() for path in (tmp_path / "command").iterdir()
    }
    capsys.readouterr()
    cli.app(["check", str(tmp_path / "python")], standalone_mode=False)
    assert capsys.readouterr().out == f"{hv.check_study(tmp_path / 'python')!r}\n"
    cli.app(["list"], standalone_mode=False)
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == list(hv.list_studies())
    with pytest.raises(hv.InputError, match="not an empty folder"):
        hv.new_study(tmp_path / "python")


def test_a_cohort_goes_to_files_and_back(tmp_path):
    study = sick_sicker()
    hv.new_study(tmp_path, study)
    assert "a Markov cohort in cycles of 1 year" in hv.check_study(tmp_path, model=study.model)
    again = hv.load_study(tmp_path, model=study.model)
    assert hv.evaluate(hv.simulate(again, draws=3)).equals(hv.evaluate(hv.simulate(study, draws=3)))


def test_plots_choose_their_own_thresholds():
    outcomes = hv.evaluate(hv.simulate(sick_sicker(), draws=20))
    highest = hv.icer_table(outcomes)["icer"].max()
    for given, top in ((outcomes, 140_000), (outcomes.drop_attrs(), 2 * highest)):
        for plot in (hv.plot.acceptability, hv.plot.evpi):
            prices = plot(given, ax=Figure().subplots()).lines[0].get_xdata()
            assert (prices[0], prices[-1]) == pytest.approx((0, top))


@pytest.mark.slow
def test_a_cohorts_run_shows_its_brief(tmp_path):
    written = hv.run_study(sick_sicker().without_uncertainty(), tmp_path, draws=2, quick=True)
    assert re.search(r"B \$108,000 1\.47 \$73,100", " ".join(written.summary.split()))
    assert "$73,100" in text_of(written._repr_html_())
    page = written.path.read_text("utf-8")
    assert "in cycles of 1 year, counted with the half-cycle correction. Totals" in page
    assert "epidemic" not in text_of(page)


@pytest.mark.slow
def test_long_work_has_one_bar_for_its_cell_and_short_work_none():
    cells = [
        "import time\nfrom hcvecon.simulation.blocks import map_blocks",
        "_ = map_blocks(time.sleep, [0], 'Short')",
        "for _ in range(5):\n    map_blocks(time.sleep, [0.1] * 8, 'Long')",
    ]
    drawn = []

    class Watching(NotebookClient):
        def process_message(self, message, cell, index):
            if "display_data" in message["msg_type"]:
                drawn.append((index, message["content"]["data"]["text/html"]))
            return super().process_message(message, cell, index)

    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    Watching(notebook, timeout=120).execute()
    assert {index for index, _ in drawn} == {2}
    assert any(re.search('Long<progress value="[1-7]" max="8"', html) for _, html in drawn)
    assert [output["data"] for output in notebook.cells[2].outputs] == [{"text/html": ""}]
