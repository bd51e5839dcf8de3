"""Many warm refits at once, which spreads Python's overhead over them.

The samples move in step by BFGS from the full fit's Hessian. They get near their optima on sums in
single precision, which take about half the time, and only sums in double precision end a search.
Any that does not converge quickly is handed back, for Newton's method to take alone.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.model.sample import Sample
from mcdm.numerics.decomposition.objectives.batch_losses import BatchLosses
from mcdm.numerics.decomposition.objectives.problem import Problem
from mcdm.numerics.newton import ROUNDING, SUFFICIENT_GAIN

# A warm refit takes about ten steps; one that takes this many is better off with Newton's method.
_MOST_STEPS = 40
# In single precision: the relative error of a value, and a decrement that still stands well above
# the rounding of the gradient, for each unit of mass.
_ROUGH_ROUNDING, _ROUGH_GAP = 1e-6, 5e-13

_Losses = Callable[[Array, Array], tuple[Array, Array]]


def refit_batch(
    problem: Problem, samples: Sequence[Sample], start: Array, hessian: Array, tol: float
) -> tuple[Array, Array]:
    """Return a row of phi for each sample, and which of them converged."""
    losses = BatchLosses(problem, samples)
    search = _Search(start, hessian, len(samples))
    rough_gap = _ROUGH_GAP * samples[0].mass.sum()
    search.descend(partial(losses, precision=np.float32), rough_gap, _ROUGH_ROUNDING)
    tol *= min(sample.lightest for sample in samples)
    converged = search.descend(partial(losses, precision=np.float64), tol, ROUNDING)
    return search.phi, converged


class _Search:
    """A point for each sample, and the corrections of the inverse Hessian that it has learnt."""

    def __init__(self, start: Array, hessian: Array, count: int):
        values, axes = np.linalg.eigh(hessian)
        # In the coordinates that the root defines the first Hessian is the identity.
        self._root = axes / np.sqrt(np.maximum(np.abs(values), 1e-10 * values[-1]))
        self.phi = np.tile(start, (count, 1))
        self._updates = np.zeros((count, 4 * _MOST_STEPS, len(start)))
        self._n_updates = 0

    def descend(self, losses: _Losses, tol: float, rounding: float) -> Array:
        """Go on from where the last descent ended, and return which samples converged."""
        root, active = self._root, np.arange(len(self.phi))
        converged, length = np.zeros(len(active), dtype=bool), np.ones(len(active))
        value, gradient = losses(self.phi, active)
        gradient = gradient @ root
        for _ in range(_MOST_STEPS):
            updates = self._updates[active, : self._n_updates]
            direction = -_times_inverse(updates, gradient)
            gap = -np.einsum("bi,bi->b", gradient, direction)
            done = (gap < tol) & (gap >= 0) & np.isfinite(value)
            self.phi[active[done]] += direction[done] @ root.T
            converged[active[done]] = True
            if not (goes_on := ~done & np.isfinite(gap + value)).all():
                state = active, length, value, gradient, updates, direction, gap
                active, length, value, gradient, updates, direction, gap = (
                    v[goes_on] for v in state
                )
            if not len(active):
                break
            step = direction * length[:, None]
            trial = self.phi[active] + step @ root.T
            trial_value, trial_gradient = losses(trial, active)
            trial_gradient = trial_gradient @ root
            gain = value - trial_value
            accepted = np.isfinite(gain) & (
                gain > SUFFICIENT_GAIN * length * gap - rounding * abs(value)
            )
            change = np.where(accepted[:, None], trial_gradient - gradient, 0)
            self._updates[active, self._n_updates : self._n_updates + 2] = _secant(
                updates, step, change
            )
            self._n_updates += 2
            self.phi[active[accepted]], value[accepted] = trial[accepted], trial_value[accepted]
            gradient[accepted] = trial_gradient[accepted]
            length = np.where(accepted, 1.0, length / 3)
        return converged


def _times_inverse(updates: Array, vectors: Array) -> Array:
    """Apply I + sum(s u' + u s'), where `updates` holds s and u in turn for each step."""
    weights = (updates @ vectors[:, :, None]).reshape(len(vectors), -1, 2)[:, :, ::-1]
    return vectors + (weights.reshape(len(vectors), 1, -1) @ updates)[:, 0]


def _secant(updates: Array, step: Array, change: Array) -> Array:
    """Return the BFGS correction of the inverse Hessian, or zero without positive curvature."""
    curvature = np.einsum("bi,bi->b", step, change)
    inverse = np.divide(1, curvature, out=np.zeros(len(step)), where=curvature > 0)[:, None]
    mapped = _times_inverse(updates, change)
    size = 1 + inverse * np.einsum("bi,bi->b", change, mapped)[:, None]
    other = inverse * (size / 2 * step - mapped)
    return np.stack([step, other], axis=1)
