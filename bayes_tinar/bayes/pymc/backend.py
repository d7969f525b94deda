"""PyMC and PyTensor, imported in one place and without their notices."""

from bayes_tinar.bayes.compat import prepare_pymc_import

prepare_pymc_import()

import pymc as pm  # noqa: E402
import pytensor  # noqa: E402
import pytensor.tensor as pt  # noqa: E402
from pymc.printing import str_for_dist  # noqa: E402
from pytensor.graph import Apply as Node  # noqa: E402
from pytensor.graph import Op  # noqa: E402
from pytensor.scan.op import Scan  # noqa: E402
from pytensor.tensor import TensorVariable as Tensor  # noqa: E402

__all__ = ["Node", "Op", "Scan", "Tensor", "pm", "pt", "pytensor", "str_for_dist"]
