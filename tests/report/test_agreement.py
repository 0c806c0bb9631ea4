"""The page, the terminal and Word give the same brief, for every kind of study."""

import re
import shutil
import subprocess
import zipfile
from dataclasses import replace
from pathlib import Path

import clinic
import docx
import numpy as np
import pandas as pd
import pytest
from pages import Page
from reader import find_table, read_report, word_text

import hcvecon as hv
from hcvecon.files.studies.bundled import bundled_studies
from hcvecon.report.build import build_report
from hcvecon.report.docx import render_docx

AWKWARD = ["<w:p>&amp; <b>", '{ DDEAUTO "cmd" } =1+1', "$5 to $ {icer}", "bell\x07", "常规治疗"]


def checked(source, threshold=None):
    report = read_report(source, threshold)
    assert max(map(len, report.terminal.splitlines())) <= 100
    return report.brief


def foreign(names="ABCDE"):
    noise = np.random.default_rng(0).normal(size=(2, len(names), 40))
    return clinic.table_of(
        **{x: (900 * i + 300 * noise[0, i], i**0.5 + noise[1, i]) for i, x in enumerate(names)}
    )


@pytest.mark.slow
def test_a_whole_run_and_a_fitted_country():
    assert "Gloom." in checked(clinic.of_a_run())
    assert "comes nearest" in checked(clinic.of_a_country())


@pytest.mark.parametrize("threshold", [None, 2000])
def test_another_models_psa(threshold):
    assert "Its 95% interval" in checked(foreign(), threshold)


@pytest.mark.slow
@pytest.mark.parametrize("name", list(bundled_studies()))
def test_every_bundled_study(name):
    """Searching for plans would take minutes, so a study that has some gets a fixed strategy for them."""
    study = hv.load_study(name)
    planned = any(each.plan for each in study.design.strategies.values())
    strategies = {"as now": {}, "more": {"courses": 100_000}} if planned else None
    assert re.search(r"\d", checked(hv.simulate(study, strategies, draws=2, by=[])))


def test_word_has_real_headings_a_table_and_the_figure_and_users_text_stays_text(tmp_path):
    written = hv.write_report(foreign(AWKWARD).assign_attrs(title="<i>A & B</i>"), tmp_path, threshold=2000)
    document = docx.Document(tmp_path / "brief.docx")
    assert [(x.style.name, x.text) for x in document.paragraphs[:2]] == [
        ("Title", "<i>A & B</i>"),
        ("Heading 1", "Which strategy gives the best value for money?"),
    ]
    (_, table), (_,) = document.tables, document.inline_shapes
    assert [row.cells[0].text for row in table.rows[1:]] == [name.replace("\x07", " ") for name in AWKWARD]
    saved = pd.read_csv(tmp_path / "tables" / "brief.csv", dtype=str, keep_default_na=False)
    assert [[cell.text for cell in row.cells[1:]] for row in table.rows[1:]] == saved.to_numpy()[
        :, 1:
    ].tolist()
    with zipfile.ZipFile(tmp_path / "brief.docx") as archive:
        assert not re.search(rb"<w:(fld|instrText|hyperlink|altChunk)", archive.read("word/document.xml"))

    shown = Page(text=written._repr_html_())
    assert not {"script", "html", "body", "b", "i"} & set(shown.tags)
    assert [address[:10] for address in shown.addresses] == ["data:image"]
    assert word_text(document).partition("Strategy")[0] in shown.words.replace("\x07", " ")


@pytest.mark.slow
def test_a_long_brief_fits_one_page_in_libreoffice(tmp_path):
    if not (program := shutil.which("soffice")):
        pytest.skip("LibreOffice is not installed")
    (tmp_path / "brief.docx").write_bytes(render_docx(build_report(clinic.of_a_country()).brief))
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(
        [program, profile, "--headless", "--convert-to", "pdf", "brief.docx"], cwd=tmp_path, check=True
    )
    assert len(re.findall(rb"/Type ?/Page\b", (tmp_path / "brief.pdf").read_bytes())) == 1


@pytest.mark.slow
def test_a_model_with_no_outputs_has_a_report_that_speaks_of_no_epidemic(tmp_path):
    result = clinic.point_result()
    design = clinic.clinic(targets={})
    bare = result.drop_vars(result["outcome"].values).isel(outcome=slice(0))
    bare.attrs["study"] = hv.simulate(design).attrs["study"]
    page = Page(hv.write_report(bare, tmp_path).path)
    assert "QALYs gained over as now" in page.figures[0]
    assert not re.search("epidemic|calibrated to|Falls are", page.words)


def test_the_command_prints_a_tables_notes_once(command, tmp_path):
    Path(table := tmp_path / "psa.csv").write_text("p,inc cost,inc qaly\n0.1,800,0.2\n0.2,760,0\n")
    code, printed = command("report", table, "--out", tmp_path / "out")
    assert (code, printed.count("taken for parameters")) == (0, 1)


def test_the_table_of_the_fit_shows_an_error_beyond_sampling_only_where_there_is_one():
    def shown(error):
        data = clinic.of_a_country()
        observed = replace(data.observed, table=data.observed.table.assign(survey_error=error))
        return find_table(read_report(clinic.altered(data, observed=observed)), "the model was fitted to")

    assert "Error beyond sampling" not in shown(0.0)
    assert set(shown(0.2)["Error beyond sampling"]) == {"about 20%"}
