"""Testing a study on its own data, and bringing an older one up to date."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hcvecon as hv

OLD = Path(__file__).parents[1] / "format-2" / "country"


@pytest.mark.slow
def test_a_hindcast_sees_nothing_from_its_year_on(georgia, command, tmp_path):
    arguments = ("hindcast", "georgia", "--before", 2021.5, "--draws", 3, "--out", tmp_path)
    code, printed = command(*arguments)
    table, seen = pd.read_csv(tmp_path / "hindcast.csv"), georgia.observations
    later = seen["year"] >= 2021.5
    assert (code, table["observed"].tolist()) == (0, seen["value"][later].tolist())
    # Had the later figures been others, the forecast would be the same.
    other = seen.assign(
        **{name: seen[name].mask(later, 0.9 * seen[name]) for name in ("value", "lower", "upper")}
    )
    found = hv.hindcast(georgia.with_observations(other), 2021.5, draws=3)
    np.testing.assert_allclose(found.table["median"], table["median"], rtol=1e-12)
    np.testing.assert_allclose(table["ratio"], table["median"] / table["observed"])
    assert f"Inside the 95% interval: {table['inside'].sum()} of {later.sum()}." in printed
    assert len(found.plot().axes) == len(set(seen["outcome"][later]))
    assert (tmp_path / "hindcast.png").stat().st_size > 10_000
    assert "already exists" in command(*arguments)[1]


@pytest.mark.parametrize(
    ("year", "message"), [(2024, "no observation from 2024 or later"), (2005, "before 2005: There is no obs")]
)
def test_a_hindcast_needs_observations_on_both_sides(georgia, year, message):
    with pytest.raises(hv.InputError, match=message):
        hv.hindcast(georgia, year)


@pytest.mark.slow
def test_the_owner_of_an_older_study_is_told_and_the_advice_works(command, tmp_path, georgia):
    assert "--from THIS_STUDY --update" in " ".join(hv.check_study(OLD).split())
    assert command("new", tmp_path, "--from", OLD, "--update")[0] == 0
    old, new, told = hv.load_study(OLD), hv.load_study(tmp_path), hv.check_study(tmp_path)
    assert "--update" not in told
    assert set(new.fitted) == set(georgia.fitted) > set(old.fitted)
    for part in ("strategies", "targets", "plan", "options", "metropolis_steps", "tiers", "reported_targets"):
        assert getattr(new.design, part) == getattr(georgia.design, part), part
    assert (new.design.economics, new.design.calendar) == (old.design.economics, old.design.calendar)
    assert [new.rows[name] for name in old.design.local] == [old.rows[name] for name in old.design.local]
    pd.testing.assert_frame_equal(new.observations, old.observations)
    assert "nothing to update" in command("new", tmp_path / "again", "--from", tmp_path, "--update")[1]


def test_check_shows_a_surveys_further_error(georgia):
    told = " ".join(hv.check_study(georgia).split())
    assert (told.count("an error of 0.07 beyond sampling"), told.count("an error of 0.2 beyond")) == (4, 2)
