"""The solver for the candidates of a search stops sooner, and gives the same verdicts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mcdm
from mcdm.numerics.decomposition.inference.information import Information
from mcdm.numerics.decomposition.objectives import problem
from mcdm.numerics.decomposition.solvers import damped_newton
from mcdm.numerics.decomposition.solvers.base import Settings
from mcdm.numerics.decomposition.solvers.damped_newton import DampedNewton
from mcdm.numerics.decomposition.solvers.estimation import optimise
from mcdm.regression.estimates import fitted_of
from tests.regression.dense_reference import simulated

FORMULA, SETTINGS = "A + B + N + K ~ x + u + g", Settings(starts=1)


def both_ways(data, **options):
    fitted = fitted_of(mcdm.fit(FORMULA, data, starts=1, **options))
    objective = fitted.problem.objective(fitted.source.held.sample)
    for solver in (DampedNewton(), DampedNewton().for_comparison(SETTINGS)):
        optimum, own = optimise(objective, solver, SETTINGS)
        yield Information(own, optimum)


@pytest.fixture(autouse=True)
def _as_if_large(monkeypatch):
    monkeypatch.setattr(damped_newton, "_SPARED_HESSIANS", np.inf)


@pytest.mark.parametrize("rank", [1, 2, None])
def test_it_reaches_the_same_optimum_with_a_hessian_from_nearby(rank):
    usual, quick = both_ways(simulated(), rank=rank)
    assert len(quick.optimum.history) < len(usual.optimum.history)
    assert quick.optimum.loss == pytest.approx(usual.optimum.loss, abs=1e-8)
    assert_allclose(quick.optimum.theta, usual.optimum.theta, atol=1e-6)
    assert_allclose(quick.inverse, usual.inverse, atol=1e-3 * usual.inverse.max())
    carried = quick.objective.derivatives(quick.optimum.theta)
    exact = usual.objective.in_theta(quick.optimum.theta, 2)
    assert_allclose(carried.gradient, exact.gradient, atol=1e-6)
    assert carried.value == pytest.approx(exact.value, abs=1e-9)
    assert not np.array_equal(carried.hessian, exact.hessian)


@pytest.mark.parametrize(
    ("module", "name"),
    [(damped_newton, "_QUICK_SECANTS"), (damped_newton, "_LAST_STEPS"), (problem, "_NEARBY")],
)
def test_a_descent_that_does_not_end_soon_and_nearby_gives_way_to_the_usual_one(
    monkeypatch, module, name
):
    monkeypatch.setattr(module, name, 0)
    usual, quick = both_ways(simulated(), rank=2)
    assert quick.optimum.history == usual.optimum.history
    assert np.array_equal(quick.inverse, usual.inverse)


def test_a_hessian_is_carried_only_within_a_small_change_in_the_log_odds():
    fitted = fitted_of(mcdm.fit(FORMULA, simulated()))
    objective, theta = fitted.problem.objective(fitted.source.held.sample), fitted.optimum.theta
    assert not objective.carry_derivatives(theta)
    step = np.eye(len(theta))[-1] / np.abs(objective.sample.x[-1]).max()
    for length, is_carried in ((0.04, True), (0.06, False)):
        known = objective.in_theta(theta, 2)
        assert objective.carry_derivatives(theta + length * step) == is_carried
        found = objective.derivatives(theta + length * step)
        exact = objective.criterion(theta + length * step, 1)
        assert (found.hessian is known.hessian) == is_carried
        assert found.value == pytest.approx(exact.value, abs=1e-4)
        assert_allclose(found.gradient, exact.gradient, atol=0.02)


@pytest.mark.filterwarnings("ignore::mcdm.BoundaryWarning")
def test_it_finds_the_same_infinite_estimates():
    usual, quick = both_ways(simulated().query("g != 'r' or A == 'no'"))
    assert quick.n_flat == usual.n_flat == 1


@pytest.mark.parametrize("options", [{"penalty": 2.0}, {"weights": "wt"}])
def test_an_aic_that_needs_the_hessian_is_that_of_the_full_fit(options):
    found = mcdm.select("A + B + N ~ x + u | Z=1", simulated(), **options)
    assert found.table["aic"].min() == pytest.approx(found.best.aic, abs=1e-8)


@pytest.mark.parametrize("limit", [{"tol": 1e-12}, {"maxiter": 2}])
def test_limits_that_the_user_sets_hold_for_the_candidates_too(limit):
    fitted = fitted_of(mcdm.fit(FORMULA, simulated(), rank=2))
    objective = fitted.problem.objective(fitted.source.held.sample)
    settings = Settings(starts=1, **limit)
    usual, compared = (
        optimise(objective, solver, settings)[0]
        for solver in (DampedNewton(), DampedNewton().for_comparison(settings))
    )
    assert (compared.converged, compared.history) == (usual.converged, usual.history)
