"""A user's own laws: their check, their numbers, and the verbs that conformance leaves out."""

import math

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_tinar as bt
from bayes_tinar.bayes.pymc.backend import pm, pt, pytensor
from bayes_tinar.bayes.pymc.evaluator import evaluator
from bayes_tinar.cli import main
from bayes_tinar.model.laws import catalogue
from bayes_tinar.model.laws.probing import check_law
from tests import laws, oracle
from tests.laws import DEPENDENT, LINDLEY
from tests.results import differences, quietly, sample

Y = bt.datasets.load("strikes")
poisson, SKEWED = stats.poisson.logpmf, bt.Regime("binomial", LINDLEY)


def test_binb_restated_with_scipy_is_the_built_in_one():
    own, built_in = (bt.fit(model, Y) for model in (laws.binb(), bt.BiNB()))
    assert (own.r, own.R) == (built_in.r, built_in.R)
    assert [own.loglik, *own.params] == pytest.approx([built_in.loglik, *built_in.params], abs=1e-6)
    assert own.bse.to_numpy() == pytest.approx(built_in.bse, rel=1e-4)
    one, other = (
        sample(model, Y, random_seed=seed).threshold_probabilities().set_index(["R", "r"])
        for seed, model in enumerate((laws.binb(), bt.BiNB()))
    )
    assert (one - other).abs().sum().item() / 2 < 0.02
    assert own.forecast(5).mean.to_numpy() == pytest.approx(built_in.forecast(5).mean, rel=1e-6)


@given(
    st.integers(0, 30) | st.integers(0, 2_000),
    st.integers(0, 30) | st.integers(0, 2_000),
    st.floats(0.001, 0.999),
    st.floats(0.01, 1_000),
)
def test_the_general_sum_is_the_compiled_one_far_into_the_tails(value, previous, phi, lam):
    values = {"phi1": phi, "phi2": phi, "lam": lam}
    for R in (0, 1):
        own, built_in = (kind(r=10**6, R=R).process(**values) for kind in (laws.binb, bt.BiNB))
        expected = built_in.logpmf(value, previous)
        assert own.logpmf(value, previous) == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "offspring"),
    [
        ("binomial", stats.bernoulli.logpmf),
        ("poisson", poisson),
        ("negbinomial", lambda k, phi: stats.geom.logpmf(k + 1, 1 / (1 + phi))),
    ],
)
@pytest.mark.parametrize("scale", [1, 60])
def test_offspring_sum_to_the_known_thinnings(name, offspring, scale):
    counts = scale * np.arange(0, 34, 3)
    own, known = (
        bt.INAR(law).process(phi=0.6, lam=2 * scale).logpmf(counts, counts[:, None])
        for law in (bt.Thinning("own", offspring=offspring), name)
    )
    np.testing.assert_allclose(own[known > -300], known[known > -300], rtol=1e-9)
    np.testing.assert_allclose(own[:, 0], known[:, 0], rtol=1e-9)


def test_minus_infinity_is_ordinary():
    pairs = bt.Innovation("pairs", lambda k, lam: poisson(k / 2, lam / 2))
    process = bt.INAR("binomial", pairs).process(phi=0.4, lam=3)
    assert process.logpmf(3, 0) == -np.inf
    assert (process.mean(), process.conditional_var(0)) == pytest.approx((5, 6))
    fit = bt.fit(bt.INAR("binomial", pairs), process.simulate(2_000, random_seed=1))
    assert (abs(fit.params - [0.4, 3]) < 3 * fit.bse).all()


def test_the_compiled_compoisson_passes_a_users_check_and_can_be_underdispersed():
    check_law(law := catalogue.INNOVATIONS["compoisson"], law.call)
    y = np.random.default_rng(0).binomial(10, 0.7, 300)
    fit = bt.fit(bt.INAR(None, "compoisson"), y)
    assert fit.params["lam"] == pytest.approx(y[1:].mean())
    assert fit.model.process(**fit.params).var() == pytest.approx(y.var(), rel=0.1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bt.Innovation("a", lambda k, lam: poisson(k, lam) - 0.1), "sums to 0.9048.*lam ="),
        (lambda: bt.Innovation("a", lambda k, lam: poisson(k, 2 * lam)), "mean 5, not lam = 2.5"),
        (lambda: bt.Thinning("a", lambda m, i, phi: poisson(m, phi)), r"not phi \* i.*i = 7"),
        (lambda: bt.Innovation("a", lambda k, x: poisson(k, x) + 0 * np.log(x - 1)), "NaN.* = 0.3"),
        (lambda: bt.Innovation("a", lambda k, lam: k * math.log(lam)), "not vectorised"),
        (lambda: bt.Innovation("a", lambda k, lam: poisson(k, lam).sum()), "not vectorised"),
        (lambda: bt.Innovation("a", lambda k, lam: poisson(k, lam.max())), "not vectorised"),
        (lambda: bt.Innovation("a", poisson, {"phi": (0, 1)}), "'phi' is taken"),
        (lambda: bt.Innovation("a", poisson, {"s": (1, 0)}), "rising pair"),
        (lambda: bt.Innovation("a", lambda k, lam, s: 0), r"function of \(k, lam\)"),
        (lambda: bt.Thinning("a"), "either its log pmf or offspring"),
        (lambda: bt.INAR(LINDLEY), "is no thinning"),
        (lambda: bt.INAR("binomial", poisson), "Make that function a law"),
        (lambda: bt.INAR(DEPENDENT, with_parameter("theta")), "taken by the law 'dependent'"),
        (lambda: bt.INAR(None, with_parameter("beta"), memory=True), "taken by one of the model's"),
        (lambda: bt.fit(bt.INAR(DEPENDENT), 1_000 * Y), "18,000 at 19.* up to 5,000"),
        (lambda: bt.fit(bt.TINAR(laws.CALM, SKEWED), Y, method="cls", search="cls-variance"),
         "-mean"),
    ],
)  # fmt: skip
def test_a_fault_is_named_with_its_values(make, message):
    with pytest.raises(bt.InputError, match=message):
        make()


def with_parameter(name, bounds=(0, 1)):
    return bt.Innovation("idle", lambda k, lam, _: poisson(k, lam), {name: bounds})


def test_an_exception_in_a_law_reaches_the_user():
    def fragile(k, lam):
        return poisson(k, lam) + {False: 0}[k.max() > 900]

    with pytest.raises(KeyError) as caught:
        bt.fit(bt.INAR(None, bt.Innovation("fragile", fragile)), 100 * Y)
    assert caught.traceback[-1].name == "fragile"
    with pytest.raises(ZeroDivisionError):
        bt.Innovation("broken", lambda k, lam: 1 // 0)


@pytest.mark.parametrize(
    ("bounds", "prior"),
    [
        ((-1, 3), stats.uniform(-1, 4)),
        ((2, None), stats.lognorm(1.5, loc=2)),
        ((None, None), stats.norm(0, 2.5)),
    ],
)
@pytest.mark.parametrize("sampler", ["direct", "pymc"])
def test_a_parameter_with_no_effect_keeps_its_default_prior(bounds, prior, sampler):
    post = sample(bt.INAR(None, with_parameter("s", bounds)), Y, sampler=sampler)
    assert stats.kstest(post.idata.posterior["s"].values.ravel(), prior.cdf).statistic < 0.04


def test_a_users_prior_goes_by_name():
    post = sample(bt.INAR(None, with_parameter("s")), Y, priors={"s": pm.Beta.dist(8, 2)})
    assert post.summary()["mean"]["s"] == pytest.approx(0.8, abs=0.01)


def test_the_distribution_has_the_laws_gradient_and_tails():
    x, y = pt.dvector(), Y.to_numpy()
    family = bt.INAR(DEPENDENT, LINDLEY)
    step = bt.MixtureThinning.dist(y[:-1], family=family, phi=x[0], lam=x[1], theta=x[2])
    point, counts = np.array([0.4, 3.0, 0.5]), np.arange(300)

    def plain(at):
        process = family.process(**dict(zip(("phi", "lam", "theta"), at, strict=True)))
        pmf = np.exp(process.logpmf(counts, y[:-1, None]))
        events = (counts == y[1:, None], counts <= y[1:, None], counts > y[1:, None] + 25)
        return np.array([np.log((pmf * event).sum(axis=1)).sum() for event in events])

    logs = pm.logp(step, y[1:]), pm.logcdf(step, y[1:]), pm.logccdf(step, y[1:] + 25)
    sums = [one.sum() for one in logs]
    found = evaluator([x], [*sums, *(pytensor.grad(one, x) for one in sums)])(point)
    np.testing.assert_allclose(found[:3], plain(point), rtol=1e-7)
    np.testing.assert_allclose(found[3:], differences(plain, point).T, rtol=1e-5)


def test_a_file_holds_no_code_and_knows_its_law_again(tmp_path):
    fit, path = bt.fit(bt.INAR("binomial", LINDLEY), Y), tmp_path / "fit.nc"
    bt.save(fit, path)
    assert bt.load(path, laws=[bt.Innovation("lindley", laws._lindley)]).loglik == fit.loglik
    with pytest.raises(bt.InputError, match="needs the innovation 'lindley'"):
        bt.load(path, laws=[DEPENDENT])
    with pytest.raises(bt.InputError, match="not the one that was saved"):
        bt.load(path, laws=[bt.Innovation("lindley", poisson)])


def test_the_bootstrap_and_compare_take_a_law():
    fits = {"own": bt.fit(bt.INAR("binomial", LINDLEY), Y), "plain": bt.fit(bt.INAR(), Y)}
    assert fits["own"].bootstrap(60, random_seed=1).summary()["se"].to_numpy() == pytest.approx(
        fits["own"].bse, rel=0.3
    )
    assert bt.compare(fits).index[0] == min(fits, key=lambda name: fits[name].aic)


@pytest.mark.slow
def test_a_lambda_reaches_the_workers():
    model = bt.INAR("binomial", bt.Innovation("local", lambda k, lam: poisson(k, lam)))
    panel = pd.DataFrame({n: oracle.A1.simulate(50, random_seed=n) for n in range(40)})
    own, plain = (
        quietly(bt.forecast_many, one, panel, method="cml", n_jobs=jobs, progressbar=False)["mean"]
        for one, jobs in ((model, 2), (bt.INAR(), 1))
    )
    np.testing.assert_allclose(own, plain, rtol=1e-5)


def test_the_command_line_has_the_built_in_ones():
    words = "fit --example strikes --model inar --thinning poisson --innovation compoisson"
    expected = bt.fit(bt.INAR("poisson", "compoisson"), Y).loglik
    assert f"{expected:.2f}" in CliRunner().invoke(main, words.split()).output
