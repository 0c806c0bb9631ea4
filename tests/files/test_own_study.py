import json

import openpyxl
import pytest

import hcvecon as hv
from hcvecon.files.studies.bundled import bundled_studies
from hcvecon.files.studies.new_study import write_study
from hcvecon.study.study import as_text


def edit(path, *pairs):
    text = path.read_text("utf-8")
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new, 1)
    path.write_text(text, "utf-8")


@pytest.fixture
def folder(tmp_path):
    write_study(tmp_path / "mine", None, workbook=False)
    return tmp_path / "mine"


@pytest.mark.slow
@pytest.mark.parametrize("workbook", [False, True])
@pytest.mark.parametrize("name", list(bundled_studies()))
def test_a_new_study_is_the_one_it_came_from(name, workbook, tmp_path):
    write_study(tmp_path / "mine", name, workbook)
    mine, original = hv.load_study(tmp_path / "mine"), hv.load_study(name)
    assert mine.setting == original.setting
    designs = [
        json.loads(as_text(study))["design"] | {"options": None, "calendar": None, "differences": None}
        for study in (mine, original)
    ]
    assert designs[0] == designs[1]
    assert list(mine.design.strategies) == list(original.design.strategies)
    local, ranges = list(original.design.local), ["distribution", "low", "high"]
    ours, theirs = (study.parameters.sort_index() for study in (mine, original))
    assert ours.drop(index=local).equals(theirs.drop(index=local))
    assert ours.drop(columns=ranges).equals(theirs.drop(columns=ranges))
    # Or a city that gave its own number of injectors would still draw Bristol's in the PSA.
    assert set(ours.loc[local, "distribution"]) == {"fixed"}
    assert ours.loc[local, ["low", "high"]].isna().all(axis=None)


def test_the_template_makes_the_sound_choices_and_puts_local_values_first(folder):
    study = hv.load_study(folder)
    sound = {"scaling": "conserving", "treatable": "LT", "retreatment": "allowed", "leftovers": "real people"}
    assert sound.items() <= study.setting.options.items()
    assert study.rows["harm_reduction"].value == 0
    assert all(study.rows[name].uncertain for name in study.design.local)
    assert study.parameters["value"][["cured_dc_relative_risk", "cured_hcc_relative_risk"]].tolist() == [
        0.07,
        0.23,
    ]
    assert study.parameters.index[:3].tolist() == ["pwid", "target_prevalence", "former_infected"]
    with pytest.raises(hv.InputError, match="not an empty folder"):
        write_study(folder, None, workbook=False)


def test_an_edited_study_uses_its_own_numbers_and_does_not_misquote_the_paper(folder):
    edit(
        folder / "parameters.csv",
        ("pwid,80000", 'pwid,"12,500"'),
        ("target_prevalence,0.5", "target_prevalence,26%"),
    )
    edit(
        folder / "study.toml",
        ("start_year = 2015", "start_year = 2026"),
        ("format = 3", 'format = 3\ndraws = "posterior.csv"'),
    )
    (folder / "courses_given.csv").write_text("Year,Courses\n2017,300\n2020,200\n")
    (folder / "posterior.csv").write_text("draw,SVR\n2,0.8\n1,0.9\n")
    study = hv.load_study(folder)
    assert study.parameters.loc["pwid", ["value", "status"]].tolist() == [12_500, "assumed"]
    result = hv.simulate(study, {"none": {}}, draws=2, by=[])
    drawn = result["parameters"].sel(parameter="target_prevalence").values
    assert result["baseline"].sel(outcome="prevalence").values == pytest.approx(drawn)
    assert drawn == pytest.approx(0.26, abs=0.07)
    assert result["levers"].sel(lever="courses", time=2026).values.tolist() == [[200, 200]]
    assert result["parameters"].sel(parameter="svr").values.tolist() == [0.9, 0.8]


def test_the_templates_ranges_follow_a_replaced_value_and_a_users_own_are_kept(folder):
    edit(
        folder / "parameters.csv",
        ("pwid,80000", "pwid,3000"),
        ("target_prevalence,0.5", "target_prevalence,0.1"),
        ("former_infected,144000", "former_infected,5000"),
        ("lognormal,21600", "lognormal,2000"),
    )
    rows = hv.load_study(folder).rows
    spreads = [rows[name].distribution.sd for name in ("pwid", "target_prevalence", "former_infected")]
    assert spreads == pytest.approx([0.15 * 3000, (0.1 * 0.9 / 400) ** 0.5, 2000])
    assert ["scaled" in rows[name].source for name in ("pwid", "former_infected")] == [True, False]


def test_only_with_retreatment_can_a_city_at_70_percent_reach_the_incidence_target(folder):
    city = hv.load_study(folder).replace(pwid=3000, former_infected=5000, target_prevalence=0.7)
    assert hv.reach_target(city, "incidence")["reached"].item()
    assert not hv.reach_target(city.replace(retreatment="never"), "incidence")["reached"].item()


def test_an_edited_workbook(tmp_path):
    (path,) = write_study(tmp_path / "mine", None, workbook=True)
    book = openpyxl.load_workbook(path)
    book["parameters"]["B2"] = 9000
    changes = {"calendar / start_year": 2026, "economics / discount": "3.5%", "economics / currency": "£"}
    for setting, value, *_ in book["settings"].iter_rows():
        value.value = changes.get(setting.value, value.value)
    book["courses_given"].append([2018, 400])
    book.save(path)
    study = hv.load_study(tmp_path / "mine")
    assert (study.rows["pwid"].value, study.design.economics.discount, study.design.economics.currency) == (
        9000,
        0.035,
        "£",
    )
    assert study.setting.history["courses"].at(2025) == 400
    book["parameters"]["B2"] = "=B4/2"
    book.save(path)
    with pytest.raises(hv.InputError, match=r"sheet 'parameters', row 2, column 'value': '=B4/2'"):
        hv.load_study(path)


def test_every_problem_is_listed_at_once_with_its_place(folder):
    edit(
        folder / "parameters.csv",
        ("svr,0.95", "svr,1.2"),
        ("pwid,80000", "pwid,many"),
        ("relapse,", "relaps,"),
        (",weeks,", ",months,"),
    )
    edit(
        folder / "study.toml",
        ("\nthreshold =", "\ntreshold ="),
        ("discount = 0.03", "discount = 3"),
        ('"conserving"', '"conservng"'),
        ('reach = "both"', 'reach = "bth"'),
    )
    (folder / "courses_given.csv").write_text("year,courses\n2010,-4\n")
    with pytest.raises(hv.InputError) as refusal:
        hv.load_study(folder)
    for expected in [
        "parameters.csv, row 2, column 'value': 'many' is not a number",
        "parameters.csv, row 9, column 'value': svr (probability) must be from 0 to 1, not 1.2",
        "row 11, column 'unit': The model takes treatment_weeks in 'weeks'",
        "Unknown parameter 'relaps'. Did you mean 'relapse'?",
        "courses_given.csv, row 2, column 'courses'",
        "study.toml: economics.treshold: Unknown setting 'treshold'. Did you mean 'threshold'?",
        "study.toml: economics.discount",
        "Did you mean 'conserving'?",
        "study.toml: strategies.both targets: Unknown target 'bth'",
    ]:
        assert expected in str(refusal.value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 3", "format = 4", r"study format 4.*Upgrade"),
        ("threshold = 50000", "threshold = 50,000", r"line \d+.*threshold = 50,000"),
        ('model = "australia"', 'model = "os.system"', "Unknown model"),
        ("drug_market.csv", "market.csv", r"market\.csv does not exist"),
    ],
)
def test_bad_study_files(folder, old, new, message):
    edit(folder / "study.toml", (old, new))
    with pytest.raises(hv.InputError, match=message):
        hv.load_study(folder)


def test_prices_left_in_another_currency_are_pointed_out(folder, caplog):
    edit(folder / "study.toml", ('"A$"', '"€"'))
    edit(folder / "parameters.csv", ("cost_dc,15202.43", "cost_dc,9000"))
    study = hv.load_study(folder)
    (warning,) = study.design.warnings
    assert ("cost_hcc" in warning, "cost_dc" in warning, warning in caplog.text) == (True, False, True)
    assert study.rows["cost_hcc"].status == "assumed"


@pytest.mark.slow
def test_as_now_carries_on_at_the_last_courses_given(folder):
    study = hv.load_study(folder)
    assert "as now" not in hv.simulate(study, by=[])["strategy"]
    later = study.replace(start_year=2020, courses_given=hv.Schedule({2016: 900, 2018: 700}, "step"))
    courses = hv.simulate(later, by=[])["levers"].sel(lever="courses", time=2025, draw=0)
    assert courses.sel(strategy=["no treatment", "as now"]).values.tolist() == [0, 700]
