import itertools
import os
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import bayes_tinar as bt
from bayes_tinar.panel import many
from bayes_tinar.panel.cluster import _submit
from bayes_tinar.panel.workers import ordered_map
from bayes_tinar.study import run_study
from tests import oracle
from tests.results import quietly

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


def slow_sum(values):
    time.sleep(0.05)
    return values.sum(), os.getpid()


def refuse_three(number):
    if number == 3:
        raise bt.InputError("three")
    return number


@pytest.fixture(scope="module")
def running_cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as running:
        yield running


@pytest.fixture
def cluster(running_cluster):
    """A worker that a test has killed is started again."""
    running_cluster.wait_for_workers(2, timeout=60)
    return running_cluster


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_answers_come_in_order_across_windows(n_jobs):
    assert list(ordered_map(abs, range(-300, 0), n_jobs=n_jobs)) == list(range(300, 0, -1))
    assert list(ordered_map(abs, [], n_jobs=n_jobs)) == []


@pytest.mark.filterwarnings("ignore:.*unnecessary computation:UserWarning")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_slow_consumer_does_not_let_tasks_pile_up(n_jobs):
    endless = itertools.count()
    answers = ordered_map(abs, endless, n_jobs=n_jobs)
    assert next(answers) == 0
    time.sleep(0.5)
    assert next(endless) <= 64 * n_jobs
    answers.close()


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_tasks_error_reaches_the_caller(n_jobs):
    with pytest.raises(bt.InputError, match="three"):
        list(ordered_map(refuse_three, range(9), n_jobs=n_jobs))


@pytest.mark.parametrize("options", [{"n_jobs": 0}, {"n_jobs": 1.5}, {"scheduler": 8786}])
def test_bad_options_are_refused_before_any_work(options):
    with pytest.raises(bt.InputError, match=next(iter(options))):
        ordered_map(abs, range(3), **options)


@pytest.mark.slow
def test_work_survives_a_killed_worker(cluster):
    tasks = (np.full(10_000, k) for k in range(60))
    sums, workers = [], set()
    for total, pid in ordered_map(slow_sum, tasks, scheduler=cluster.scheduler_address):
        sums.append(total)
        workers.add(pid)
        if len(sums) == 10:
            os.kill(cluster.workers[0].pid, 9)
    assert sums == [10_000 * k for k in range(60)]
    assert len(workers - {os.getpid()}) >= 2


def test_a_cluster_gives_the_local_numbers_and_passes_errors_on(cluster):
    options = {"random_seed": 1, "models": ["I-P1"], "progressbar": False}
    remote = run_study(30, scheduler=cluster.scheduler_address, **options)
    pd.testing.assert_frame_equal(remote.wald, run_study(30, n_jobs=1, **options).wald)
    with pytest.raises(bt.InputError, match="three"):
        list(ordered_map(refuse_three, range(9), scheduler=cluster.scheduler_address))


@pytest.mark.slow
def test_many_series_give_the_local_forecasts_though_a_worker_is_killed(cluster, monkeypatch):
    frame = pd.DataFrame({f"s{k}": oracle.A1.simulate(60, random_seed=k) for k in range(48)})
    options = {"random_seed": 1, "draws": 400, "progressbar": False}
    local = quietly(bt.forecast_many, bt.BiNB(), frame, 2, n_jobs=1, **options)

    def killing(*args, **kwargs):
        answers = ordered_map(*args, **kwargs)
        yield next(answers)
        os.kill(cluster.workers[0].pid, 9)
        yield from answers

    monkeypatch.setattr(many, "ordered_map", killing)
    remote = quietly(
        bt.forecast_many, bt.BiNB(), frame, 2, scheduler=cluster.scheduler_address, **options
    )
    pd.testing.assert_frame_equal(remote, local, check_exact=True)


def test_an_unreachable_scheduler_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("bayes_tinar.panel.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(bt.InputError, match=f"{address} cannot be reached"):
            list(ordered_map(abs, range(3), scheduler=address))


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(bt.InputError, match="the dask extra"):
        list(ordered_map(abs, range(3), scheduler="unused"))


def test_a_task_travels_without_naming_the_package():
    """A scheduler unpickles each task, and may not have the package."""
    cloudpickle, sent = pytest.importorskip("cloudpickle"), []
    client = SimpleNamespace(submit=lambda *call, **_: sent.append(cloudpickle.dumps(call)))
    _submit(client, bt.INAR, None)
    code = "import pickle, sys; sys.modules['bayes_tinar'] = None; pickle.load(sys.stdin.buffer)"
    subprocess.run([sys.executable, "-c", code], input=sent[0], check=True)
    function, sealed = cloudpickle.loads(sent[0])
    assert function(sealed) == bt.INAR(None)
