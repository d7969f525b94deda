import gc
import os
import sys

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
# The workers already fill the cores, and idle BLAS threads would spin on them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Numba and PyTensor keep millions of objects, which the collector would search again and again.
gc.set_threshold(100_000)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    # Two workers start at the first item and at the middle one. The first gets the tests that need
    # no compiled code, and then finds in the cache what the second has compiled meanwhile.
    plain, rest = (
        [i for i in items if i.nodeid.startswith(("tests/data", "tests/files")) is side]
        for side in (True, False)
    )
    room = max(len(items) // 2 - len(plain), 0)
    items[:] = plain + rest[len(rest) - room :] + rest[: len(rest) - room]
    for item in items:
        # Docstring examples use real series, which often earn a warning.
        if isinstance(item, pytest.DoctestItem):
            item.add_marker(pytest.mark.filterwarnings("ignore::bayes_tinar.ResultWarning"))


@pytest.fixture(autouse=True)
def _figures_are_closed():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(autouse=True)
def _examples_write_to_an_empty_folder(request, monkeypatch):
    if isinstance(request.node, pytest.DoctestItem):
        monkeypatch.chdir(request.getfixturevalue("tmp_path"))
