import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse
from scipy.stats import chi2_contingency

import mcdm
from mcdm import CA, DataError, MCDMError

DIAGONAL = np.eye(12, dtype=bool)


@pytest.fixture
def eyes():
    return mcdm.datasets.load("eye_hair")


@pytest.fixture
def fish():
    return mcdm.datasets.load("bitterling")


def test_eye_and_hair_eigenvalues_are_those_of_r_ca(eyes):
    res = CA(eyes).fit()
    assert_allclose(res.eigenvalues, [0.19924475, 0.03008677, 0.00085948], atol=5e-9)
    test = chi2_contingency(eyes)
    assert (res.pearson, res.df) == (pytest.approx(test.statistic), test.dof)
    assert res.p_value == pytest.approx(test.pvalue, rel=1e-6, abs=0)
    assert res.total_inertia == pytest.approx(test.statistic / 5387)


@pytest.mark.parametrize("dtype", [float, pd.SparseDtype(int, 0), pd.SparseDtype(float, 0)])
def test_factominer_with_supplementary_lines(fish, peers, matches_factominer, dtype):
    options = {"supplementary_rows": ["chf", "ffl"], "supplementary_cols": "tu"}
    res = CA(fish.astype(dtype), rank=3, **options).fit()
    sides = {"row": "row", "col": "col"}
    sides |= {"supplementary_row": "row.sup", "supplementary_col": "col.sup"}
    matches_factominer(res, peers["ca"], sides)
    assert list(res.supplementary_row_coords.index) == ["chf", "ffl"]
    assert_allclose(res.transform(fish.iloc[10:]), res.supplementary_row_coords)
    assert_allclose(res.cos2.loc["column"], res.col_cos2)
    assert_allclose(res.contributions.loc["row"], res.row_contributions)


@given(st.integers(2, 6), st.integers(2, 6), st.integers(0, 10**6))
def test_full_rank_keeps_chi_square_distances_and_rebuilds_the_table(n_rows, n_cols, seed):
    table = np.random.default_rng(seed).uniform(1, 40, (n_rows, n_cols))
    res = CA(table, rank=min(n_rows, n_cols) - 1).fit()
    assert_allclose(res.fittedvalues, table)
    assert_allclose(res.reconstruct(0), chi2_contingency(table).expected_freq)
    assert_allclose(res.cos2.sum(axis=1), 1)
    profiles, coords = table / table.sum(axis=1, keepdims=True), res.row_coords.to_numpy()
    distance = ((profiles[0] - profiles[1]) ** 2 / res.col_masses).sum()
    assert ((coords[0] - coords[1]) ** 2).sum() == pytest.approx(distance)


def test_transform_matches_labels_and_gives_fitted_lines_their_coordinates(eyes):
    res = CA(eyes).fit()
    assert_frame_equal(res.transform(eyes.iloc[:, ::-1]), res.row_coords)
    assert_allclose(res.transform(eyes.iloc[::-1], side="columns"), res.col_coords)
    assert_allclose(res.transform(eyes.loc["dark"]), res.row_coords.loc[["dark"]])
    assert_allclose(res.transform(eyes["red"], side="columns"), res.col_coords.loc[["red"]])
    assert_allclose(res.transform(sparse.csr_array(eyes.to_numpy())), res.row_coords)
    with pytest.raises(DataError, match="no column 'red'"):
        res.transform(eyes.drop(columns="red"))
    with pytest.raises(DataError, match="lacks: 'grey'"):
        res.transform(eyes.assign(grey=3))
    with pytest.raises(DataError, match="Complete or drop 'blue'"):
        res.transform(eyes.iloc[:1] * 0)


def test_every_form_of_input_gives_the_same_fit(eyes):
    long = eyes.rename_axis(columns="hair").stack().rename("count").reset_index()
    expected = CA(eyes).fit()
    for model in [
        CA(pl.from_pandas(eyes.reset_index())),
        CA(eyes.to_numpy().tolist()),
        CA(sparse.coo_matrix(eyes.to_numpy())),
        CA(pd.DataFrame.sparse.from_spmatrix(sparse.csr_matrix(eyes.to_numpy(dtype=float)))),
        CA.from_formula("count ~ eye + hair", long),
    ]:
        assert_allclose(model.fit().eigenvalues, expected.eigenvalues)
    assert_frame_equal(pickle.loads(pickle.dumps(expected)).row_coords, expected.row_coords)


def test_a_sparse_table_too_large_to_fill_in():
    rng, size = np.random.default_rng(0), 100_000
    rows = np.repeat(np.arange(size), 8)
    own = rng.random(len(rows)) < 0.9
    cols = 2 * rng.integers(size // 20, size=len(rows)) + np.where(own, rows, rows + 1) % 2
    res = CA(sparse.coo_array((np.ones(len(rows)), (rows, cols))), rank=1).fit()
    assert abs(np.corrcoef(res.row_coords[1], np.arange(size) % 2)[0, 1]) > 0.9
    assert res.row_masses @ res.row_coords[1] ** 2 == pytest.approx(res.eigenvalues[1])


def test_a_covariate_matches_gnm(fish, peers):
    res = CA(fish, covariates={"same": DIAGONAL}).fit()
    assert_allclose(res.fittedvalues.to_numpy().ravel("F"), peers["covariate"]["fitted"], atol=1e-4)
    assert res.coef["same"] == pytest.approx(peers["covariate"]["coef"], abs=1e-6)
    assert res.nobs * res.eigenvalues.iloc[2:].sum() == pytest.approx(peers["covariate"]["loss"])
    labelled = pd.DataFrame(1e7 * DIAGONAL + 2e3, fish.index, fish.columns).iloc[::-1]
    assert 1e7 * CA(fish, covariates={"x": labelled}).fit().coef["x"] == pytest.approx(
        res.coef.item()
    )


def test_missing_cells_match_gnm(fish, peers):
    res = CA(fish.mask(DIAGONAL), missing="fit").fit()
    fitted = res.fittedvalues.to_numpy().T[~DIAGONAL]
    assert_allclose(fitted, peers["off_diagonal"]["fitted"], atol=1e-4)
    assert (round(res.pearson, 2), res.df) == (4156.23, 109)


def test_complete_lines_keep_their_coordinates_beside_a_missing_cell(fish):
    table = fish.astype(float)
    table.iloc[2, 3] = np.nan
    res = CA(table, missing="fit").fit()
    assert_allclose(res.transform(table.dropna()), res.row_coords.drop(index="hb"), atol=1e-8)
    columns = res.transform(table.dropna(axis=1), side="columns")
    assert_allclose(columns, res.col_coords.drop(index="chs"), atol=1e-8)


def test_an_unfinished_search_warns(fish):
    with pytest.warns(mcdm.ConvergenceWarning, match="Raise maxiter"):
        res = CA(fish.mask(DIAGONAL), missing="fit").fit(maxiter=2)
    assert not res.converged
    assert "did not converge" in str(res.summary())


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.assign(grey=0), {}, "nobody in the column 'grey'"),
        (lambda t: t.assign(Total=t.sum(axis=1)), {}, "'Total' looks like a total"),
        (lambda t: t.assign(grey=0).astype(pd.SparseDtype(int, 0)), {}, "column 'grey'"),
        (lambda t: sparse.csr_array(-t.to_numpy()), {}, "row 0, column 0, which is no count"),
        (lambda t: t.mask(t == 3), {}, "missing='fit'"),
        (lambda t: t, {"rank": 4}, "Use rank=3 or less"),
        (lambda t: t, {"supplementary_rows": ["bleu"]}, "Did you mean 'blue'"),
        (lambda t: t, {"supplementary_rows": ["blue", "dark", "light"]}, "at least two rows"),
        (lambda t: t, {"covariates": {"x": np.ones((4, 5)).cumsum(1)}}, "'x' cannot be told"),
        (lambda t: t, {"covariates": {"x": np.eye(4, 5)}, "rank": 3}, "'x' cannot be told"),
        (lambda t: t, {"covariates": {"x": np.eye(3)}}, "3 rows, and needs 4"),
        (lambda t: t, {"covariates": np.eye(4, 5)}, "must be a dict"),
        (lambda t: t.mask(np.eye(4, 5) > 0), {"missing": "fit"}, "do not determine"),
        (lambda t: t.mask(t < 40), {"missing": "fit"}, "needs 3 known cells"),
        (lambda t: np.outer([1, 2, 4], [3, 5, 9]), {}, "Use rank=0"),
    ],
)
def test_bad_input_is_named(eyes, change, options, message):
    with pytest.raises(MCDMError, match=message):
        CA(change(eyes), **options).fit()


def test_a_total_may_be_supplementary_and_lies_at_the_centre(eyes):
    res = CA(eyes.assign(Total=eyes.sum(axis=1)), supplementary_cols="Total").fit()
    assert_allclose(res.supplementary_col_coords, 0, atol=1e-14)
    assert res.supplementary_col_cos2.isna().all(axis=None)


def test_labels_may_be_pairs(eyes):
    pairs = eyes.set_axis(pd.MultiIndex.from_product([["a", "b"], [1, 2]]))
    res = CA(pairs, supplementary_rows=("a", 1)).fit()
    assert res.cos2.index[0] == ("row", ("a", 2))
    assert res.bootstrap(10).bse.notna().all()
    with pytest.raises(DataError, match="names 'a', which is not"):
        CA(pairs, supplementary_rows="a")


def test_tied_dimensions_are_pointed_out():
    assert "same eigenvalue" in " ".join(CA(5 * np.eye(4)).fit().summary().notes)


def test_summary_keeps_labels_as_text(eyes):
    summary = CA(eyes.rename(index={"blue": "<b>"})).fit().summary()
    assert "1,240.04 on 12 df" in str(summary)
    assert "&lt;b&gt;" in summary.as_html()
    assert "Rank:             0" in str(CA(eyes, rank=0).fit().summary())
