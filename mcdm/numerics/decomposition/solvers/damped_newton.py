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
# A candidate whose estimates are all well determined takes fewer steps of each kind.
_QUICK_SECANTS, _LAST_STEPS = 25, 3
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
        problem = objective.problem
        history: tuple[float, ...] = ()
        if has_dear_hessian(objective):
            near = by_secants(objective, _pilot_hessian(objective, start), start, tol / 10, maxiter)
            start, history = near.x, near.history[:-1]

        def is_hopeless(phi: Array, n_steps: int) -> bool:
            # Whoever raises maxiter wants to see the limit approached.
            is_usual = maxiter <= self.defaults.maxiter
            return is_usual and runs_off(problem, phi, len(history) + n_steps)

        search = partial(minimize, tol=tol, patience=problem.patience, is_hopeless=is_hopeless)
        found = search(objective, start, maxiter=maxiter - len(history))
        return replace(found, history=history + found.history)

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

    Any descent that does not end so, and soon, is made again in the usual way. Near a boundary the
    path can decide whether it converges, and the verdict must be that of a full fit.
    """

    def descend(self, objective: Objective, start: Array, tol: float, maxiter: int) -> Minimum:
        is_large = has_dear_hessian(objective, _SPARED_HESSIANS)
        found = _quick_descent(objective, start) if is_large else None
        return found or super().descend(objective, start, tol, maxiter)


def _quick_descent(objective: Objective, start: Array) -> Minimum | None:
    hessian = _pilot_hessian(objective, start)
    near = by_secants(objective, hessian, start, _ONE_STEP_AWAY, _QUICK_SECANTS)
    if not near.converged:
        return None
    found = minimize(objective, near.x, tol=_COMPARED_TOL, maxiter=_LAST_STEPS, confirm=False)
    if not (found.converged and objective.carry_derivatives(found.x)):
        return None
    return replace(found, history=near.history[:-1] + found.history)


def _pilot_hessian(objective: Objective, phi: Array) -> Array:
    """Return the Hessian in theta, from a part of the cases if there are many."""
    problem = objective.problem
    sample = objective.sample.thinned(_PILOT_CASES + _PILOT_CASES_PER_PARAMETER * problem.n_theta)
    if sample is not objective.sample:
        objective = replace(objective, criterion=problem.likelihood(objective.space, sample))
    return objective.in_theta(problem.structure.theta(phi), 2).hessian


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
