"""Exposure: people at risk, opening hours, days in the month. It multiplies lam[t]."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.terms.term import Input, Term


class Exposure(Input):
    name, scales = "exposure", True

    def feeds(self, term: Term) -> bool:
        return bool(term.recursions)

    def scale(self, time: Ints, inputs: Mapping[str, pd.DataFrame]) -> Floats:
        return np.asarray(inputs[self.name].to_numpy()[time, 0])
