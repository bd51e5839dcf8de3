import numpy as np
import pytest

from mcdm import OddsRatios


@pytest.mark.parametrize("smoothing", [0.5, 2])
def test_woolf_errors_are_those_of_the_smoothed_counts(smoothing):
    table = np.array([[7, 0], [3, 5]])
    found = OddsRatios(table, smoothing=smoothing).bse.iloc[0, 0]
    assert found == pytest.approx(np.sqrt((1 / (table + smoothing)).sum()))
