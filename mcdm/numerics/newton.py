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
from mcdm.numerics.linalg import excess_curvature
from mcdm.tasks import count_step

ROUNDING = 4e-15
"""The relative error of a value that is summed over many rows."""
SUFFICIENT_GAIN = 1e-4
"""The share of the predicted gain that a step must deliver: Armijo's usual constant."""

# Damping is relative to the largest curvature. The least only lets a singular Hessian factorise.
_LEAST_DAMPING = 1e-13
# A Hessian that needs more damping than this has negative curvature beyond rounding.
_SADDLE_DAMPING = 1e-8
# A quadratic gains half the decrement, and exp(-t) gains 0.63 of it. Above the mean of the two,
# the estimate is running to infinity, and a longer step pays.
_RUNAWAY_GAIN = 0.58
# A quarter of the quadratic gain, which is the usual mark for widening a trust region.
_GOOD_GAIN = 0.125
# A step is slow if it leaves more than this share of the decrement.
_SLOW_RATE = 0.3
# Below this decrement the search ends even if its steps are long, as they are towards infinity.
_TIGHT = 1e-10
# Rounding in the value can hide gains of this size, so that no step seems to help.
_HIDDEN_GAP = 1e-6
# Each rejection cuts the step to a third, so after this many it is below rounding.
_MOST_REJECTIONS = 40
# Steps in a log odds: one that ends the search at a loose `tol`, and one safe to take unchecked.
_SHORT_STEP, _SAFE_STEP = 0.1, 0.01


class Evaluation(NamedTuple):
    """A value, with its gradient from order 1 and its Hessian at order 2."""

    value: float
    gradient: Array = np.empty(0)
    hessian: Array = np.empty((0, 0))

    def plus(self, other: "Evaluation", factor: float = 1.0) -> "Evaluation":
        """Add a multiple of an evaluation of the same order."""
        gradient, hessian = (
            self.gradient + factor * other.gradient,
            self.hessian + factor * other.hessian,
        )
        return Evaluation(self.value + factor * other.value, gradient, hessian)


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
        self._units = excess_curvature(hessian)
        self.scale = max(float(np.abs(hessian.diagonal() / self._units).max()), 1.0)
        floor = _LEAST_DAMPING * self.scale
        self.is_damped = damping > floor
        self.damping = max(damping, floor)
        while (factor := self._factorise()) is None:
            # Cross the range of rounding errors quickly, and that of real curvature with care.
            self.damping *= 30 if self.damping < 1e-6 * self.scale else 4
        if self.damping > max(damping, _SADDLE_DAMPING * self.scale):
            # The least shift that succeeds may leave the matrix nearly singular.
            self.damping *= 2
            factor = self._factorise()
        self._factor = factor
        self._secants: list[tuple[Array, Array, float]] = []

    def _factorise(self) -> Array | None:
        shifted = self.hessian.copy()
        shifted.flat[:: len(shifted) + 1] += self.damping * self._units
        factor, failure = lapack.dpotrf(shifted.T, lower=True, overwrite_a=True, clean=False)
        return None if failure else factor

    def add_secant(self, step: Array, gradient_change: Array) -> None:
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


class _State(NamedTuple):
    """A point of the search. `is_exact` says that the Hessian was computed at this very point."""

    x: Array
    here: Evaluation
    curvature: _Curvature
    is_exact: bool
    history: tuple[float, ...]
    gap: float = np.inf
    damping: float = 0.0
    slow_steps: int = 0
    rejections: int = 0

    @property
    def noise(self) -> float:
        return ROUNDING * abs(self.here.value)

    def end(self, converged: bool) -> Minimum:
        gap = max(self.gap, 0.0) if converged else self.gap
        return Minimum(self.x, self.here.value, converged, gap, self.history)


@dataclass(frozen=True)
class _Newton:
    """The steps of the search. Each takes a state, and returns the next one or the end."""

    objective: Objective
    tol: float
    maxiter: int
    patience: int
    confirm: bool
    lengthen: bool

    def advance(self, state: _State) -> _State | Minimum:
        if state.rejections >= _MOST_REJECTIONS:
            return self._give_up(state)
        step = state.curvature.step(state.here.gradient)
        gap = -float(state.here.gradient @ step)
        was_slow = not state.is_exact and gap > _SLOW_RATE * state.gap
        state = state._replace(gap=gap, slow_steps=state.slow_steps + was_slow)
        is_short = gap < self.tol and np.abs(step).max() < _SHORT_STEP
        if is_short or gap < max(min(self.tol, _TIGHT), state.noise / 100):
            return self._check_minimum(state, step)
        if len(state.history) > self.maxiter:
            return state.end(False)
        if not state.is_exact and state.slow_steps >= self.patience:
            return self._renew_hessian(state)
        trial = self.objective(state.x + step, self._order)
        if state.here.value - trial.value > SUFFICIENT_GAIN * gap - state.noise:
            return self._accept(state, step, trial)
        return self._reject(state._replace(rejections=state.rejections + 1), step, trial)

    @property
    def _order(self) -> int:
        return 1 if self.patience else 2

    def _check_minimum(self, state: _State, step: Array) -> _State | Minimum:
        """End at a small decrement, unless an old Hessian, damping or a saddle explains it."""
        is_safe = np.abs(step).max() < _SAFE_STEP and not state.curvature.is_damped
        polished = state._replace(x=state.x + step) if is_safe else state
        if not state.is_exact and (self.confirm or 2 * state.slow_steps > self.patience):
            return self._renew_hessian(polished)
        if state.curvature.is_damped:
            undamped = _Curvature(state.curvature.hessian)
            return state._replace(curvature=undamped, damping=0.0, rejections=state.rejections + 1)
        lower = self._leave_saddle(state)
        return polished.end(True) if lower is None else self._renew_hessian(state._replace(x=lower))

    def _leave_saddle(self, state: _State) -> Array | None:
        """Return a lower point along the direction of most negative curvature, if there is one."""
        if state.curvature.damping <= _SADDLE_DAMPING * state.curvature.scale:
            return None
        direction = np.linalg.eigh(state.curvature.hessian)[1][:, 0]
        for length in (1.0, -1.0, 0.1, -0.1, 0.01, -0.01):
            point = state.x + length * direction
            if self.objective(point, 0).value < state.here.value - self.tol - state.noise:
                return point
        return None

    def _renew_hessian(self, state: _State) -> _State | Minimum:
        state = state._replace(here=self.objective(state.x, 2))
        if not np.isfinite(state.here.hessian).all():
            return state.end(False)
        curvature = _Curvature(state.here.hessian, state.damping)
        return state._replace(curvature=curvature, is_exact=True, slow_steps=0)

    def _accept(self, state: _State, step: Array, trial: Evaluation) -> _State:
        gain, curvature = state.here.value - trial.value, state.curvature
        if self.lengthen and state.is_exact and gain > _RUNAWAY_GAIN * state.gap + state.noise:
            step, trial = self._lengthen(state, step, trial)
        is_good = gain > _GOOD_GAIN * state.gap - state.noise
        damping = state.damping / 10 if is_good else state.damping
        if self.patience:
            curvature.add_secant(step, trial.gradient - state.here.gradient)
        else:
            curvature = _Curvature(trial.hessian, damping)
        history = (*state.history, trial.value)
        moved = _State(state.x + step, trial, curvature, not self.patience, history)
        return moved._replace(gap=state.gap, damping=damping, slow_steps=state.slow_steps)

    def _lengthen(self, state: _State, step: Array, trial: Evaluation) -> tuple[Array, Evaluation]:
        """Double a step for as long as the value falls: at most to 64, since exp(-64) is nil."""
        value, length = trial.value, 1
        while length < 64:
            further = self.objective(state.x + 2 * length * step, 0).value
            if not further < value - state.noise:
                break
            value, length = further, 2 * length
        if length == 1:
            return step, trial
        return length * step, self.objective(state.x + length * step, self._order)

    def _reject(self, state: _State, step: Array, trial: Evaluation) -> _State | Minimum:
        curvature = state.curvature
        if state.is_exact:
            # Damping equal to twice the curvature along the step cuts its length to a third.
            damping = 2 * curvature.damping + 2 * state.gap / float(step @ step)
            return state._replace(curvature=_Curvature(curvature.hessian, damping), damping=damping)
        # While a new Hessian would cost more than three further steps, use the secant instead.
        if state.slow_steps + 3 < self.patience and np.isfinite(trial.gradient).all():
            curvature.add_secant(step, trial.gradient - state.here.gradient)
            return state._replace(slow_steps=state.slow_steps + 1)
        return self._renew_hessian(state)

    def _give_up(self, state: _State) -> Minimum:
        """End where no step helps. The undamped decrement then says whether this is a minimum."""
        if not state.is_exact:
            return state.end(False)
        gradient = state.here.gradient
        gap = -float(gradient @ _Curvature(state.curvature.hessian).step(gradient))
        return state._replace(gap=gap).end(gap < _HIDDEN_GAP)


def minimize(
    objective: Objective,
    start: Array,
    *,
    tol: float = 1e-10,
    maxiter: int = 500,
    hessian: Array | None = None,
    patience: int = 2,
    confirm: bool = True,
    lengthen: bool = True,
    is_hopeless: Callable[[Array, int], bool] | None = None,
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
        Whether to check convergence with the exact Hessian even if few steps were slow.
    lengthen : bool
        Whether to double steps that seem to lead to infinity.
    is_hopeless : callable, optional
        Takes the point and the number of steps so far, and says whether to stop unconverged.
    """
    x = np.array(start, dtype=float)
    if not x.size:
        value = objective(x, 0).value
        return Minimum(x, value, True, 0.0, (value,))
    here = objective(x, 2 if hessian is None else 1)
    first = here.hessian if hessian is None else hessian
    if not (np.isfinite(here.value) and np.isfinite(first).all()):
        return Minimum(x, here.value, False, np.inf, (here.value,))
    newton = _Newton(objective, tol, maxiter, patience, confirm, lengthen)
    state: _State | Minimum = _State(x, here, _Curvature(first), hessian is None, (here.value,))
    while isinstance(state, _State):
        count_step()
        if is_hopeless is not None and is_hopeless(state.x, len(state.history) - 1):
            return state.end(False)
        state = newton.advance(state)
    return state
