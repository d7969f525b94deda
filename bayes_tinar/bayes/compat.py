"""Every difference between PyMC 5 with ArviZ 0.23 and PyMC 6 with ArviZ 1.

ArviZ is imported inside the functions, because importing it takes seconds.
"""

import atexit
import os
import shutil
import tempfile
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from bayes_tinar.data.errors import ignoring
from bayes_tinar.model.compiled import Floats


@cache
def _is_old() -> bool:
    return version("arviz").startswith("0.")


@cache
def _lend_caches() -> None:
    """PyTensor, ArviZ and Matplotlib write under the home folder as they load. If it cannot be
    written, they get a temporary one, unless the user has named theirs."""
    if os.access(os.path.expanduser("~"), os.W_OK):
        return
    atexit.register(shutil.rmtree, folder := tempfile.mkdtemp(prefix="bayes_tinar-"), True)
    for name in ("XDG_CACHE_HOME", "XDG_CONFIG_HOME"):
        os.environ.setdefault(name, folder)
    if "compiledir" not in (flags := os.environ.get("PYTENSOR_FLAGS", "")):
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={folder}".lstrip(",")


@cache
def import_arviz() -> Any:
    """ArviZ, without the old release's daily notice about its successor."""
    _lend_caches()
    with ignoring(r"\s*ArviZ is undergoing", FutureWarning):
        import arviz
    return arviz


def prepare_pymc_import() -> None:
    """PyMC 5 imports ArviZ itself, and would show its notice."""
    _lend_caches()
    if _is_old():
        import_arviz()


def pareto_smooth(log_weights: Floats) -> tuple[Floats, float]:
    """Pareto-smoothed log weights, up to a constant, and the shape k of their tail."""
    if _is_old():
        psislw, given = import_arviz().psislw, log_weights.copy()
    else:
        from arviz_stats.base import array_stats

        psislw, given = array_stats.psislw, -log_weights
    with np.errstate(all="ignore"):
        smoothed, k = psislw(given)
    return np.asarray(smoothed), float(k)


def inference_data(groups: Mapping[str, Any]) -> Any:
    """xarray datasets as the container that the installed ArviZ works on."""
    if _is_old():
        return import_arviz().InferenceData(**groups)
    import xarray

    return xarray.DataTree.from_dict(dict(groups))


def loo_table(idata: Mapping[str, Any]) -> pd.DataFrame:
    """`arviz.compare` under one set of column names, with elpd_diff 0 for the best model and
    negative for the others."""
    az = import_arviz()
    loo = {name: az.loo(one, pointwise=True) for name, one in idata.items()}
    table = az.compare(loo) if _is_old() else az.compare(loo, round_to="none")
    table["warning"] = [bool(loo[name].warning) for name in table.index]
    table = table.rename(columns={"elpd": "elpd_loo", "p": "p_loo"})
    table["elpd_diff"] = -table["elpd_diff"].abs() + 0.0
    return table[["rank", "elpd_loo", "p_loo", "elpd_diff", "weight", "se", "dse", "warning"]]


def with_gradient(op_class: Any) -> Any:
    """Give an Op's `pullback` the name `L_op` as well, where PyTensor 2 looks for it."""
    if version("pytensor").startswith("2."):
        op_class.L_op = op_class.pullback
    return op_class
