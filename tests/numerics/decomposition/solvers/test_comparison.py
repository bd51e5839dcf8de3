"""The solver for the candidates of a search stops sooner, and gives the same verdicts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mcdm
from mcdm.numerics.decomposition.inference.information import Information
from mcdm.numerics.decomposition.solvers.base import Settings
from mcdm.numerics.decomposition.solvers.damped_newton import DampedNewton
from mcdm.numerics.decomposition.solvers.estimation import optimise
from mcdm.numerics.newton import Evaluation, minimize
from mcdm.regression.estimates import fitted_of
from tests.regression.dense_reference import simulated

FORMULA, SETTINGS = "A + B + N + K ~ x + u + g", Settings(starts=1)


def both_ways(data, **options):
    fitted = fitted_of(mcdm.fit(FORMULA, data, starts=1, **options))
    objective = fitted.problem.objective(fitted.source.held.sample)
    for solver in (DampedNewton(), DampedNewton().for_comparison(SETTINGS)):
        optimum, own = optimise(objective, solver, SETTINGS)
        yield Information(own, optimum)


@pytest.mark.parametrize("rank", [1, 2, None])
def test_it_reaches_the_same_optimum_in_fewer_steps(rank):
    usual, quick = both_ways(simulated(), rank=rank)
    assert len(quick.optimum.history) < len(usual.optimum.history)
    assert quick.optimum.loss == pytest.approx(usual.optimum.loss, abs=1e-7)
    assert_allclose(quick.optimum.theta, usual.optimum.theta, atol=1e-6)
    assert_allclose(quick.inverse, usual.inverse, atol=1e-3 * usual.inverse.max())
    carried = quick.objective.derivatives(quick.optimum.theta)
    exact = usual.objective.in_theta(quick.optimum.theta, 2)
    assert_allclose(carried.gradient, exact.gradient, atol=1e-6)
    assert carried.value == pytest.approx(exact.value, abs=1e-9)
    assert not np.array_equal(carried.hessian, exact.hessian)


def test_it_goes_on_where_little_information_leaves_the_steps_long():
    def flat(x, order):
        return Evaluation(1e-3 * x[0] ** 4, 4e-3 * x**3, 12e-3 * x[None] ** 2)

    solver = DampedNewton().for_comparison(SETTINGS)
    found = minimize(flat, [1.0], tol=solver._tol, short_step=solver._short_step, patience=0)
    assert found.gap < SETTINGS.tol


@pytest.mark.filterwarnings("ignore::mcdm.BoundaryWarning")
def test_it_finds_the_same_infinite_estimates():
    usual, quick = both_ways(simulated().query("g != 'r' or A == 'no'"))
    assert quick.n_flat == usual.n_flat == 1


@pytest.mark.parametrize("options", [{"penalty": 2.0}, {"weights": "wt"}])
def test_an_aic_that_needs_the_hessian_is_that_of_the_full_fit(options):
    found = mcdm.select("A + B + N ~ x + u | Z=1", simulated(), **options)
    assert found.table["aic"].min() == pytest.approx(found.best.aic, abs=1e-8)
