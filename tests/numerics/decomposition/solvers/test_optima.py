from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

import mcdm
from mcdm.numerics.decomposition.solvers import optima
from mcdm.numerics.decomposition.solvers.damped_newton import DampedNewton
from tests.numerics.decomposition.designs import seeds


@pytest.fixture(scope="module")
def transitions():
    table = mcdm.datasets.load("bitterling").rename_axis(index="first", columns="then")
    return table.stack().rename("count").reset_index()


def fit(transitions, **options):
    return mcdm.fit("then ~ first", transitions, freq_weights="count", **options)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("rank", "best"), [(1, 3290.16), (2, 1056.12), (3, 402.31)])
def test_the_default_finds_the_best_bitterling_optimum(transitions, rank, best, seed):
    assert fit(transitions, rank=rank, seed=seed).goodness_of_fit().g2 == pytest.approx(
        best, abs=0.01
    )


def test_one_start_is_not_enough_there_and_an_explicit_number_is_kept(transitions):
    single = fit(transitions, rank=1, starts=1)
    assert single.goodness_of_fit().g2 > 3290.16 + 100
    assert "of 7 at this optimum" in str(fit(transitions, rank=1, starts=7).summary())


def test_mm_says_that_it_fell_short(transitions):
    with pytest.warns(mcdm.ConvergenceWarning, match="stopped short"):
        short = fit(transitions, rank=1, method="mm", maxiter=50)
    assert not short.converged
    assert (np.diff(short.history) < 0).all()


def test_an_undoubted_optimum_takes_one_start_and_more_do_not_better_it():
    data = mcdm.datasets.load("disorders_simulated")
    model = mcdm.MCDM.from_formula("D + M + G + S + P ~ N + E + C | S=1", data)
    default, many = model.fit(), model.fit(starts=10)
    assert "Starts" not in str(default.summary())
    assert "10 of 10" in str(many.summary())
    assert default.deviance == pytest.approx(many.deviance, abs=1e-8)


@pytest.mark.parametrize("little_work", [0, 10**9], ids=["by the quadratic model", "by starts"])
def test_a_first_start_in_the_worse_basin_is_bettered(monkeypatch, little_work):
    """At rank 1 this model has two optima, 6597.797 and 6598.481."""
    data, formula = mcdm.datasets.load("substance_use"), "A + C + M ~ gender + race | Z=1+A:C | S=1"
    model, points = (
        mcdm.MCDM.from_formula(formula, data, freq_weights="count"),
        DampedNewton.starts,
    )
    monkeypatch.setattr(optima, "_LITTLE_WORK", little_work)
    for skipped in range(200):
        monkeypatch.setattr(
            DampedNewton, "starts", lambda *a, n=skipped: islice(points(*a), n, None)
        )
        if (single := model.fit(starts=1)).deviance > 6598:
            break
    assert single.deviance == pytest.approx(6598.481, abs=2e-3)
    assert single.params["race[T.white]", "A:C"] == pytest.approx(0.9423, abs=1e-3)
    assert single.bse["race[T.white]", "A:C"] == pytest.approx(0.4125, abs=1e-3)
    assert model.fit().deviance == pytest.approx(6597.797, abs=1e-3)


@pytest.mark.parametrize(("pull", "expected"), [(0.8, False), (1.2, True)])
@given(seeds)
def test_with_even_curvature_a_rival_is_a_larger_singular_value(pull, expected, seed):
    """By Eckart and Young, the optimum then keeps the largest singular values of A - gradient."""
    rng = np.random.default_rng(seed)
    left, right = (np.linalg.qr(rng.normal(size=(n, 4)))[0] for n in (5, 7))
    a, gradient = ((left * values) @ right.T for values in ([3, 1, 0, 0], [0, 0, -pull, -0.1]))
    # With no unevenness at all, the search would start on a saddle and stay there.
    hessian = np.diag(rng.uniform(0.9, 1.1, 35))
    assert optima._Quadratic(100 * a, 100 * gradient, hessian, 2).has_rival() == expected


@given(seeds)
def test_each_round_on_the_quadratic_model_is_two_least_squares_fits(seed):
    rng = np.random.default_rng(seed)
    design, y, right = rng.normal(size=(40, 12)), rng.normal(size=40), rng.normal(size=(4, 2))
    a = rng.normal(size=(3, 4))
    gradient = ((design @ a.ravel() - y) @ design).reshape(3, 4)
    found = next(optima._Quadratic(a, gradient, design.T @ design, 2)._descent(right))
    left = np.linalg.lstsq(design @ np.kron(np.eye(3), right), y)[0].reshape(3, 2)
    right = np.linalg.lstsq(design @ np.kron(left, np.eye(4)), y)[0].reshape(2, 4)
    assert_allclose(found, left @ right, atol=1e-6)


@pytest.mark.parametrize("method", ["mm", "mm-alternating", "mm-dimensionwise"])
def test_mm_runs_from_its_own_starts_and_counts_them(monkeypatch, method):
    for step in ("starts", "descend"):
        monkeypatch.setattr(DampedNewton, step, None)
    data, formula = mcdm.datasets.load("substance_use"), "A + C + M ~ gender + race | Z=1+A:C | S=1"
    found = mcdm.fit(formula, data, freq_weights="count", method=method, starts=3)
    assert found.converged
    assert min(abs(found.deviance - optimum) for optimum in (6597.797, 6598.481)) < 2e-3
    assert "of 3 at this optimum" in str(found.summary())
    # The first deviance is near that of independence, 7900.177, where Newton's start is not.
    assert found.history[0] > 7800


def test_the_look_for_a_rival_keeps_the_strong_dimensions_and_replaces_the_weakest(monkeypatch):
    tried = []
    monkeypatch.setattr(optima._Quadratic, "_leads_back", lambda _, right: not tried.append(right))
    a, gradient = np.diag([3.0, 1, 0, 0]), np.diag([0, 0, 0.1, 0.8])
    assert not optima._Quadratic(a, gradient, np.eye(16), 2).has_rival()
    assert_allclose(np.abs(tried), [np.eye(4)[:, [0, 3]], np.eye(4)[:, [0, 2]]])
