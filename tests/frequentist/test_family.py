"""The fits of the field's other models, against direct sums in SciPy."""

import pandas as pd
import pytest

import bayes_tinar as bt
from tests import reference
from tests.laws import DEPENDENT, LINDLEY
from tests.results import quietly

MODELS = {
    "three": bt.SETINAR(r=range(3, 12), regimes=3),
    "hysteresis": bt.SETINAR(r=range(3, 11), hysteresis=True),
    "ingarch": bt.INGARCH(),
    "data/campy": bt.INGARCH(),
    "setpar": bt.SETPAR(r=range(4, 10)),
    "data/earthquakes": bt.SETPAR(r=range(12, 28)),
    "inar2": bt.INAR(order=2),
    "data/goldparticle": bt.INAR(order=2),
    "binb2": bt.BiNB(r=range(3, 9), R=0, order=2),
    "bar": bt.BAR(20),
    "setbar": bt.SETBAR(20, r=range(3, 11)),
    "phi_on": bt.INAR(phi_on=["x"]),
    "lindley": bt.INAR("binomial", LINDLEY),
    "data/downloads": bt.INAR("binomial", LINDLEY),
    "own_regimes": bt.TINAR(bt.Regime(), bt.Regime(DEPENDENT, LINDLEY), r=range(3, 9)),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_reference_fit(name):
    table, simulated = reference.table("family_fits.csv"), reference.table("family_series.csv")
    known = table[table["series"] == name].set_index("quantity")["value"]
    y = simulated[name] if name in simulated else reference.series(f"{name[5:]}.csv")
    fit = quietly(
        bt.fit, MODELS[name], y, covariates=simulated[["x"]] if name == "phi_on" else None
    )
    thresholds = dict(zip(("r1", "r2"), fit.r, strict=True)) if "r1" in known else {"r": fit.r}
    found = pd.Series({"loglik": fit.loglik, **fit.params, **thresholds})
    assert found[known.index].to_dict() == pytest.approx(known.to_dict(), abs=0.002)
