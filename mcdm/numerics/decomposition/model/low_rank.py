"""The structure in which A is a product of two factors, some of whose loadings may be zero."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.model.structure import Factors, Structure, Subspace
from mcdm.numerics.linalg import orthonormal_span, principal_axes
from mcdm.numerics.newton import Evaluation, minimize

# A dimension that starts at zero is a saddle, from which no gradient leads away.
_LEAST_SINGULAR_VALUE = 1e-3
# Least squares on a pattern of zeros has local minima, so `holds` tries several starts.
_STARTS, _EQUAL = 8, 1e-6
# With fewer, it is quicker to form the Jacobian than to apply it by factors.
_MANY_EFFECTS = 80


@dataclass(frozen=True, eq=False)
class LowRank(Structure):
    """A = (`x_map` Bx) (`z_map` Bz)', where Bx and Bz are zero outside `x_free` and `z_free`.

    phi is b, the free entries of Bx, then those of Bz. The maps lead from the coordinates in which
    the zeros are stated to those of the kernel.
    """

    x_map: Array
    z_map: Array
    x_free: Array
    z_free: Array

    @classmethod
    def unconstrained(
        cls, n_w: int, n_x: int, n_z: int, rank: int, b_basis: Array | None = None
    ) -> "LowRank":
        """Return the structure of any A of at most the given rank."""
        free = np.ones((n_x, rank), dtype=bool), np.ones((n_z, rank), dtype=bool)
        return cls(n_w, n_x, n_z, np.eye(n_x), np.eye(n_z), *free, b_basis=b_basis)

    @property
    def has_zeros(self) -> bool:
        """Whether any loading is fixed."""
        return not (self.x_free.all() and self.z_free.all())

    @cached_property
    def mixable(self) -> Array:
        """At (s, t), whether Bx[:, t] += c Bx[:, s] with Bz[:, s] -= c Bz[:, t] keeps all zeros."""
        x, z = self.x_free, self.z_free
        in_x, in_z = x[:, :, None] <= x[:, None], z[:, None] <= z[:, :, None]
        return np.asarray(in_x.all(axis=0) & in_z.all(axis=0))

    @cached_property
    def _places(self) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        """The row and the dimension of each free loading, in Bx and in Bz."""
        return np.nonzero(self.x_free), np.nonzero(self.z_free)

    @property
    def n_free(self) -> int:
        return self.n_w + int(self.x_free.sum() + self.z_free.sum())

    @property
    def rank(self) -> int:
        return self.x_free.shape[1]

    def _pack(self, b: Array, bx: Array, bz: Array) -> Array:
        return np.concatenate([b, bx[..., self.x_free], bz[..., self.z_free]], axis=-1)

    def _loadings(self, phi: Array) -> tuple[Array, Array]:
        bx, bz = (np.zeros(phi.shape[:-1] + free.shape) for free in (self.x_free, self.z_free))
        middle = self.n_w + len(self._places[0][0])
        bx[..., self.x_free], bz[..., self.z_free] = phi[..., self.n_w : middle], phi[..., middle:]
        return bx, bz

    def factors(self, phi: Array) -> Factors:
        bx, bz = self._loadings(phi)
        return self.x_map @ bx, self.z_map @ bz

    def from_factors(self, b: Array, factors: Factors) -> Array:
        return self._pack(b, *map(np.linalg.solve, (self.x_map, self.z_map), factors))

    def _theta(self, phi: Array) -> Array:
        left, right = self.factors(phi)
        effects = (left @ right.mT).reshape(*phi.shape[:-1], -1)
        return np.concatenate([phi[..., : self.n_w], effects], axis=-1)

    def _gradient(self, phi: Array, in_theta: Array) -> Array:
        (left, right), in_a = self.factors(phi), self.effects(in_theta)
        in_x, in_z = self.x_map.T @ (in_a @ right), self.z_map.T @ (in_a.mT @ left)
        return self._pack(in_theta[..., : self.n_w], in_x, in_z)

    def _hessian(self, phi: Array, in_theta: Evaluation) -> Array:
        n_w, factors = self.n_w, self.factors(phi)
        if self.n_x * self.n_z < _MANY_EFFECTS:
            hessian = Subspace(n_w, self._jacobian(*factors)).restrict(in_theta.hessian)
        else:
            hessian = self._in_loadings(self._in_loadings(in_theta.hessian, *factors).T, *factors)
        hessian[n_w:, n_w:] += self._cross_derivatives(in_theta.gradient)
        # Mixing dimensions changes nothing; stiffening those directions keeps Newton's steps short.
        flat = self._mixing_directions(*self._loadings(phi))
        hessian[n_w:, n_w:] += np.abs(hessian.diagonal()[n_w:]).mean() * (flat @ flat.T)
        return hessian

    def _in_loadings(self, vectors: Array, left: Array, right: Array) -> Array:
        """Apply the Jacobian's transpose to columns, one factor at a time."""
        in_a, shape = vectors[self.n_w :].reshape(self.n_x, -1), (self.n_x, self.n_z, -1)
        in_x = self.x_map.T @ (right.T @ in_a.reshape(shape)).reshape(self.n_x, -1)
        in_z = self.z_map.T @ (left.T @ in_a).reshape(self.rank, self.n_z, -1)
        in_x = in_x.reshape(self.n_x, self.rank, -1)
        return np.vstack([vectors[: self.n_w], in_x[self.x_free], in_z.swapaxes(0, 1)[self.z_free]])

    def curvature(self, phi: Array, gradient: Array, tangent: Subspace) -> Array:
        assert tangent.basis is not None
        to_phi = np.linalg.pinv(self._jacobian(*self.factors(phi)), 1e-9) @ tangent.basis
        return np.pad(to_phi.T @ self._cross_derivatives(gradient) @ to_phi, (tangent.n_b, 0))

    def _jacobian(self, left: Array, right: Array) -> Array:
        (p, s), (q, t) = self._places
        in_x = np.hstack([self.x_map[:, p], left[:, t]])
        in_z = np.hstack([right[:, s], self.z_map[:, q]])
        return (in_x[:, None] * in_z).reshape(-1, in_x.shape[1])

    def _cross_derivatives(self, gradient: Array) -> Array:
        """Return the second derivatives of gradient' theta in the loadings."""
        (p, s), (q, t) = self._places
        cross = (self.x_map.T @ self.effects(gradient) @ self.z_map)[p][:, q]
        upper = np.zeros((len(p) + len(q),) * 2)
        upper[: len(p), len(p) :] = cross * (s[:, None] == t)
        return upper + upper.T

    def _mixing_directions(self, bx: Array, bz: Array) -> Array:
        (p, s), (q, t) = self._places
        source, target = np.nonzero(self.mixable)
        in_x = bx[p][:, source] * (s[:, None] == target)
        in_z = -bz[q][:, target] * (t[:, None] == source)
        return _unit_columns(np.vstack([in_x, in_z]))

    def tangent(self, phi: Array) -> Subspace:
        left, right = self.factors(phi)
        if self.has_zeros:
            # Unit factors keep the directions of a weak dimension from being taken for rounding.
            basis = orthonormal_span(self._jacobian(_unit_columns(left), _unit_columns(right)))
        else:
            # Any left factor may meet the right one, and the left one any other direction in Z.
            in_x, in_z = np.linalg.qr(left)[0], np.linalg.qr(right, mode="complete")[0]
            own, others = np.hsplit(in_z, [self.rank])
            basis = np.hstack([np.kron(np.eye(self.n_x), own), np.kron(in_x, others)])
        return Subspace(self.n_w, basis, self.b_basis)

    def count_effects(self, z_aliases: Array) -> int:
        if self.has_zeros:
            return super().count_effects(z_aliases)
        n_z = self.n_z - z_aliases.shape[1]
        return min(self.rank, n_z) * (self.n_x + n_z - min(self.rank, n_z))

    def spans(self) -> list[tuple[Array, Array]]:
        pairs = zip(self.x_free.T, self.z_free.T, strict=True)
        return [(self.x_map[:, in_x], self.z_map[:, in_z]) for in_x, in_z in pairs]

    def principal_factors(self, phi: Array, root: Array, rank: int) -> Factors:
        """Mix only dimensions whose zeros allow it, and keep the order in which they were named."""
        if not self.has_zeros:
            return super().principal_factors(phi, root, rank)
        left, right = self.factors(phi)
        right, alike = root.T @ right, self.mixable & self.mixable.T
        nested = self.mixable & ~alike
        for s in np.argsort(nested.sum(axis=1), kind="stable"):
            shares = np.linalg.lstsq(right[:, nested[s]], right[:, s], rcond=None)[0]
            right[:, s] -= right[:, nested[s]] @ shares
            left[:, nested[s]] += np.outer(left[:, s], shares)
        for group in np.unique(alike, axis=0):
            product = left[:, group] @ right[:, group].T
            left[:, group], right[:, group] = principal_axes(product, group.sum())
        return left, right

    def starts(
        self, theta: Array, root: Callable[[], Array], rng: np.random.Generator
    ) -> Iterator[Array]:
        metric = root()
        yield self._deflate(theta, metric, None)
        while True:
            yield self._deflate(theta, metric, rng)

    def _deflate(self, theta: Array, root: Array, rng: np.random.Generator | None) -> Array:
        """Take one dimension after another from A: the best that its zeros allow, or any."""
        bx, bz = np.zeros(self.x_free.shape), np.zeros(self.z_free.shape)
        residual = self.effects(theta) @ root
        for s, (x_span, z_span) in enumerate(self.spans()):
            (x_basis, x_scale), (z_basis, z_scale) = map(np.linalg.qr, (x_span, root.T @ z_span))
            core = x_basis.T @ residual @ z_basis
            if rng is None:
                right = np.linalg.svd(core, full_matrices=False)[2][0]
            else:
                right = _unit_columns(rng.normal(size=core.shape[1]))
            left = core @ right
            if np.linalg.norm(left) < _LEAST_SINGULAR_VALUE:
                left += _LEAST_SINGULAR_VALUE
            residual = residual - np.outer(x_basis @ left, z_basis @ right)
            left, right = np.linalg.solve(x_scale, left), np.linalg.solve(z_scale, right)
            balance = np.sqrt(np.linalg.norm(right) / np.linalg.norm(left))
            bx[self.x_free[:, s], s], bz[self.z_free[:, s], s] = left * balance, right / balance
        return self._pack(theta[: self.n_w], bx, bz)

    def holds(self, theta: Array) -> bool:
        def half_square(phi: Array, order: int) -> Evaluation:
            miss = self.theta(phi) - theta
            return self.chain(phi, Evaluation(miss @ miss / 2, miss, np.eye(len(miss))), order)

        def is_reached_from(start: Array) -> bool:
            phi = minimize(half_square, start, tol=_EQUAL**2 / 100, maxiter=100, patience=0).x
            return bool(np.linalg.norm(self.theta(phi) - theta) < _EQUAL)

        starts = np.random.default_rng(0).normal(size=(_STARTS, self.n_free))
        return not self.has_zeros or any(map(is_reached_from, starts))


def _unit_columns(matrix: Array) -> Array:
    return matrix / np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
