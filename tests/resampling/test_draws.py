import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mcdm import DataError, LimitError, MCDMError
from mcdm.resampling.draws import case_draws, generators

COUNTS = np.array([4, 1, 7, 0, 2, 5, 3])
GROUPS = np.array([0, 0, 1, 2, 1, 3, 3])


def sample(counts, n, **options):
    return np.array(list(case_draws(counts, n, **{"seed": 0} | options)(range(n))))


@pytest.mark.parametrize("balanced", [False, True])
@pytest.mark.parametrize("counts", [COUNTS, 100 * COUNTS])
def test_people_are_drawn_with_multinomial_moments(counts, balanced):
    n, total = 3000, counts.sum()
    draws = sample(counts, n, balanced=balanced)
    assert (draws.sum(axis=1) == total).all()
    expected = np.diag(counts) - np.outer(counts, counts) / total
    spread = np.sqrt(np.diag(expected))
    assert (np.abs(draws.mean(axis=0) - counts) <= 4 * spread / np.sqrt(n)).all()
    error = np.abs(np.cov(draws.T) - expected)
    assert (error <= 4 * np.sqrt(2 / n) * np.outer(spread, spread)).all()


def test_clusters_come_whole_and_empty_ones_are_not_drawn():
    times = sample(COUNTS, 50, groups=GROUPS)[:, COUNTS > 0] / COUNTS[COUNTS > 0]
    assert_array_equal(times[:, ::2], times[:, 1::2])
    assert_allclose(times[:, ::2].sum(axis=1), 3)


@given(st.integers(1, 40), st.sampled_from([None, GROUPS]), st.integers(0, 99))
def test_balanced_draws_use_everybody_n_times(n, groups, seed):
    draws = sample(COUNTS, n, groups=groups, balanced=True, seed=seed)
    assert_array_equal(draws.sum(axis=0), n * COUNTS)


@given(st.integers(0, 23), st.booleans(), st.sampled_from([None, GROUPS]))
def test_a_replicate_does_not_depend_on_the_range_it_is_drawn_in(cut, balanced, groups):
    draws = case_draws(COUNTS, 23, seed=5, groups=groups, balanced=balanced)
    assert_array_equal([*draws(range(cut)), *draws(range(cut, 23))], list(draws(range(23))))


def test_seeds_and_replicates_have_their_own_streams():
    values = [rng.random() for seed in (0, 1) for rng in generators(seed)(range(5))]
    assert len(set(values)) == 10
    assert next(generators(1)(range(3, 4))).random() == values[8]


def test_a_table_keeps_its_shape():
    assert sample(np.array([[3, 0], [2, 9]]), 4).shape == (4, 2, 2)


@pytest.mark.parametrize(
    ("counts", "options", "error", "words"),
    [
        ([1.5, 2], {}, DataError, "whole numbers"),
        ([1, 0], {}, DataError, "two people"),
        ([1, 2], {"groups": np.zeros(2, int)}, DataError, "two clusters"),
        ([1e9, 2], {"balanced": True}, LimitError, "balanced"),
        ([1, 2], {"seed": None}, MCDMError, "seed"),
    ],
)
def test_bad_input(counts, options, error, words):
    with pytest.raises(error, match=words):
        sample(np.array(counts), 3, **options)
