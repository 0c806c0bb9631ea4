"""The report's files have their own style and language, and plots in a notebook have the user's."""

import io
import re
import zipfile

import matplotlib.image
import matplotlib.style
from clinic import table_of
from matplotlib import pyplot

import hcvecon as hv
from hcvecon.report.build import build_brief
from hcvecon.report.data import report_data
from hcvecon.report.docx import render_docx
from hcvecon.report.findings import collect_findings

OUTCOMES = table_of(A=(0, 0), B=([90, 110], 1))
OWN = ["dark_background", {"text.usetex": True, "savefig.transparent": True, "savefig.bbox": "tight"}]


def draw_brief():
    brief = build_brief(data := report_data(OUTCOMES, 500), collect_findings(data))
    return zipfile.ZipFile(io.BytesIO(render_docx(brief))), brief.figure.as_svg()


def test_the_users_style_reaches_no_figure_of_the_report_and_is_kept():
    usual, usual_svg = draw_brief()
    with matplotlib.style.context(OWN):
        word, svg = draw_brief()
        assert matplotlib.rcParams["text.usetex"]
    picture = word.read("word/media/image1.png")
    assert matplotlib.image.imread(io.BytesIO(picture))[1, 1].tolist() == [1, 1, 1, 1]
    assert (picture == usual.read("word/media/image1.png"), svg == usual_svg) == (True, True)


def test_a_plot_in_a_notebook_has_the_users_style():
    with matplotlib.style.context("dark_background"):
        ax = hv.plot.plane(OUTCOMES)
    pyplot.close(ax.figure)
    assert ax.get_facecolor() == (0, 0, 0, 1)


def test_the_word_file_is_in_british_english_and_todays_mode():
    word = draw_brief()[0]
    xml = (word.read("word/styles.xml") + word.read("word/settings.xml")).decode()
    assert re.findall('<w:(?:lang|themeFontLang) w:val="(.*?)"', xml) == ["en-GB", "en-GB"]
    assert re.findall('"compatibilityMode"[^>]*w:val="(.*?)"', xml) == ["15"]
