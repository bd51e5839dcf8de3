"""The information at an optimum: its inverse, and the directions in which there is none."""

from functools import cached_property

import numpy as np

from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.inference.estimability import Estimability, sorted_directions
from mcdm.numerics.decomposition.inference.separation import cone_normals
from mcdm.numerics.decomposition.objectives.problem import Objective
from mcdm.numerics.decomposition.solvers.estimation import Optimum
from mcdm.numerics.linalg import cholesky_inverse, excess_curvature, inverse_sqrt

# With X whitened and W of order one, a person of weight one carries far more information than this.
_NO_INFORMATION = 1e-6
# The rounding error of an eigenvalue, relative to the largest.
_ROUNDING = 1e-13
# The squared z statistic below which an estimate is no further from zero than noise.
_NO_SIGNAL = 1e-3


class Information:
    """The information I, on the directions J in which the structure lets theta move.

    Attributes
    ----------
    inverse : ndarray
        J (J' I J)^+ J', which depends on no identification. It is the model-based covariance of
        every estimable contrast.
    """

    def __init__(self, objective: Objective, optimum: Optimum):
        self.objective, self.optimum = objective, optimum
        self._tangent = tangent = objective.problem.structure.tangent(optimum.phi)
        information = tangent.restrict(objective.derivatives(optimum.theta).hessian)
        units, least = np.sqrt(excess_curvature(information)), objective.lightest * _NO_INFORMATION
        position = tangent.project(optimum.theta) * units
        # Information is a difference of sums over everybody, whose rounding stays when it vanishes.
        scale = max(objective.sample.mass.sum() / 10, 1.0)
        inverse, flat = _invert(information / units / units[:, None], position, least, scale)
        self._inverse = inverse / units / units[:, None]
        self._flat = np.linalg.qr(flat / units[:, None])[0] if (units > 1).any() else flat
        self.inverse = tangent.expand(self._inverse)

    def inverse_observed_hessian(self) -> Array:
        """Return how theta answers a change in the gradient: `inverse`, if nothing bends."""
        objective, optimum = self.objective, self.optimum
        gradient = objective.derivatives(optimum.theta).gradient
        curvature = objective.problem.structure.curvature(optimum.phi, gradient, self._tangent)
        if curvature is None:
            return self.inverse
        bent = np.eye(len(curvature)) + self._inverse @ curvature
        return self._tangent.expand(np.linalg.solve(bent, self._inverse))

    def root_along(self, basis: Array) -> Array:
        """Return a root of the inverse information on the part of a basis that theta can follow."""
        if not (basis := self._tangent.holding(basis)).size:
            return basis
        hessian = self.objective.derivatives(self.optimum.theta).hessian
        return basis @ inverse_sqrt(basis.T @ hessian @ basis).T

    @cached_property
    def prior_products(self) -> Array | float:
        """What the penalty adds to the meat of a sandwich."""
        return self.objective.penalty.score_products(self.objective.criterion, self.optimum.theta)

    @property
    def n_flat(self) -> int:
        """The number of directions without information."""
        return self._flat.shape[1]

    @property
    def n_informed(self) -> int:
        """The number of directions that have information."""
        return len(self._inverse) - self.n_flat

    def estimability(self) -> Estimability:
        """Sort the directions without information into aliased and unbounded ones."""
        problem, optimum, sample = self.objective.problem, self.optimum, self.objective.sample
        flat = self._tangent.extend(self._flat)
        aliased, unbounded = sorted_directions(problem, optimum.phi, flat)
        normals = np.empty((0, unbounded.shape[1]))
        # Short of the optimum it is not certain that an estimate runs off, let alone which way.
        if optimum.converged and unbounded.size:
            model = problem.likelihood.distribution(problem.space, optimum.theta, len(sample.x))
            normals = cone_normals(model, sample, unbounded, optimum.theta)
        layout = problem.space.n_w, problem.x_axes
        return Estimability(aliased, unbounded, normals, *layout, optimum.empty_cells)


def _invert(information: Array, position: Array, least: float, scale: float) -> tuple[Array, Array]:
    """Return the inverse on the directions that have information, and a basis of the others."""
    size, largest = len(information), information.diagonal().max(initial=scale)
    if not np.isfinite(information).all():
        return information * np.nan, np.empty((size, 0))
    threshold = least + _ROUNDING * largest * size
    if (regular := cholesky_inverse(information, threshold)) is not None:
        return regular[0], np.empty((size, 0))
    values, vectors = np.linalg.eigh(information)
    noise = _ROUNDING * max(values[-1], scale)
    # An outlier in X also leaves little information, but around an estimate that is many standard
    # errors from zero. An estimate at infinity is not: its standard error grows faster than it.
    signal = (position @ vectors) ** 2 * (values - noise)
    is_flat = (np.abs(values) < least + noise) & (signal < _NO_SIGNAL * least / _NO_INFORMATION)
    kept = vectors[:, ~is_flat]
    # Negative curvature means that this is no maximum, so that no standard error is valid.
    inverse_values = np.where(values[~is_flat] > 0, 1 / values[~is_flat], np.nan)
    return (kept * inverse_values) @ kept.T, vectors[:, is_flat]
