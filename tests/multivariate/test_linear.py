import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

import mcdm
from mcdm import LinearBilinear, MCDMError


@pytest.fixture
def logs():
    return np.log1p(mcdm.datasets.load("bitterling"))


def test_factominer_pca(logs, peers, matches_factominer):
    res = LinearBilinear(logs, rank=3).fit()
    matches_factominer(res, peers["pca"], {"row": "ind", "col": "var"})
    assert_allclose(res.transform(pl.from_pandas(logs.iloc[:, ::-1].reset_index())), res.row_coords)
    assert res.llf == pytest.approx(norm.logpdf(res.resid, 0, np.sqrt(res.ssr / 144)).sum())
    assert "on 72 df" in str(res.summary())


@given(st.integers(0, 10**6), st.integers(0, 2))
def test_row_effects_leave_the_svd_of_the_doubly_centred_matrix(seed, rank):
    data = np.random.default_rng(seed).normal(size=(7, 5))
    res = LinearBilinear(data, rank=rank, row_effects=True).fit()
    additive = data.mean(axis=0) + data.mean(axis=1, keepdims=True) - data.mean()
    left, values, right = np.linalg.svd(data - additive)
    assert_allclose(res.fittedvalues, additive + left[:, :rank] * values[:rank] @ right[:rank])
    assert res.df_resid == (6 - rank) * (4 - rank)
    assert res.scale == pytest.approx((values[rank:] ** 2).sum() / res.df_resid)
    assert_allclose(res.row_effects, data.mean(axis=1) - data.mean(), atol=1e-14)
    assert_allclose(res.col_effects, data.mean(axis=0))
    assert_allclose(res.transform(data), res.row_coords, atol=1e-12)


@pytest.mark.parametrize("row_effects", [False, True])
def test_missing_cells_of_a_noiseless_matrix_are_recovered(row_effects):
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(20, 2)) @ rng.normal(size=(2, 9)) + rng.normal(size=9)
    truth += row_effects * rng.normal(size=(20, 1))
    data = np.where(rng.random(truth.shape) < 0.15, np.nan, truth)
    res = LinearBilinear(data, row_effects=row_effects, missing="fit").fit()
    assert_allclose(res.fittedvalues, truth, atol=1e-7)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda x: x.mask(x == 0), {}, "missing='fit'"),
        (lambda x: x.assign(note="a"), {}, "'note' does not"),
        (lambda x: x.assign(jk=np.inf), {}, "inf in row 'jk', column 'jk'"),
        (lambda x: x, {"rank": 12}, "rank=11 or less"),
        (lambda x: x, {"row_effects": "yes"}, "True or False"),
        (lambda x: x * 0 + 0.1, {}, "Use rank=0"),
    ],
)
def test_bad_input_is_named(logs, change, options, message):
    with pytest.raises(MCDMError, match=message):
        LinearBilinear(change(logs), **options).fit()
