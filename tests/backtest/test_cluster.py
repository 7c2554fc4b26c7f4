"""A real Dask scheduler and two worker processes, all on loopback."""

import os
import signal
import sys

import pandas as pd
import pytest
from sklearn.linear_model import Ridge

from volnb import VolnbError
from volnb.backtest import backtest, cache


def test_a_cluster_gives_the_local_forecasts_though_a_worker_is_killed(panel, monkeypatch):
    distributed = pytest.importorskip("distributed")
    models, settings = ["HAR", Ridge()], {"window": 300}
    local = backtest(panel, models, cache=False, **settings)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        victim, stored, store = cluster.workers[0].pid, [], cache.store

        def store_then_kill(key, result):
            store(key, result)
            stored.append(key)
            if len(stored) == 6:
                os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))

        monkeypatch.setattr(cache, "store", store_then_kill)
        monkeypatch.setenv("VOLNB_SCHEDULER", cluster.scheduler_address)
        remote = backtest(panel, models, **settings)
    assert len(stored) == 20 + len(models)
    pd.testing.assert_frame_equal(local, remote, check_exact=True)


def test_without_dask_the_message_says_what_to_install(panel, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.setenv("VOLNB_SCHEDULER", "tcp://127.0.0.1:1")
    with pytest.raises(VolnbError, match=r"pip install.*cluster"):
        backtest(panel, "HAR", window=300)
