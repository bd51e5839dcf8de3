"""The models that are log-linear, against statsmodels' Poisson regression."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import orth

import mcdm

# The model, and its columns beside the main effects, from the rows and columns of the cells.
MODELS = {
    "independence": (lambda t, **o: mcdm.RC(t, rank=0, **o), lambda i, j: []),
    "quasi-independence": (
        lambda t, **o: mcdm.RC(t, rank=0, inheritance=True, **o),
        lambda i, j: [dummies(i) * (i == j)[:, None]],
    ),
    "quasi-symmetry": (
        mcdm.QuasiSymmetry,
        lambda i, j: [dummies(100 * np.minimum(i, j) + np.maximum(i, j))],
    ),
    "R + C": (
        mcdm.RowColumnEffects,
        lambda i, j: [dummies(i) * j[:, None], dummies(j) * i[:, None]],
    ),
    "R + C, inheritance": (
        lambda t, **o: mcdm.RowColumnEffects(t, inheritance=True, **o),
        lambda i, j: [
            dummies(i) * j[:, None],
            dummies(j) * i[:, None],
            dummies(i * (i == j) - (i != j)),
        ],
    ),
    "row effects": (
        lambda t, **o: mcdm.RC(t, col_design=range(len(t)), **o),
        lambda i, j: [dummies(i) * j[:, None]],
    ),
    "uniform association": (
        lambda t, **o: mcdm.RC(t, row_design=range(len(t)), col_design=range(len(t)), **o),
        lambda i, j: [i * j],
    ),
}


def dummies(codes):
    return pd.get_dummies(codes).to_numpy(dtype=float)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("zeros", [[], [(0, 3), (4, 1), (2, 2)]])
def test_equals_poisson_regression(moves, name, zeros):
    build, columns = MODELS[name]
    counts, possible = moves.to_numpy(dtype=float, copy=True), np.ones((6, 6), dtype=bool)
    for cell in zeros:
        counts[cell], possible[cell] = np.nan, False
    res = build(counts, structural_zeros=zeros).fit()
    i, j = np.nonzero(possible)
    design = orth(np.column_stack([dummies(i), dummies(j), *columns(i, j)]))
    peer = sm.GLM(counts[possible], design, sm.families.Poisson()).fit(tol=1e-12)
    assert_allclose(res.fittedvalues.to_numpy()[possible], peer.fittedvalues, rtol=1e-6)
    assert_allclose([res.g2, res.pearson], [peer.deviance, peer.pearson_chi2], rtol=1e-7)
    assert (res.df_resid, res.npar) == (peer.df_resid, design.shape[1] - 1)
    assert not res.fittedvalues.to_numpy()[~possible].any()
    assert (res.resid.isna().to_numpy() == ~possible).all()
    assert f"{res.g2:.2f}" in res.summary().as_text()


@given(st.integers(0, 10**6), st.integers(2, 6), st.integers(2, 6))
def test_slopes_give_the_local_odds_ratios(seed, n_rows, n_cols):
    res = mcdm.RowColumnEffects(np.random.default_rng(seed).uniform(5, 99, (n_rows, n_cols))).fit()
    local = np.diff(np.diff(np.log(res.fittedvalues), axis=0), axis=1)
    parts = np.add.outer(np.diff(res.row_slopes), np.diff(res.col_slopes))
    assert_allclose(local, res.phi + parts, atol=1e-9)
    assert res.df_resid == (n_rows - 2) * (n_cols - 2)


def test_asymmetry_gives_the_ratio_of_opposite_cells(moves):
    res = mcdm.QuasiSymmetry(moves).fit()
    fitted, a = res.fittedvalues.to_numpy(), res.asymmetry.to_numpy()
    assert_allclose(np.log(fitted / fitted.T), a[:, None] - a, atol=1e-10)


def test_quasi_symmetry_reports_empty_pairs(bitterling):
    with pytest.warns(mcdm.BoundaryWarning, match="df is not adjusted"):
        res = mcdm.QuasiSymmetry(bitterling).fit()
    empty = (bitterling + bitterling.to_numpy().T).stack().loc[lambda pairs: pairs == 0]
    assert res.boundary == list(empty.index)
    assert res.df_resid == 55
    assert_allclose(res.fittedvalues.sum(), bitterling.sum())


def test_quasi_symmetry_reproduces_moves_that_go_one_way():
    table = [[5, 3, 2], [0, 6, 4], [0, 0, 7]]
    with pytest.warns(mcdm.BoundaryWarning):
        res = mcdm.QuasiSymmetry(table).fit()
    assert_allclose(res.fittedvalues, table)
    assert res.asymmetry.isna().all()


def test_an_infinite_slope_is_reported():
    with pytest.warns(mcdm.BoundaryWarning, match="run to infinity"):
        res = mcdm.RowColumnEffects([[6, 0, 0], [3, 4, 5], [2, 5, 3]]).fit()
    assert res.boundary == [(0, 1), (0, 2)]
