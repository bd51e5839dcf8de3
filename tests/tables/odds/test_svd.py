import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mcdm import ConvergenceWarning, MCDMError, OddsRatios, OddsRatioSVD

PARTS = ("rows", "values", "columns")
MODELS = [common for size in range(4) for common in itertools.combinations(PARTS, size)]
SEEDS = st.integers(0, 10**6)


def random_table(seed):
    return np.random.default_rng(seed).uniform(1, 99, (4, 5))


def from_local_logs(logs):
    return np.exp(np.pad(logs, ((1, 0), (1, 0))).cumsum(0).cumsum(1))


def every_ratio(table):
    """Yield rows i < k, columns j < m, and their log odds ratio."""
    pairs = (itertools.combinations(range(size), 2) for size in table.shape)
    for (i, k), (j, m) in itertools.product(*pairs):
        yield i, k, j, m, np.log(table[i, j] * table[k, m] / (table[i, m] * table[k, j]))


@given(SEEDS, st.floats(0, 1))
def test_theorem_1_local_vectors_add(seed, tau):
    table = random_table(seed)
    results = OddsRatioSVD(table, rank=3, tau=tau).fit()
    u, v = results.row_coords.to_numpy(), results.col_coords.to_numpy()
    for i, k, j, m, wanted in every_ratio(table):
        assert u[i:k].sum(axis=0) @ v[j:m].sum(axis=0) == pytest.approx(wanted, abs=1e-10)
        assert results.log_odds_ratio((i, k), (j, m)) == pytest.approx(wanted, abs=1e-10)


@given(SEEDS, st.integers(0, 3), st.integers(0, 4))
def test_theorem_2_spanning_vectors_subtract(seed, row, column):
    table = random_table(seed)
    results = OddsRatioSVD(table, rank=3, kind="spanning", reference=(row, column)).fit()
    u = np.insert(results.row_coords.to_numpy(), row, 0, axis=0)
    v = np.insert(results.col_coords.to_numpy(), column, 0, axis=0)
    for i, k, j, m, wanted in every_ratio(table):
        assert (u[i] - u[k]) @ (v[j] - v[m]) == pytest.approx(wanted, abs=1e-10)
        assert results.log_odds_ratio((i, k), (j, m)) == pytest.approx(wanted, abs=1e-10)


@given(SEEDS)
def test_theorem_3_one_dimension_of_spanning_ratios_implies_no_other_association(seed):
    results = OddsRatioSVD(random_table(seed), rank=1, kind="spanning", log=False).fit()
    assert_allclose([log for *_, log in every_ratio(results.fittedvalues.to_numpy())], 0, atol=1e-9)
    with pytest.raises(MCDMError, match="do not add up"):
        results.log_odds_ratio((1, 2), (1, 2))


@pytest.mark.parametrize("kind", ["local", "spanning", "global", "complete"])
@pytest.mark.parametrize("log", [True, False])
def test_one_table_gets_the_plain_svd(health, kind, log):
    ratios = OddsRatios(health, kind=kind)
    matrix = ratios.log_values if log else ratios.values
    left, values, right = np.linalg.svd(matrix)
    results = OddsRatioSVD(health, kind=kind, log=log).fit()
    assert_allclose(results.singular_values, values[:2])
    assert results.loss == pytest.approx(np.sum(values[2:] ** 2))
    assert_allclose(results.fittedvalues, left[:, :2] * values[:2] @ right[:2])
    assert_allclose(results.row_coords, results.row_vectors * np.sqrt(values[:2]))
    pd.testing.assert_frame_equal(results.fittedvalues + results.resid, matrix)


def test_the_papers_apnoea_figures_follow_from_its_singular_values():
    logs = np.eye(3, 11) * np.array([[6.36], [3.45], [1.17]])
    table = from_local_logs(logs)
    assert 1 - OddsRatioSVD(table).fit().explained == pytest.approx(0.025, abs=5e-4)
    full = OddsRatioSVD(table, rank=3).fit()
    assert_allclose(np.exp([full.theta(1), full.theta(2)]), [1.39, 3.58], atol=0.005)


def test_an_rc_model_has_log_odds_ratios_of_its_own_rank():
    rng = np.random.default_rng(0)
    means = np.exp(rng.normal(size=(5, 2)) @ rng.normal(size=(2, 6)) + rng.normal(size=6))
    assert OddsRatioSVD(means, rank=2).fit().explained == pytest.approx(1, abs=1e-12)


def test_at_full_rank_theta_is_that_of_the_table(health):
    wanted = OddsRatios(health).measures(intervals=False)["estimate"]
    logs, ratios = (OddsRatioSVD(health, rank=3, log=log).fit() for log in (True, False))
    assert logs.theta() == pytest.approx(wanted["altham(2)"])
    assert logs.theta(1) == pytest.approx(wanted["theta_II(1)"])
    assert ratios.theta() == pytest.approx(wanted["theta_I"])
    assert ratios.theta(directed=True) == pytest.approx(wanted["theta_I_directed"])


def test_a_complete_set_of_logs_has_the_parameters_of_a_basic_set(health):
    assert OddsRatioSVD(health, rank=3, kind="complete").fit().npar == 3 * 5


@pytest.mark.parametrize("common", MODELS)
@pytest.mark.parametrize("tau", [None, 0, 0.3, 1])
def test_inner_products_are_the_fitted_values(three, common, tau):
    three["reversed"] = 10**5 / three["one"]
    results = OddsRatioSVD(three, common=common, tau=tau).fit()
    for key in three:
        rows, columns = (
            side.loc[key] if side.index.nlevels > 1 else side
            for side in (results.row_coords, results.col_coords)
        )
        assert_allclose(rows @ columns.T, results.fittedvalues.loc[key], atol=1e-12)
    assert (results.row_vectors.index.nlevels == 1) == ("rows" in common)
    assert (results.col_vectors.index.nlevels == 1) == ("columns" in common)


def test_a_reversed_table_is_marked_and_leaves_a_common_side_common(three):
    tables = {"plain": three["one"] ** 2, "reversed": 10**5 / three["one"]}
    results = OddsRatioSVD(tables, tau=0).fit()
    assert_allclose(results.singular_values.iloc[0], -2 * results.singular_values.iloc[1])
    assert results.theta(1)["plain"] == pytest.approx(2 * results.theta(1)["reversed"])
    assert_allclose(results.row_coords, results.row_vectors)
    assert "A negative value reverses" in str(results.summary())


def test_compare_lists_the_eight_models_and_constraints_only_raise_the_loss(three):
    found = OddsRatioSVD(three).compare()
    assert len(found) == 16
    for common, rank in itertools.product(MODELS, (1, 2)):
        results = OddsRatioSVD(three, rank=rank, common=common).fit()
        row = found.loc[", ".join(common) or "none", rank]
        assert_allclose(row, [results.loss, results.npar, results.explained], atol=1e-12)
        for looser in itertools.combinations(common, len(common) - 1) if common else ():
            assert found.at[(", ".join(looser) or "none", rank), "loss"] <= results.loss + 1e-12
    assert OddsRatioSVD(three["one"]).compare().index.tolist() == [("none", 1), ("none", 2)]


@pytest.mark.parametrize("common", MODELS)
def test_the_solution_and_its_signs_do_not_depend_on_the_seed(three, common):
    first, second = (OddsRatioSVD(three, common=common).fit(seed=seed) for seed in (0, 1))
    assert_allclose(first.row_coords, second.row_coords, atol=1e-6)
    assert_allclose(first.col_coords, second.col_coords, atol=1e-6)


def test_several_starts_escape_a_local_optimum():
    # Side by side the small tables outweigh the large one, which is the better one to fit alone.
    large, small = np.diag([3.0, 0]), [np.array([[0, 0], [0, 2.4]]), np.array([[0, 2.4], [0, 0]])]
    model = OddsRatioSVD([from_local_logs(logs) for logs in (large, *small)], rank=1)
    assert model.fit(starts=1).explained < model.fit().explained
    assert model.fit().loss == pytest.approx(2 * 2.4**2)
    assert 1 < model.fit().n_best < model.fit().n_starts == 30


@pytest.mark.parametrize("common", MODELS)
def test_tables_without_association(common):
    results = OddsRatioSVD(np.full((2, 3, 3), 5), common=common).fit()
    assert results.converged
    assert results.loss == 0
    assert_allclose(results.theta(), 0)


def test_an_unfinished_fit_says_so(three):
    with pytest.warns(ConvergenceWarning, match="Raise maxiter"):
        results = OddsRatioSVD(three).fit(maxiter=1)
    assert ("Converged", "NO") in results.summary().facts
    with pytest.raises(MCDMError, match="needs a fit that converged"):
        results.jackknife()


def test_results_pickle_and_summarise(three):
    results = OddsRatioSVD(three).fit()
    copy = pickle.loads(pickle.dumps(results))
    assert str(copy.summary()) == str(results.summary())
    sizes = copy.summary().frames["Singular values and association"]
    assert_allclose(sizes, np.c_[results.singular_values, results.theta(1), results.theta(2)])
    assert "3 tables, common: rows, columns" in repr(copy)
    assert "theta_I" in str(OddsRatioSVD(three["one"], log=False).fit().summary())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: OddsRatioSVD(t, rank=4), "largest for .* is 3"),
        (lambda t: OddsRatioSVD(t, rank=4, kind="complete"), "largest for .* is 3"),
        (lambda t: OddsRatioSVD(t, rank=0), "at least 1"),
        (lambda t: OddsRatioSVD(t, common="cols"), "Choose from 'rows', 'values', 'columns'"),
        (lambda t: OddsRatioSVD(t, tau=2), "between 0 and 1"),
        (lambda t: OddsRatioSVD(t, log="yes"), "True or False"),
        (lambda t: OddsRatioSVD(t).fit(starts=0), "starts must"),
        (lambda t: OddsRatioSVD(t).fit(tol=0), "tol must"),
        (lambda t: OddsRatioSVD(t).fit().theta(0), "at least 1"),
        (lambda t: OddsRatioSVD(t).fit().theta(directed=True), "log=False"),
        (lambda t: OddsRatioSVD(t, log=False).fit().theta(2), "no power"),
        (lambda t: OddsRatioSVD(t, log=False, kind="spanning").fit().theta(directed=True), "local"),
        (lambda t: OddsRatioSVD(t, kind="global").fit().log_odds_ratio((0, 1), (1, 2)), "add up"),
        (lambda t: OddsRatioSVD(t).fit().jackknife(align="rotate"), "Choose from 'sign'"),
    ],
)
def test_bad_options(health, call, message):
    with pytest.raises(MCDMError, match=message):
        call(health)
