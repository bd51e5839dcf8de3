"""Damped Newton minimisation that reuses a Hessian for as long as its steps stay good.

The objective is a negative log likelihood, so the Newton decrement g' H^-1 g estimates how far
the deviance is above its minimum. Flat directions (aliased or unidentified parameters) need no
special care: the gradient vanishes along them, and the damping keeps the system solvable.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from mcdm.numerics.arrays import Array

_LEAST_DAMPING = 1e-13
_SADDLE_DAMPING = 1e-8
_ROUNDING = 4e-15
_TIGHT = 1e-10
_HIDDEN_GAP = 1e-6
_SLOW_RATE = 0.3
_MOST_REJECTIONS = 40
_REJECTION_COST = 3


class Evaluation(NamedTuple):
    """A value, with its gradient from order 1 and its Hessian at order 2."""

    value: float
    gradient: Array = np.empty(0)
    hessian: Array = np.empty((0, 0))


Objective = Callable[[Array, int], Evaluation]
"""Takes the parameters and the highest order of derivative wanted: 0, 1 or 2."""


@dataclass(frozen=True)
class Minimum:
    """Where a minimisation ended.

    `gap` is the last Newton decrement, and `history` the value at the start and after each step.
    """

    x: Array
    value: float
    converged: bool
    gap: float
    history: tuple[float, ...]


class _Curvature:
    """A damped Cholesky factor, corrected by the secants of the steps taken since (BFGS)."""

    def __init__(self, hessian: Array, damping: float = 0.0):
        self.hessian = hessian
        self.scale = max(float(np.abs(hessian.diagonal()).max()), 1.0)
        floor = _LEAST_DAMPING * self.scale
        self.is_damped = damping > floor
        self.damping = max(damping, floor)
        while (factor := self._factorise()) is None:
            self.damping *= 30 if self.damping < 1e-6 * self.scale else 4
        if self.damping > max(damping, _SADDLE_DAMPING * self.scale):
            # The least shift that succeeds may leave the matrix nearly singular.
            self.damping *= 2
            factor = self._factorise()
        self._factor = factor
        self._secants: list[tuple[Array, Array, float]] = []

    def _factorise(self) -> Array | None:
        shifted = self.hessian.copy()
        shifted.flat[:: len(shifted) + 1] += self.damping
        factor, failure = lapack.dpotrf(shifted.T, lower=True, overwrite_a=True, clean=False)
        return None if failure else factor

    def learn(self, step: Array, gradient_change: Array) -> None:
        curvature = float(step @ gradient_change)
        if curvature > 0:
            self._secants.append((step, gradient_change, 1 / curvature))

    def step(self, gradient: Array) -> Array:
        direction, weights = -gradient, []
        for step, change, inverse in reversed(self._secants):
            weights.append(inverse * (step @ direction))
            direction -= weights[-1] * change
        direction = lapack.dpotrs(self._factor, direction, lower=True)[0]
        for step, change, inverse in self._secants:
            direction += (weights.pop() - inverse * (change @ direction)) * step
        return direction


def minimize(
    objective: Objective,
    start: Array,
    *,
    tol: float = 1e-10,
    maxiter: int = 500,
    hessian: Array | None = None,
    patience: int = 2,
    confirm: bool = True,
) -> Minimum:
    """Minimise a smooth function, convex or not.

    Parameters
    ----------
    objective : callable
        ``objective(x, order)`` gives an `Evaluation`. A value that is not finite rejects a step.
    start : ndarray
        The first point.
    tol : float
        The Newton decrement at which to stop. It bounds the squared gradient too, relative to
        the largest curvature.
    maxiter : int
        The most steps to take.
    hessian : ndarray, optional
        An approximate Hessian to begin with, such as that of a neighbouring problem.
    patience : int
        How many slow steps a Hessian may take before it is computed anew. 0 is plain Newton.
    confirm : bool
        Whether to check convergence with the exact Hessian even if every step was fast.
    """
    x = np.array(start, dtype=float)
    if not x.size:
        value = objective(x, 0).value
        return Minimum(x, value, True, 0.0, (value,))
    here = objective(x, 2 if hessian is None else 1)
    history = [here.value]
    hessian, exact = (here.hessian, True) if hessian is None else (hessian, False)
    if not (np.isfinite(here.value) and np.isfinite(hessian).all()):
        return Minimum(x, here.value, False, np.inf, tuple(history))
    model = _Curvature(hessian)
    gap, slow_steps, rejections, damping = np.inf, 0, 0, 0.0

    while rejections < _MOST_REJECTIONS:
        step = model.step(here.gradient)
        last_gap, gap = gap, -float(here.gradient @ step)
        noise = _ROUNDING * abs(here.value)
        slow_steps += not exact and gap > _SLOW_RATE * last_gap
        stale = not exact and slow_steps >= patience

        # However loose `tol` is, long steps go on: they may be running to infinity.
        if gap < max(min(tol, _TIGHT), 0.01 * noise) or (gap < tol and np.abs(step).max() < 0.1):
            if not exact and (confirm or slow_steps):
                x, stale = _polish(x, step, model), True
            elif model.is_damped:
                model, damping = _Curvature(model.hessian), 0.0
                rejections += 1
                continue
            elif (escape := _leave_saddle(objective, x, here.value - tol - noise, model)) is None:
                x = _polish(x, step, model)
                return Minimum(x, here.value, True, max(gap, 0.0), tuple(history))
            else:
                x, stale = escape, True
        elif len(history) > maxiter:
            break
        elif not stale:
            trial = objective(x + step, 1 if patience else 2)
            gain = here.value - trial.value
            if gain > 1e-4 * gap - noise:
                # A gain above the quadratic model's gap / 2 marks an estimate running to infinity.
                if exact and gain > 0.58 * gap + noise:
                    step, trial = _extend(objective, x, step, trial, noise, 1 if patience else 2)
                x, rejections = x + step, 0
                damping = damping / 10 if gain > 0.125 * gap - noise else damping
                if patience:
                    model.learn(step, trial.gradient - here.gradient)
                else:
                    model = _Curvature(trial.hessian, damping)
                here, exact = trial, not patience
                history.append(here.value)
                continue
            rejections += 1
            if exact:
                # Damping equal to twice the curvature along the step cuts its length to a third.
                damping = 2 * model.damping + 2 * gap / float(step @ step)
                model = _Curvature(model.hessian, damping)
                continue
            if slow_steps + _REJECTION_COST < patience and np.isfinite(trial.gradient).all():
                # Where Hessians are dear, a failed step is worth its secant.
                model.learn(step, trial.gradient - here.gradient)
                slow_steps += 1
                continue

        here = objective(x, 2)
        if not np.isfinite(here.hessian).all():
            break
        model, exact, slow_steps = _Curvature(here.hessian, damping), True, 0

    if rejections < _MOST_REJECTIONS or not exact:
        return Minimum(x, here.value, False, gap, tuple(history))
    # Far out, rounding in the value can hide the last gains. No step helps, so the gap decides.
    gap = -float(here.gradient @ _Curvature(model.hessian).step(here.gradient))
    return Minimum(x, here.value, gap < _HIDDEN_GAP, gap, tuple(history))


def _polish(x: Array, step: Array, model: _Curvature) -> Array:
    """Take a last step unchecked, unless it is long and so runs along a flat direction."""
    return x + step if np.abs(step).max() < 1e-2 and not model.is_damped else x


def _extend(
    objective: Objective, x: Array, step: Array, trial: Evaluation, noise: float, order: int
) -> tuple[Array, Evaluation]:
    """Double a step for as long as the value falls."""
    value, length = trial.value, 1
    while length < 64 and (further := objective(x + 2 * length * step, 0).value) < value - noise:
        value, length = further, 2 * length
    return (step, trial) if length == 1 else (length * step, objective(x + length * step, order))


def _leave_saddle(objective: Objective, x: Array, below: float, model: _Curvature) -> Array | None:
    """Return a lower point along the direction of most negative curvature, if there is one."""
    if model.damping <= _SADDLE_DAMPING * model.scale:
        return None
    direction = np.linalg.eigh(model.hessian)[1][:, 0]
    for length in (1.0, -1.0, 0.1, -0.1, 0.01, -0.01):
        if objective(x + length * direction, 0).value < below:
            return x + length * direction
    return None
