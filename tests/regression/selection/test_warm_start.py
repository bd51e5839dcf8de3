import pytest

import mcdm
from mcdm.regression.estimates import fitted_of
from mcdm.regression.selection.warm_start import WarmStart
from tests.regression.dense_reference import simulated


def fit(z, predictors="x + u + g", rank=2):
    return fitted_of(mcdm.fit(f"A + B + N ~ {predictors} | Z={z}", simulated(), rank=rank))


@pytest.mark.parametrize("z", ["1+A:B+B:N", "2"])
def test_a_warm_start_has_the_deviance_of_the_smaller_model(z):
    smaller, larger = fit("1+B:N"), fit(z)
    start = WarmStart.of(smaller).phi(larger.specification)
    loss = larger.problem.objective(larger.source.held.sample)(start, 0).value
    assert 2 * loss == pytest.approx(smaller.deviance, abs=1e-8)


@pytest.mark.parametrize(
    "other", [{"z": "1+A:B"}, {"z": "2", "rank": 1}, {"z": "2", "predictors": "u + x + g"}]
)
def test_there_is_none_for_a_model_that_does_more_than_add_to_z(other):
    assert WarmStart.of(fit("1+B:N")).phi(fit(**other).specification) is None
