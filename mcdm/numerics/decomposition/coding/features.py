"""The design matrices W and Z of one table, held explicitly or as Kronecker transforms.

Tables are K x n arrays with a column for each row of the data, so that the long axis is the
contiguous one.
"""

from functools import cached_property

import numpy as np

from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.coding.basis import Basis
from mcdm.numerics.decomposition.coding.monomials import (
    Evaluator,
    Transform,
    allowed_cells,
    ids_of,
    products,
)
from mcdm.numerics.decomposition.coding.support import cell_codes, matches

# W is held as a matrix while it fits the cache.
_LARGEST_LISTED = 2**16


class ListedFeatures:
    """W and Z as matrices with a column for each listed profile: for small or sparse tables."""

    def __init__(self, levels: tuple[int, ...], profiles: Array, w: Array, z: Array):
        self.levels, self.profiles, self.w, self.z = levels, profiles, w, z
        self.size, self.n_w, self.n_z = len(profiles), len(w), len(z)

    def intercepts(self, b: Array) -> Array:
        """Return W b, or a row of it for each row of b."""
        return b @ self.w

    def slopes(self, eta: Array) -> Array:
        """Return Z eta."""
        return self.z.T @ eta

    def agreeing(self, observed: Array) -> Array:
        """Return which cells agree with each partly known profile."""
        return matches(self.profiles, observed)

    def codes(self, cells: Array) -> Array:
        """Return the profiles at some positions."""
        return self.profiles[cells]

    def w_sums(self, tables: Array) -> Array:
        """Return W' tables."""
        return self.w @ tables

    def z_sums(self, tables: Array) -> Array:
        """Return Z' tables."""
        return self.z @ tables

    def level_sums(self, tables: Array) -> Array:
        """Return the sums for every level of every response."""
        return np.vstack(
            [
                (codes == np.arange(count)[:, None]) @ tables
                for count, codes in zip(self.levels, self.profiles.T, strict=True)
            ]
        )

    def zz_basis_sums(self, tables: Array) -> Array:
        """Return sums from which `zz_gram` can form Z' diag(table) Z."""
        return tables

    def zz_gram(self, sums: Array) -> Array:
        """Return Z' diag(table) Z for each row of `sums`."""
        if self.size <= len(sums):
            pairs = (self.z[:, None] * self.z).reshape(-1, self.size)
            return (sums @ pairs.T).reshape(len(sums), self.n_z, self.n_z)
        return np.array([(self.z * row) @ self.z.T for row in sums])

    def ww_gram(self, table: Array) -> Array:
        """Return W' diag(table) W."""
        return (self.w * table) @ self.w.T

    def wz_gram(self, table: Array) -> Array:
        """Return W' diag(table) Z."""
        return self.w @ (self.z * table).T


class TableFeatures:
    """W and Z of a whole table, never formed. The methods are those of `ListedFeatures`."""

    def __init__(self, basis: Basis, w: Array, z: Array):
        self.basis, self.levels, self.w, self.z = basis, basis.levels, w, z
        self.size, self.n_w, self.n_z = basis.size, len(w), len(z)
        self.w_ids, self.z_ids = ids_of(w, basis), ids_of(z, basis)
        self._w = Transform(basis, self.w_ids)

    @cached_property
    def _z(self) -> Transform:
        return Transform(self.basis, self.z_ids)

    @cached_property
    def _zz_products(self) -> tuple[Array, Array, Array]:
        ids, multipliers = products(self.z, self.z, self.basis)
        distinct = np.unique(ids[multipliers != 0])
        return distinct, np.searchsorted(distinct, ids), multipliers

    @property
    def zz_ids(self) -> Array:
        """The distinct products of two columns of Z."""
        return self._zz_products[0]

    @cached_property
    def _zz(self) -> Transform:
        return Transform(self.basis, self.zz_ids)

    @cached_property
    def _ww(self) -> tuple[Transform, Array]:
        ids, multipliers = products(self.w, self.w, self.basis)
        return Transform(self.basis, ids), multipliers

    @cached_property
    def _wz(self) -> tuple[Transform, Array]:
        ids, multipliers = products(self.w, self.z, self.basis)
        return Transform(self.basis, ids), multipliers

    def intercepts(self, b: Array) -> Array:
        """Return W b, or a row of it for each row of b."""
        return self._w.expand(np.atleast_2d(b).T).T.reshape(*b.shape[:-1], -1)

    def slopes(self, eta: Array) -> Array:
        """Return Z eta."""
        return self._z.expand(eta)

    def agreeing(self, observed: Array) -> Array:
        """Return which cells agree with each partly known profile."""
        return allowed_cells(self.levels, observed)

    def codes(self, cells: Array) -> Array:
        """Return the profiles at some positions."""
        return cell_codes(self.levels, cells)

    def w_sums(self, tables: Array) -> Array:
        """Return W' tables."""
        return self._w.sums(tables)

    def z_sums(self, tables: Array) -> Array:
        """Return Z' tables."""
        return self._z.sums(tables)

    def level_sums(self, tables: Array) -> Array:
        """Return the sums for every level of every response."""
        return level_sums(self.levels, tables)

    def zz_basis_sums(self, tables: Array) -> Array:
        """Return sums from which `zz_gram` can form Z' diag(table) Z."""
        return self._zz.sums(tables)

    def zz_gram(self, sums: Array) -> Array:
        """Return Z' diag(table) Z for each row of `sums`."""
        _, position, multipliers = self._zz_products
        return sums[:, position] * multipliers

    def ww_gram(self, table: Array) -> Array:
        """Return W' diag(table) W."""
        transform, multipliers = self._ww
        return transform.sums(table[:, None])[..., 0] * multipliers

    def wz_gram(self, table: Array) -> Array:
        """Return W' diag(table) Z."""
        transform, multipliers = self._wz
        return transform.sums(table[:, None])[..., 0] * multipliers


Features = ListedFeatures | TableFeatures


def features_of(basis: Basis, w: Array, z: Array, listed: Array | None = None) -> Features:
    """Return W and Z on the `listed` profiles, or on the whole table in the form that suits it."""
    if listed is None and len(basis.levels) > 1 and basis.size * len(w) > _LARGEST_LISTED:
        return TableFeatures(basis, w, z)
    profiles = cell_codes(basis.levels, np.arange(basis.size)) if listed is None else listed
    return ListedFeatures(basis.levels, profiles, *(Evaluator(m, basis)(profiles) for m in (w, z)))


def level_sums(levels: tuple[int, ...], tables: Array) -> Array:
    """Return the one-way margins of whole tables, summing out one response at a time."""
    margins = []
    for count in levels:
        tables = tables.reshape(count, -1, tables.shape[-1])
        margins.append(tables.sum(axis=1))
        tables = tables.sum(axis=0)
    return np.vstack(margins)
