import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_tinar.bayes.proposal.student_mixture import matrix_power
from bayes_tinar.bayes.proposal.transforms import Plain, Roots

MASKS = np.array([1, 1, 0, 1, 0], bool), np.array([0, 0, 1, 0, 0], bool)


@pytest.mark.parametrize("warp", [Roots(*MASKS), Plain(*MASKS), Plain(*MASKS, (3, 0, -1, -1))])
@given(z=st.lists(st.floats(-4, 4), min_size=5, max_size=5).map(np.array))
def test_a_warp_has_its_inverse_and_its_jacobian(warp, z):
    np.testing.assert_allclose(warp.backward(warp.forward(z)), z, atol=1e-9)
    steps = 1e-6 * np.eye(5)
    jacobian = (warp.forward(z + steps) - warp.forward(z - steps)).T / 2e-6
    np.testing.assert_allclose(warp.jacobian(z), jacobian, atol=1e-7)
    assert warp.log_slopes(z).sum() == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-4)


def test_the_root_of_a_huge_singular_matrix_has_an_inverse():
    matrix = np.full((2, 2), 1e24)
    root = matrix_power(matrix, 0.5)
    np.testing.assert_allclose(root @ root, matrix)
    np.testing.assert_allclose(np.linalg.inv(root) @ root, np.eye(2), atol=1e-6)
