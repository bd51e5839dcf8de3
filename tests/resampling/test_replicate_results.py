import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mcdm
from mcdm.resampling.results import Resamples


def resamples(estimates, outcomes):
    return Resamples(None, pd.Series(estimates), outcomes, title="Simulated", align=None)


def test_failed_replicates_are_counted_and_left_out():
    values = np.random.default_rng(0).normal(size=(30, 2))
    with pytest.warns(mcdm.ConvergenceWarning, match="Of 33 replicates.* 3 failed"):
        boot = resamples([0.0, 0.0], [*values, None, None, None])
    assert (boot.n, boot.n_failed, boot.n_boundary) == (33, 3, 0)
    assert_allclose(boot.conf_int().T, np.quantile(values, [0.025, 0.975], axis=0))
    assert_allclose(boot.bse, values.std(axis=0, ddof=1))


def test_an_estimate_that_is_not_finite_has_no_interval():
    boot = resamples([np.nan, -np.inf, 2.0], [np.array([np.nan, -np.inf, k]) for k in range(5)])
    assert boot.n_boundary == 0
    assert boot.conf_int().isna().all(axis=1).tolist() == [True, True, False]
