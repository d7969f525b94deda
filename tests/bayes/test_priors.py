import numpy as np
import pandas as pd
import pytest

import bayes_tinar as bt
from bayes_tinar.bayes.pymc.backend import pm
from bayes_tinar.bayes.pymc.evaluator import evaluator
from bayes_tinar.bayes.pymc.prior_text import prior_text
from bayes_tinar.model.problem import make_problem
from tests.results import sample, target_of

Y = bt.INAR().process(phi=0.5, lam=2.5).simulate(700, random_seed=1)


def priors_of(given, model=None, x=None):
    return target_of(make_problem(model or bt.INAR(), Y, {"covariates": x}), given).priors


@pytest.mark.parametrize("on", [1, 5, 350, 698])
@pytest.mark.parametrize("size", [1, 500])
def test_switching_an_indicator_has_the_same_prior_however_rare_it_is(on, size):
    x = pd.DataFrame({"event": size * (np.arange(700) >= 700 - on)})
    sigma = priors_of(None, x=x).continuous["gamma_event_scaled"].source[1]["sigma"]
    assert sigma * size / x.event[1:].std(ddof=0) == pytest.approx(2, rel=1e-3)


def test_an_ordinary_covariate_has_one_per_standard_deviation():
    x = pd.DataFrame({"x": np.random.default_rng(0).normal(9, 3, 700)})
    assert priors_of(None, x=x).texts["gamma_x_scaled"] == "Normal(mu=0, sigma=1)"


def test_a_one_off_event_with_a_real_effect_is_found():
    x, y = pd.DataFrame({"event": np.arange(700) == 300}), Y.copy()
    y[300:305] += [48, 24, 12, 6, 3]
    row = sample(bt.INAR(), y, covariates=x, draws=250).summary().loc["gamma_event"]
    assert row["mean"] == pytest.approx(np.log(50.5 / 2.5), abs=0.25)


@pytest.mark.parametrize(
    ("prior", "cause"),
    [
        (lambda: pm.Censored.dist(pm.Normal.dist(2, 1), 0.5, None), "point mass at 0.5"),
        (lambda: pm.Censored.dist(pm.Gamma.dist(4, 2), None, 9), "point mass at 9"),
        (lambda: pm.HurdleGamma.dist(0.9, 4, 2), "point mass at 0"),
        (
            lambda: pm.Mixture.dist([0.5, 0.5], pm.Gamma.dist([2, 1e7], [1, 4e6])),
            "narrow peak at 2.5",
        ),
    ],
)
def test_a_prior_that_no_sampler_can_honour_is_refused(prior, cause):
    with pytest.raises(bt.InputError, match=cause):
        priors_of({"lam": prior()})


@pytest.mark.parametrize(
    ("name", "prior"),
    [
        ("lam", lambda: pm.Gamma.dist(0.001, 0.001)),
        ("phi", lambda: pm.Beta.dist(0.01, 0.01)),
        ("phi", lambda: pm.Beta.dist(0.5, 0.5)),
        ("lam", lambda: pm.HalfCauchy.dist(5)),
        ("lam", lambda: pm.Censored.dist(pm.Normal.dist(5, 0.1), 0, None)),
        ("lam", lambda: pm.Mixture.dist([0.5, 0.5], pm.Gamma.dist([9, 60], [4, 6]))),
    ],
)
def test_vague_and_gently_mixed_priors_are_taken(name, prior):
    assert np.isfinite(priors_of({name: prior()}).continuous[name].weights).all()


@pytest.mark.parametrize(
    "text",
    [
        *("Gamma(alpha=6, beta=2)", "Exponential(lam=4)", "Exponential(scale=4)"),
        *("Beta(alpha=2, beta=3.5)", "HalfNormal(sigma=2)", "HalfCauchy(beta=3)"),
        *("LogNormal(mu=1, sigma=0.3)", "Normal(mu=0.1, sigma=2)", "Uniform(lower=0.1, upper=0.6)"),
        *("InverseGamma(alpha=3, beta=2)", "Weibull(alpha=2, beta=3)", "Pareto(alpha=3, m=0.2)"),
        *("StudentT(nu=4, mu=0, sigma=2)", "HalfStudentT(nu=4, sigma=2)", "Laplace(mu=0, b=2)"),
        *(
            "Triangular(lower=0, c=0.2, upper=1)",
            "Wald(mu=2, lam=3, alpha=0)",
            "Cauchy(alpha=0, beta=2)",
        ),
        *("Kumaraswamy(a=2, b=3)", "Logistic(mu=0, s=2)", "SkewNormal(mu=1, sigma=2, alpha=3)"),
        *(
            "Poisson(mu=4)",
            "NegativeBinomial(n=3, p=0.4)",
            "Bernoulli(p=0.2)",
            "Binomial(n=9, p=0.4)",
        ),
        *("DiscreteUniform(lower=2, upper=6)", "Geometric(p=0.3)", "Categorical(p=[0.2, 0.8])"),
        "TruncatedNormal(mu=1, sigma=0.3, lower=0, upper=inf)",
        "Truncated(Gamma(alpha=6, beta=2), lower=1, upper=5)",
        "Mixture(w=[0.3, 0.7], comp_dists=[Gamma(alpha=6, beta=2), HalfNormal(sigma=2)])",
    ],
)
def test_a_prior_is_printed_as_it_was_given(text):
    assert prior_text(built(text)) == text


def built(text):
    laws = {name: law.dist for name, law in vars(pm).items() if hasattr(law, "dist")}
    return eval(text, laws | {"inf": np.inf})


@pytest.mark.parametrize("text", ["Gamma(mu=3, sigma=2)", "Normal(tau=4)", "ChiSquared(3)"])
def test_another_parametrisation_is_printed_as_the_same_law(text):
    one, other = (
        evaluator([], pm.logp(d, 1.5))() for d in (built(text), built(prior_text(built(text))))
    )
    assert one == pytest.approx(other)


def test_priors_of_r_and_R_are_printed_too():
    texts = priors_of({"r": {3: 1, 4: 2}, "R": 0.8}, bt.BiNB(r=range(3, 6))).texts
    assert texts["r"] == "weights {3: 1, 4: 2} on 3 candidates from 3 to 5"
    assert texts["R"].startswith("P(R = 1) = 0.8")
    assert priors_of({"r": pm.Poisson.dist(4)}, bt.BiNB()).texts["r"].startswith("Poisson(mu=4) on")


@pytest.mark.parametrize("sampler", ["direct", "pymc"])
def test_no_two_covariates_share_a_name(sampler):
    names = ["a/b", "a_per_b", "x", "x_scaled", "x "]
    x = pd.DataFrame(np.random.default_rng(0).normal(0, [1, 2, 3, 4, 5], (80, 5)), columns=names)
    post = sample(bt.INAR(), Y[:80], covariates=x, sampler=sampler, draws=20, chains=1)
    drawn = post.idata.posterior
    assert sum(name.startswith("gamma") for name in drawn.data_vars) == 10
    for name in ("a_per_b", "x", "x_scaled"):
        assert drawn[f"gamma_{name}"].mean() == pytest.approx(
            post.summary()["mean"][f"gamma_{name}"]
        )
