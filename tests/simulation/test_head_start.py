"""The first blocks of a run are begun while its point estimate is worked out."""

import threading

import dask
import numpy as np
import pytest

from hcvecon.simulation.head_start import head_start

BLOCKS = [np.array([0, 1]), np.array([2, 3]), np.array([4])]


def test_only_the_blocks_that_were_reached_are_kept():
    second, may_end = threading.Event(), threading.Event()

    def work(block):
        if block[0] == 2:
            second.set()
            may_end.wait(60)
        return block.sum()

    with dask.config.set(num_workers=2), head_start(work, BLOCKS) as begun:
        second.wait(60)
    may_end.set()
    assert {first: each.result() for first, each in begun.items()} == {0: 1, 2: 5}


def test_a_fault_waits_for_its_blocks_turn():
    reached = threading.Event()

    def work(block):
        reached.set()
        raise ZeroDivisionError

    with dask.config.set(num_workers=2), head_start(work, BLOCKS) as begun:
        reached.wait(60)
    with pytest.raises(ZeroDivisionError):
        begun[0].result()


@pytest.mark.parametrize("choice", [{"num_workers": 1}, {"scheduler": "synchronous"}])
def test_the_users_choice_of_threads_is_kept(choice):
    with dask.config.set(choice), head_start(len, BLOCKS) as begun:
        assert begun == {}
