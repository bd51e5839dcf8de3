"""The two-mode model is RC(M), and the decomposition model with row indicators as predictors."""

import pytest
from numpy.testing import assert_allclose

import mcdm


@pytest.mark.parametrize(("name", "rank"), [("mental_health", 1), ("eye_hair", 1), ("eye_hair", 2)])
def test_three_models_give_equal_fitted_values(name, rank):
    table = mcdm.datasets.load(name).rename_axis(index="row", columns="column")
    rc = mcdm.RC(table, rank=rank).fit(starts=3)
    distance = mcdm.DistanceAssociation(table, rank=rank).fit(starts=3)
    assert_allclose(distance.fittedvalues, rc.fittedvalues, rtol=1e-6)

    cells = table.stack().reset_index(name="count")
    cells = cells.astype({"column": "category"})
    cells["column"] = cells["column"].cat.reorder_categories(table.columns)
    decomposition = mcdm.fit("column ~ row", cells, freq_weights="count", rank=rank)
    shares = decomposition.predict(table.index.to_frame())
    assert_allclose(shares.mul(table.sum(axis=1), axis=0), rc.fittedvalues, rtol=1e-5)
    # The decomposition model takes the row totals as given.
    assert decomposition.npar == rc.npar - (len(table) - 1)
