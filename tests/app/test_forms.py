"""What is typed or uploaded becomes the right study, or a problem in the right place."""

import io
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from running_app import MOROCCO

import hcvecon as hv
from hcvecon import cli
from hcvecon.app import controls
from hcvecon.app import project as projects
from hcvecon.app.form import create_country_project, create_study_project, read_form
from hcvecon.app.form_parsing import SPREAD_EVENLY, validate_form
from hcvecon.app.project import list_projects
from hcvecon.app.psa_session import create_psa_project, validate_psa
from hcvecon.app.start_page import create_uploaded_project
from hcvecon.files.studies.new_study import write_unchanged

FIVE = {f"observations.{row}.value": text for row, text in enumerate(MOROCCO)}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return create_country_project(tmp_path_factory.mktemp("work"), "Morocco")


def typed(project, **more):
    return validate_form(
        project, project.cells() | FIVE | {key.replace("__", "."): text for key, text in more.items()}
    )


def test_what_is_typed_is_what_the_study_holds(project):
    validation = typed(
        project,
        observations__7__value="0.3",
        observations__7__lower="0.2%",
        observations__7__upper="0.45",
        observations__7__year="mid 2019",
        inputs__course_cost__value="1,500",
        inputs__cost_rna_test__value="25",
        inputs__cost_rna_test__source="A tender",
        inputs__nsp_now__value="0.5",
        settings__economics__discount="5",
        settings__economics__threshold="2k",
    )
    study = validation.study
    assert study.observations["value"].tolist() == [125_566, 3416, 565, 23_085, 10_083, 0.003]
    assert study.observations[["year", "lower", "upper"]].iloc[-1].tolist() == [2019.5, 0.002, 0.0045]
    assert (study.design.economics.discount, study.design.economics.threshold) == (0.05, 2000)
    price, test = study.rows["course_cost"], study.rows["cost_rna_test"]
    assert (price.value, price.distribution.sd, price.status) == (1500, 300, "assumed")
    assert (test.source, test.status, study.rows["nsp_now"].value) == ("A tender", "published", 0.005)
    assert study.setting.history["courses"].at(2026) == pytest.approx(10_083 / 8, rel=1e-3)
    assert SPREAD_EVENLY in study.design.warnings and validation.hints["courses.2020"] == "1,260"
    assert any(note.startswith("11 inputs are still placeholders") for note in validation.notes)


@pytest.mark.parametrize(
    ("changes", "places"),
    [
        (
            {
                "observations.1.value": "1,8",
                "observations.9.value": "130",
                "observations.9.year": "2019",
                "observations.10.value": "5000",
                "inputs.course_cost.value": "MAD 2000",
                "inputs.cost_nsp.value": "-4",
                "courses.2018": "some",
                "settings.economics.threshold": "-1",
            },
            "observations.1.value observations.9.value observations.10.year inputs.course_cost.value "
            "inputs.cost_nsp.value courses.2018 settings.economics.threshold",
        ),
        ({"observations.1.value": "", "observations.3.value": "23.085"}, "observations.3.value"),
        (
            {"observations.1.value": "", "observations.9.value": "0.4", "observations.9.year": "2019"},
            "observations.9",
        ),
        ({"settings.economics.threshold": "MAD 20,000"}, "settings.economics.threshold"),
        ({"settings.economics.threshold": "2.000"}, "settings.economics.threshold"),
        ({"settings.calendar.target_year": "2020"}, "settings.calendar.target_year"),
    ],
)
def test_a_problem_is_beside_its_cell(project, changes, places):
    validation = typed(project, **changes)
    assert validation.study is None and set(validation.problems) == set(places.split())


def test_a_form_is_checked_without_writing_a_file(project, monkeypatch):
    cells, real = project.cells() | FIVE, io.open

    def open_to_read(file, mode="r", *more, **named):
        assert set(mode) <= set("rbt"), f"{file} was opened to write"
        return real(file, mode, *more, **named)

    for name in ("io.open", "builtins.open"):
        monkeypatch.setattr(name, open_to_read)
    assert validate_form(project, cells).study.observations["value"][0] == 125_566


def test_typed_text_is_kept_as_it_is_in_the_study_that_is_exported(project, tmp_path):
    source = '=Tender, "lot 2"; -5%'
    study = typed(project, inputs__course_cost__value="90", inputs__course_cost__source=source).study
    write_unchanged(tmp_path / "study", study)
    again = hv.load_study(tmp_path / "study")
    assert study.rows["course_cost"].source == source and again.rows == study.rows
    pd.testing.assert_frame_equal(again.observations, study.observations)


def test_an_empty_form_says_what_is_needed(project):
    assert "Give at least the number of people infected" in validate_form(project, project.cells()).general[0]


@pytest.mark.parametrize("name", ["georgia", "victoria"])
def test_an_opened_study_is_unchanged_until_it_is_edited(tmp_path, name):
    before = hv.load_study(name)
    project = create_study_project(tmp_path, before)
    after = validate_form(project, project.cells()).study
    assert (after.rows, after.design.history, after.design.economics, after.setting.calendar) == (
        before.rows,
        before.design.history,
        before.design.economics,
        before.setting.calendar,
    )
    pd.testing.assert_frame_equal(after.observations, before.observations, check_exact=True)


def test_controls_are_in_a_planners_units_and_a_found_plan_goes_round_whole(project, georgia):
    form, problems = read_form(project), {}
    plan = {"levels": {"recall": 0.557, "linkage": 0.9, "courses": 41_193}, "afterwards": {"courses": 1260}}
    plan |= {"scale_up": 2, "hold": 7, "year": 2035}
    part = controls.format_plan(plan, "mine", georgia)
    assert [part[f"levels.{name}"] for name in plan["levels"]] == ["55.7", "90", "41,193"]
    assert (controls.parse_plan(part, form, georgia, problems), problems) == (plan, {})
    untidy = controls.format_plan(
        plan | {"levels": {"general_tests": 21_799.3, "recall": 0.652341}}, "mine", georgia
    )
    assert (untidy["levels.general_tests"], untidy["levels.recall"]) == ("21,800", "65.24")
    controls.parse_plan({"levels.linkage": "120", "year": "soon", "name": "as now"}, form, georgia, problems)
    controls.parse_plan({"levels.courses": "8.000"}, form, georgia, problems)
    assert set(problems) == {"plan.levels.linkage", "plan.year", "plan.name", "plan.levels.courses"}


def test_keeping_a_plan_never_replaces_another():
    cells = {"plan.levels.courses": "5"}
    cells |= controls.keep_plan(cells)
    assert controls.keep_plan(cells) == {}
    for courses in "6789":
        cells |= controls.keep_plan(cells := cells | {"plan.levels.courses": courses})
    kept = [controls.select_cells(cells, slot) for slot in controls.KEPT]
    assert [each["levels.courses"] for each in kept] == list("56789") and len({x["name"] for x in kept}) == 5
    with pytest.raises(hv.InputError, match="Remove one first"):
        controls.keep_plan(cells | {"plan.levels.courses": "10"})


def test_edits_made_at_once_are_all_saved(project):
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda i: project.save({f"note.{i}": str(i)}), range(20)))
    assert [project.cells()[f"note.{i}"] for i in range(20)] == list(map(str, range(20)))


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, contents in files.items():
            archive.writestr(name, contents)
    return {path.name: path}


@pytest.mark.parametrize(
    "setting",
    [
        "parameters = '{}'",
        "observations = '{}'",
        "draws = '{}'",
        "[history.courses]\nkind = 'step'\nfile = '{}'",
    ],
)
@pytest.mark.parametrize("how", ["whole", "climbing"])
def test_a_study_that_names_an_outside_file_is_refused(tmp_path, setting, how):
    (outside := tmp_path / "outside.csv").write_text("name,value,year,courses\nsvr,0.5,2001,SECRET\n")
    name = str(outside) if how == "whole" else "../" * 12 + str(outside).lstrip("/")
    (tmp_path / "0.toml").write_text(f"based_on = 'victoria'\n{setting.format(name)}")
    with pytest.raises(hv.InputError, match="outside its folder") as refusal:
        create_uploaded_project(tmp_path / "work", {"study.toml": tmp_path / "0.toml"})
    assert "SECRET" not in str(refusal.value) and not list_projects(tmp_path / "work")


def test_the_command_line_still_reads_a_table_from_elsewhere(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "given.csv").write_text("year,courses\n2001,7\n")
    settings = "based_on = 'victoria'\n[history.courses]\nkind = 'step'\nfile = '../given.csv'"
    (tmp_path / "study" / "study.toml").write_text(settings)
    assert hv.load_study(tmp_path / "study").setting.history["courses"].values == (7,)


def test_a_zip_gives_only_the_tables_beside_its_settings(tmp_path, monkeypatch):
    (inside := tmp_path / "a" / "b").mkdir(parents=True)
    files = {
        "s/study.toml": "x",
        "s/t.csv": "y",
        "s/model.py": "z",
        "../../up.csv": "z",
        "s/results/u.csv": "z",
    }
    assert projects.unpack_study(zipped(tmp_path / "s.zip", files), inside) == inside / "study.toml"
    assert {x.name for x in tmp_path.rglob("*") if x.is_file()} == {"s.zip", "study.toml", "t.csv"}
    monkeypatch.setattr(projects, "LARGEST_UPLOAD", 1000)
    with pytest.raises(hv.InputError, match="unpacks to too much"):
        projects.unpack_study(zipped(tmp_path / "s.zip", {"study.toml": " " * 2000}), inside)


@pytest.mark.parametrize("name", ["model.py", "psa.nc", "page.html", "..", "NUL.csv"])
def test_only_tables_are_taken(tmp_path, name):
    (upload := tmp_path / "upload").write_text("raise SystemExit")
    for take in (
        lambda: create_psa_project(tmp_path, name, upload),
        lambda: create_uploaded_project(tmp_path, {name: upload}),
    ):
        with pytest.raises(hv.InputError, match="not a kind of file"):
            take()
    assert list(tmp_path.iterdir()) == [upload]


def psa_in(tmp_path, text):
    (tmp_path / "upload").write_text(text)
    return create_psa_project(tmp_path / "work", "../psa.csv", tmp_path / "upload")


def test_one_corrected_column_leaves_the_others_as_they_were_read(tmp_path):
    text = "run,cost A,cost B,bill B,qaly A,qaly B\n1,10,20,70,1,2\n2,12,22,74,1.1,2.2\n"
    project = psa_in(tmp_path, text)
    roles = validate_psa(project, project.cells()).roles
    assert (roles["run"], roles["cost B"], roles["qaly A"]) == (("draw", ""), ("cost", "B"), ("effect", "A"))
    mended = validate_psa(
        project, project.cells() | {"role.cost B": "ignore", "role.bill B": "cost", "name.bill B": "B"}
    )
    psa = hv.read_psa(pd.read_csv(io.StringIO(text)), columns=mended.options["columns"])
    assert psa["cost"].values.tolist() == [[10, 12], [70, 74]] and mended.roles["bill B"] == ("cost", "B")
    renamed = validate_psa(project, project.cells() | {"name.cost B": "new", "name.qaly B": "new"})
    assert renamed.options["columns"]["effect"] == {"A": "qaly A", "new": "qaly B"}
    assert (
        "Two columns"
        in validate_psa(project, project.cells() | {"role.bill B": "cost", "name.bill B": "B"}).refusal
    )


def test_a_table_that_is_refused_shows_its_columns_and_can_be_explained(tmp_path):
    project = psa_in(tmp_path, "k,plan,x,y\n1,A,100,1.0\n1,B,900,1.2\n2,A,120,1.1\n2,B,880,1.1\n")
    refused = validate_psa(project, project.cells())
    assert refused.options is None and refused.columns["x"] == ["100", "900", "120"]
    assert refused.refusal.startswith("psa.csv")
    roles = {"role.k": "draw", "role.plan": "strategy", "role.x": "cost", "role.y": "effect"}
    assert validate_psa(project, project.cells() | roles).options["columns"]["cost"] == ["x"]
    assert (
        "psa.comparator" in validate_psa(project, project.cells() | roles | {"psa.comparator": "C"}).problems
    )


def test_without_the_extra_the_command_says_how_to_install_it(command, monkeypatch):
    monkeypatch.setattr(cli, "find_spec", lambda name: None)
    code, printed = command("app")
    assert code == 2 and 'pip install ".[app]"' in printed
