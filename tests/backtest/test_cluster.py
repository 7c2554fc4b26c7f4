"""A Dask cluster from Python. `tests/build/test_long_builds.py` tries the command, and kills a worker."""

import os
import sys

import pandas as pd
import pytest

from volnb import VolnbError
from volnb.backtest import backtest, cached_map


@pytest.fixture
def cluster(monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "processes": False}
    with distributed.LocalCluster(n_workers=1, protocol="tcp://", **options) as cluster:
        monkeypatch.setenv("VOLNB_SCHEDULER", cluster.scheduler_address)
        yield cluster


def square(number):
    return pd.DataFrame({"square": [number**2]})


def sum_of_squares(count):
    assert os.environ["VOLNB_SCHEDULER"]
    return sum(cached_map(square, [(n,) for n in range(count)], cache=False))


def test_more_calls_than_the_queue_holds_all_come_back_in_order(cluster):
    tables = cached_map(square, [(n,) for n in range(70)])
    assert [table["square"][0] for table in tables] == [n * n for n in range(70)]


def test_a_task_may_have_tasks_of_its_own_on_a_single_worker(cluster):
    assert [table["square"][0] for table in cached_map(sum_of_squares, [(3,), (4,)])] == [5, 14]


def test_without_dask_the_message_says_what_to_install(panel, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.setenv("VOLNB_SCHEDULER", "tcp://127.0.0.1:1")
    with pytest.raises(VolnbError, match=r"pip install.*cluster"):
        backtest(panel, "HAR", window=300)
