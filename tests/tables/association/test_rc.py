import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import mcdm


def test_scores_and_deviances_equal_gnm(health, eye_hair):
    res = mcdm.RC(health).fit(starts=3)
    assert res.g2 == pytest.approx(3.5705625, abs=1e-6)
    assert_allclose(res.row_scores[1], [1.677515, 0.140399, -0.136993, -1.413691], atol=1e-5)
    uniform = mcdm.RC(health, weighting="uniform").fit(starts=3)
    assert_allclose(uniform.row_scores[1], [0.732654, 0.033474, -0.092702, -0.673427], atol=1e-5)
    assert mcdm.RC(eye_hair, rank=2).fit(starts=3).g2 == pytest.approx(5.4264828, abs=1e-6)


@pytest.mark.parametrize("weighting", ["marginal", "uniform"])
def test_estimates_are_orthonormal_and_rebuild_the_fit(bitterling, weighting):
    res = mcdm.RC(bitterling, rank=2, inheritance=True, weighting=weighting).fit(starts=5)
    for axis, scores, effects in (
        (1, res.row_scores, res.row_effects),
        (0, res.col_scores, res.col_effects),
    ):
        weights = bitterling.sum(axis=axis) / res.nobs if weighting == "marginal" else np.ones(12)
        assert_allclose(weights @ np.c_[scores, effects], 0, atol=1e-10)
        assert_allclose((scores.T * weights) @ scores, np.eye(2), atol=1e-10)
    logs = (res.row_scores * res.phi) @ res.col_scores.T + np.diag(res.inheritance)
    logs += res.intercept + np.add.outer(res.row_effects.to_numpy(), res.col_effects.to_numpy())
    assert_allclose(np.exp(logs), res.fittedvalues)
    assert res.phi.is_monotonic_decreasing


def test_rank_0_is_independence(health):
    res = mcdm.RC(health, rank=0).fit()
    peer = stats.chi2_contingency(health, lambda_="log-likelihood")
    assert_allclose(res.fittedvalues, peer.expected_freq)
    assert_allclose([res.g2, res.p_value, res.df_resid], [peer.statistic, peer.pvalue, peer.dof])
    assert res.pearson == pytest.approx(stats.chi2_contingency(health).statistic)
    assert res.params.empty


def test_full_rank_gives_the_observed_odds_ratios():
    res = mcdm.RC([[10, 20, 5], [7, 3, 30]]).fit()
    assert res.log_odds_ratio((0, 1), (0, 2)) == pytest.approx(np.log(10 * 30 / (5 * 7)), abs=1e-9)
    assert (res.df_resid, np.isnan(res.p_value)) == (0, True)


def test_a_4_by_5_table_of_600_people(eye_hair):
    shares = (eye_hair.to_numpy().ravel() + 50) / (5387 + 1000)
    counts = np.random.default_rng(0).multinomial(600, shares).reshape(4, 5)
    res = mcdm.RC(counts).fit(starts=3)
    assert (res.nobs, res.df_resid, res.npar) == (600, 6, 13)
    assert res.llf == pytest.approx((counts * np.log(res.fittedvalues.to_numpy() / 600)).sum())
    assert_allclose([res.aic, res.bic], -2 * res.llf + 13 * np.array([2, np.log(600)]))
    assert_allclose([res.aic_g2, res.bic_g2], res.g2 - 6 * np.array([2, np.log(600)]))
    notes = " ".join(res.summary().notes)
    assert "BIC = deviance + log(N) npar" in notes
    assert "BIC (G2) = G2 - log(N) df" in notes


def test_residuals_add_up_to_the_statistics(eye_hair):
    res = mcdm.RC(eye_hair).fit(starts=3)
    assert_allclose(res.resid, eye_hair - res.fittedvalues)
    assert res.g2 == pytest.approx(2 * (eye_hair * np.log(eye_hair / res.fittedvalues)).sum().sum())
    assert (res.resid_deviance**2).sum().sum() == pytest.approx(res.g2)
    assert_allclose(res.resid_pearson, res.resid / res.fittedvalues**0.5)
    assert_allclose(np.sign(res.resid_deviance), np.sign(res.resid))


def test_aaf_takes_only_a_smaller_model_of_the_same_table(eye_hair, health):
    small, large = (mcdm.RC(eye_hair, rank=rank).fit(starts=3) for rank in (1, 2))
    assert large.aaf(small) == pytest.approx(100 * (1 - large.g2 / small.g2))
    assert large.aaf() == pytest.approx(large.aaf(mcdm.RC(eye_hair, rank=0).fit()))
    with pytest.raises(mcdm.MCDMError, match="Swap"):
        small.aaf(large)
    with pytest.raises(mcdm.DataError, match="another table"):
        large.aaf(mcdm.RC(health, rank=0).fit())
    with pytest.raises(mcdm.MCDMError, match="must be the results"):
        large.aaf(mcdm.RC(eye_hair, rank=0))


@given(st.integers(0, 10**6), st.integers(3, 6), st.integers(3, 6), st.integers(1, 2))
def test_a_table_of_exact_rank_is_reproduced(seed, n_rows, n_cols, rank):
    rng = np.random.default_rng(seed)
    x, y = (0.6 * rng.normal(size=(n, rank + 1)) for n in (n_rows, n_cols))
    means = np.exp(4 + x[:, :1] + y[:, 0] + x[:, 1:] @ y[:, 1:].T)
    res = mcdm.RC(means, rank=rank).fit(starts=2)
    assert_allclose(res.fittedvalues, means, rtol=1e-5)
    assert res.df_resid == (n_rows - 1 - rank) * (n_cols - 1 - rank)


@pytest.mark.parametrize("factor", [1e-9, 1 / 5387, 1e9])
def test_the_scale_of_the_counts_leaves_the_scores_alone(eye_hair, factor):
    plain, scaled = (mcdm.RC(eye_hair * f, rank=2).fit(starts=3) for f in (1, factor))
    assert_allclose(scaled.params, plain.params, atol=1e-5)
    assert scaled.g2 == pytest.approx(factor * plain.g2, rel=1e-6)


def test_transposing_swaps_the_sides(eye_hair):
    plain, turned = (mcdm.RC(table, rank=2).fit(starts=3) for table in (eye_hair, eye_hair.T))
    assert_allclose(turned.fittedvalues.T, plain.fittedvalues, rtol=1e-6)
    assert_allclose(turned.phi, plain.phi, rtol=1e-6)


def test_points_that_run_to_infinity_are_reported():
    table = pd.DataFrame([[9, 0, 0], [4, 6, 5], [3, 7, 6]], list("abc"), list("xyz"))
    with pytest.warns(mcdm.BoundaryWarning, match=r"run to infinity.*\('a', 'y'\)") as caught:
        res = mcdm.RC(table).fit(starts=3)
    assert len(caught) == 1
    assert res.boundary == [("a", "y"), ("a", "z")]
    assert res.log_odds_ratio(("a", "b"), ("x", "y")) == np.inf
    assert "boundary" in repr(res)
    assert "run to infinity" in res.summary().notes[0]
    with pytest.raises(mcdm.DataError, match="finite estimates"):
        res.jackknife()


def test_a_diagonal_term_can_run_to_infinity_without_an_empty_cell(moves):
    model = mcdm.RC(moves, rank=2, inheritance=True)
    with pytest.warns(mcdm.BoundaryWarning, match="run to infinity"):
        shorter, longer = (model.fit(starts=2, maxiter=steps) for steps in (500, 2000))
    [(row, col)] = longer.boundary
    assert row == col
    assert np.isinf(longer.inheritance[row])
    assert longer.g2 < shorter.g2
    assert longer.phi[1] > shorter.phi[1] > 10


def test_infinite_main_effects_are_not_shown_as_numbers():
    table = [[5, 2, 3, 1], [0, 9, 0, 0], [2, 4, 6, 3], [1, 2, 5, 7]]
    with pytest.warns(mcdm.BoundaryWarning, match="no finite estimate"):
        res = mcdm.RC(table, rank=0, inheritance=True).fit()
    assert res.row_effects.isna().all()
    assert res.inheritance[1] == np.inf
    assert np.isfinite(res.inheritance.drop(1)).all()
    assert_allclose(res.fittedvalues.loc[1], table[1])


def test_too_few_steps_are_reported(bitterling):
    with pytest.warns(mcdm.ConvergenceWarning, match="maxiter=1"):
        res = mcdm.RC(bitterling, rank=2).fit(starts=2, maxiter=1)
    assert not res.converged


def test_a_needless_dimension_is_noted():
    means = np.exp(3 + 0.2 * np.outer(range(4), range(4)))
    assert "Only 1 of the 2 dimensions" in mcdm.RC(means, rank=2).fit(starts=2).summary().as_text()


def test_results_repeat_pickle_and_do_not_share_memory(health):
    first, second = (mcdm.RC(health, rank=2).fit(starts=5, seed=3) for _ in range(2))
    scores = first.row_scores
    scores.iloc[:] = 0
    assert pickle.loads(pickle.dumps(first)).params.equals(second.params)
    assert_allclose(first.params["row_scores", "mild"], second.row_scores.loc["mild"])
