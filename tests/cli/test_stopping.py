"""Real processes that are interrupted, killed, or left without a cache, a home or a cluster."""

import logging
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import LocalCluster

from bayes_tinar.panel.workers import ordered_map

COMMAND = [sys.executable, "-m", "bayes_tinar"]
pytestmark = pytest.mark.slow


def start(*words, **env):
    def heed():
        signal.signal(signal.SIGINT, signal.default_int_handler)

    how = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "preexec_fn": heed}
    return subprocess.Popen([*words], env=os.environ | env, **how)


def test_one_interrupt_ends_all_chains_and_the_next_call_works():
    program = """
import os, signal, threading, bayes_tinar as bt
run = lambda draws: bt.sample(bt.INAR(), [3, 5, 4, 6, 2] * 9, draws=draws, progressbar=False)
run(50)
threading.Timer(2, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    run(2_000_000)
except KeyboardInterrupt:
    print(run(50).sampler)
"""
    with start(sys.executable, "-c", program) as run:
        assert run.communicate(timeout=240)[0] == "pymc\n"


def test_an_interrupt_while_compiling_gives_130(tmp_path):
    with start(*COMMAND, "fit", "--example", "strikes", NUMBA_CACHE_DIR=str(tmp_path)) as run:
        assert "compiling" in run.stderr.readline()
        run.send_signal(signal.SIGINT)
        assert "Traceback" not in run.communicate(timeout=30)[1]
        assert run.returncode == 130


def test_a_damaged_cache_mends_itself(tmp_path):
    words, answers = (
        ["simulate", "--r", "4", "-p", "phi1=0.4", "-p", "phi2=0.2", "-p", "lam=3", "--seed", "1"],
        [],
    )
    for pattern in ("*.nbc", "*.nbi", "none"):
        with start(*COMMAND, *words, NUMBA_CACHE_DIR=str(tmp_path)) as run:
            answers.append(run.communicate(timeout=240)[0])
        for path in tmp_path.rglob(pattern):
            path.write_bytes(b"")
    assert answers[0] == answers[1] == answers[2] != ""


def test_pymc_runs_without_a_home(tmp_path):
    (tmp_path / "file").touch()
    words = ["fit", "--example", "strikes", "--method", "bayes", "--draws", "100", "--chains", "1"]
    with start(*COMMAND, *words, HOME=str(tmp_path / "file/home")) as run:
        assert "Posterior" in run.communicate(timeout=400)[0]


def test_workers_end_with_a_killed_command(tmp_path):
    pd.DataFrame(np.random.default_rng(0).poisson(8, (60, 3_000))).add_prefix("s").to_csv(
        tmp_path / "y.csv"
    )
    with start(*COMMAND, "forecast", str(tmp_path / "y.csv"), "--jobs", "2") as run:
        deadline = time.monotonic() + 120
        while (
            len(children := psutil.Process(run.pid).children()) < 3 and time.monotonic() < deadline
        ):
            time.sleep(0.2)
        run.kill()
    assert children
    left = psutil.wait_procs(children, timeout=30)[1]
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in left)


@pytest.mark.parametrize("part", ["workers", "scheduler"])
def test_finished_tasks_outlive_their_cluster(part, monkeypatch):
    monkeypatch.setattr("bayes_tinar.panel.cluster._WORKER_SECONDS", 3)
    how = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, scheduler_kwargs=quiet, **how) as cluster:
        answers = ordered_map(
            abs, range(200), scheduler=cluster.scheduler_address, gone=lambda _, why: why
        )
        first = next(answers)
        cluster.close() if part == "scheduler" else cluster.sync(
            cluster.scale_down, [*cluster.workers]
        )
        rest = list(answers)
    assert (first, len(rest)) == (0, 199)
    assert "went away" in rest[-1]
