import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mcdm.resampling import jackknife


@given(st.integers(0, 1000))
def test_grouped_means_give_the_textbook_formulas(seed):
    rng = np.random.default_rng(seed)
    rows, counts = rng.exponential(size=(8, 2)), np.r_[0, rng.integers(1, 6, 7)]
    people, weights = np.repeat(rows, counts, axis=0), counts[counts > 0]
    samples = list(jackknife.leave_one_out(counts, range(7)))
    means = np.array([np.average(rows, 0, sample) for sample in samples])
    expected = np.cov(people.T) / len(people)
    assert_allclose(jackknife.covariance(means, weights), expected)
    assert_allclose(jackknife.covariance(np.stack([means, 2 * means], 1), weights)[1], 4 * expected)
    assert_allclose(jackknife.standard_errors(means, weights) ** 2, np.diag(expected))
    centred = people - people.mean(axis=0)
    skew = (centred**3).sum(axis=0) / (centred**2).sum(axis=0) ** 1.5
    assert_allclose(jackknife.acceleration(means, weights), skew / 6)


def test_constant_and_infinite_replicates():
    values, counts = np.array([[0.1, 1], [0.1, np.inf], [0.1, 2]]), np.array([3, 1, 7])
    assert_array_equal(jackknife.standard_errors(values, counts), [0, np.nan])
    assert_array_equal(jackknife.acceleration(values, counts), [0, np.nan])
