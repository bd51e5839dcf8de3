import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from mcdm import DataError, OddsRatioSVD
from mcdm.papers.odds_ratios import table_2, thetas

LOSSES = {
    (): (0, 15.01),
    ("columns",): (3.35, 21.25),
    ("rows",): (0.38, 21.28),
    ("values",): (2.21, 16.22),
    ("values", "columns"): (7.34, 24.30),
    ("rows", "values"): (3.97, 23.24),
    ("rows", "columns"): (5.97, 23.79),
    ("rows", "values", "columns"): (9.83, 26.46),
}
PAIN, MEDICATION = ["none", "slight", "moderate"], ["never", "seldom", "occasionally", "regularly"]


@pytest.fixture(scope="module")
def ulcer(external):
    return pd.read_csv(external / "ulcer.csv")


@pytest.fixture(scope="module")
def tables(ulcer):
    return {
        key: rows.pivot(index="pain", columns="medication", values="count").loc[PAIN, MEDICATION]
        for key, rows in ulcer.groupby("operation", sort=False)
    }


@pytest.mark.parametrize("common", LOSSES)
def test_every_seed_gives_the_losses_of_table_2(tables, common):
    for rank, wanted in zip((2, 1), LOSSES[common], strict=True):
        model = OddsRatioSVD(tables, rank=rank, common=common)
        assert_allclose([model.fit(seed=seed).loss for seed in range(10)], wanted, atol=0.005)


def test_table_2_differs_from_the_printed_one_in_two_places(ulcer):
    found = table_2(ulcer)
    assert_allclose(found["loss"], np.ravel(list(LOSSES.values())), atol=0.005)
    assert found.index[found["loss"].round(2) != found["loss printed"]].tolist() == [("X D Y'", 2)]
    assert found["npar"][found["npar"] != found["npar printed"]].to_dict() == {("X_k D Y'", 1): 7}
    assert "Table 2" in found.attrs["title"]
    assert not any("differ from" in note for note in found.attrs["notes"])


def test_thetas(ulcer):
    found = thetas(ulcer)
    assert found.index.tolist() == ["VP", "VA", "RA", "VH"]
    assert_allclose(found["theta(1)"], [0.910, 0.682, 0.868, 0.473], atol=5e-4)
    assert_allclose(found["theta(2)"], [1.581, 1.239, 1.543, 0.854], atol=5e-4)


def test_the_orders_that_the_paper_reads_from_figure_3(tables):
    results = OddsRatioSVD(tables).fit()
    for operation in tables:
        (ab, bc, cd), higher = results.fittedvalues.loc[operation].to_numpy()
        assert ab > cd > max(bc, 0)
        assert (bc < 0) == (operation in ("VA", "RA"))
        assert higher[2] > higher[1] > 0 > higher[0]
    first = results.log_odds_ratio(PAIN[:2], MEDICATION[:2])
    assert first["VP"] > first["VA"]


def test_the_file_may_be_laid_out_in_other_ways(ulcer):
    wanted = thetas(ulcer)
    coded = ulcer.assign(
        operation=ulcer["operation"].map({"VP": "A", "VA": "B", "RA": "C", "VH": "D"}),
        pain=ulcer["pain"].map(lambda level: PAIN.index(level) + 1),
        medication=ulcer["medication"].str.title(),
    )
    for data in (
        ulcer.sample(frac=1, random_state=0),
        ulcer.loc[ulcer.index.repeat(ulcer["count"])].drop(columns="count"),
        ulcer.rename(columns={"count": "Freq", "pain": "Pain"}).replace("VP", "VD"),
        pl.from_pandas(coded),
    ):
        pd.testing.assert_frame_equal(thetas(data), wanted)


def test_other_data_are_named_as_such(ulcer):
    doubled = thetas(ulcer.assign(count=2 * ulcer["count"]))
    assert "N is 2,026, not 1,013" in doubled.attrs["notes"][0]
    for data, message in [
        (ulcer.drop(columns="pain"), "no column 'pain'"),
        (ulcer.rename(columns={"count": "patients"}), "no column 'count'"),
        (ulcer.replace("slight", "some"), "'some'"),
        (ulcer[ulcer["operation"] != "RA"], "'RA'"),
    ]:
        with pytest.raises(DataError, match=message):
            table_2(data)
