"""Time and memory."""

import hashlib
import json
import os
import subprocess
import sys
import time
import tracemalloc
from importlib.util import find_spec
from pathlib import Path

import numpy as np


def timed(function, repeats=1):
    """The median time in seconds, and the last answer."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = function()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), answer


def peak_megabytes(function):
    """The most memory that Python, NumPy and Numba newly hold during a call."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def process(*arguments, **environment):
    """Seconds and peak resident megabytes of a whole Python process."""
    start, quiet = time.perf_counter(), {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    child = subprocess.Popen(
        [sys.executable, *map(str, arguments)], env=os.environ | environment, **quiet
    )
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    assert child.returncode == 0, arguments
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def kept(name, work):
    """The JSON answer of `work`. It stays in .benchmarks/ until the package changes."""
    sources = sorted(Path(find_spec("bayes_tinar").origin).parent.rglob("*.py"))
    version = hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:12]
    path = Path(".benchmarks") / version / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        (draft := path.with_name(f"{name}.draft")).write_text(json.dumps(work()))
        draft.replace(path)
    return json.loads(path.read_text())


def quantile_loss(quantiles, observed, levels):
    """Twice its mean over the last axis."""
    excess = quantiles - observed[..., None]
    return 2 * (((excess > 0) - np.array(levels)) * excess).mean(axis=-1)
