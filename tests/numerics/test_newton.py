import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der, rosen_hess
from scipy.special import expit

from mcdm.numerics.newton import Evaluation, minimize


def rosenbrock(x, order):
    return Evaluation(rosen(x), rosen_der(x), rosen_hess(x))


@pytest.mark.parametrize("patience", [0, 2, 5])
def test_descends_a_curved_valley_without_ever_rising(patience):
    found = minimize(rosenbrock, np.array([-1.2, 1.0]), patience=patience)
    assert found.converged
    np.testing.assert_allclose(found.x, 1, atol=1e-7)
    assert np.all(np.diff(found.history) <= 0)


def test_leaves_a_saddle_that_it_starts_on():
    def saddle(x, order):
        a, b = x
        gradient = np.array([2 * a, 4 * b**3 - 2 * b])
        return Evaluation(a**2 + b**4 - b**2, gradient, np.diag([2, 12 * b**2 - 2]))

    found = minimize(saddle, np.zeros(2))
    assert found.converged
    assert found.value == pytest.approx(-0.25)


def test_reaches_a_limit_at_infinity_in_a_few_steps():
    def separated(x, order):
        p = expit(-x)
        return Evaluation(50 * np.logaddexp(0, -x).sum(), -50 * p, np.diag(50 * p * (1 - p)))

    found = minimize(separated, np.zeros(1))
    assert found.converged
    assert found.value < 1e-10
    assert len(found.history) < 10


def test_copes_with_a_flat_direction():
    def aliased(x, order):
        miss = x.sum() - 3
        return Evaluation(miss**2 / 2, np.full(2, miss), np.ones((2, 2)))

    found = minimize(aliased, np.zeros(2))
    assert found.converged
    assert found.x.sum() == pytest.approx(3)


def test_says_when_it_runs_out_of_steps():
    found = minimize(rosenbrock, np.array([-1.2, 1.0]), maxiter=3)
    assert not found.converged
    assert len(found.history) == 4
