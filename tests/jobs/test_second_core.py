"""A copy of the process shares the report's drawing, and can neither change nor hold up the result."""

import os
import time
from functools import partial

import dask
import psutil
import pytest

import hcvecon as hv
from hcvecon.jobs import second_core
from hcvecon.jobs.second_core import shared_out

OURS = os.getpid()
with_a_copy = pytest.mark.skipif(not second_core._has_a_second_core(), reason="needs Linux and two cores")


def numbered(i):
    return b"%d" % i * 100_000  # more than a pipe holds at once


@pytest.mark.parametrize("count", [0, 1, 2, 25])
def test_results_are_in_the_order_of_the_jobs(count):
    assert shared_out([partial(numbered, i) for i in range(count)]) == list(map(numbered, range(count)))


@with_a_copy
def test_the_copy_does_the_last_jobs_and_is_gone_afterwards(tmp_path):
    def first():
        for _ in range(6000):
            if (tmp_path / "sent").exists():
                break
            time.sleep(0.01)
        return b"first"

    def middle():  # the copy comes to this once it has sent the last
        (tmp_path / "sent").touch()
        return b"middle"

    *early, last = shared_out([first, middle, lambda: b"%d" % os.getpid()])
    assert early == [b"first", b"middle"]
    assert int(last) != OURS and not psutil.pid_exists(int(last))


@with_a_copy
@pytest.mark.parametrize("mishap", [lambda: time.sleep(3600), lambda: os._exit(1), lambda: 1 / 0])
def test_a_copy_that_hangs_dies_or_fails_costs_nothing(mishap, capfd):
    def job(i):
        time.sleep(0.02) if os.getpid() == OURS else mishap()
        return numbered(i)

    assert shared_out([partial(job, i) for i in range(3)]) == list(map(numbered, range(3)))
    assert capfd.readouterr() == ("", "")


def test_a_job_that_fails_raises_its_own_error_here():
    with pytest.raises(ZeroDivisionError):
        shared_out([bytes, lambda: 1 / 0])


@with_a_copy
def test_all_is_done_here_if_no_process_can_be_made(monkeypatch):
    def refused():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refused)
    assert shared_out([lambda: b"a", lambda: b"b"]) == [b"a", b"b"]


def test_no_copy_is_made_for_a_user_who_asks_for_one_core(monkeypatch):
    monkeypatch.setattr(os, "fork", lambda: pytest.fail("a copy was made"), raising=False)
    with dask.config.set(num_workers=1):
        assert shared_out([lambda: b"a", lambda: b"b"]) == [b"a", b"b"]


@pytest.mark.slow
@with_a_copy
def test_a_report_is_the_same_from_one_core_or_two(tmp_path):
    result, pages = hv.simulate(hv.load_study("victoria"), draws=24), []
    for cores in (1, 2):
        with dask.config.set(num_workers=cores):
            pages.append(hv.write_report(result, tmp_path / str(cores)).path.read_text("utf-8"))
    assert pages[0] == pages[1] and pages[0].count("data:image/svg+xml") > 5
