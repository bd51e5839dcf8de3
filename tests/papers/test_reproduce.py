import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mcdm
from mcdm import papers


@pytest.mark.parametrize("name", papers.describe().index)
def test_each_name_is_that_of_a_function(name):
    module, function = name.split(".")
    assert getattr(papers.__getattr__(module), function).__doc__


def test_the_default_is_table_1():
    assert "Table 1" in papers.reproduce().attrs["title"]


def test_options_are_passed_on():
    table = papers.reproduce("mca.table_2", scenarios=[2], replicates=1, seed=5)
    assert_frame_equal(table, papers.mca.table_2(scenarios=[2], replicates=1, seed=5))


def test_the_ulcer_data_is_a_frame_or_a_path(external):
    path = external / "ulcer.csv"
    expected = papers.odds_ratios.thetas(pd.read_csv(path))
    for data in (path, str(path), pd.read_csv(path)):
        assert_frame_equal(papers.reproduce("odds_ratios.thetas", data=data), expected)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("Table 4", {}, "'distance.table_4'"),
        ("distanse.table_4", {}, "Did you mean 'distance.table_4'"),
        (["x"], {}, "There is no table"),
        ("odds_ratios.table_2", {}, "does not ship"),
        ("mca.figure_2", {"replicates": 2}, "which takes seed="),
        ("distance.table_4", {"data": "x.csv"}, "takes no options"),
    ],
)
def test_bad_input_is_refused(name, options, message):
    with pytest.raises(mcdm.MCDMError, match=message):
        papers.reproduce(name, **options)
