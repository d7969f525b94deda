import os
import subprocess
import sys

import pytest

from bayes_tinar.cli import head_start as module


@pytest.mark.parametrize("first_run", [True, False])
def test_only_a_first_run_has_a_second_process_and_it_ends_with_the_command(first_run, monkeypatch):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(module, "awaits_compiling", lambda _: first_run)
    monkeypatch.setattr(module, "_has_second_core", lambda: True)
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1]
    )
    with pytest.raises(KeyboardInterrupt), module.head_start():
        raise KeyboardInterrupt
    assert [process.poll() is not None for process in started] == [True] * first_run


@pytest.mark.slow
def test_the_second_process_fills_an_empty_cache_and_leaves_the_optimiser(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-m", module.__name__], env=environment, check=True)
    cached = {path.name.split(".")[1].partition("-")[0] for path in tmp_path.rglob("*.nbi")}
    assert {"expansions", "_propagate", "follow"} <= cached
    assert "next_trial" not in cached
