"""Newton steps on a Hessian that is never recomputed, for problems in which Hessians are dear.

The loss is convex, or nearly, in theta, and all its other curvature comes from the structure. So
the Hessian in theta is kept up to date from the gradients (BFGS), and the structure's is exact.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import blas

from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.model.low_rank import LowRank
from mcdm.numerics.decomposition.model.sample import Sample
from mcdm.numerics.decomposition.objectives.problem import Objective
from mcdm.numerics.newton import Evaluation, Minimum, minimize

# A gradient that changes this much less than expected shows only rounding, or no convexity.
_LEAST_CURVATURE = 1e-3
# A Hessian of this many multiplications costs ten gradients or more.
_DEAR_HESSIAN = 2e8
# A descent that takes more steps is running to infinity, and needs exact Hessians.
_MOST_STEPS = 60
# A point this near an optimum, in deviance and in every log odds, will end at it.
_SAME_BASIN, _NEAR = 0.25, 1.0


def is_dear(sample: Sample, n_theta: int, n_hessians: int = 1) -> bool:
    """Say whether some Hessians on a sample cost many gradients."""
    return n_hessians * sample.x.shape[1] * n_theta**2 > _DEAR_HESSIAN


def has_dear_hessian(objective: Objective, n_hessians: int = 1) -> bool:
    """Say whether secants pay. Firth's penalty forms a Hessian at every point anyway."""
    n_theta = objective.problem.n_theta
    return is_dear(objective.sample, n_theta, n_hessians) and objective.penalty.cost == 1


def by_secants(
    objective: Objective,
    hessian: Array,
    start: Array,
    tol: float,
    maxiter: int = _MOST_STEPS,
    stop: Callable[[Array, int], bool] | None = None,
) -> Minimum:
    """Descend from a guess of the Hessian in theta. The end still needs an exact check."""
    # The search's own secants spare it a factorisation, until the structure's bend slows a step.
    patience = 1 if isinstance(objective.problem.structure, LowRank) else _MOST_STEPS
    search = partial(minimize, patience=patience, confirm=False, lengthen=False, is_hopeless=stop)
    return search(
        _SecantModel(objective, hessian), start, tol=tol, maxiter=min(maxiter, _MOST_STEPS)
    )


class _SecantModel:
    """An objective in phi whose second derivatives start from a guess of the Hessian in theta."""

    def __init__(self, objective: Objective, hessian: Array):
        self._objective, self._hessian = objective, np.array(hessian, order="F")
        self._last: tuple[Array, Array] | None = None

    def __call__(self, phi: Array, order: int) -> Evaluation:
        """Return the exact value and gradient, and the approximate Hessian."""
        structure = self._objective.problem.structure
        found = self._objective.in_theta(theta := structure.theta(phi), min(order, 1))
        if order and np.isfinite(found.gradient).all():
            if self._last is not None:
                self._learn(theta - self._last[0], found.gradient - self._last[1])
            self._last = theta, found.gradient
        return structure.chain(phi, found._replace(hessian=self._hessian.T), order)

    def _learn(self, step: Array, change: Array) -> None:
        expected = self._hessian @ step
        if step @ change > _LEAST_CURVATURE * (step @ expected) > 0:
            vectors = np.array([change, expected]).T
            scaled = vectors / [step @ change, -(step @ expected)]
            blas.dgemm(1.0, scaled, vectors, 1.0, self._hessian, trans_b=True, overwrite_c=True)


class SecantScout:
    """Follows further starts with the best optimum's Hessian, and only until their end is clear.

    If it `screens`, a start first descends the quadratic model of the loss, which costs no pass
    over the data. Only a minimum of that model that is new goes on to the data.
    """

    def __init__(self, objective: Objective, best: Minimum, *, screens: bool):
        self._objective, self._best, self._screens = objective, best, screens
        self._structure = objective.problem.structure
        self._theta = self._structure.theta(best.x)
        self._derivatives = objective.derivatives(self._theta)
        self._ends = [(self._theta, best)]

    def __call__(self, start: Array) -> Minimum | Array:
        """Return the end if it is the best or clearly worse, and else a point to go on from."""
        if self._screens and isinstance(self._structure, LowRank):
            search = partial(minimize, maxiter=_MOST_STEPS, patience=0, lengthen=False)
            start = search(
                self._quadratic, start, tol=_SAME_BASIN / 100, is_hopeless=self._is_known
            ).x
            if (end := self._end_near(start)) is not None:
                return end
        hessian, tol = self._derivatives.hessian, _SAME_BASIN / 100
        near = by_secants(self._objective, hessian, start, tol, stop=self._is_known)
        end = self._end_near(near.x)
        if end is None and near.converged and near.value > self._best.value + 10 * _SAME_BASIN:
            self._ends.append((self._structure.theta(near.x), end := near))
        if end is None or near.value < end.value - _SAME_BASIN / 100:
            return near.x
        self._ends.append((self._structure.theta(start), end))
        return end

    def _quadratic(self, phi: Array, order: int) -> Evaluation:
        _, gradient, hessian = self._derivatives
        change = hessian @ (shift := self._structure.theta(phi) - self._theta)
        found = Evaluation(float(shift @ (gradient + change / 2)), gradient + change, hessian)
        return self._structure.chain(phi, found, order)

    def _end_near(self, phi: Array) -> Minimum | None:
        theta = self._structure.theta(phi)
        for known, end in self._ends:
            miss = theta - known
            if (
                np.abs(miss).max() < _NEAR
                and abs(miss @ self._derivatives.hessian @ miss) < _SAME_BASIN
            ):
                return end
        return None

    def _is_known(self, phi: Array, _: int) -> bool:
        return self._end_near(phi) is not None
