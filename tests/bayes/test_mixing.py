import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from bayes_tinar.bayes import mixing
from bayes_tinar.bayes.compat import import_arviz


@given(
    st.integers(2, 5),
    st.integers(200, 900),
    st.floats(-0.5, 0.9),
    st.booleans(),
    st.integers(0, 99),
)
def test_both_measures_equal_those_of_arviz(chains, draws, memory, whole, seed):
    x = lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=(chains, draws)))
    x = x.round() if whole else x
    assert mixing.r_hat(x) == pytest.approx(float(import_arviz().rhat(x)), rel=1e-9)
    assert mixing.effective_size(x) == pytest.approx(float(import_arviz().ess(x)), rel=0.005)


def test_chains_that_disagree_on_a_switch_are_caught():
    x = np.repeat([[0.0], [1.0]], 100, axis=1)
    assert mixing.r_hat(x) > 2
    assert mixing.effective_size(x) < 5


def test_a_single_chain_is_compared_with_itself():
    assert mixing.r_hat(np.arange(100.0)[None]) > 1.5
