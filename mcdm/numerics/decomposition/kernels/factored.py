"""The factored kernel, for responses that split in two groups with no term of Z across them.

A cell is then a pair (a, b), and its weight for row i is M[a, b] E1[a, i] E2[b, i]. Normalisers
and moments are matrix products, and nothing of size K x n is formed.

Where Z joins the groups only through a few shared responses, the same holds for each profile s of
those. Both groups then lead with s, and M is a stack with a matrix for each.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.coding.features import TableFeatures, level_sums
from mcdm.numerics.decomposition.coding.monomials import Transform, allowed_cells, ids_of, on_cells
from mcdm.numerics.decomposition.kernels.dense import DenseKernel, draw_cells
from mcdm.numerics.decomposition.kernels.tabulated import TabulatedKernel

# A product of three weights up to exp(100) cannot overflow, so they need no shift.
_SAFE_EXPONENT = 100.0
# Below this, the products that sum to a normaliser may have underflowed.
_SMALLEST_NORMALISER = 1e-150
# With more terms, a pass over the table for each costs more than an exponential for each cell.
_MOST_MULTIPLIED_TERMS = 32


class _Group:
    """One of the two groups of responses, with the columns of Z that lie in it."""

    def __init__(self, features: TableFeatures, responses: Array, z: Array):
        self._responses, basis = responses, features.basis[responses]
        self.basis, self.levels, self.size = basis, basis.levels, basis.size
        self._columns = np.flatnonzero(z.any(axis=1))
        z = z[self._columns][:, responses]
        self._transform = Transform(basis, ids_of(z, basis))
        self._multiplies = len(z) <= _MOST_MULTIPLIED_TERMS and (z < basis.levels).all()
        self._steps = _multiplications(z.tolist(), basis.levels) if self._multiplies else []

    def weights(self, eta: Array, observed: Array | None) -> tuple[Array, Array | float]:
        """Return exp(Z eta - shift) over the group's cells, and the shift."""
        eta = eta[self._columns]
        shift: Array | float = 0.0
        if self._multiplies and np.abs(eta).sum(axis=0).max() < _SAFE_EXPONENT:
            weights = self._multiply_out(np.exp(eta))
        else:
            weights = self._transform.expand(eta)
            shift = weights.max(axis=0)
            weights = np.exp(weights - shift)
        if observed is not None:
            weights *= allowed_cells(self.levels, observed[:, self._responses])
        return weights, shift

    def _multiply_out(self, odds: Array) -> Array:
        """Build the table from one exponential per term: a product costs a tenth of an exp."""
        table = np.empty((*self.levels, odds.shape[1]))
        table[(0,) * len(self.levels)] = 1.0
        for source, column, target in self._steps:
            np.multiply(table[source], 1.0 if column is None else odds[column], out=table[target])
        return table.reshape(self.size, -1)


_Cells = tuple[int | slice, ...]


def _multiplications(
    z: list[list[int]], levels: tuple[int, ...]
) -> list[tuple[_Cells, int | None, _Cells]]:
    """Return the steps that fill a table: some cells, a column's odds, and where the product goes.

    The table grows by one response at a time, and an association enters while it is still small.
    It starts from the last response, so that the cells filled so far lie together in memory.
    """
    starting: dict[tuple[int, int], list[int]] = {}
    for column, codes in enumerate(z):
        first = min(r for r, code in enumerate(codes) if code)
        starting.setdefault((first, codes[first]), []).append(column)
    steps: list[tuple[_Cells, int | None, _Cells]] = []
    for r in reversed(range(len(levels))):
        before = (0,) * r
        for code in range(1, levels[r]):
            columns = starting.get((r, code), [])
            main = next((q for q in columns if not any(z[q][r + 1 :])), None)
            steps.append(((*before, 0), main, (*before, code)))
            for column in (q for q in columns if q != main):
                cells = (*before, code, *(own or slice(None) for own in z[column][r + 1 :]))
                steps.append((cells, column, cells))
    return steps


class _MeansPlan:
    """Monomials sorted by the product that yields their means."""

    def __init__(self, ids: Array, split: "Split"):
        self.size, first, second = len(ids), split.first, split.second
        bases = first.basis[: split.n_shared], *(g.basis[split.n_shared :] for g in (first, second))
        shape = [math.prod(basis.n_functions) for basis in bases]
        shared, in_first, in_second = np.unravel_index(ids, shape)
        first_ids, second_ids = shared * shape[1] + in_first, shared * shape[2] + in_second
        self.first_only = np.flatnonzero(in_second == 0)
        self.first_sums = Transform(first.basis, first_ids[self.first_only])
        self.second_only = np.flatnonzero((in_first == 0) & (in_second > 0))
        self.second_sums = Transform(second.basis, second_ids[self.second_only])
        # Monomials across the groups cost one product for each distinct part in the first.
        self.across = []
        parts = np.unique(in_first[(in_first > 0) & (in_second > 0)])
        transforms: dict[bytes, Transform] = {}
        for part, values in zip(parts, on_cells(parts, bases[1]), strict=True):
            members = np.flatnonzero((in_first == part) & (in_second > 0))
            key = second_ids[members].tobytes()
            if key not in transforms:
                transforms[key] = Transform(second.basis, second_ids[members])
            cells = np.flatnonzero(values)
            scores = None if (values[cells] == 1).all() else values[cells, None]
            self.across.append((members, cells, scores, transforms[key]))


class Split:
    """A table of `n_shared` responses, then `n_first` of the first group, then the second's."""

    def __init__(self, features: TableFeatures, n_shared: int, n_first: int):
        self.features, self.n_shared, cut = features, n_shared, n_shared + n_first
        is_second = features.z[:, cut:].any(axis=1, keepdims=True)
        in_second = np.r_[:n_shared, cut : len(features.levels)]
        self.first = _Group(features, np.arange(cut), features.z * ~is_second)
        self.second = _Group(features, in_second, features.z * is_second)
        self.shape = [math.prod(own) for own in np.split(features.levels, [n_shared, cut])]
        self.z_plan = _MeansPlan(features.z_ids, self)

    @cached_property
    def w_plan(self) -> _MeansPlan:
        """The plan for the means of W."""
        return _MeansPlan(self.features.w_ids, self)

    @cached_property
    def joint_plan(self) -> tuple[_MeansPlan, list[Array]]:
        """The plan for W, Z and the products of Z together, and where each of them lies in it."""
        sets = [self.features.w_ids, self.features.z_ids, self.features.zz_ids]
        ids = np.unique(np.concatenate(sets))
        return _MeansPlan(ids, self), [np.searchsorted(ids, s) for s in sets]


class FactoredRows:
    """The distributions of n rows. The methods are those of `DenseRows`."""

    def __init__(self, split: Split, m: Array, m_shift: float, eta: Array, observed: Array | None):
        self._split, self._m = split, m
        (e1, shift1), (e2, shift2) = (g.weights(eta, observed) for g in (split.first, split.second))
        self._e1, self._e2 = (e.reshape(len(m), -1, eta.shape[1]) for e in (e1, e2))
        self._inner, self._is_margin = (m @ self._e2).reshape(e1.shape), False
        norm = np.einsum("ai,ai->i", self._inner, e1)
        self.underflows = ~(norm > _SMALLEST_NORMALISER)
        norm[self.underflows] = 1.0
        self._scale = 1 / norm
        self.log_norm = np.log(norm) + (shift1 + shift2 + m_shift)

    @property
    def _margin1(self) -> Array:
        # Not a cached_property, whose lock in Python 3.11 would make the threads take turns.
        if not self._is_margin:
            self._inner *= self._e1.reshape(self._inner.shape)
            self._is_margin = True
        return self._inner

    def _margin2(self, cells: Array | slice = slice(None), scores: Array | None = None) -> Array:
        first = self._e1[:, cells]
        margin = self._m[:, cells].mT @ (first if scores is None else first * scores)
        margin *= self._e2
        return margin.reshape(-1, margin.shape[2])

    def _sums(self, plan: _MeansPlan, weights: Array | None = None) -> Array:
        """Return the monomials' unscaled means: of each row, or summed with each of `weights`."""

        def reduced(margin: Array) -> Array:
            return margin if weights is None else margin @ weights.T

        sums = np.empty((plan.size, len(self._scale if weights is None else weights)))
        sums[plan.first_only] = plan.first_sums.sums(reduced(self._margin1))
        if len(plan.second_only):
            sums[plan.second_only] = plan.second_sums.sums(reduced(self._margin2()))
        for members, cells, scores, transform in plan.across:
            sums[members] = transform.sums(reduced(self._margin2(cells, scores)))
        return sums

    def _means(self, plan: _MeansPlan) -> Array:
        means = self._sums(plan)
        means *= self._scale
        return means

    def add_totals(self, weights: Array, out: Array) -> None:
        """Add the expected table under each row of `weights` to that row of `out`."""
        for row, total in zip(weights * self._scale, out, strict=True):
            table = (self._e1 * row) @ self._e2.mT
            table *= self._m
            total += table.ravel()

    def z_moments(self, weights: Array) -> Array:
        """Return the sums of the means of Z's columns under each row of `weights`."""
        plan = self._split.z_plan
        if len(weights) < plan.size:
            return self._sums(plan, weights * self._scale).T
        return weights @ self._means(plan).T

    def w_means(self) -> Array:
        """Return the means of W's columns."""
        return self._means(self._split.w_plan)

    def all_means(self) -> tuple[Array, Array, Array]:
        """Return the means of W, of Z, and of the distinct products of Z."""
        plan, (w, z, zz) = self._split.joint_plan
        means = self._means(plan)
        return means[w], means[z], means[zz]

    def level_means(self) -> Array:
        """Return the probability of every level of every response."""
        first = level_sums(self._split.first.levels, self._margin1)
        own = self._margin2().reshape(self._e2.shape).sum(axis=0)
        second = level_sums(self._split.second.levels[self._split.n_shared :], own)
        return np.vstack([first, second]) * self._scale

    def draw(self, rng: np.random.Generator) -> Array:
        """Draw a profile for each row: its first part, then its second given the first."""
        uniform = rng.random((2, len(self._scale)))
        first = draw_cells(self._margin1, uniform[0])
        shared, own = np.divmod(first, self._m.shape[1])
        weights = self._m[shared, own] * self._e2[shared, :, np.arange(len(first))]
        second = draw_cells(weights.T, uniform[1])
        return self._split.features.codes(first * self._m.shape[2] + second)


class FactoredKernel(TabulatedKernel):
    """The distribution over one table at given intercepts, which are -inf off the support."""

    def __init__(self, split: Split, intercepts: Array):
        self.features = split.features
        self.width = 2 * (split.first.size + split.second.size)
        self._split = split
        self._fallback = DenseKernel(split.features, intercepts)
        self._shift = float(intercepts.max())
        shifted = (intercepts - self._shift).reshape(split.shape)
        self._m = np.exp(shifted, out=shifted)

    def rows(self, eta: Array, observed: Array | None) -> Iterator[tuple[slice | Array, Any]]:
        """Yield parts of the rows with their distributions. Any that underflow go to log space."""
        rows = FactoredRows(self._split, self._m, self._shift, eta, observed)
        if not rows.underflows.any():
            yield slice(None), rows
            return
        for chosen, kernel in ((~rows.underflows, self), (rows.underflows, self._fallback)):
            index = np.flatnonzero(chosen)
            if len(index):
                known = None if observed is None else observed[index]
                for part, redone in kernel.rows(eta[:, index], known):
                    yield index[part], redone

    def modes(self, eta: Array, observed: Array | None) -> Array:
        """Return each row's most probable profile. A maximum does not factorise."""
        return self._fallback.modes(eta, observed)
