"""Plain pm.sample() on a user's own model, against quadrature."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

import bayes_tinar as bt
from bayes_tinar.bayes.pymc.backend import pm, pt, pytensor
from bayes_tinar.bayes.pymc.evaluator import interpreted
from tests import oracle, reference
from tests.bayes.test_jump import PRIORS, THRESHOLDS, Y, assert_exact, hierarchy, own_model

QUIET = {"cores": 1, "random_seed": 1, "quiet": True, "compute_convergence_checks": False}
LAMS = np.linspace(0.05, 16, 160)


def run(model, draws=1_000, **options):
    with interpreted():
        return pm.sample(draws, **{"tune": 50, "chains": 2, "model": model} | QUIET | options)


def assigned(model, step=None):
    with interpreted():
        selected = pm.sampling.mcmc.assign_step_methods(model, step)[1]
    return {kind.__name__: {v.name.split("_")[0] for v in vs} for kind, vs in selected.items()}


def distance(exact, values, draws):
    return np.abs(exact - [(draws.values == v).mean() for v in values]).sum() / 2


def inar_terms(y):
    """log P of each transition, (lam, time), of a Poisson INAR(1) with phi = 0.4."""
    m = np.arange(y.max() + 1)
    arrivals = stats.poisson.logpmf(y[1:, None] - m, LAMS[:, None, None])
    return logsumexp(stats.binom.logpmf(m, y[:-1, None], 0.4) + arrivals, axis=-1)


def evidence(terms, *regimes):
    """With a Gamma(4, 1) lam of its own in each regime."""
    prior = stats.gamma.logpdf(LAMS, 4)
    return sum(logsumexp(terms[:, rows].sum(axis=1) + prior) for rows in regimes)


def simulated(lam_of, n):
    rng, y = np.random.default_rng(1), [4]
    for t in range(n):
        y.append(rng.binomial(y[-1], 0.4) + rng.poisson(lam_of(t, y[-1])))
    return np.array(y)


def inar(y, lam):
    bt.MixtureThinning("y", y[:-1], family=bt.INAR(), phi=0.4, lam=lam, observed=y[1:])


def test_the_posterior_is_exact_and_needs_no_nuts():
    idata = run(own_model(), 1_500)
    assert_exact(idata.posterior)
    assert set(idata.sample_stats) == {"jump_rate"}


def test_a_cloned_model_gets_the_step_too():
    model = pm.do(own_model(), {"R": np.int64(0)})
    assert run(model, 30).sample_stats["jump_rate"].mean() > 0.5


@pytest.mark.slow
def test_it_takes_only_what_is_its_own():
    assert assigned(hierarchy())["ThresholdJump"] == {"r", "R"}
    assert set(assigned(bt.to_pymc(bt.BiNB(r=3, R=0), Y))) == {"NUTS"}
    with pm.Model() as other:
        r = pm.DiscreteUniform("r", 1, 5)
        pm.Poisson("y", pm.Gamma("lam", 2, 1) + (r < Y), observed=Y)
    with own_model():
        assert assigned(other) == {"Metropolis": {"r"}, "NUTS": {"lam"}}
    with own_model() as model, interpreted():
        steps = [pm.Metropolis([model["r"]]), pm.BinaryGibbsMetropolis([model["R"]])]
        assert set(assigned(model, steps)) == {"NUTS"}
        assert assigned(model, pm.Slice([model["lam"]]))["ThresholdJump"] == {"r", "R"}


@pytest.mark.slow
def test_options_reach_their_steps():
    stats = run(own_model(), 3, tune=2, chains=1, target_accept=0.9).sample_stats
    assert {"jump_rate", "diverging"} <= set(stats)
    rates = run(own_model(), 50, threshold_jump={"jumps": 1}).sample_stats["jump_rate"]
    assert set(np.unique(rates)) == {0, 1}


@pytest.mark.slow
def test_vars_are_those_of_the_step():
    with own_model() as model:
        r, R = model["r"], model["R"]
        assert [v.name for v in bt.ThresholdJump([r, R]).vars] == ["R", "r"]
        assert len(bt.ThresholdJump(vars=model.free_RVs).vars) == 5
        step, point = bt.ThresholdJump(r, rng=1), model.initial_point()
    seen = {(int((point := step.step(point)[0])["r"]), int(point["R"])) for _ in range(30)}
    assert len({r for r, _ in seen}) > 1 == len({R for _, R in seen})


@pytest.mark.parametrize(
    ("r", "reason"),
    [
        (lambda: pm.Uniform("r", 1, 5), "the threshold r is continuous"),
        (lambda: pm.DiscreteUniform("r", 1, 5, shape=59), "r is a vector of 59"),
    ],
)
def test_a_threshold_that_it_cannot_sample_earns_a_warning(r, reason):
    with pytest.warns(bt.ResultWarning, match=f"ThresholdJump.*{reason}"):
        assert "r" not in assigned(own_model(r=r)).get("ThresholdJump", ())


def test_a_threshold_in_lam():
    y, values = simulated(lambda t, last: 4.5 if last <= 6 else 3, 80), range(3, 11)
    with pm.Model() as model:
        r, lam = pm.DiscreteUniform("r", 3, 10), pm.Gamma("lam", 4, 1, shape=2)
        inar(y, pt.switch(y[:-1] <= r, lam[0], lam[1]))
    terms = inar_terms(y)
    exact = softmax([evidence(terms, y[:-1] <= r, y[:-1] > r) for r in values])
    assert distance(exact, values, run(model).posterior["r"]) < 0.04


def test_a_switchpoint_in_time():
    y, t = simulated(lambda t, last: 3 if t < 90 else 4.5, 150), np.arange(150)
    with pm.Model() as model:
        tau, lam = pm.DiscreteUniform("tau", 0, 149), pm.Gamma("lam", 4, 1, shape=2)
        inar(y, lam[(t > tau).astype("int64")])
    terms, idata = inar_terms(y), run(model)
    exact = softmax([evidence(terms, t <= tau, t > tau) for tau in t]).reshape(30, 5).sum(axis=1)
    assert distance(exact, range(30), idata.posterior["tau"] // 5) < 0.04
    assert idata.sample_stats["jump_rate"].mean() > 0.5


GIVEN = {"phi1": 0.7, "phi2": 0.3, "lam": 1.2}


def in_a_scan(r, carries=False):
    def one(x, level, r):
        lam = level if carries else GIVEN["lam"]
        count = bt.MixtureThinning.dist(x, r=r, R=0, **GIVEN | {"lam": lam})
        return (count, 0.5 * level + 0.2 * x), pm.pytensorf.collect_default_updates(count)

    def series(r, size):
        start = [pt.as_tensor(Y[0]), pt.as_tensor(np.float64(1))]
        return pytensor.scan(one, None, start, [r], len(Y) - 1, strict=True)[0][0]

    pm.CustomDist("y", r, dist=series, observed=Y[1:])


def regimes():
    laws = [("binomial", "poisson", GIVEN["phi1"]), ("negbinomial", "geometric", GIVEN["phi2"])]
    return [
        bt.MixtureThinning.dist(Y[:-1], family=bt.INAR(*names), phi=phi, lam=GIVEN["lam"])
        for *names, phi in laws
    ]


def in_a_mixtures_weights(r):
    low = pt.le(Y[:-1], r).astype(float)
    pm.Mixture("y", pt.stack([low, 1 - low], axis=-1), regimes(), observed=Y[1:])


def in_a_potential(r):
    pm.Potential("y", pt.switch(pt.le(Y[:-1], r), *(pm.logp(law, Y[1:]) for law in regimes())))


@pytest.mark.parametrize("observe", [in_a_scan, in_a_mixtures_weights, in_a_potential])
def test_a_threshold_gets_the_step_wherever_it_acts(observe):
    with pm.Model() as model:
        observe(pm.DiscreteUniform("r", 1, 5))
    logs = [bt.BiNB(r, 0).process(**GIVEN).logpmf(Y[1:], Y[:-1]).sum() for r in THRESHOLDS]
    idata = run(model, 400)
    assert "jump_rate" in idata.sample_stats
    assert distance(softmax(logs), THRESHOLDS, idata.posterior["r"]) < 0.05


def test_a_scan_that_carries_a_state_earns_a_warning():
    with pm.Model() as model:
        in_a_scan(pm.DiscreteUniform("r", 1, 5), carries=True)
    with pytest.warns(bt.ResultWarning, match="r acts on transitions inside a scan"):
        assert "ThresholdJump" not in assigned(model)


@pytest.mark.parametrize(
    "pick",
    [
        lambda d, lags: pt.as_tensor(lags)[d],
        lambda d, lags: pt.switch(d, lags[1], lags[0]),
        lambda d, lags: d * lags[1] + (1 - d) * lags[0],
    ],
    ids=["index", "switch", "product"],
)
def test_a_variable_that_picks_the_lag_gets_the_step(pick):
    y = np.random.default_rng(2).poisson(5, 30)
    lags = np.array([y[1:-1], y[:-2]])
    with pm.Model() as model:
        previous, lam = pick(pm.Bernoulli("d", 0.5), lags), pm.Gamma("lam", 4, 1)
        bt.MixtureThinning("y", previous, family=bt.INAR(), phi=0.4, lam=lam, observed=y[2:])
    terms = [
        np.array([bt.INAR().process(phi=0.4, lam=lam).logpmf(y[2:], x) for lam in LAMS])
        for x in lags
    ]
    exact, idata = softmax([evidence(one, slice(None)) for one in terms]), run(model)
    assert set(idata.sample_stats) == {"jump_rate"}
    assert distance(exact, (0, 1), idata.posterior["d"]) < 0.04


def test_thresholds_tie_by_their_driver():
    x = np.random.default_rng(0).integers(0, 50, 120) * 60
    y = simulated(lambda t, last: 2 if x[t] <= 2_000 else 5, 120)
    with pm.Model() as model:
        r, lam = pm.DiscreteUniform("r", 0, 2_999), pm.Gamma("lam", 4, 1, shape=2)
        inar(y, pt.switch(x <= r, lam[0], lam[1]))
    assert bt.ThresholdJump(model=model)._plans[0].proposal.cell.max() + 1 == len(set(x))
    terms, idata = inar_terms(y), run(model)
    exact = softmax([evidence(terms, x <= r, x > r) for r in range(0, 3_000, 60)])
    assert distance(exact, range(50), idata.posterior["r"] // 60) < 0.04
    assert idata.sample_stats["jump_rate"].mean() > 0.5


@pytest.mark.slow
def test_censored_counts_get_the_step_too():
    given, seen = {"phi1": 0.4, "phi2": 0.4, "lam": 1.2}, np.minimum(Y[1:], 4)
    with pm.Model() as model:
        r, R = pm.DiscreteUniform("r", 1, 5), pm.Bernoulli("R", 0.5)
        step = bt.MixtureThinning.dist(Y[:-1], r=r, R=R, **given)
        pm.Censored("y", step, lower=None, upper=4, observed=seen)

    def loglik(r, R):
        pmf = np.exp([bt.BiNB(r, R).process(**given).logpmf(j, Y[:-1]) for j in range(4)])
        return np.log(np.vstack([pmf, 1 - pmf.sum(axis=0)])[seen, range(len(seen))]).sum()

    exact = softmax([[loglik(r, R) for r in THRESHOLDS] for R in (0, 1)])
    drawn = run(model, 600).posterior
    assert oracle.total_variation(exact, THRESHOLDS, drawn["r"].values, drawn["R"].values) < 0.04


def three_regimes(y, thresholds):
    with pm.Model() as model:
        low, high = thresholds()
        regime = (y[:-1] > low).astype("int64") + (y[:-1] > high)
        inar(y, pm.Gamma("lam", 4, 1, shape=3)[regime])
    return model


def ordered_vector():
    r = pm.DiscreteUniform("r", 2, 12, shape=2, initval=np.array([4, 9]))
    pm.Potential("order", pt.switch(r[0] < r[1], 0, -np.inf))
    return r[0], pm.Deterministic("high", r[1])


def nested_priors():
    low = pm.DiscreteUniform("low", 2, 11)
    return low, pm.DiscreteUniform("high", low + 1, 12)


@pytest.mark.parametrize(
    "thresholds", [ordered_vector, pytest.param(nested_priors, marks=pytest.mark.slow)]
)
def test_three_regimes(thresholds):
    y = simulated(lambda t, last: 6 if last <= 5 else 3 if last <= 8 else 5, 100)
    terms, x, exact = inar_terms(y), y[:-1], np.full((13, 13), -np.inf)
    for low, high in itertools.combinations(range(2, 13), 2):
        exact[low, high] = evidence(terms, x <= low, (x > low) & (x <= high), x > high)
        exact[low, high] -= np.log(12 - low) * (thresholds is nested_priors)
    drawn = run(three_regimes(y, thresholds), tune=200).posterior["high"]
    assert distance(softmax(exact).sum(axis=0), range(13), drawn) < 0.04


def test_a_model_with_no_continuous_variable():
    given = {"phi1": 0.4, "phi2": 0.4, "lam": 1.2}
    with pm.Model() as model:
        r, R = pm.DiscreteUniform("r", 1, 5), pm.Bernoulli("R", 0.5)
        bt.MixtureThinningPath("y", Y[0], r=r, R=R, observed=Y[1:], **given)
    cells = [
        [bt.BiNB(r, R).process(**given).logpmf(Y[1:], Y[:-1]).sum() for r in THRESHOLDS]
        for R in (0, 1)
    ]
    drawn = run(model, 600).posterior
    assert (
        oracle.total_variation(softmax(cells), THRESHOLDS, drawn["r"].values, drawn["R"].values)
        < 0.04
    )


@pytest.mark.slow
def test_series_with_thresholds_of_their_own_jump_in_turn():
    process = bt.BiNB(r=3, R=0).process(phi1=0.7, phi2=0.3, lam=1.2)
    y = np.array([Y, *(process.simulate(60, random_seed=seed) for seed in range(4))])
    with pm.Model() as model:
        given = {
            "phi1": pm.Beta("phi1", 9, 2, shape=5),
            "phi2": pm.Uniform("phi2", 0.1, 0.5, shape=5),
            "lam": pm.Gamma("lam", 8, 1 / 0.15, shape=5),
            "r": pm.DiscreteUniform("r", 1, 5, shape=5),
            "R": pm.Bernoulli("R", 0.5, shape=5),
        }
        bt.MixtureThinning(
            "y", y[:, :-1], observed=y[:, 1:], **{n: x[:, None] for n, x in given.items()}
        )
    drawn = pm.sample(1_000, tune=200, chains=2, model=model, **QUIET).posterior
    for k, one in enumerate(y):
        exact = oracle.binb_posterior(one, THRESHOLDS, **PRIORS)[0]
        r, R = drawn["r"].values[..., k], drawn["R"].values[..., k]
        assert oracle.total_variation(exact, THRESHOLDS, r, R) < 0.05


@pytest.mark.slow
def test_the_reference_posterior_and_a_forecast_from_it():
    y = reference.series("pittsburgh_burglary.csv", "area_55")
    exact = reference.table("binb_threshold_posterior.csv").query("column == 'area_55'")
    with reference.own_model(y, exact.r.min(), exact.r.max()) as model:
        idata = pm.sample(**QUIET | {"chains": 4, "cores": 2})
        given = {name: model[name] for name in ("phi1", "phi2", "lam", "r", "R")}
        bt.MixtureThinningPath("ahead", y[-1], steps=6, **given)
        ahead = pm.sample_posterior_predictive(
            idata, var_names=["ahead"], random_seed=1, progressbar=False
        )
    assert reference.total_variation(exact, idata.posterior) < 0.04
    expected = bt.sample(bt.BiNB(), y, sampler="direct", random_seed=1).forecast(6).mean
    found = ahead.posterior_predictive["ahead"].mean(("chain", "draw"))
    np.testing.assert_allclose(found, expected, rtol=0.04)
