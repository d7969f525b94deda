"""The study's models, and the paper's figures for them."""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import pandas as pd

from bayes_tinar.data.arguments import MAX_COUNT
from bayes_tinar.model.process import Process
from bayes_tinar.model.spec import BiNB

PUBLISHED_REPLICATIONS = 10_000
PARAMETERS = ("phi1", "phi2", "lam", "r")
DNESS_GRID = (2.0, 3.0, 4.0, 5.0, 6.0)


class Design(NamedTuple):
    """A BiNB process. One with no threshold has an r that is never passed, and so one regime."""

    phi1: float
    phi2: float
    lam: float
    r: int
    R: int

    @property
    def has_threshold(self) -> bool:
        return self.r < MAX_COUNT

    def process(self) -> Process:
        return BiNB(self.r, self.R).process(phi1=self.phi1, phi2=self.phi2, lam=self.lam)


_ESTIMATED = ((0.4, 0.2, 3, 4), (0.4, 0.4, 3, 4), (0.3, 0.6, 5, 7), (0.6, 0.6, 5, 12))
_TESTED = ((0.4, 0.2, 6, 6), (0.4, 0.4, 6, 6), (0.3, 0.6, 5, 7))
_PLAIN = (((0.2, 6), (0.4, 5), (0.5, 5)), ((0.4, 5), (0.5, 4), (0.6, 5)))

ESTIMATION = {
    f"{'AB'[R]}{k}": Design(*values, R) for R in (0, 1) for k, values in enumerate(_ESTIMATED, 1)
}
TESTING = {
    f"I-{'PG'[R]}{k}": Design(phi, phi, lam, MAX_COUNT, R)
    for R in (0, 1)
    for k, (phi, lam) in enumerate(_PLAIN[R], 1)
} | {f"B-M{3 * R + k}": Design(*values, R) for R in (0, 1) for k, values in enumerate(_TESTED, 1)}
DESIGNS = ESTIMATION | TESTING


@cache
def published(name: str) -> pd.DataFrame:
    """The paper's table "estimation", "threshold" or "wald". Do not change the frame."""
    with (files("bayes_tinar.study") / "published" / f"{name}.csv").open() as file:
        return pd.read_csv(file)


def sizes(model: str) -> list[int]:
    """The lengths of series at which the paper studies a model."""
    table = published("estimation" if model in ESTIMATION else "wald")
    return sorted(set(table.n[table.model == model].tolist()))
