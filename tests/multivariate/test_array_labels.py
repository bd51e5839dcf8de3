"""An array has no labels, so it follows the order of a table that is labelled by numbers."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import mcdm

COUNTS = np.array([[90, 40, 20, 15], [35, 80, 45, 20], [25, 50, 95, 40], [10, 30, 55, 85]])
TABLE = pd.DataFrame(COUNTS, index=[3, 2, 1, 0], columns=[2, 0, 3, 1])


@pytest.mark.parametrize("model", [mcdm.CA, mcdm.LinearBilinear])
def test_the_fitted_rows_are_placed_where_they_stand(model):
    res = model(TABLE).fit()
    assert_allclose(res.transform(COUNTS), res.row_coords)
    assert_allclose(res.transform(TABLE.sort_index(axis=1)), res.row_coords)


def test_new_columns_follow_the_order_of_the_rows():
    res = mcdm.CA(TABLE).fit()
    for new in (COUNTS, pl.DataFrame(COUNTS, orient="row")):
        assert_allclose(res.transform(new, side="columns"), res.col_coords)


@pytest.mark.parametrize("table", [TABLE, TABLE.set_axis(range(4), axis=1)])
def test_an_array_may_hold_the_supplementary_columns_or_not(table):
    res = mcdm.CA(table, supplementary_cols=0).fit()
    assert_allclose(res.transform(COUNTS), res.row_coords)
    assert_allclose(res.transform(table.drop(columns=0).to_numpy()), res.row_coords)


def test_a_covariate_follows_the_layout_of_the_table():
    options = {"rank": 1, "covariates": {"diagonal": np.eye(4)}}
    assert_allclose(mcdm.CA(TABLE, **options).fit().coef, mcdm.CA(COUNTS, **options).fit().coef)
