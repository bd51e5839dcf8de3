import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import orthogonal_procrustes

from mcdm.resampling.align import METHODS, alignment


@pytest.mark.parametrize("method", METHODS)
@given(seed=st.integers(0, 1000))
def test_a_transform_of_its_kind_is_undone(method, seed):
    rng = np.random.default_rng(seed)
    reference, signs = rng.normal(size=(9, 3)), np.diag(rng.choice([-1.0, 1.0], 3))
    turn = {
        "sign": signs,
        "permutation": rng.permutation(signs),
        "procrustes": np.linalg.qr(rng.normal(size=(3, 3)))[0],
    }[method]
    points = reference @ turn
    points[0] = np.nan
    assert_allclose(alignment(points, reference, method), turn.T, atol=1e-10)


def test_weights_act_as_repeats():
    points, reference = np.random.default_rng(0).normal(size=(2, 5, 2))
    weights = np.array([3, 1, 0, 2, 5])
    expected, _ = orthogonal_procrustes(points.repeat(weights, 0), reference.repeat(weights, 0))
    assert_allclose(alignment(points, reference, weights=weights), expected)
