"""What users do with their data and results, beyond the plain cases."""

import warnings

import numpy as np
import pandas as pd
import pytest

import mcdm


@pytest.fixture(scope="module")
def people():
    return mcdm.datasets.load("disorders_simulated")


def test_renaming_the_levels_of_a_returned_index_leaves_the_fit_alone(people):
    res = mcdm.fit("D + M ~ age", people)
    before, boot = str(res.summary()), res.bootstrap(5)
    returned = [res.params, res.bse, res.pvalues, res.conf_int(), res.cov_params(), boot.bse]
    for index in [*(table.index for table in returned), boot.draws.columns]:
        index.names = ["a", "b"]
    assert str(res.summary()) == before


@pytest.mark.parametrize("dtype", [np.float16, np.longdouble])
def test_a_model_of_unusual_floats_can_be_saved(people, dtype, tmp_path):
    res = mcdm.fit("D + M ~ age", people.astype({"age": dtype}))
    res.save(tmp_path / "model.json")
    assert mcdm.load(tmp_path / "model.json").deviance == res.deviance


def test_a_dict_of_single_values_is_one_row(people):
    res = mcdm.fit("D + M ~ age", people)
    assert res.predict({"age": 1.0}).equals(res.predict({"age": [1.0]}))


def test_a_quoted_column_may_share_a_functions_name(people):
    res = mcdm.fit("D ~ scale(`scale`)", people.assign(scale=people["age"]))
    assert res.deviance == pytest.approx(mcdm.fit("D ~ age", people).deviance)


def test_a_response_named_like_a_term_is_refused(people):
    with pytest.raises(mcdm.DataError, match="'D:M' would label two things"):
        mcdm.fit("D + M + `D:M` ~ age", people.assign(**{"D:M": people["G"]}))


@pytest.mark.parametrize("unit", [1e-160, 1e-300])
def test_units_too_small_to_square_are_named(people, unit):
    with pytest.raises(mcdm.DataError, match="too small"):
        mcdm.fit("D ~ age", people.assign(age=(people["age"] + 5) * unit))


def test_unlabelled_rows_of_z_are_refused_for_a_categorical_in_another_order(people):
    labels = np.array(["low", "mid", "high"])[people["D"] + people["M"]]
    ordered, x = pd.Categorical(labels, ["low", "mid", "high"]), people[["age"]]
    z = pd.DataFrame({"score": [5.0, 0.0, 1.0]}, index=["high", "low", "mid"])
    with pytest.raises(mcdm.DataError, match="indexed by class"):
        mcdm.MCDM(ordered, x, z.to_numpy())
    expected = mcdm.MCDM(labels, x, z.to_numpy()).fit().deviance
    assert mcdm.MCDM(ordered, x, z).fit().deviance == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(8))
def test_an_empty_cell_at_reduced_rank_never_gives_a_silent_huge_effect(seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "mode": rng.choice(["bus", "car", "walk"], 300),
            "region": rng.choice(["east", "north", "south"], 300),
            "x": rng.normal(size=300),
        }
    ).query("mode != 'walk' or region != 'north'")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mcdm.fit("mode ~ region + x", data, rank=1, starts=1)
    (message,) = (str(w.message) for w in caught if w.category is mcdm.BoundaryWarning)
    assert "region=north has mode=walk" in message


@pytest.mark.parametrize("order", [["low", "mid", "high"], [2, 0, 1]])
def test_a_saved_array_model_takes_back_a_categorical_in_its_own_order(people, order, tmp_path):
    endog, exog = pd.Categorical.from_codes(people["D"] + people["M"], order), people[["age"]]
    res = mcdm.MCDM(endog, exog).fit()
    res.save(tmp_path / "model.json")
    loaded = mcdm.load(tmp_path / "model.json", data=(endog, exog))
    pd.testing.assert_frame_equal(loaded.get_margeff(), res.get_margeff(), rtol=1e-6)
