import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import expit, softmax

import mcdm
from mcdm import DataError, MCDMError, MultilogitBilinear


def simulate(n, m, levels=3, rank=2, spread=1.0, gaps=0.0, seed=0):
    rng = np.random.default_rng(seed)
    logits = spread * rng.normal(size=(n, rank)) @ rng.normal(size=(rank, m * levels))
    logits = logits.reshape(n, m, levels)
    data = pd.DataFrame((logits + rng.gumbel(size=logits.shape)).argmax(axis=2)).add_prefix("v")
    return data.mask(rng.random((n, m)) < gaps) if gaps else data


def dense(data):
    """Return the indicators, which cells are known, and each category's variable."""
    answers = pd.get_dummies(data.astype("category")).to_numpy(dtype=float)
    owners = np.repeat(np.arange(data.shape[1]), data.nunique())
    return answers, data.notna().to_numpy()[:, owners], owners


def normalised(logits, owners):
    return np.hstack([softmax(logits[:, owners == j], axis=1) for j in np.unique(owners)])


def plainly_centred(values, owners):
    same = owners[:, None] == owners
    return values - values @ (same / same.sum(axis=0))


@pytest.mark.parametrize("gaps", [0.0, 0.15])
def test_the_convex_optimum_is_that_of_plain_proximal_gradient_descent(gaps):
    data, penalty = simulate(40, 6, gaps=gaps), 3.0
    answers, known, owners = dense(data)
    intercepts, interaction = np.zeros(len(owners)), np.zeros(answers.shape)
    for _ in range(1500):
        residuals = known * (answers - normalised(intercepts + interaction, owners))
        intercepts += residuals.mean(axis=0)
        left, values, right = np.linalg.svd(interaction + residuals, full_matrices=False)
        interaction = left * (values - penalty).clip(0) @ right
    res = MultilogitBilinear(data, rank=12, penalty=penalty).fit(tol=1e-13)
    assert res.rank == (values > penalty).sum() < 12
    assert_allclose(res.probabilities, normalised(intercepts + interaction, owners), atol=1e-5)


@given(
    st.integers(0, 10**6),
    st.integers(1, 3),
    st.sampled_from([0.3, 2.0, 6.0]),
    st.sampled_from([0.0, 0.2]),
)
def test_the_objective_never_rises_and_ends_at_a_stationary_point(seed, rank, penalty, gaps):
    data = simulate(40, 7, gaps=gaps, seed=seed)
    res = MultilogitBilinear(data, rank=rank, penalty=penalty).fit()
    assert (np.diff(res.history) <= 0).all()
    answers, known, owners = dense(data)
    chances = res.probabilities.to_numpy()
    assert res.deviance == pytest.approx(-2 * (answers * np.log(chances)).sum())
    interaction = plainly_centred(res.interaction.to_numpy(), owners)
    left, values, right = np.linalg.svd(interaction)
    assert res.history[-1] == pytest.approx(res.deviance + 2 * penalty * values.sum())
    residuals, kept = known * (answers - chances), slice(res.rank)
    assert_allclose(residuals.sum(axis=0), 0, atol=5e-3)
    assert_allclose(residuals @ right[kept].T, penalty * left[:, kept], atol=5e-3)
    assert_allclose(left[:, kept].T @ residuals, penalty * right[kept], atol=5e-3)


def test_majorization_alone_never_rises_and_reaches_the_same_fit(questions):
    model = MultilogitBilinear(questions, penalty=2.0)
    fast, slow = model.fit(tol=1e-13), model.fit(method="mm", tol=1e-13)
    assert (np.diff(slow.history) <= 0).all()
    assert len(fast.history) < len(slow.history)
    assert_allclose(fast.col_coords, slow.col_coords, atol=1e-3)


def test_the_coordinates_are_identified_and_both_forms_give_the_probabilities(questions):
    res = MultilogitBilinear(questions, penalty=1.0).fit()
    answers, _, owners = dense(questions)
    rows, cols = res.row_coords.to_numpy(), res.col_coords.to_numpy()
    assert_allclose(rows.mean(axis=0), 0, atol=1e-12)
    centres = (res.interaction * answers.mean(axis=0)).T.groupby(level="variable").sum()
    assert_allclose(centres, 0, atol=1e-12)
    assert_allclose(rows.T @ rows / len(rows), cols.T @ cols / len(cols), atol=1e-12)
    assert_allclose(np.linalg.svd(res.interaction)[1][:2], res.singular_values)
    for logits in (
        res.intercepts + res.interaction,
        res.distance_intercepts - res.distances**2 / 2,
    ):
        assert_allclose(normalised(logits.to_numpy(), owners), res.probabilities)


def test_binary_variables_give_the_logit_bilinear_model():
    res = MultilogitBilinear(simulate(50, 8, levels=2), penalty=1.0).fit()
    logits = res.coef["Intercept"].to_numpy() + res.row_coords @ res.coef[[1, 2]].T.to_numpy()
    assert_allclose(expit(logits), res.probabilities.xs(1, axis=1, level="level"))


def test_a_finite_unpenalised_fit_is_a_multinomial_logit_on_its_own_coordinates():
    from statsmodels.api import MNLogit, add_constant

    data = simulate(120, 60, rank=1, spread=0.7)
    res = MultilogitBilinear(data, rank=1, penalty=0).fit()
    assert res.converged
    assert (res.boundary, res.boundary_rows) == ([], [])
    peer = MNLogit(data["v3"], add_constant(res.row_coords.to_numpy())).fit(disp=0)
    assert_allclose(res.coef.loc["v3"], peer.params.T, atol=1e-4)
    assert_allclose(res.transform(data[:5]), res.row_coords[:5], atol=1e-7)
    extreme = res.col_coords[1].groupby(level="variable").idxmax().str[1].to_frame().T
    with pytest.warns(mcdm.BoundaryWarning, match="no finite position"):
        assert res.predict(extreme).isna().all(axis=None)
    data.loc[120] = extreme.iloc[0]
    with pytest.warns(mcdm.BoundaryWarning, match="the rows 120"):
        MultilogitBilinear(data, rank=1, penalty=0).fit(maxiter=200)


@pytest.mark.parametrize("tol", [1e-3, 1e-10])
def test_estimates_that_run_to_infinity_warn_once_whatever_the_tolerance(questions, tol):
    with pytest.warns(mcdm.BoundaryWarning, match="run to infinity.*penalty='cv'") as caught:
        res = MultilogitBilinear(questions, penalty=0).fit(tol=tol, maxiter=200)
    assert len(caught) == 1
    assert res.boundary
    assert not res.converged
    assert (np.diff(res.history) <= 0).all()
    assert_allclose(res.probabilities.sum(axis=1), 6)
    assert "run to infinity" in str(res.summary())
    with pytest.raises(DataError, match="needs a finite optimum"):
        res.bootstrap()


def test_an_unfinished_search_warns(questions):
    with pytest.warns(mcdm.ConvergenceWarning, match="after 3 steps"):
        assert not MultilogitBilinear(questions, penalty=1).fit(maxiter=3).converged


@pytest.mark.parametrize("options", [{"rank": 0}, {"penalty": 1e6}])
def test_without_dimensions_the_fit_is_independence(questions, options):
    res = MultilogitBilinear(questions, **options).fit()
    assert (res.rank, res.deviance) == (0, pytest.approx(res.null_deviance))
    assert_allclose(np.exp(res.intercepts), dense(questions)[0].mean(axis=0))
    assert_allclose(res.predict(questions[:2]), res.probabilities[:2])
    assert "Categories" in res.summary().frames


def test_cross_validation_finds_the_rank_and_shrinks_noise_away():
    res = MultilogitBilinear(simulate(80, 25), rank=[1, 2, 4], penalty=[12, 5, 2, 1]).fit()
    assert res.rank == 2
    assert res.cv.loc[res.penalty, 2] == res.cv.min(axis=None)
    assert "by CV" in str(res.summary())
    noise = MultilogitBilinear(simulate(60, 12, spread=0)).fit()
    assert noise.penalty >= noise.cv.index[1]
    assert noise.cv.iloc[0, 0] == pytest.approx(2 * np.log(3), rel=0.03)


def test_counts_equal_expanded_rows_in_any_order_even_under_cross_validation(survey):
    data = survey.drop(columns="age")
    expanded = data.loc[data.index.repeat(data.weight)].drop(columns="weight")[::-1]
    options = {"penalty": [4, 2, 1]}
    res = MultilogitBilinear(data, freq_weights="weight", **options).fit(folds=3)
    expected = MultilogitBilinear(expanded, **options).fit(folds=3)
    assert_frame_equal(res.cv, expected.cv)
    assert_frame_equal(res.col_coords, expected.col_coords)
    assert res.nobs == len(expanded)


def test_more_starts_never_do_worse_and_repeat_with_their_seed(questions):
    model = MultilogitBilinear(questions, penalty=0.2)
    several = model.fit(starts=4, seed=3)
    assert several.history[-1] <= model.fit().history[-1]
    assert_frame_equal(several.col_coords, model.fit(starts=4, seed=3).col_coords)


def test_new_rows_are_placed_as_fitted_ones_are():
    data = simulate(50, 8, gaps=0.2)
    data.loc[50] = np.nan
    res = pickle.loads(pickle.dumps(MultilogitBilinear(data, penalty=1.5).fit()))
    assert_allclose(res.transform(pl.from_pandas(data)), res.row_coords, atol=1e-8)
    assert_frame_equal(res.predict(data.loc[[7, 7, 3]]), res.probabilities.loc[[7, 7, 3]])
    assert_allclose(res.row_coords.loc[50], 0, atol=1e-3)
    with pytest.raises(DataError, match="'v0' has values that are not among its levels"):
        res.transform(data.assign(v0=9))


def test_rows_with_gaps_can_be_dropped(questions):
    questions.loc[[4, 9], "q3"] = None
    res = MultilogitBilinear(questions, penalty=1.5, missing="drop").fit()
    assert (res.nobs, res.n_dropped) == (58, 2)
    assert res.transform(questions)[1].isna().equals(questions.q3.isna())


def test_imputation_beats_the_mode_and_keeps_answers_and_types():
    truth = simulate(150, 20, spread=1.5)
    hidden = np.random.default_rng(1).random(truth.shape) < 0.15
    truth["v0"] = truth["v0"].map({0: "x", 1: "y", 2: "z"})
    kinds = {"v1": "Int64", "v2": "category", "v3": float}
    data = truth.astype(kinds).mask(hidden)
    res = MultilogitBilinear(data, penalty=2).fit()
    filled = res.impute()
    assert filled.dtypes.equals(data.dtypes)
    assert filled.notna().all(axis=None)
    right = filled.to_numpy() == truth.to_numpy()
    assert right[~hidden].all()
    assert right[hidden].mean() > 0.2 + (truth == truth.mode().iloc[0]).to_numpy()[hidden].mean()
    assert_frame_equal(res.impute(data[:9]), filled[:9])
    assert res.impute(data[:2].assign(v0=np.nan))["v0"].isin([*"xyz"]).all()
    blank = pd.DataFrame(np.nan, range(4000), data.columns)
    draws = res.impute(blank, method="draw", seed=1)["v5"].value_counts(normalize=True)
    assert_allclose(draws.sort_index(), res.predict(blank[:1])["v5"].iloc[0], atol=0.03)


def test_rare_categories_among_huge_counts_stay_finite():
    data = pd.DataFrame({"a": [*"xyzxx"], "b": [*"ppqqp"], "c": [*"uuvvv"]})
    res = MultilogitBilinear(data, freq_weights=[5000, 3, 2, 10**9, 1], penalty=[50, 5]).fit()
    assert_allclose(res.probabilities.sum(axis=1), 3)
    assert res.converged


@pytest.mark.parametrize(
    ("options", "fit_options", "message"),
    [
        ({"penalty": -1}, {}, "penalty must be"),
        ({"penalty": "auto"}, {}, "or 'cv'"),
        ({"rank": []}, {}, "or 'cv'"),
        ({"rank": [2, 12]}, {}, "rank=11 or less"),
        ({"penalty": 1}, {"folds": 3}, "nothing to cross-validate"),
        ({}, {"folds": 1000}, "too few answers"),
        ({}, {"method": "newton"}, "Choose from"),
        ({}, {"starts": 0}, "starts must be"),
    ],
)
def test_bad_options_are_named(questions, options, fit_options, message):
    with pytest.raises(MCDMError, match=message):
        MultilogitBilinear(questions, **options).fit(**fit_options)
