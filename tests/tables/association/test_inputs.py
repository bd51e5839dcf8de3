import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import mcdm

MODELS = [
    mcdm.RC,
    mcdm.DistanceAssociation,
    mcdm.IdealPoint,
    mcdm.QuasiSymmetry,
    mcdm.RowColumnEffects,
]
SQUARE = [
    mcdm.QuasiSymmetry,
    lambda t: mcdm.RC(t, inheritance=True),
    lambda t: mcdm.RowColumnEffects(t, inheritance=True),
    lambda t: mcdm.DistanceAssociation(t, mode="one"),
]


def long_form(table):
    return table.rename_axis(index="row", columns="column").stack().reset_index(name="count")


@pytest.mark.parametrize("model", MODELS)
def test_faulty_tables_are_named(moves, model):
    with_totals = moves.assign(Total=moves.sum(axis=1))
    with_totals.loc["Total"] = with_totals.sum()
    for table, message in [
        (moves.replace(654, -1), "row 'jk', column 'jk'. A count cannot be negative"),
        (moves.replace(654, np.nan), "no value in row 'jk'"),
        (moves.assign(hb=0), "nobody in the column 'hb'"),
        (moves.T.assign(tu=0).T, "nobody in the row 'tu'"),
        (with_totals, "row 'Total' and column 'Total'"),
    ]:
        with pytest.raises(mcdm.DataError, match=message):
            model(table)


@pytest.mark.parametrize("model", SQUARE)
def test_square_tables_are_matched_by_label(moves, eye_hair, model):
    plain, shuffled = (model(t).fit() for t in (moves, moves.iloc[:, [3, 0, 5, 1, 4, 2]]))
    pd.testing.assert_frame_equal(shuffled.fittedvalues, plain.fittedvalues)
    with pytest.raises(mcdm.DataError, match="needs a square table.*4 x 5"):
        model(eye_hair)
    with pytest.raises(mcdm.DataError, match="only the columns have 'other'"):
        model(moves.rename(columns={"sn": "other"}))


def test_every_form_of_a_table_gives_the_same_fit(eye_hair):
    cells = long_form(eye_hair)
    people = cells.loc[cells.index.repeat(cells["count"])]
    models = [
        mcdm.RC(eye_hair.to_numpy()),
        mcdm.RC(pl.from_pandas(eye_hair.reset_index())),
        mcdm.RC(pa.Table.from_pandas(eye_hair.reset_index())),
        mcdm.RC.from_formula("count ~ row + column", pl.from_pandas(cells), rank=1),
        mcdm.RC.from_formula("~ row + column", people),
    ]
    expected = mcdm.RC(eye_hair).fit(starts=2).g2
    assert_allclose([model.fit(starts=2).g2 for model in models], expected)


def test_ordinal_models_warn_when_text_is_sorted(moves):
    cells, formula = long_form(moves), "count ~ row + column"
    with pytest.warns(UserWarning, match="alphabetical order"):
        mcdm.RowColumnEffects.from_formula(formula, cells)
    with pytest.warns(UserWarning, match="alphabetical order"):
        mcdm.DistanceAssociation.from_formula(
            formula, cells, mode="one", rank=1, decay="exponential"
        )
    ordered = cells.astype(dict.fromkeys(["row", "column"], pd.CategoricalDtype(moves.index)))
    assert_allclose(mcdm.RowColumnEffects.from_formula(formula, ordered).table, moves)


def test_every_form_of_structural_zeros_gives_the_same_fit(moves):
    marks = pd.DataFrame(np.eye(6, dtype=bool), *moves.axes)
    inherited = mcdm.RC(moves, inheritance=True).fit(starts=4)
    for zeros in [
        "diagonal",
        [(label, label) for label in moves.index],
        marks.to_numpy(),
        marks.iloc[::-1],
        pl.from_pandas(marks),
        pa.Table.from_pandas(marks.iloc[::-1].reset_index()),
    ]:
        res = mcdm.RC(moves.mask(marks), structural_zeros=zeros).fit(starts=4)
        assert (res.g2, res.df_resid) == (pytest.approx(inherited.g2), inherited.df_resid)
    assert res.aaf() == pytest.approx(inherited.aaf(mcdm.RC(moves, rank=0, inheritance=True).fit()))
    with pytest.raises(mcdm.DataError, match="cannot occur"):
        res.log_odds_ratio(("jk", "tu"), ("jk", "hb"))


@pytest.mark.parametrize(
    ("zeros", "message"),
    [
        ([("jk", "tu")], r"has counts in \('jk', 'tu'\)"),
        ([("jk", "tuu")], "Did you mean 'tu'"),
        (np.zeros((2, 2), dtype=bool), "6 x 6 frame or array"),
        ("upper", "must be a list"),
    ],
)
def test_bad_structural_zeros(moves, zeros, message):
    with pytest.raises(mcdm.MCDMError, match=message):
        mcdm.RC(moves, structural_zeros=zeros)


def test_unconnected_parts_have_main_effects_but_no_common_scores():
    table = np.kron(np.eye(2), [[5, 3, 2], [4, 6, 1], [2, 2, 7]])
    assert mcdm.RC(table, rank=0, structural_zeros=table == 0).fit().df_resid == 8
    with pytest.raises(mcdm.DataError, match="unconnected parts"):
        mcdm.RC(table, structural_zeros=table == 0).fit()


def test_categories_seen_only_on_the_diagonal_are_named():
    table = pd.DataFrame([[8, 4, 9, 0], [7, 2, 3, 9], [7, 3, 5, 1], [0, 0, 0, 2]])
    with pytest.raises(mcdm.DataError, match="of 3 has counts only on the diagonal"):
        mcdm.RC(table, inheritance=True)
    with pytest.raises(mcdm.DataError, match="of 3 only the diagonal can occur"):
        mcdm.RC(table, rank=0, inheritance=True, structural_zeros=table == 0)
    with pytest.raises(mcdm.DataError, match="Everybody is on the diagonal"):
        mcdm.RC(np.diag([3, 4, 9]), rank=0, inheritance=True)


def test_every_form_of_a_design_gives_the_same_fit(health):
    scores = pd.Series([1.0, 2, 4, 9], health.index, name="x1")
    expected = mcdm.RC(health, row_design=scores).fit(starts=2).params
    for design in [
        scores[::-1],
        scores.to_numpy(),
        scores.to_frame().assign(constant=1),
        pl.DataFrame({"x1": scores.to_numpy()}),
        pl.from_pandas(scores[::-1].reset_index()),
    ]:
        assert_allclose(mcdm.RC(health, row_design=design).fit(starts=2).params, expected)


def test_an_array_design_follows_the_table_even_if_its_labels_are_numbers(health):
    plain, numbered = (
        mcdm.RC(table, row_design=[1, 2, 4, 9]).fit(starts=2)
        for table in (health, health.set_axis([2, 0, 3, 1]))
    )
    assert numbered.g2 == pytest.approx(plain.g2)


def test_a_text_design_gives_its_groups_one_score(health):
    groups = pd.Series(["low", "mid", "mid", "high"], health.index, name="level")
    res = mcdm.RC(health, row_design=groups).fit(starts=2)
    assert res.row_scores.loc["mild", 1] == pytest.approx(res.row_scores.loc["moderate", 1])
    assert (res.df_resid, list(res.row_coef.index)) == (9, ["level[T.low]", "level[T.mid]"])
    assert "Coefficients of row_design" in res.summary().frames


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ([1, 2, 3], "3 rows for 4 categories"),
        ([1, 1, 1, 1], "No column of row_design varies"),
        ([1, 2, np.inf, 4], "missing or infinite for 'moderate'"),
        ([[1, 2], [2, 4], [3, 6], [5, 10]], "'x2' follows from"),
        (pd.Series([1, 2], ["well", "mild"]), "no row for 'moderate'"),
    ],
)
def test_bad_designs(health, design, message):
    with pytest.raises(mcdm.DataError, match=message):
        mcdm.RC(health, row_design=design)


@pytest.mark.parametrize("options", [{"starts": 0}, {"seed": -1}, {"tol": 0}, {"maxiter": 1.5}])
def test_bad_options_of_the_fit(health, options):
    with pytest.raises(mcdm.MCDMError, match=f"{next(iter(options))} must be"):
        mcdm.RC(health).fit(**options)


def test_too_many_parameters_are_refused():
    with pytest.raises(mcdm.LimitError, match="Lower the rank"):
        mcdm.RC(np.ones((6000, 4)), rank=2)
