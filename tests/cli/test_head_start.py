import runpy
import subprocess

import pytest

from bayes_tinar.cli import head_start as module


@pytest.mark.parametrize("first_run", [True, False])
def test_only_a_first_run_has_a_second_process_and_it_ends_with_the_command(first_run, monkeypatch):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(module, "awaits_compiling", lambda _: first_run)
    monkeypatch.setattr(module, "cpu_count", lambda: 2)
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1]
    )
    with pytest.raises(KeyboardInterrupt), module.head_start():
        raise KeyboardInterrupt
    assert [process.poll() is not None for process in started] == [True] * first_run


@pytest.mark.filterwarnings("ignore:The series is very short")
def test_the_second_process_fills_the_cache():
    runpy.run_path(module.__file__, run_name="__main__")
    assert not module.awaits_compiling("propagate")
    assert module.awaits_compiling("no_such_function")
