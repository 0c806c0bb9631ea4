"""Which files a study is read from, and that none falls back silently on another."""

import pytest

import hcvecon as hv

HEADER = "name,value,source,status\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "study.toml").write_text('based_on = "australia"\n')
    return tmp_path


def test_a_named_file_that_is_missing_is_refused_with_the_one_beside_it(folder):
    (folder / "study.toml").write_text('based_on = "australia"\nparameters = "local.csv"\n')
    (folder / "locals.csv").write_text(HEADER + "pwid,5000,A count,published\n")
    with pytest.raises(hv.InputError, match=r"local\.csv.*locals\.csv"):
        hv.load_study(folder)


@pytest.mark.parametrize(
    "name", ["parameters.csv.csv", "parameters (1).csv", "parameters.xlsx", "Parameters.txt"]
)
def test_a_table_saved_under_nearly_the_usual_name_is_named(folder, name, caplog):
    (folder / name).write_text(HEADER + "pwid,5000,A count,published\n")
    hv.load_study(folder)
    assert f"{name} is not read" in caplog.text


def test_a_study_folder_comes_before_the_bundled_study_of_its_name(command, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "victoria").mkdir()
    bundled = hv.load_study("victoria").rows["svr"].value
    assert caplog.text == ""
    (tmp_path / "victoria" / "study.toml").write_text('based_on = "victoria"\n')
    (tmp_path / "victoria" / "parameters.csv").write_text(HEADER + "svr,0.123,A trial,published\n")
    assert hv.load_study("victoria").rows["svr"].value == 0.123 != bundled
    assert "not the bundled study 'victoria'" in caplog.text


def test_a_currency_that_is_set_warns_as_one_in_a_file_does(folder, australia):
    (folder / "study.toml").write_text('based_on = "australia"\n[economics]\ncurrency = "€"\n', "utf-8")
    warnings = hv.load_study(folder).design.warnings
    assert "A$" in " ".join(warnings)
    assert australia.replace(currency="€").design.warnings == warnings


def test_a_study_names_the_code_page_of_its_tables(folder):
    (folder / "parameters.csv").write_bytes((HEADER + "pwid,5000,Łódź,published\n").encode("cp1250"))
    (folder / "study.toml").write_text('based_on = "australia"\nencoding = "cp1250"\n')
    assert hv.load_study(folder).rows["pwid"].source == "Łódź"


def test_a_table_of_observations_with_no_rows_is_no_observations(folder):
    (folder / "observations.csv").write_text("outcome,year,value\n")
    assert hv.load_study(folder).observations.empty


def test_a_faulty_observation_is_placed_in_its_own_file(folder):
    (folder / "observations.csv").write_text("outcome,year,value\nliver_death,2010,500\n")
    with pytest.raises(hv.InputError, match=r"observations\.csv: .*Did you mean 'liver_deaths'"):
        hv.load_study(folder)
