"""Products of indicators and scores, and sums over a table without forming its design matrix."""

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from mcdm.numerics.arrays import Array
from mcdm.numerics.codes import CODE, MISSING
from mcdm.numerics.decomposition.coding.basis import Basis
from mcdm.numerics.decomposition.coding.support import cell_codes

# A factor of this size is large enough for BLAS, and wastes few multiplications.
_CHUNK_CELLS = 64


def monomials_of(terms: Iterable[Sequence[int]], basis: Basis, *, free_levels: bool) -> Array:
    """Return the monomials of each term in turn, the last response's level varying fastest.

    An ordinal response enters by its score. With `free_levels`, its main term has indicators.
    """
    rows, levels, ordinal = [], basis.levels, set(basis.ordinal)
    for term in terms:
        scored = () if free_levels and len(term) == 1 else ordinal
        own = ([levels[r]] if r in scored else range(1, levels[r]) for r in term)
        for codes in itertools.product(*own):
            row = [0] * len(levels)
            for response, code in zip(term, codes, strict=True):
                row[response] = code
            rows.append(row)
    return np.array(rows, dtype=CODE).reshape(len(rows), len(levels))


class Evaluator:
    """Evaluates monomials on profiles."""

    def __init__(self, monomials: Array, basis: Basis):
        self._scores = []
        for r in basis.ordinal:
            rows = np.flatnonzero(monomials[:, r] >= basis.levels[r])
            self._scores.append((r, rows, basis.values(r, monomials[rows, r])))
        monomials = monomials * (monomials < basis.levels)
        order = max(int(np.count_nonzero(monomials, axis=1).max(initial=0)), 1)
        # A monomial of lower order repeats its first factor, and the constant matches anything.
        self._responses = np.argsort(monomials == 0, axis=1, kind="stable")[:, :order]
        unused = np.take_along_axis(monomials, self._responses, axis=1) == 0
        self._responses = np.where(unused, self._responses[:, :1], self._responses).T
        self._codes = np.take_along_axis(monomials, self._responses.T, axis=1).T[..., None]
        self._constant = ~monomials.any(axis=1)

    def __call__(self, profiles: Array) -> Array:
        """Return a row for each monomial and a column for each profile."""
        by_response = np.ascontiguousarray(profiles.T)
        holds = by_response[self._responses[0]] == self._codes[0]
        for responses, codes in zip(self._responses[1:], self._codes[1:], strict=True):
            holds &= by_response[responses] == codes
        holds[self._constant] = True
        found = holds.astype(float)
        for response, rows, values in self._scores:
            found[rows] *= values[:, by_response[response]]
        return found


def strides(levels: tuple[int, ...]) -> Array:
    """Return the weights that turn a row of codes into its position in the table."""
    return np.array([math.prod(levels[r + 1 :]) for r in range(len(levels))], dtype=np.int64)


def ids_of(monomials: Array, basis: Basis) -> Array:
    """Return each monomial's position among all that the basis has."""
    return monomials @ strides(basis.n_functions)


def on_cells(ids: Array, basis: Basis) -> Array:
    """Return a row for each id, with that monomial's value in every cell of a small table."""
    return _all_on_cells(basis)[ids] if basis.size <= _CHUNK_CELLS else _on_cells(ids, basis)


@lru_cache(maxsize=32)
def _all_on_cells(basis: Basis) -> Array:
    return _on_cells(np.arange(math.prod(basis.n_functions)), basis)


def _on_cells(ids: Array, basis: Basis) -> Array:
    cells = cell_codes(basis.levels, np.arange(basis.size))
    return Evaluator(cell_codes(basis.n_functions, ids), basis)(cells)


def products(left: Array, right: Array, basis: Basis) -> tuple[Array, Array]:
    """Return each product of two monomials, as the id of a monomial and its multiplier."""
    ids = ids_of(left, basis)[:, None] + ids_of(right, basis)
    multipliers = np.ones(ids.shape)
    for r, step in enumerate(strides(basis.n_functions)):
        rows, columns = np.flatnonzero(left[:, r]), np.flatnonzero(right[:, r])
        first, second = left[rows, r].astype(np.int64), right[columns, r]
        code, multiplier = basis.multiply(r, first, second)
        ids[rows[:, None], columns] += (code - first[:, None] - second) * step
        multipliers[rows[:, None], columns] *= multiplier
    return np.where(multipliers != 0, ids, 0), multipliers


class Transform:
    """The design matrix of some monomials on a whole table, as a Kronecker product.

    Each factor covers a few responses, and keeps only the columns that the monomials need.
    """

    def __init__(self, basis: Basis, ids: Array):
        self._factors, n_functions = [], basis.n_functions
        self._position = np.zeros(ids.shape, dtype=np.intp)
        for chunk in _chunks(basis.levels):
            size = math.prod(n_functions[chunk])
            part = ids // math.prod(n_functions[chunk.stop :]) % size
            needed = np.bincount(part.ravel(), minlength=size) > 0
            self._factors.append(on_cells(np.flatnonzero(needed), basis[chunk]))
            self._position = self._position * needed.sum() + (np.cumsum(needed) - 1)[part]

    def sums(self, tables: Array) -> Array:
        """Return each monomial's sum over the cells, for every column of a K x n array."""
        return _apply(self._factors, tables)[self._position]

    def expand(self, coefficients: Array) -> Array:
        """Return the K x n table of linear combinations of distinct monomials."""
        size = math.prod(len(factor) for factor in self._factors)
        reduced = np.zeros((size, coefficients.shape[1]))
        reduced[self._position] = coefficients
        return _apply([factor.T for factor in self._factors], reduced)


def _chunks(levels: tuple[int, ...]) -> list[slice]:
    starts, size = [0], 1
    for response, count in enumerate(levels):
        if size > 1 and size * count > _CHUNK_CELLS:
            starts.append(response)
            size = 1
        size *= count
    return [slice(*ends) for ends in itertools.pairwise([*starts, len(levels)])]


def _apply(factors: list[Array], array: Array) -> Array:
    """Multiply by a Kronecker product, one factor at a time."""
    n_columns, before = array.shape[1], 1
    if not all(factor.size for factor in factors):
        return np.zeros((math.prod(len(factor) for factor in factors), n_columns))
    for factor in factors:
        array = array.reshape(before, factor.shape[1], -1)
        array = array[:, :, 0] @ factor.T if array.shape[2] == 1 else factor @ array
        before *= len(factor)
    return array.reshape(before, n_columns)


def allowed_cells(levels: tuple[int, ...], observed: Array) -> Array:
    """Return which cells (rows) agree with each partly known profile (columns)."""
    allowed = np.ones((1, len(observed)), dtype=bool)
    for count, codes in zip(levels, observed.T, strict=True):
        agrees = (codes == MISSING) | (codes == np.arange(count)[:, None])
        allowed = (allowed[:, None] & agrees).reshape(-1, len(observed))
    return allowed
