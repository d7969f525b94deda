import os
import signal
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import platformdirs
import pytest
from numba.core import event

import bayes_tinar as bt
from bayes_tinar.model import compiled, linking
from tests import oracle

CODE = """
import numpy as np
from bayes_tinar.model.rows import summarise
print(summarise(np.array([2, 4, 2, 4])))
"""


def test_only_the_first_run_compiles_and_it_says_so(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run(
            [sys.executable, "-c", CODE], env=environment, capture_output=True, text=True
        )
        for _ in range(2)
    )
    assert first.stdout == second.stdout == "(3.0, 1.0, 4)\n"
    assert (first.stderr.count("is compiling"), second.stderr) == (1, "")


def test_an_unwritable_cache_falls_back_to_the_next_or_to_none(tmp_path, monkeypatch):
    blocked = tmp_path / "a file"
    blocked.touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(blocked))
    monkeypatch.setattr(platformdirs, "user_cache_dir", lambda _: str(tmp_path))
    assert os.path.dirname(compiled._cache_folder()) == str(tmp_path)
    monkeypatch.setattr(platformdirs, "user_cache_dir", lambda _: str(blocked))
    assert compiled._cache_folder() is None


def test_without_its_compiler_the_package_loads_and_says_why_it_cannot_fit():
    code = "import bayes_tinar as bt; print(bt.INAR()); bt.fit(bt.INAR(), [1, 4, 2, 0, 3, 5] * 5)"
    off = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", code], env=off, capture_output=True, text=True)
    assert done.stdout == "INAR()\n"
    assert "InputError: NUMBA_DISABLE_JIT is set" in done.stderr


def test_code_compiles_without_numbas_unofficial_options(monkeypatch):
    assert len(compiled._private(_nrt=1, no_cpython_wrapper=1, forceinline=1, gone=1)) == 3
    monkeypatch.setattr(compiled, "_CACHE", None)
    with monkeypatch.context() as patch:
        patch.delattr(numba.core.cpu, "CPUTargetOptions")
        patch.setattr(linking, "_TESTED", ((0, 1), (0, 2)))
        double = compiled.inner(lambda x: 2 * x)
        more = compiled.compiled(lambda x: double(x) + 1)
    assert (double(3), more(3)) == (6, 7)


@pytest.mark.parametrize("fault", ["missing", "changed"])
def test_code_compiles_if_the_linkers_private_names_fail(fault, monkeypatch):
    def defer(library):
        library._optimize_final_module = library.gone if fault == "missing" else lambda extra: None

    monkeypatch.setattr(compiled, "_CACHE", None)
    monkeypatch.setattr(linking, "_defer", defer)
    monkeypatch.setattr(linking, "_TESTED", ((0, 1), (99, 0)))
    double = compiled.inner(lambda x: 2 * x)
    assert compiled.compiled(lambda x: double(x) + 1)(3) == 7


def test_python_cannot_call_what_returns_an_array():
    def ones(size: int) -> compiled.Floats:
        return np.ones(size)

    with pytest.raises(TypeError, match="more than numbers"):
        compiled.compiled(ones)(3)


class Alarm(Exception):
    pass


@pytest.mark.skipif(os.name != "posix", reason="It needs a timer's signal")
@pytest.mark.slow
def test_any_handlers_exception_ends_a_compiled_call_and_no_handler_is_replaced():
    def ring(*_):
        raise Alarm

    y = oracle.A1.simulate(300, random_seed=1)
    expected, before = bt.fit(bt.BiNB(), y).loglik, signal.signal(signal.SIGALRM, ring)
    try:
        for delay in np.linspace(0.001, 0.01, 100):
            with pytest.raises(Alarm):  # noqa: PT012
                signal.setitimer(signal.ITIMER_REAL, delay)
                while True:
                    bt.fit(bt.BiNB(), y).replicates(2)
        assert signal.getsignal(signal.SIGALRM) is ring
    finally:
        signal.signal(signal.SIGALRM, before)
    assert bt.fit(bt.BiNB(), y).loglik == expected


@pytest.mark.slow
def test_every_verb_survives_an_interrupt():
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-m", "tests.interrupted", "16"], cwd=root, check=True)


def test_another_packages_compiling_keeps_its_signal_handler():
    seen, before = set(), signal.getsignal(signal.SIGINT)

    class Watch(event.Listener):
        def on_start(self, _):
            seen.add(signal.getsignal(signal.SIGINT))

        on_end = on_start

    with event.install_listener("numba:run_pass", Watch()):
        assert numba.njit(lambda x: x + 1)(1) == 2
    assert seen == {before}
