"""Whole tables with a column for each row of the data, for sums that no kernel gives."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from mcdm.numerics.arrays import Array, row_blocks
from mcdm.numerics.decomposition.coding.monomials import Transform, allowed_cells, ids_of, products
from mcdm.numerics.decomposition.kernels.dense import normalised
from mcdm.numerics.decomposition.model.space import ProfileSpace


class CellTables:
    """K x n tables over all cells of a space. Everything else has a row for each of the n rows."""

    def __init__(self, space: ProfileSpace):
        self._basis = basis = space.basis
        ids, multipliers = (part.ravel() for part in products(space.w, space.w, basis))
        distinct, position = np.unique(ids, return_inverse=True)
        self._w, self._ww = Transform(basis, ids_of(space.w, basis)), Transform(basis, distinct)
        self._n_w = space.n_w
        self._products = csr_array((multipliers, (np.arange(len(ids)), position)))

    def blocks(self, n_rows: int) -> Iterator[slice]:
        """Yield blocks of rows whose tables fit the cache."""
        return row_blocks(n_rows, (self._basis.size + self._n_w**2) // 2)

    def linear(self, coefficients: Array) -> Array:
        """Return each row's combination of W's columns."""
        return self._w.expand(coefficients.T)

    def probabilities(self, coefficients: Array, observed: Array | None = None) -> Array:
        """Return each row's distribution, given any responses that are known."""
        log_weights = self.linear(coefficients)
        if observed is not None:
            log_weights[~allowed_cells(self._basis.levels, observed)] = -np.inf
        return normalised(log_weights)[0]

    def by_level(self, values: Array) -> Array:
        """Return in each cell the sum of its levels' values."""
        parts = np.split(np.ascontiguousarray(values.T), np.cumsum(self._basis.levels)[:-1])
        # Joining tables of like size writes each cell of the whole only once.
        while len(parts) > 1:
            pairs = zip(parts[::2], parts[1::2], strict=False)
            joined = [(first[:, None] + second).reshape(-1, len(values)) for first, second in pairs]
            parts = joined + parts[2 * len(joined) :]
        return parts[0]

    def sums(self, tables: Array) -> Array:
        """Return each row's W' table."""
        return self._w.sums(tables).T

    def grams(self, tables: Array) -> Array:
        """Return each row's W' diag(table) W."""
        sums = self._products @ self._ww.sums(tables)
        return np.ascontiguousarray(sums.T).reshape(-1, self._n_w, self._n_w)

    def centred_grams(self, tables: Array, means: Array) -> Array:
        """Return the same for W less each row's `means`."""
        half = self.sums(tables) - means * tables.sum(axis=0)[:, None] / 2
        cross = half[:, :, None] * means[:, None]
        return self.grams(tables) - cross - cross.mT

    def quadratic(self, forms: Array) -> Array:
        """Return each row's w' form w."""
        return self._ww.expand(self._products.T @ forms.reshape(len(forms), -1).T)
