import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import softmax

from mcdm.numerics.decomposition.coding import features
from mcdm.numerics.decomposition.coding.features import TableFeatures
from mcdm.numerics.decomposition.kernels import base, components, tabulated, tabulated_hessian
from mcdm.numerics.decomposition.model.distribution import Distribution
from mcdm.numerics.decomposition.objectives.likelihood import Likelihood
from tests.numerics.decomposition.designs import differences, random_design, seeds

KERNELS = {
    "as chosen": {},
    "factored": {"_SMALLEST_FACTORED": 1, "_PRODUCTS_PER_EXP": 10**9},
    "dense table": {"_SMALLEST_FACTORED": 10**9, "_LARGEST_LISTED": 0},
    "tree": {"_SMALLEST_TREE": 0, "_TREE_PASSES": -(10**9)},
    "tree of tables": {"_SMALLEST_TREE": 0, "_TREE_PASSES": -(10**9), "_LARGEST_LISTED": 0},
    "dense list": {"_SMALLEST_FACTORED": 10**9, "_LARGEST_LISTED": 10**9},
}


def assert_plain_formula(design, theta, tolerance=1e-9):
    likelihood, expected = Likelihood(design.space, design.sample), design.loss(theta)
    for order in range(3):
        for found, wanted in zip(likelihood(theta, order)[: order + 1], expected, strict=False):
            assert_allclose(found, wanted, rtol=1e-10, atol=tolerance)


@pytest.mark.parametrize("kernel", KERNELS)
@settings(max_examples=40)
@given(seeds, st.booleans())
def test_every_kernel_equals_the_plain_formula(kernel, seed, missing):
    with pytest.MonkeyPatch.context() as patch:
        for name, value in KERNELS[kernel].items():
            patch.setattr(components if hasattr(components, name) else features, name, value)
        design = random_design(seed, missing=missing)
        assert_plain_formula(design, design.theta)


@settings(max_examples=40)
@given(seeds, st.booleans())
def test_a_hessian_by_pairs_equals_the_plain_formula(seed, missing):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tabulated_hessian, "_ByRows", tabulated_hessian._ByPairs)
        patch.setattr("mcdm.numerics.arrays.BLOCK_SIZE", 64)
        patch.setattr(base, "_LARGEST_BLOCK", 1)
        design = random_design(seed, missing=missing)
        assert_plain_formula(design, design.theta)


def test_the_random_designs_reach_each_kind_of_component():
    found = [c for seed in range(40) for c in random_design(seed).space.components]
    assert {isinstance(c.features, TableFeatures) for c in found} == {True, False}
    assert any(c.split is not None and c.forbidden is not None for c in found)
    assert len(found) > 40


@given(seeds, st.booleans())
def test_huge_parameters_neither_overflow_nor_underflow(seed, missing):
    design = random_design(seed, missing=missing, levels=(2, 2, 2, 2, 3))
    assert_plain_formula(design, 300 * design.theta, tolerance=1e-7)


@given(seeds, st.booleans())
def test_derivatives_equal_finite_differences(seed, missing):
    design = random_design(seed, missing=missing, levels=(2, 3, 2, 2, 2)[: 1 + seed % 5])
    likelihood = Likelihood(design.space, design.sample)
    _, gradient, hessian = likelihood(design.theta, 2)
    assert_allclose(
        differences(lambda t: likelihood(t, 0).value, design.theta), gradient, atol=1e-6
    )
    assert_allclose(
        differences(lambda t: likelihood(t, 1).gradient, design.theta), hessian, atol=1e-6
    )


@given(seeds)
def test_threads_and_blocks_change_nothing(seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tabulated, "_WORK_PER_THREAD", 1)
        patch.setattr(base, "_LARGEST_BLOCK", 1)
        patch.setattr(tabulated, "n_cores", lambda: 3)
        patch.setattr("mcdm.numerics.arrays.BLOCK_SIZE", 64)
        design = random_design(seed, missing=True)
        assert_plain_formula(design, design.theta)


@given(seeds, st.booleans())
def test_the_sandwich_sums_the_scores_of_people_or_clusters(seed, clustered):
    design = random_design(seed, missing=True)
    sample, features = design.sample, design.features()
    logs = features @ design.theta
    shift = softmax(logs, axis=1) - softmax(np.where(design.agreeing(), logs, -np.inf), axis=1)
    scores = np.einsum("ik,ikt->it", shift, features) * (sample.mass / sample.counts)[:, None]
    people = np.repeat(np.arange(len(scores)), sample.counts.astype(int))
    units = scores[people]
    if clustered:
        sample = replace(sample, groups=np.arange(len(scores)) % 4)
        units = np.array([units[people % 4 == group].sum(axis=0) for group in range(4)])
    with pytest.MonkeyPatch.context() as patch:
        blocks = [slice(0, 3), slice(3, 4), slice(4, None)]
        likelihood = Likelihood(design.space, sample)
        patch.setattr(
            "mcdm.numerics.decomposition.objectives.criterion.row_blocks", lambda *_, **__: blocks
        )
        if clustered:
            found = [likelihood.cluster_scores(design.theta, slice(k, k + 2)) for k in (0, 2)]
            assert_allclose(np.vstack(found), units, atol=1e-9)
        else:
            assert_allclose(likelihood.score_products(design.theta), units.T @ units, atol=1e-9)


@given(seeds)
def test_marginals_and_the_likeliest_profile_follow_the_plain_probabilities(seed):
    design = random_design(seed)
    x = design.sample.x[:, design.sample.pattern]
    model, p = (
        Distribution(design.space, design.theta, len(x)),
        softmax(design.features() @ design.theta, axis=1),
    )
    levels = design.space.support.levels
    has = np.hstack([design.profiles[:, [r]] == np.arange(n) for r, n in enumerate(levels)])
    assert_allclose(model.marginals(x), p @ has, atol=1e-12)
    assert (model.likeliest(x) == design.profiles[p.argmax(axis=1)]).all()


def joined_design(seed, **options):
    """Return the first design from this seed on whose halves share some responses."""
    with pytest.MonkeyPatch.context() as patch:
        for name, value in (KERNELS["factored"] | {"_SMALLEST_SHARED": 1}).items():
            patch.setattr(components, name, value)
        patch.setattr(components, "_SHARED_PASSES", 0.1)
        for later in itertools.count(seed):
            design = random_design(later, levels=(2, 3, 2, 2, 3, 2), z_share=0.3, **options)
            if any(c.split is not None and c.split.n_shared for c in design.space.components):
                return design


@settings(max_examples=30)
@given(seeds, st.booleans(), st.sampled_from([1, 300]))
def test_halves_with_shared_responses_equal_the_plain_formula(seed, missing, size):
    design = joined_design(seed, missing=missing)
    assert_plain_formula(design, size * design.theta, tolerance=1e-9 if size == 1 else 1e-7)


@pytest.mark.parametrize("seed", range(0, 60, 10))
def test_halves_with_shared_responses_give_the_margins_and_the_draws(seed):
    design, n = joined_design(seed), 40_000
    x = design.sample.x[:, design.sample.pattern]
    model = Distribution(design.space, design.theta, len(x))
    p = softmax(design.features() @ design.theta, axis=1)
    levels = design.space.support.levels
    has = np.hstack([design.profiles[:, [r]] == np.arange(k) for r, k in enumerate(levels)])
    assert_allclose(model.marginals(x), p @ has, atol=1e-12)
    drawn = model.draw(np.tile(x[:, :2], n), np.random.default_rng(0))[1::2]
    cells = np.bincount(np.ravel_multi_index(drawn.T, levels), minlength=np.prod(levels))
    counts = cells[np.ravel_multi_index(design.profiles.T, levels)]
    assert counts.sum() == n
    assert (np.abs(counts - n * p[1]) < 4.5 * np.sqrt(n * p[1] + 1)).all()


@settings(max_examples=15)
@given(seeds)
def test_the_sums_for_remote_rows_equal_the_plain_formula(seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mcdm.numerics.decomposition.model.sample._REMOTE", 1.2)
        design = random_design(seed, missing=True, levels=(2, 3, 2))
        assert_plain_formula(design, design.theta)
