import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mcdm
from mcdm.io import DataWarning


@pytest.mark.parametrize(
    "content",
    [
        ",a,b\nx,1,2\ny,3,4",
        "a,b\nx,1,2\ny,3,4",
        "  a  b\nx 1  2\ny 3  4",
        ",hair,\neye,a,b\nx,1,2\ny,3,4",
        ",a,b\neye,,\nx,1,2\ny,3,4",
        ",,a,b\n,x,1,2\n,y,3,4",
    ],
)
def test_ways_to_type_a_grid(saved, content):
    assert mcdm.read_table(saved(content)).to_dict() == {
        "a": {"x": 1, "y": 3},
        "b": {"x": 2, "y": 4},
    }


def test_labels_stay_as_typed(saved):
    table = mcdm.read_table(saved(",5,01,3\nNone,1,2,3\nNA,3,-,5"))
    assert [list(axis) for axis in table.axes] == [["None", "NA"], ["5", "01", "3"]]
    assert np.isnan(table.at["NA", "01"])


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_totals_that_add_up_are_left_out(tmp_path, ending):
    table = mcdm.datasets.load("eye_hair")
    margined = table.assign(Total=table.sum(axis=1))
    margined.loc["Sum"] = margined.sum()
    path = tmp_path / f"table.{ending}"
    (margined.to_csv if ending == "csv" else margined.to_excel)(path)
    with pytest.warns(DataWarning, match="(?s)row 'Sum' holds totals.*column 'Total' holds"):
        assert_frame_equal(mcdm.read_table(path), table)
    assert_frame_equal(mcdm.read_table(path, keep=["Sum", "Total"]), margined)


def test_a_total_that_does_not_add_up_is_kept_and_named(saved):
    with pytest.warns(DataWarning, match="'total' is not the sum"):
        table = mcdm.read_table(saved(",a,b\nnone,9,2\npartial,3,4\ntotal,4,6"))
    assert table.shape == (3, 2)


def test_numbers_in_the_first_column(saved):
    path = saved("dose,a,b\n10,1,2\n20,3,4")
    with pytest.raises(mcdm.DataError, match="row_labels=True"):
        mcdm.read_table(path)
    assert list(mcdm.read_table(path, row_labels=True).index) == ["10", "20"]
    assert mcdm.read_table(path, row_labels=False).shape == (2, 3)
    counted = mcdm.read_table(saved("class,a,b\n1,5,6\n2,7,8"))
    assert counted.shape == (2, 2)
    assert "row_labels=False" in counted.attrs["notes"][0]


def test_a_first_row_of_counts_is_never_lost_silently(saved):
    with pytest.raises(mcdm.DataError, match="header=False"):
        mcdm.read_table(saved("1,2\n3,4"))
    assert mcdm.read_table(saved("1,2\n3,4"), header=False).to_numpy().tolist() == [[1, 2], [3, 4]]
    path = saved("x,10,20\ny,30,40\nz,5,6")
    with pytest.warns(DataWarning, match="header=False"):
        mcdm.read_table(path)
    assert list(mcdm.read_table(path, header=False).index) == ["x", "y", "z"]


def test_a_count_that_may_have_a_thousands_point(saved):
    path = saved(",a,b\nx,1.234,12\ny,3,4")
    with pytest.warns(DataWarning, match="decimal="):
        mcdm.read_table(path)
    assert mcdm.read_table(path, decimal=",").at["x", "a"] == 1234


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (",a,b\nx,1,2\ny,3,four", {}, "row 'y' has 'four' in column 'b'"),
        (",a,b\nx,1,2\n,3,4\nz,5,6", {}, "Row 2 of the counts has no label"),
        ("r,a,b\n,1,2\n,3,4", {}, "no label"),
        (",a,b\nx,1,2\nX,3,4", {}, "rows 'x', 'X' have the same label"),
        ("r,c,n\nx,a,1\nx,b,2", {}, "read_data"),
        (",a,b\nx,1,2\ny,3,4", {"keep": "total"}, "no label 'total'"),
        (",a,b\nx,1,2\ny,3,4", {"keep": {"a": "x"}}, "not a dict"),
    ],
)
def test_what_is_no_table_is_refused(saved, content, options, message):
    with pytest.raises(mcdm.MCDMError, match=message):
        mcdm.read_table(saved(content), **options)


def test_a_file_of_rows_is_no_grid(tmp_path):
    pd.DataFrame({"a": [1]}).to_parquet(tmp_path / "rows.parquet")
    with pytest.raises(mcdm.DataError, match="read_data"):
        mcdm.read_table(tmp_path / "rows.parquet")
