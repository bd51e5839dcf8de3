"""The default solver: Newton's method, from a rough fit at full rank."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.model.low_rank import LowRank
from mcdm.numerics.decomposition.model.sample import Sample
from mcdm.numerics.decomposition.model.space import Space
from mcdm.numerics.decomposition.objectives.likelihood import Likelihood
from mcdm.numerics.decomposition.objectives.penalty import Ridge
from mcdm.numerics.decomposition.objectives.problem import Objective, Problem
from mcdm.numerics.decomposition.objectives.pseudo import PseudoLikelihood
from mcdm.numerics.decomposition.solvers.base import Scout, Settings, Solver, independence
from mcdm.numerics.decomposition.solvers.secant import (
    SecantScout,
    by_secants,
    has_dear_hessian,
    is_dear,
)
from mcdm.numerics.linalg import matrix_root
from mcdm.numerics.newton import Minimum, minimize

# A start need only be in the right basin, which a few thousand cases show.
_ROUGH_CASES, _ROUGH_CASES_PER_PARAMETER = 4_000, 8
# The weight of a tenth of a person keeps every estimate finite, and moves none that is well fixed.
_ROUGH_RIDGE = 0.1
# A Hessian of a few thousand cases costs as much as this many gradients.
_SECANTS = 40
# These many cases give a first Hessian that secants mend within a few dozen steps.
_PILOT_CASES, _PILOT_CASES_PER_PARAMETER = 2_000, 8
# Random starts and those of a search lie where the loss is not convex, and Newton's method then
# takes many Hessians. Secants pay on problems this many times smaller than usual.
_SPARED_HESSIANS = 10
# From a decrement of the first size an exact Newton step leaves less than the second, which is
# well below what counts as a tie between models.
_ONE_STEP_AWAY, _COMPARED_TOL = 1e-3, 1e-8
# Finite optima of sparse real data are reached in fewer steps, or with log odds below 50.
_RUNAWAY_STEPS, _RUNAWAY_LOG_ODDS = 40, 100.0


class DampedNewton(Solver):
    """Newton's method, as in `newton.minimize`."""

    defaults = Settings()
    # A descent that has not ended by then is creeping towards infinity.
    trial_iterations = 80

    def starts(self, objective: Objective, rng: np.random.Generator) -> Iterator[Array]:
        problem, sample = objective.problem, objective.sample
        if not sample.complete.all():
            sample = sample.recounted(sample.counts * sample.complete)
        sample = sample.thinned(max(_ROUGH_CASES, _ROUGH_CASES_PER_PARAMETER * problem.n_theta))
        theta = _rough_fit(problem, sample) if len(sample.counts) else np.zeros(problem.n_theta)
        rows = sample if len(sample.counts) else objective.sample
        theta = problem.space.from_conditional(theta, rows.x, np.bincount(rows.pattern, rows.mass))
        return problem.structure.starts(theta, partial(_residual_root, problem.space, sample), rng)

    def descend(self, objective: Objective, start: Array, tol: float, maxiter: int) -> Minimum:
        descent = _Descent(objective, start, maxiter)
        if has_dear_hessian(objective):
            descent.by_secants(tol / 10)
        return descent.by_newton(tol)

    def scout(self, objective: Objective, best: Minimum, *, screens: bool) -> Scout:
        if best.converged and has_dear_hessian(objective, _SPARED_HESSIANS):
            return SecantScout(objective, best, screens=screens and has_dear_hessian(objective))
        return super().scout(objective, best, screens=screens)

    def for_comparison(self, settings: Settings) -> Solver:
        # Under limits of the user's own, a candidate must converge only if its full fit does.
        is_usual = (settings.tol, settings.maxiter) == (self.defaults.tol, self.defaults.maxiter)
        return _ComparingNewton() if is_usual else self


class _ComparingNewton(DampedNewton):
    """Takes its last Hessian a few steps sooner, where one Newton step still ends at the optimum.

    If the descent then goes any further, it ends as usual.
    """

    def descend(self, objective: Objective, start: Array, tol: float, maxiter: int) -> Minimum:
        descent = _Descent(objective, start, maxiter)
        if has_dear_hessian(objective, _SPARED_HESSIANS):
            descent.by_secants(_ONE_STEP_AWAY)
        elif not (found := descent.by_newton(_ONE_STEP_AWAY, confirm=False)).converged:
            return found
        found = descent.by_newton(_COMPARED_TOL, confirm=False)
        if not found.converged or objective.carry_derivatives(found.x):
            return found
        return descent.by_newton(tol)


class _Descent:
    """Searches that each go on from the last, and share one history and one limit on the steps."""

    def __init__(self, objective: Objective, start: Array, maxiter: int):
        self._objective, self._phi, self._maxiter = objective, start, maxiter
        self._history: tuple[float, ...] = ()

    def by_secants(self, tol: float) -> Minimum:
        objective, problem = self._objective, self._objective.problem
        size = _PILOT_CASES + _PILOT_CASES_PER_PARAMETER * problem.n_theta
        pilot, sample = objective, objective.sample.thinned(size)
        if sample is not objective.sample:
            pilot = replace(objective, criterion=problem.likelihood(objective.space, sample))
        guess = pilot.in_theta(problem.structure.theta(self._phi), 2)
        return self._record(by_secants(objective, guess.hessian, self._phi, tol, self._steps_left))

    def by_newton(self, tol: float, *, confirm: bool = True) -> Minimum:
        found = minimize(
            self._objective,
            self._phi,
            tol=tol,
            maxiter=self._steps_left,
            patience=self._objective.problem.patience,
            confirm=confirm,
            is_hopeless=self._is_hopeless,
        )
        return self._record(found)

    @property
    def _steps_left(self) -> int:
        return self._maxiter - len(self._history)

    def _is_hopeless(self, phi: Array, n_steps: int) -> bool:
        # Whoever raises maxiter wants to see the limit approached.
        is_usual = self._maxiter <= DampedNewton.defaults.maxiter
        return is_usual and runs_off(self._objective.problem, phi, len(self._history) + n_steps)

    def _record(self, found: Minimum) -> Minimum:
        history = self._history + found.history
        self._phi, self._history = found.x, history[:-1]
        return replace(found, history=history)


def runs_off(problem: Problem, phi: Array, n_steps: int) -> bool:
    """Say whether a descent at reduced rank is creeping to infinity along a curved path."""
    if n_steps < _RUNAWAY_STEPS or not isinstance(problem.structure, LowRank):
        return False
    return bool(np.abs(problem.structure.theta(phi)).max() > _RUNAWAY_LOG_ODDS)


def _rough_fit(problem: Problem, sample: Sample) -> Array:
    """Fit loosely at full rank, by pseudo-likelihood where there are several responses."""
    space, size = problem.space, problem.n_theta
    person = float(np.median(sample.mass))
    matrix, own = _ROUGH_RIDGE * person * np.eye(size), problem.penalty.quadratic_form(size)
    ridge = Ridge(matrix if own is None else matrix + own)
    kind: type = PseudoLikelihood if len(space.support.levels) > 1 else Likelihood
    start, loss = independence(space, sample), partial(ridge.added_to, kind(space, sample))
    search = partial(minimize, loss, confirm=False)
    if kind is Likelihood and is_dear(sample, size):
        hessian = _hessian_without_effects(space, sample, start) + ridge.matrix
        # Secants take short steps for rare classes, so here the length of a step proves little.
        near = search(start, hessian=hessian, tol=person, maxiter=_SECANTS, patience=2 * _SECANTS)
        if near.converged:
            return near.x
        # Where predictors all but decide the class, that Hessian is too far off to be mended.
        start = near.x
    return search(start, tol=np.inf, maxiter=15, patience=problem.patience + 1).x


def _hessian_without_effects(space: Space, sample: Sample, theta: Array) -> Array:
    """Return the likelihood's Hessian where A = 0, from a few rows with the moments of X."""
    mass = np.bincount(sample.pattern, sample.mass)
    mean = sample.x @ mass / mass.sum()
    centred = sample.x - mean[:, None]
    root = matrix_root((centred * mass) @ centred.T / mass.sum())
    x = mean[:, None] + np.sqrt(root.shape[1]) * np.hstack([root, -root])
    return space.normaliser_sums(theta, x, np.full(x.shape[1], mass.sum() / x.shape[1]), 2).hessian


def _residual_root(space: Space, sample: Sample) -> Array:
    """Return L with L L' near the covariance of z given x, by which the likelihood measures A."""
    root_mass = np.sqrt(sample.mass / max(sample.mass.sum(), 1e-300))
    z = space.features(sample.profiles)[1][:, sample.profile] * root_mass
    x = np.vstack([root_mass, sample.x[:, sample.pattern] * root_mass])
    residual = z - (z @ x.T) @ np.linalg.pinv(x @ x.T, hermitian=True) @ x
    return np.linalg.cholesky(residual @ residual.T + 1e-4 * np.eye(space.n_z))
