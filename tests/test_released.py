"""What a release offered may grow, and may not shrink. Bundled studies are checked where they are run."""

import openpyxl
import pytest
import xarray as xr
from released import (
    JOBS,
    arguments,
    calls,
    commands,
    describe,
    lost,
    not_yet_in,
    promised,
    public_names,
    records,
    written,
)


def broken(before, now):
    """Why a call that worked with the arguments `before` might not work `now`."""
    # An argument that had to be given may gain a default.
    required = [each for each in before if each.endswith(" required")]
    now = [next((x for x in required if each.startswith(x.removesuffix("required"))), each) for each in now]
    faults = [f"lost {each}" for each in before if each not in now]
    faults += [
        f"new and required: {each}"
        for each in now
        if each not in before and each.endswith(" required") and " var_" not in each
    ]
    by_position = [[each for each in some if " positional_" in each] for some in (before, now)]
    return faults + ["reordered"] * (by_position[0] != by_position[1][: len(by_position[0])])


def breaks(kind, now):
    return [
        f"{name}: {fault}"
        for record in records(kind)
        for name, before in record.items()
        for fault in (broken(before, now[name]) if name in now else ["lost"])
    ]


def test_every_public_name_keeps_its_arguments():
    assert breaks("signatures", public_names()) == []


def test_every_command_keeps_its_flags():
    assert breaks("commands", commands()) == []


@pytest.mark.slow
def test_every_function_keeps_the_columns_that_it_returned():
    now = {name: describe(call()) for name, call in calls().items()}
    assert now.keys() == promised("returns").keys()
    assert lost(promised("returns"), now) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", JOBS)
def test_a_job_writes_every_file_and_column_that_it_did(name, tmp_path):
    JOBS[name](tmp_path / "out")
    assert lost(promised("files")[name], written(tmp_path / "out")) == []


def test_the_records_have_every_job():
    assert JOBS.keys() <= promised("files").keys()


@pytest.mark.parametrize(("kind", "offered"), [("signatures", public_names), ("commands", commands)])
def test_the_loss_of_any_released_name_or_flag_is_noticed(kind, offered):
    now = offered()
    for name, before in (pair for record in records(kind) for pair in record.items()):
        for gone in before:
            assert broken(before, [each for each in now[name] if each.split()[0] != gone.split()[0]])
    for name in {name for record in records(kind) for name in record}:
        assert f"{name}: lost" in breaks(kind, {key: each for key, each in now.items() if key != name})


def test_the_checks_notice_a_break():
    before = arguments(lambda a, b=1, *, c=2: None)
    assert not broken(before, arguments(lambda a, b=1, d=3, *, e=4, c=2: None))
    assert not broken(before, arguments(lambda a=0, b=1, *, c=2: None))
    for changed in (
        lambda a, b=1: None,
        lambda a, b=2, *, c=2: None,
        lambda a, d=3, b=1, *, c=2: None,
        lambda a, b=1, *, c=2, d: None,
    ):
        assert broken(before, arguments(changed))


def test_the_loss_of_a_file_column_sheet_variable_or_attribute_is_noticed(tmp_path):
    def write(columns, sheets, archive):
        (tmp_path / "tables" / "icer.csv").write_text(",".join(columns))
        book = openpyxl.Workbook()
        for name, headings in sheets.items():
            book.create_sheet(name).append(headings)
        book.save(tmp_path / "tables.xlsx")
        archive.to_netcdf(tmp_path / "psa.nc")
        return written(tmp_path)

    (tmp_path / "tables").mkdir()
    (tmp_path / "brief.docx").touch()
    psa = xr.Dataset({"cost": ("draw", [1]), "qaly": ("draw", [2])}, attrs={"seed": 1})
    before = write("ab", {"icer": ["a", "b"], "notes": ["c", "d"], "events": ["e"]}, psa)
    (tmp_path / "brief.docx").unlink()
    now = write("an", {"icer": ["a"], "notes": ["c"]}, xr.Dataset({"cost": ("draw", [1])}))
    assert set(lost(before, now)) == {
        "brief.docx",
        "tables/icer.csv: b",
        "tables.xlsx: icer=csv",
        "tables.xlsx: notes: d",
        "tables.xlsx: events",
        "psa.nc: qaly(draw)",
        "psa.nc: @seed",
    }
    assert not_yet_in(before, now) == {"tables/icer.csv": ["n"], "tables.xlsx: icer": ["a"]}
