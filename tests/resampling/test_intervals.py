import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mcdm import MCDMError
from mcdm.resampling import jackknife
from mcdm.resampling.intervals import METHODS, interval, standard_errors


@pytest.mark.parametrize("method", METHODS)
def test_intervals_equal_scipy(method):
    data = np.random.default_rng(0).exponential(size=(30, 3))
    peer = stats.bootstrap(
        (data,), np.var, n_resamples=499, method=method, confidence_level=0.9, random_state=0
    )
    left_out = np.array([np.delete(data, i, 0).var(axis=0) for i in range(30)])
    draws, acceleration = (
        peer.bootstrap_distribution.T,
        jackknife.acceleration(left_out, np.ones(30)),
    )
    found = interval(draws, data.var(axis=0), method=method, alpha=0.1, acceleration=acceleration)
    assert_allclose(found, peer.confidence_interval)
    assert_allclose(standard_errors(draws), peer.standard_error)


@given(
    st.lists(st.sampled_from([-np.inf, -1.0, 0.5, 2.0, np.inf, np.nan]), min_size=1, max_size=60)
)
def test_draws_that_are_not_finite_act_as_huge_numbers(values):
    draws = np.array(values)[:, None]
    found = interval(draws, np.zeros(1), alpha=0.5)
    for limit, level, outward in zip(found, (0.25, 0.75), (-1, 1), strict=True):
        # The outward side is the larger, so that it wins between -inf and +inf.
        huge = {outward: outward * 1e200, -outward: -outward * 1e100}
        stand_in = np.nan_to_num(draws, nan=huge[outward], posinf=huge[1], neginf=huge[-1])
        expected = np.quantile(stand_in, level)
        assert_allclose(limit, expected * np.inf if abs(expected) > 1e50 else expected)


def test_the_basic_interval_reflects_infinite_draws():
    draws = np.r_[np.arange(90.0), np.full(10, np.inf)][:, None]
    low, high = interval(draws, np.array([40.0]), method="basic")
    assert_allclose([low[0], high[0]], [-np.inf, 80 - 0.025 * 99])


@pytest.mark.parametrize("method", ["basic", "bca"])
def test_an_infinite_estimate_has_no_pivot(method):
    draws = np.array([[1.0], [np.inf], [np.inf]])
    found = interval(draws, np.array([np.inf]), method=method, acceleration=np.zeros(1))
    assert np.isnan(found).all()


def test_bca_of_a_constant_and_of_draws_all_on_one_side():
    draws = np.column_stack([np.zeros(20), np.arange(1.0, 21)])
    found = interval(draws, np.zeros(2), method="bca", acceleration=np.zeros(2))
    assert_array_equal(found, [[0, np.nan], [0, np.nan]])


def test_errors_come_from_the_finite_draws():
    draws = np.array([[1, np.inf], [3, 2], [np.nan, np.nan], [-np.inf, -np.inf]])
    assert_allclose(standard_errors(draws), [np.sqrt(2), np.nan])


@pytest.mark.parametrize("options", [{"method": "normal"}, {"alpha": 95}])
def test_bad_options(options):
    with pytest.raises(MCDMError, match=next(iter(options))):
        interval(np.ones((3, 1)), np.ones(1), **options)
