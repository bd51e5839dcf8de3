import pandas as pd
from numpy.testing import assert_allclose

import mcdm


def test_standardize_divides_by_n_as_patsy_does():
    data = pd.DataFrame({"y": [0, 1, 1, 0], "x": [1.0, 1.0, 5.0, 5.0]})
    assert_allclose(mcdm.MCDM.from_formula("y ~ standardize(x)", data).exog.T, [[-1, -1, 1, 1]])
