"""Sample sizes and divisors where some people or replicates do not count in full."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mcdm


def test_a_supplement_with_gaps_is_tested_among_those_who_answered(questions):
    group = np.array(["a", "b", "b", None])[np.arange(60) % 4]
    res = mcdm.MCA(questions.assign(group=group), supplementary="group").fit()
    answered, members = res.row_coords[np.arange(60) % 4 < 3], res.row_coords[group == "a"]
    # The mean of 15 drawn without replacement from 45.
    error = np.sqrt(answered.var(ddof=0) / 15 * (45 - 15) / (45 - 1))
    expected = (members.mean() - answered.mean()) / error
    assert_allclose(res.test_values.loc["group"].loc["a"], expected)


def test_test_values_under_sampling_weights_use_the_effective_size(questions, survey):
    weights = survey["weight"].to_numpy()
    res = mcdm.MCA(questions, weights=weights).fit()
    coords, size = res.row_coords.to_numpy(), weights.sum() ** 2 / (weights**2).sum()
    for level, found in res.test_values.loc["q2"].iterrows():
        members = (questions["q2"] == level).to_numpy()
        share = np.average(members, weights=weights)
        variance = np.average(coords**2, 0, weights) * (1 - share) / share / (size - 1)
        assert_allclose(found, np.average(coords, 0, weights * members) / np.sqrt(variance))


def test_a_rare_categorys_covariance_is_over_the_replicates_that_have_it(questions):
    questions.loc[0, "q2"] = "rare"
    with pytest.warns(mcdm.BoundaryWarning):
        boot = mcdm.MCA(questions).fit().bootstrap(20)
    draws = boot.draws["q2"]["rare"].dropna()
    assert len(draws) < 20
    assert_allclose(boot.covariances.loc["q2"].loc["rare"], draws.cov())
