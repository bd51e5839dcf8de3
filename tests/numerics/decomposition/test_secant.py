"""Secant steps, forced on small problems, must find what exact Newton steps do."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given
from numpy.testing import assert_allclose

import mcdm
from mcdm.numerics.decomposition.solvers import damped_newton, secant
from mcdm.numerics.decomposition.solvers.base import Settings
from mcdm.numerics.decomposition.solvers.damped_newton import DampedNewton
from mcdm.numerics.decomposition.solvers.estimation import optimise
from mcdm.regression.estimates import fitted_of
from tests.numerics.decomposition.designs import random_design, seeds
from tests.regression.dense_reference import simulated

MODELS = {
    "full rank": ("A + B + N ~ x + u + g | Z=2", {}),
    "rank 2": ("A + B + N + K ~ x + u + g", {"rank": 2}),
    "one response": ("N ~ x + u + g", {}),
    "one response, ridge": ("N ~ x + u + g", {"rank": 1, "penalty": 2.0}),
    "zeros": ("A + B + N ~ x + u + g", {"z_dims": [["A", "B"], ["N"]]}),
    "ridge": ("A + N ~ x + u", {"rank": 1, "penalty": 2.0}),
    "pseudo": ("A + B + N ~ x + u", {"rank": 1, "method": "pseudo"}),
    "marginal": ("A + N ~ x + u", {"rank": 1, "effects": "marginal"}),
    "ties": (
        "A + B + K ~ x + u",
        {"rank": 1, "ordinal": {"K": list("klm")}, "common_associations": True},
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_secants_reach_the_same_estimates_and_errors(monkeypatch, name):
    formula, options = MODELS[name]
    exact = mcdm.fit(formula, simulated(), **options)
    monkeypatch.setattr(secant, "_DEAR_HESSIAN", 0)
    found = mcdm.fit(formula, simulated(), **options)
    assert_allclose([found.params, found.bse], [exact.params, exact.bse], rtol=1e-5, atol=1e-6)
    assert (np.diff(found.history) < 1e-9).all()
    assert not np.array_equal(found.history, exact.history)


@pytest.mark.parametrize("starts", [None, 12])
def test_a_scout_finds_the_better_of_two_close_optima(monkeypatch, starts):
    monkeypatch.setattr(secant, "_DEAR_HESSIAN", 0)
    data, formula = mcdm.datasets.load("substance_use"), "A + C + M ~ gender + race | Z=1+A:C"
    found = mcdm.fit(formula, data, freq_weights="count", rank=1, starts=starts)
    assert found.deviance == pytest.approx(6597.797, abs=1e-3)


def test_secants_still_find_a_boundary_and_respect_maxiter(monkeypatch):
    monkeypatch.setattr(secant, "_DEAR_HESSIAN", 0)
    with pytest.warns(mcdm.BoundaryWarning):
        found = mcdm.fit("A + B ~ g", simulated().query("g != 'r' or A == 'no'"))
    assert found.params["g[T.r]", "A"] == -np.inf
    with pytest.warns(mcdm.ConvergenceWarning, match="after 1 iteration"):
        mcdm.fit("A + B + N ~ x + u", simulated(), maxiter=1)


@given(seeds)
def test_a_few_rows_give_the_hessian_where_predictors_have_no_effect(seed):
    design = random_design(seed)
    assume(len(design.sample.x))
    theta = design.theta * (np.arange(len(design.theta)) < design.space.n_w)
    found = damped_newton._hessian_without_effects(design.space, design.sample, theta)
    assert_allclose(found, design.loss(theta)[2], atol=1e-9)


def test_the_rough_fit_goes_on_where_predictors_all_but_decide_the_class(monkeypatch):
    data = simulated().assign(y=lambda d: np.digitize(d["x"] + 0.3 * d["u"], [1, 2, 3, 4, 5]))
    by_newton = mcdm.fit("y ~ x", data)
    monkeypatch.setattr(secant, "_DEAR_HESSIAN", 0)
    monkeypatch.setattr(damped_newton, "_SECANTS", 1)
    assert mcdm.fit("y ~ x", data).history[0] == pytest.approx(by_newton.history[0], rel=0.01)


def test_a_wide_x_has_the_information_of_the_plain_formula():
    rng, data = np.random.default_rng(0), simulated()
    x = rng.normal(size=(len(data), 17))
    found = mcdm.MCDM(data["N"], x).fit()
    p, design = found.predict().to_numpy()[:, 1:], np.column_stack([np.ones(len(x)), x])
    variance = p[:, :, None] * (np.eye(2) - p[:, None])
    information = np.einsum("ip,iq,ikl->pkql", design, design, variance).reshape(36, 36)
    assert_allclose(found.cov_params(), np.linalg.inv(information), atol=1e-8)


def test_a_scout_leads_from_the_worse_optimum_to_the_better(monkeypatch):
    data, formula = mcdm.datasets.load("substance_use"), "A + C + M ~ gender + race | Z=1+A:C"
    fitted = fitted_of(mcdm.fit(formula, data, freq_weights="count", rank=1))
    objective, solver = fitted.problem.objective(fitted.source.held.sample), DampedNewton()
    starts = itertools.islice(solver.starts(objective, np.random.default_rng(0)), 20)
    worse = max((solver.descend(objective, s, 1e-10, 80) for s in starts), key=lambda m: m.value)
    assert 2 * worse.value == pytest.approx(6598.481, abs=1e-3)
    monkeypatch.setattr(secant, "_DEAR_HESSIAN", 0)
    found, _ = optimise(objective, solver, Settings(starts=12), guess=worse.x)
    assert 2 * found.loss == pytest.approx(6597.797, abs=1e-3)


def test_a_problem_of_middle_size_follows_every_further_start_on_the_data(monkeypatch):
    monkeypatch.setattr(damped_newton, "_SPARED_HESSIANS", np.inf)
    monkeypatch.setattr(secant.SecantScout, "_quadratic", None)
    data, formula = mcdm.datasets.load("substance_use"), "A + C + M ~ gender + race | Z=1+A:C"
    found = mcdm.fit(formula, data, freq_weights="count", rank=1)
    assert fitted_of(found).optimum.n_starts > 1
    assert found.deviance == pytest.approx(6597.797, abs=1e-3)


@given(seeds)
def test_the_updated_hessian_maps_the_last_step_to_the_change_in_the_gradient(seed):
    fitted, rng = fitted_of(mcdm.fit("N ~ x", simulated())), np.random.default_rng(seed)
    objective = fitted.problem.objective(fitted.source.held.sample)
    start, step = fitted.optimum.phi, 0.3 * rng.normal(size=fitted.problem.n_theta)
    model = secant._SecantModel(objective, np.eye(len(step)))
    before, after = model(start, 2), model(start + step, 2)
    assert_allclose(after.hessian @ step, after.gradient - before.gradient, atol=1e-9)
