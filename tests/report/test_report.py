import csv
import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pages import Page

import hcvecon as hv

AWKWARD = ["<script>alert(1)</script>", "=1+1", "$5 \\frac{ to $", "_hidden", '@"quoted", too', "Strategy"]


def test_users_text_stays_text_in_the_page_the_workbook_and_the_csv_files(tmp_path):
    noise = np.random.default_rng(0).normal(size=(2, 40, 6))
    rows = [
        (d, name, 100 * i + noise[0, d, i], i**0.5 + noise[1, d, i])
        for d in range(40)
        for i, name in enumerate(AWKWARD)
    ]
    pd.DataFrame(rows, columns=["draw", "strategy", "cost", "qaly"]).to_csv(tmp_path / "psa.csv", index=False)
    pd.DataFrame({"draw": range(40), "=cmd()": noise[1, :, 1]}).to_csv(tmp_path / "inputs.csv", index=False)
    written = hv.write_report(
        tmp_path / "psa.csv", tmp_path, parameters=tmp_path / "inputs.csv", threshold=500, currency="$"
    )

    page = Page(tmp_path / "report.html")
    assert page.tags.count("script") == 2  # the panel's data and its code
    (panel,) = re.findall('<script id="panel-data"[^>]*>([^<]*)</script>', written.path.read_text("utf-8"))
    assert json.loads(panel)["names"] == AWKWARD
    assert not any("<script" in each for each in page.figures)
    assert set(AWKWARD) <= set(page.text)
    assert all(address.startswith(("data:", "#")) for address in page.addresses)
    book = openpyxl.load_workbook(tmp_path / "tables.xlsx")
    assert [cell.value for cell in book["icer"]["A"]][1:] == AWKWARD
    assert all(cell.data_type != "f" for sheet in book for row in sheet.iter_rows() for cell in row)
    assert book["icer"]["B2"].value == pytest.approx(noise[0, :, 0].mean())
    cells = {
        cell
        for path in (tmp_path / "tables").iterdir()
        for row in csv.reader(path.read_text("utf-8-sig").splitlines())
        for cell in row
    }
    assert {"'=1+1", "'=cmd()"} <= cells
    assert not any(cell.startswith(("=", "@")) for cell in cells)
    assert sorted(book.sheetnames) == sorted(path.stem for path in (tmp_path / "tables").iterdir())


def test_names_in_any_script_are_text_in_the_figures_and_raise_no_warning(tmp_path, recwarn, caplog):
    names, noise = (
        ["常规治疗", "فحص الجميع", "ყველას ტესტირება"],
        np.random.default_rng(0).normal(size=(30, 3)),
    )
    rows = [(d, name, 100 * i, i + noise[d, i]) for d in range(30) for i, name in enumerate(names)]
    table = pd.DataFrame(rows, columns=["draw", "strategy", "cost", "qaly"])
    plane = Page(hv.write_report(table, tmp_path, threshold=500)).figures[0]
    assert all(f">{name}</text>" in plane for name in names)
    assert (list(recwarn), [each for each in caplog.records if "matplotlib" in each.name]) == ([], [])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "opening"),
    [
        ("A,1,1", "only one strategy"),
        ("A,0,1\nB,300,2", "then “B” from 300 a QALY"),
        ("A,5,1\nB,3,2", "“B” is the best choice at any"),
    ],
)
def test_a_table_of_means_without_a_threshold(rows, opening, tmp_path):
    (tmp_path / "means.csv").write_text(f"strategy,cost,effect\n{rows}\n")
    assert opening in " ".join(hv.write_report(tmp_path / "means.csv", tmp_path).summary.split())
    with pytest.raises(hv.InputError, match="--overwrite"):
        hv.write_report(tmp_path / "means.csv", tmp_path)


@pytest.mark.slow
def test_a_report_on_a_saved_simulation_has_the_librarys_numbers(psa, tmp_path):
    hv.save(psa, tmp_path / "psa.nc")
    report = hv.write_report(tmp_path / "psa.nc", tmp_path, threshold=1000, comparator="mortality target")
    assert "At A$1,000 a QALY the best choice is “no treatment”" in " ".join(report.summary.split())
    pairs = pd.read_csv(tmp_path / "tables" / "pairwise.csv", index_col=0)
    assert pairs["Extra QALYs"].to_dict() == pytest.approx(
        hv.pairwise_icers(hv.evaluate(psa), "mortality target")["incremental_qaly"].to_dict()
    )
    assert "infections from injecting only" in " ".join(Page(tmp_path / "report.html").text)


@pytest.mark.slow
def test_every_plot_draws_on_the_axes_it_is_given_whatever_the_labels(australia, psa):
    names = dict(zip(psa["strategy"].values.tolist(), AWKWARD, strict=False))
    result = psa.assign_coords(strategy=AWKWARD[:5])
    outcomes, wtp, dollars = hv.evaluate(result), np.linspace(0, 1e5, 11), AWKWARD[2]
    cases = hv.one_way(australia, ["utility_mild"]).replace(names)
    plots = {
        "trajectories": (result, "incidence"),
        "burden": (result, dollars),
        "plane": (outcomes, dollars),
        "acceptability": (outcomes, wtp),
        "evpi": (outcomes, wtp),
        "tornado": (cases, dollars),
        "target_chance": ({dollars: hv.reach_target(australia, "incidence")},),
        "budget": (hv.budget_impact(result), dollars),
        "horizons": (hv.icer_by_horizon(result),),
    }
    assert {*plots, "fit", "diagram", "budget_curve"} == set(
        hv.plot.__all__
    )  # those three have their own tests
    drawn = {}
    for name, arguments in plots.items():
        ax = drawn[name] = Figure().subplots()
        assert getattr(hv.plot, name)(*arguments, ax=ax) is ax
        ax.figure.draw_without_rendering()
        assert ax.get_xlabel()
    *curves, target = drawn["trajectories"].lines
    assert curves[1].get_ydata() == pytest.approx(psa["incidence"][1].median("draw").values)
    assert target.get_ydata()[0] == pytest.approx(0.2 * curves[0].get_ydata()[0])
    assert "_hidden" in [text.get_text() for text in drawn["plane"].get_legend().get_texts()]
    assert "A\\$" in drawn["plane"].get_ylabel()


def test_the_diagram_has_a_box_for_each_label_and_names_every_flow_between_them(georgia):
    ax, model = (
        hv.plot.diagram(georgia, "liver", Figure().subplots()),
        georgia.model.compartments(georgia.setting),
    )
    assert [text.get_text() for text in ax.texts] == list(model.axes["liver"])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "fibrosis",
        "decompensation",
        "liver cancer",
    ]
    assert len(ax.patches) == 7  # F0 to F4, F4 to DC, and F4 and DC to cancer
    with pytest.raises(hv.InputError, match="Did you mean 'liver'"):
        hv.plot.diagram(georgia, "livr")
