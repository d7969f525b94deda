import numpy as np
import pytest

import bayes_tinar as bt
from tests.frequentist.plain import binb

NULLS = [
    bt.INAR().process(phi=0.4, lam=5),
    bt.INAR("negbinomial", "geometric").process(phi=0.4, lam=5),
    bt.INAR("binomial", "negbinomial").process(phi=0.5, lam=4, size=1.5),
]


def pvalues(process, runs):
    rng = np.random.default_rng(1)
    series = (process.simulate(200, random_seed=rng) for _ in range(runs))
    return np.array([bt.threshold_test(y, replications=19, random_seed=rng).pvalue for y in series])


@pytest.mark.parametrize("process", NULLS, ids=repr)
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The rejection may be due")
def test_pvalues_are_uniform_without_a_threshold(process):
    found = pvalues(process, 100)
    assert abs(found.mean() - 0.525) < 3 * np.sqrt(1 / 12 / 100)
    assert np.mean(found <= 0.1) < 0.1 + 3 * np.sqrt(0.09 / 100)


@pytest.mark.filterwarnings("ignore:The rejection may be due")
def test_the_papers_first_alternative_is_found():
    assert np.mean(pvalues(bt.BiNB(6, 0).process(phi1=0.4, phi2=0.2, lam=6), 40) <= 0.05) >= 0.9


def test_the_statistic_is_what_the_split_scores_add_to_a_regression_of_ones():
    y = NULLS[2].simulate(300, random_seed=1)
    test = bt.threshold_test(y, range(5, 12), replications=19, random_seed=1)
    point = test.null.params

    def score(name):
        up, down = (
            test.null.model.process(**{**point, name: point[name] + h}) for h in (1e-5, -1e-5)
        )
        return (up.logpmf(y[1:], y[:-1]) - down.logpmf(y[1:], y[:-1])) / 2e-5

    def explained(r):
        split = [score(name) * (y[:-1] <= r) for name in ("phi", "lam", "size")]
        design = np.column_stack([*map(score, point.index), *split])
        return 299 - np.linalg.lstsq(design, np.ones(299), rcond=None)[1][0]

    statistics = [explained(r) for r in range(5, 12)]
    assert test.statistic == pytest.approx(max(statistics), rel=1e-3)
    assert test.r == 5 + np.argmax(statistics)


def test_a_seed_repeats_the_test_on_a_series_with_gaps():
    y = NULLS[0].simulate(150, random_seed=1).astype(float)
    y[40:45] = np.nan
    first, second = (bt.threshold_test(y, replications=49, random_seed=3) for _ in range(2))
    assert repr(first) == repr(second)
    assert first.null.n_dropped == 6


def test_a_series_of_zeros_and_ones_has_no_evidence_of_a_threshold():
    y = np.random.default_rng(1).integers(0, 2, 100)
    assert bt.threshold_test(y, replications=99, random_seed=1).pvalue > 0.05


def test_too_few_replications_are_refused():
    with pytest.raises(bt.InputError, match="replications"):
        bt.threshold_test(binb(), replications=5)
