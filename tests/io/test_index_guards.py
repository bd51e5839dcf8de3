import pandas as pd
import pytest

from mcdm.io.write import render


@pytest.mark.parametrize("labels", [[1, 2], [7, 3], [0, 2]])
def test_whole_numbers_that_label_rows_are_written(labels):
    lines = render(pd.DataFrame({"p": [0.25, 0.5]}, labels), "csv").splitlines()
    assert lines[1:] == [f"{labels[0]},0.25", f"{labels[1]},0.5"]
