import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_tinar as bt
from bayes_tinar.bayes import arviz_groups, compat
from bayes_tinar.bayes.proposal import importance
from bayes_tinar.bayes.pymc.backend import pm
from bayes_tinar.bayes.pymc.evaluator import interpreted
from bayes_tinar.bayes.target import Target
from tests import oracle, reference
from tests.results import quietly, sample

az = compat.import_arviz()
SAMPLERS = pytest.mark.parametrize("sampler", ["pymc", "direct"])
Y = bt.BiNB(r=4, R=0).process(phi1=0.4, phi2=0.4, lam=1.2).simulate(60, random_seed=1)
LONG = oracle.A1.simulate(1_500, random_seed=1)


def draws_of(post, name):
    return post.idata.posterior[name].values


@SAMPLERS
@pytest.mark.parametrize("row", reference.rows("binb_fits.csv"))
@pytest.mark.slow
def test_real_series_match_the_exact_posterior(row, sampler):
    post = sample(bt.BiNB(), reference.series(row.file, row.column), sampler=sampler)
    exact = reference.table("binb_threshold_posterior.csv").query(
        "file == @row.file and column == @row.column"
    )
    both = exact.merge(post.threshold_probabilities(), on=["R", "r"], how="outer")
    assert (both.probability_x - both.probability_y).abs().sum(skipna=False) / 2 <= 0.05
    assert post.log_evidence == pytest.approx(row.log_evidence, abs=0.1)
    for name, found in post.summary()[:3].iterrows():
        assert min(found.ess_bulk, az.ess(draws_of(post, name))) >= 1_000
        assert found["mean"] == pytest.approx(getattr(row, f"mean_{name}"), abs=0.1 * found.sd)


@SAMPLERS
def test_the_users_priors_give_their_exact_posterior_and_evidence(sampler):
    priors = {
        "phi1": pm.Beta.dist(60, 12),
        "phi2": pm.Uniform.dist(0.55, 0.7),
        "lam": pm.Truncated.dist(pm.Normal.dist(1, 0.3), lower=0),
        "r": pm.Poisson.dist(2),
        "R": 0.8,
    }
    post = sample(bt.BiNB(r=range(1, 6)), Y, priors=priors, sampler=sampler)
    laws = stats.beta(60, 12), stats.uniform(0.55, 0.15), stats.truncnorm(-1 / 0.3, np.inf, 1, 0.3)
    exact, evidence, _ = oracle.binb_posterior(Y, range(1, 6), *laws)
    weights = np.outer([0.2, 0.8], stats.poisson.pmf(range(1, 6), 2))
    exact *= weights / weights.mean()
    assert post.log_evidence == pytest.approx(evidence + np.log(exact.sum()), abs=0.1)
    assert (
        oracle.total_variation(
            exact / exact.sum(), range(1, 6), draws_of(post, "r"), draws_of(post, "R")
        )
        < 0.05
    )


@SAMPLERS
def test_tied_thresholds_share_their_mass_by_the_prior(sampler):
    post = sample(bt.BiNB(r=[6, 7, 8], R=0), 3 * Y, priors={"r": {6: 1, 8: 3}}, sampler=sampler)
    found = post.threshold_probabilities().set_index("r").probability
    np.testing.assert_allclose(found[[6, 7, 8]], [0.25, 0, 0.75], atol=0.03)


@pytest.mark.parametrize(
    "model",
    [bt.NBTINAR(), bt.RCTINAR(), bt.INAR("binomial", "negbinomial", season=12, memory=True)],
    ids=repr,
)
@SAMPLERS
@pytest.mark.slow
def test_the_chains_mix_on_a_real_series(model, sampler):
    y = reference.series("pittsburgh_burglary.csv", "area_55")
    assert sample(model, y, sampler=sampler).summary().ess_bulk.min() >= 800


def test_the_pymc_model_reports_the_users_units():
    model, x = bt.BiNB(season=4, memory=True), np.random.default_rng(0).normal(9, 2, 60)
    inputs = {"covariates": pd.DataFrame({"km/h": x})}
    graph, post = bt.to_pymc(model, Y, **inputs), sample(model, Y, **inputs, draws=10, chains=1)
    with interpreted():
        derived = pm.compute_deterministics(post.idata.posterior, model=graph, progressbar=False)
    assert {"phi1", "lam", "beta"} <= set(derived)
    for name in derived:
        np.testing.assert_allclose(derived[name], draws_of(post, name))


@SAMPLERS
def test_a_seed_repeats_a_run_for_every_form_of_input(sampler):
    runs = [
        sample(bt.BiNB(), y, sampler=sampler, draws=50)
        for y in (Y.astype("uint8"), pd.Series(Y * 1.0))
    ]
    pd.testing.assert_frame_equal(runs[0].summary(), runs[1].summary())
    assert (
        not runs[0]
        .summary()
        .equals(sample(bt.BiNB(), Y, sampler=sampler, draws=50, random_seed=2).summary())
    )


@pytest.mark.slow
def test_chains_in_spawned_processes_give_the_same_draws():
    one, two = (sample(bt.BiNB(), Y, sampler="pymc", draws=30, chains=2, cores=c) for c in (1, 2))
    np.testing.assert_array_equal(draws_of(one, "lam"), draws_of(two, "lam"))


def test_idata_holds_the_pointwise_log_likelihood_and_works_with_arviz():
    y = pd.Series(Y, dtype="Int64").mask(np.arange(60) == 20)
    post = sample(bt.BiNB(), y, draws=300)
    draw = {name: draws_of(post, name)[1, 7] for name in ("phi1", "phi2", "lam", "r", "R")}
    expected = [
        oracle.binb_logpmf(Y[t], Y[t - 1], **draw) for t in range(1, 60) if t not in (20, 21)
    ]
    np.testing.assert_allclose(post.idata.log_likelihood["y"][1, 7], expected)
    assert post.n_dropped == 2
    assert "2 that touch a gap" in repr(post)
    assert az.summary(post.idata).index.tolist() == list(draw)
    assert az.loo(post.idata, pointwise=True).pareto_k.size == 57
    assert az.plot_trace(post.idata) is not None
    with bt.to_pymc(bt.BiNB(), y), interpreted():
        drawn = pm.sample_posterior_predictive(post.idata, random_seed=1, progressbar=False)
    np.testing.assert_allclose(
        drawn.posterior_predictive["y"].mean(("chain", "draw")), post.fitted(), atol=0.35
    )


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_a_huge_log_likelihood_is_computed_on_demand(monkeypatch):
    eager = sample(bt.BiNB(), Y).idata
    eager.log_likelihood["y"].load()
    monkeypatch.setattr(arviz_groups, "MAX_KEPT_ENTRIES", 10)
    calls, compute = [], arviz_groups.LogLikelihood._compute
    monkeypatch.setattr(
        arviz_groups.LogLikelihood, "_compute", lambda *a: calls.append(1) or compute(*a)
    )
    lazy = sample(bt.BiNB(), Y).idata
    assert not calls
    np.testing.assert_array_equal(
        lazy.log_likelihood["y"][2, 5:9, 3], eager.log_likelihood["y"][2, 5:9, 3]
    )
    np.testing.assert_array_equal(*(az.loo(one, pointwise=True).pareto_k for one in (lazy, eager)))


@SAMPLERS
@pytest.mark.parametrize("r", [None, 4, range(4, 9)])
def test_a_certain_threshold_raises_no_alarm(sampler, r):
    post = bt.sample(
        bt.BiNB(r=r), LONG, sampler=sampler, random_seed=1, progressbar=False, draws=300
    )
    assert post.threshold_probabilities().iloc[0].tolist() == [0, 4, 1]
    assert np.isfinite(post.summary().to_numpy()).all()


@pytest.mark.parametrize(("r", "side"), [(range(5, 9), "lower"), (range(1, 4), "upper")])
def test_a_threshold_beyond_the_range_warns(r, side):
    with pytest.warns(bt.ResultWarning, match=f"piles up at the {side} end"):
        bt.sample(bt.BiNB(r=r, R=0), LONG, sampler="direct", random_seed=1, progressbar=False)


@SAMPLERS
def test_too_few_effective_draws_warn(sampler):
    with pytest.warns(bt.ResultWarning, match="Poor mixing for phi"):
        bt.sample(bt.INAR(), LONG, sampler=sampler, draws=20, random_seed=1, progressbar=False)


def test_a_bad_proposal_is_adapted_and_failing_that_warns(monkeypatch):
    good, proposals = sample(bt.INAR(), LONG), Target.proposals

    def displaced(target):
        for proposal in proposals(target):
            proposal.centres[...] += 12 * proposal.roots[:, 0]
            yield proposal

    monkeypatch.setattr(Target, "proposals", displaced)
    adapted = sample(bt.INAR(), LONG)
    assert adapted.log_evidence == pytest.approx(good.log_evidence, abs=0.05)
    assert not adapted.warnings
    monkeypatch.setattr(importance.Proposal, "adapted", lambda proposal, *_: proposal)
    assert "importance weights are poor" in sample(bt.INAR(), LONG).warnings[0]


def test_pareto_smoothing_tames_only_the_largest_weights():
    log_weights = np.log(stats.pareto(1.25).rvs(20_000, random_state=1))
    smoothed, k = compat.pareto_smooth(log_weights)
    assert k == pytest.approx(0.8, abs=0.2)
    assert np.ptp((smoothed - log_weights)[log_weights < 2]) < 1e-9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sampler": "nuts"}, "sampler must be one of"),
        ({"draws": 0}, "draws must be"),
        ({"random_seed": -1}, "random_seed must be"),
        ({"priors": {"phi": 1}}, "It samples phi1, phi2, lam, r, R"),
        ({"priors": {"lam": stats.gamma(2)}}, "PyMC distribution"),
        ({"priors": {"lam": pm.Normal.dist(1, 3)}}, "reaches outside"),
        ({"priors": {"lam": pm.HalfFlat.dist()}}, "must be proper"),
        ({"priors": {"lam": pm.Gamma.dist(pm.HalfNormal.dist(), 1)}}, "fixed parameters"),
        ({"priors": {"r": {99: 1}}}, "candidates run from"),
        ({"priors": {"r": pm.DiscreteUniform.dist(50, 60)}}, "no weight"),
    ],
)
def test_bad_options_name_their_cause(options, message):
    with pytest.raises(ValueError, match=message):
        sample(bt.BiNB(), Y, **options)


def test_pymc_is_imported_only_when_it_is_needed():
    code = """
import sys, bayes_tinar as bt
assert "numpy" not in sys.modules
y = bt.datasets.load("strikes")
bt.fit(bt.BiNB(), y).forecast(2)
assert "arviz" not in sys.modules
bt.sample(bt.BiNB(), y, sampler="direct").forecast(2)
assert not {"pymc", "pytensor"} & set(sys.modules)
import pymc
bt.sample(bt.INAR(), y, sampler="direct", priors={"phi": pymc.Beta.dist(2, 2)})
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    assert "Sampling" in done.stderr


def test_two_modes_within_one_cell_are_both_found():
    """Outbreaks can be put down to thinning or to innovations. Priors that allow only one side
    of phi2 = 0.9 give each mode's evidence on its own."""
    y, model = reference.series("influenza.csv"), bt.BiNB(r=1, R=0)
    sides = [
        sample(model, y, draws=100, priors={"phi2": pm.Uniform.dist(*ends)})
        for ends in ((0, 0.9), (0.9, 1))
    ]
    low, high = np.log([0.9, 0.1]) + [side.log_evidence for side in sides]
    post = sample(model, y)
    assert post.log_evidence == pytest.approx(np.logaddexp(low, high), abs=0.06)
    assert (draws_of(post, "phi2") > 0.9).mean() == pytest.approx(
        1 / (1 + np.exp(low - high)), rel=0.3
    )
    best_draw = post.idata.log_likelihood["y"].sum("time").max()
    assert quietly(bt.fit, model, y).loglik >= best_draw


@pytest.mark.parametrize("model", [bt.INAR(), bt.SETINAR(), bt.INAR(memory=True)], ids=repr)
def test_the_thin_ridge_of_large_counts_is_followed(model):
    post = sample(model, np.random.default_rng(0).poisson(10_000, 60), draws=200)
    assert not [text for text in post.warnings if "piles up" not in text]


def test_runs_that_share_a_generator_are_independent():
    rng = np.random.default_rng(1)
    runs = [
        sample(bt.INAR(), LONG, sampler="pymc", draws=300, chains=1, random_seed=rng)
        for _ in range(2)
    ]
    assert abs(np.corrcoef(*(draws_of(run, "lam").ravel() for run in runs))[0, 1]) < 0.2
