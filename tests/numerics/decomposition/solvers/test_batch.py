import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mcdm
from mcdm.numerics.decomposition.objectives import batch_losses
from mcdm.numerics.decomposition.objectives.batch_losses import batching
from mcdm.numerics.decomposition.solvers.base import Settings
from mcdm.numerics.decomposition.solvers.batch import refit_batch
from mcdm.numerics.decomposition.solvers.damped_newton import DampedNewton
from mcdm.numerics.decomposition.solvers.estimation import optimise
from mcdm.regression.estimates import fitted_of
from mcdm.regression.inference import replicates
from mcdm.resampling import workers

FIVE = "D + M + G + S + P ~ gender + N + E"
MODELS = {
    "factored": (FIVE, {}),
    "reduced rank": (FIVE, {"rank": 1}),
    "rank 0": (FIVE, {"rank": 0}),
    "no predictors": ("D + M + G ~ 1", {}),
    "dense": ("D + M + G ~ N + E | Z=2", {}),
    "shared responses": ("D + M + G + S + P ~ N | Z=1+D:M+D:G+D:S+D:P", {}),
    "components": (f"{FIVE} | W=1+D:M+S:P", {}),
    "exclusion": (FIVE, {"exclude": [dict.fromkeys("DMGSP", 0)]}),
    "dropped effects": (FIVE, {"drop_effects": [("N", "D")]}),
    "zeros": (FIVE, {"z_dims": [["D", "M", "G"], ["S", "P"]]}),
    "penalty": (FIVE, {"penalty": 5.0, "rank": 1}),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_batch_equals_cold_fits(name, monkeypatch):
    if name == "shared responses":
        monkeypatch.setattr("mcdm.numerics.decomposition.kernels.components._SMALLEST_SHARED", 1)
    formula, options = MODELS[name]
    results = mcdm.fit(formula, mcdm.datasets.load("disorders_simulated"), **options)
    fitted = fitted_of(results)
    problem, sample, phi = fitted.problem, fitted.source.held.sample, fitted.optimum.phi
    objective = problem.objective(sample)
    draws = np.random.default_rng(0).poisson(1.0, (4, len(sample.counts))) * 1.0
    samples = [sample.recounted(counts) for counts in draws]
    assert batching(problem, sample, len(sample.counts))
    found, converged = refit_batch(problem, samples, phi, objective(phi, 2).hessian, 1e-10)
    assert converged.all()
    for row, counts in zip(found, draws, strict=True):
        cold = optimise(problem.objective(sample.recounted(counts)), DampedNewton(), Settings())[0]
        assert_allclose(problem.structure.theta(row), cold.theta, atol=5e-6)


def resampled(results, n=30, kind="case", n_jobs=1):
    return replicates.resample(fitted_of(results), n, 0, kind, None, n_jobs)


@pytest.fixture
def heavy(monkeypatch):
    monkeypatch.setattr(batch_losses, "_LIGHT_WORK", 0)
    monkeypatch.setattr(batch_losses, "_HEAVY", batch_losses.Batching(7, 4))
    results = mcdm.fit(FIVE, mcdm.datasets.load("disorders_simulated"), rank=1)
    fitted = fitted_of(results)
    assert batching(fitted.problem, fitted.source.held.sample, 1).n_threads > 1
    return results


def test_replicates_do_not_depend_on_the_cores_or_the_workers(heavy, monkeypatch):
    monkeypatch.setattr(workers, "n_cores", lambda: 1)
    alone = resampled(heavy).phi
    monkeypatch.setattr(workers, "n_cores", lambda: 3)
    assert_array_equal(resampled(heavy).phi, alone)
    with joblib.parallel_config("threading"):
        assert_array_equal(resampled(heavy, n_jobs=2).phi, alone)


def assert_equals_lone_refits(results, monkeypatch, **options):
    together = resampled(results, **options)
    monkeypatch.setattr(replicates, "batching", lambda *_: None)
    alone = resampled(results, **options)
    assert together.limits.keys() == alone.limits.keys()
    finite = [at for at in range(alone.n) if at not in alone.limits]
    theta = fitted_of(results).problem.structure.theta
    assert_allclose(theta(together.phi[finite]), theta(alone.phi[finite]), atol=1e-5)
    return alone


@pytest.mark.parametrize("kind", ["case", "balanced", "parametric"])
def test_heavy_batches_equal_lone_refits(heavy, monkeypatch, kind):
    assert_equals_lone_refits(heavy, monkeypatch, kind=kind)


def test_replicates_with_empty_cells_are_found_at_the_boundary(monkeypatch):
    data = pd.DataFrame({"a": [0, 0, 1, 1] * 2, "b": [0, 1] * 4, "x": [0] * 4 + [1] * 4})
    data["n"] = [30, 20, 25, 1, 20, 30, 25, 1]
    results = mcdm.fit("a + b ~ x", data, freq_weights="n")
    assert 0 < len(assert_equals_lone_refits(results, monkeypatch).limits) < 30


def test_odds_that_overflow_single_precision_are_still_refitted(monkeypatch):
    rng = np.random.default_rng(0)
    x = np.append(rng.normal(size=300), [150, -150])
    data = pd.DataFrame({"x": x} | {y: x + rng.logistic(size=len(x)) > 0 for y in "ab"})
    results = mcdm.fit("a + b ~ x", data)
    assert 150 * results.params.filter(like="x").sum() > np.log(np.finfo(np.float32).max)
    assert assert_equals_lone_refits(results, monkeypatch).succeeded.all()


def test_an_effect_that_only_light_people_inform_is_refitted_as_exactly_as_any():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.arange(400) % 2, "y": rng.integers(2, size=400)})
    fitted = fitted_of(mcdm.fit("y ~ g", data, weights=np.where(data["g"], 1e-6, 1.0)))
    problem, sample, phi = fitted.problem, fitted.source.held.sample, fitted.optimum.phi
    drawn = sample.recounted(rng.poisson(sample.counts) * 1.0)
    hessian = problem.objective(sample)(phi, 2).hessian
    (found,), converged = refit_batch(problem, [drawn], phi, hessian, 1e-10)
    assert converged.all()
    people = np.bincount(2 * drawn.pattern + drawn.profiles[drawn.profile, 0], drawn.counts)
    logits = found[0] + found[1] * drawn.x[0]
    assert_allclose(logits, np.log(people[1::2] / people[::2]), atol=1e-7)


def test_a_batch_shortens_steps_that_are_far_too_long():
    fitted = fitted_of(mcdm.fit("D ~ N", mcdm.datasets.load("disorders_simulated")))
    problem, sample, phi = fitted.problem, fitted.source.held.sample, fitted.optimum.phi
    hessian = problem.objective(sample)(phi, 2).hessian / 30
    (found,), converged = refit_batch(problem, [sample], phi + 0.2, hessian, 1e-10)
    assert converged.all()
    assert_allclose(found, phi, atol=1e-6)
