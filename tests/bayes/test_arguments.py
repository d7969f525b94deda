"""Both distributions read their arguments alike, and a path is one series to PyMC's tools."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import bayes_tinar as bt
from bayes_tinar.bayes.pymc.backend import pm, pt
from bayes_tinar.bayes.pymc.evaluator import interpreted
from tests import oracle

Y = oracle.A1.simulate(13, random_seed=1)
VECTORS = {
    "phi1": np.linspace(0.2, 0.6, 12),
    "phi2": np.linspace(0.5, 0.1, 12),
    "lam": np.linspace(1, 4, 12),
    "r": np.full(12, 4),
    "R": np.arange(12) % 2,
    "driver": Y[:-1],
    "observed": Y[1:],
}
A1 = {"phi1": 0.4, "phi2": 0.2, "lam": 3.0, "r": 4, "R": 0}
both = pytest.mark.parametrize("path", [False, True], ids=["step", "path"])


@pytest.fixture(autouse=True)
def _no_compiling():
    with interpreted():
        yield


def model_of(path, wrap=lambda x: x, name="lam"):
    with pm.Model() as model:
        given = VECTORS | ({"initial": Y[0]} if path else {"previous": Y[:-1]})
        given[name] = wrap(given[name])
        (bt.MixtureThinningPath if path else bt.MixtureThinning)("y", **given)
    return model


@both
@pytest.mark.parametrize("name", VECTORS)
@pytest.mark.parametrize(
    "column",
    [
        pd.DataFrame,
        lambda x: pd.DataFrame(x).convert_dtypes(),
        lambda x: pl.DataFrame({"x": x}),
        lambda x: x[:, None],
    ],
    ids=["pandas", "nullable", "polars", "array"],
)
def test_one_column_is_one_series(path, name, column):
    rows = zip(Y[1:], Y[:-1], *list(VECTORS.values())[:5], strict=True)
    expected = [oracle.binb_logpmf(*row) for row in rows]
    np.testing.assert_allclose(model_of(path, column, name).logp(sum=False)[0].eval(), expected)


@both
@pytest.mark.parametrize("name", list(VECTORS)[:-1])
@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (lambda x: np.ma.masked_array(x, np.arange(12) == 5), "is missing at position 5"),
        (lambda x: np.where(np.arange(12) == 5, np.nan, x), "is missing at position 5"),
        (lambda x: pd.Series(x, dtype="Float64").mask(np.arange(12) == 5), "is missing at"),
        (lambda x: np.append(x, x[0]), r"has shape \(13,\) and observed \(12,\)"),
        (lambda x: pm.Data("x", x[:, None]), r"has shape \(12, 1\)"),
        (lambda x: pt.as_tensor(x)[:, None] * 1, r"has shape \(12, 1\)"),
    ],
    ids=["mask", "nan", "NA", "longer", "data", "symbolic"],
)
def test_gaps_and_wrong_shapes_are_refused_by_name(path, name, wrap, message):
    with pytest.raises(bt.InputError, match=f"^{name} {message}"):
        model_of(path, wrap, name)


def test_a_table_outside_a_model_is_one_series_too():
    step = bt.MixtureThinning.dist(pd.DataFrame(Y[:-1]), **A1)
    np.testing.assert_allclose(pm.logp(step, Y[1:]).eval(), oracle.A1.logpmf(Y[1:], Y[:-1]))


def test_time_down_the_rows_is_refused():
    dated = pd.DataFrame({"a": Y, "b": Y}, pd.date_range("2020", periods=13))
    with pm.Model():
        for observed in (dated, pm.Data("x", Y[:, None])):
            with pytest.raises(bt.InputError, match="time down its rows"):
                bt.MixtureThinningPath("y", 3, observed=observed, **A1)


def test_a_column_of_parameters_still_goes_with_several_series():
    y, lam = np.array([Y, Y[::-1]]), np.array([[2.0], [3.0]])
    with pm.Model() as model:
        bt.MixtureThinningPath("y", y[:, 0], observed=y[:, 1:], **A1 | {"lam": lam})
    found = model.logp(sum=False)[0].eval()
    np.testing.assert_allclose(found[1], oracle.A1.logpmf(y[1, 1:], y[1, :-1]))


def test_imputed_values_are_not_observations():
    y = np.where(np.isin(np.arange(13), [2, 6, 7]), np.nan, Y)[1:]
    with pm.Model() as model, pytest.warns(pm.exceptions.ImputationWarning):
        bt.MixtureThinningPath("y", Y[0], observed=y, **A1)
    point, terms = {"y_unobserved": Y[[2, 6, 7]]}, oracle.A1.logpmf(Y[1:], Y[:-1])
    (seen,) = model.compile_logp(model.observed_RVs, sum=False)(point)
    np.testing.assert_allclose(seen, terms[~np.isnan(y)])
    assert model.compile_logp()(point) == pytest.approx(terms.sum())


@pytest.mark.slow
def test_a_distribution_as_initial_is_the_law_of_the_first_value():
    with pm.Model() as model:
        first = pm.Poisson.dist(pm.Gamma("mu", 2, 1))
        bt.MixtureThinningPath("y", first, observed=Y, **A1)
    (found,) = model.compile_logp(model.observed_RVs, sum=False)({"mu_log__": np.log(7.0)})
    expected = [stats.poisson.logpmf(Y[0], 7), *oracle.A1.logpmf(Y[1:], Y[:-1])]
    np.testing.assert_allclose(found, expected)
    path = bt.MixtureThinningPath.dist(pm.Poisson.dist(50), shape=(3_000, 2), **A1)
    draws = pm.draw(path, random_seed=1)
    assert [*draws.mean(axis=0), draws[:, 0].var()] == pytest.approx([50, 13, 50], rel=0.06)
    with pytest.raises(bt.InputError, match="initial must be the law of one count"):
        bt.MixtureThinningPath.dist(pm.Normal.dist(), steps=3, **A1)


def test_a_named_initial_value_comes_before_the_path():
    with pm.Model() as model:
        bt.MixtureThinningPath("y", pm.Poisson("first", 4), observed=Y[1:], **A1)
    expected = stats.poisson.logpmf(Y[0], 4) + oracle.A1.logpmf(Y[1:], Y[:-1]).sum()
    assert model.compile_logp()({"first": Y[0]}) == pytest.approx(expected)


def test_a_path_follows_new_data_and_survives_cloning_and_pickling():
    from pymc.model.transform.optimization import freeze_dims_and_data

    with pm.Model(coords={"t": range(12)}) as model:
        lam = pm.Data("lam", np.full(12, 3.0), dims="t")
        bt.MixtureThinningPath("y", pm.Data("first", Y[0]), dims="t", **A1 | {"lam": lam})
    frozen = freeze_dims_and_data(pm.observe(model, {"y": Y[1:]}))
    assert frozen.logp().eval() == pytest.approx(oracle.A1.logpmf(Y[1:], Y[:-1]).sum())
    pm.set_data({"lam": np.full(3, 900.0)}, coords={"t": range(3)}, model=model)
    assert model.initial_point()["y"].shape == (3,)
    drawn = pm.draw(
        pickle.loads(pickle.dumps(model["y"].owner.op))(*model["y"].owner.inputs), 50, random_seed=1
    )
    assert drawn[:, 0].mean() == pytest.approx(900, rel=0.4)


@both
def test_a_printed_model_shows_the_users_arguments(path):
    kind, start = (bt.MixtureThinningPath, 7) if path else (bt.MixtureThinning, Y[:-1])
    with pm.Model() as model:
        phi, r = pm.Beta("phi", 2, 2), pm.DiscreteUniform("r", 2, 6)
        kind("a", start, phi1=phi, phi2=0.25, lam=3.5, r=r, R=1, observed=Y[1:])
        kind("b", start, family=bt.INAR(), phi=phi, lam=3.5, observed=Y[1:])
    name, first = kind.__name__, "7" if path else "<constant>"
    assert [line.strip() for line in model.str_repr().splitlines()[-2:]] == [
        f"a ~ {name}({first}, phi, 0.25, 3.5, r, 1)",
        f"b ~ {name}({first}, phi, 3.5)",
    ]
    assert r",~\text{phi},~3.5)" in model.str_repr(formatting="latex")
    assert pm.model_graph.random_variable_symbol(model["a"]) == name
    assert isinstance(model["a"].owner.op, kind)
