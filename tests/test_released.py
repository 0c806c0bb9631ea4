"""What a release offered may grow, and may not shrink. The files of a run are checked where it is run."""

import pytest
from released import arguments, commands, lost, promised, public_objects


def broken(before, now):
    """Why a call that worked with the arguments `before` might not work `now`."""
    # An argument that had to be given may gain a default.
    required = {each.removesuffix(" required"): each for each in before if each.endswith(" required")}
    now = [required.get(" ".join(each.split()[:2]), each) for each in now]
    faults = [f"lost {each}" for each in before if each not in now]
    faults += [
        f"new and required: {each}"
        for each in now
        if each not in before and each.endswith(" required") and " var_" not in each
    ]
    by_position = [[each for each in some if " positional_" in each] for some in (before, now)]
    return faults + ["reordered"] * (by_position[0] != by_position[1][: len(by_position[0])])


@pytest.mark.parametrize(("name", "before"), promised("signatures").items())
def test_a_public_name_keeps_its_arguments(name, before):
    assert broken(before, arguments(public_objects()[name])) == []


@pytest.mark.parametrize(("name", "before"), promised("commands").items())
def test_a_command_keeps_its_flags(name, before):
    assert broken(before, commands()[name]) == []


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
    assert lost({"a.csv": ["x", "y"], "b.csv": []}, {"a.csv": ["x", "z"]}) == ["b.csv", "a.csv: y"]
