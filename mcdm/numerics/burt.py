"""Multiple correspondence analysis from integer codes, by way of the Burt matrix.

With A the N x C indicator matrix of m variables and p its column means, the residuals are
Z = (A - 1p') / sqrt(m N p). Z'Z needs only the Burt matrix A'A, so A is never filled in.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from mcdm.numerics.arrays import Array
from mcdm.numerics.correspondence import indicator, leading_signs

_MOST_COMBINATIONS = 256


class Indicator:
    """The indicator matrix of complete N x m codes, as a product of two sparse matrices.

    Neighbouring variables are merged into one whose levels are their combinations. The Burt
    matrix costs N times the squared number of variables, so merging four makes it 16 times cheaper.
    """

    def __init__(self, codes: Array, sizes: Array):
        groups = _groups(sizes, min(_MOST_COMBINATIONS, math.isqrt(len(codes))))
        merged = np.zeros((len(groups), len(codes)), dtype=np.int32)
        members = []
        for combined, group in zip(merged, groups, strict=True):
            for variable in group:
                combined *= sizes[variable]
                combined += codes[:, variable]
            combinations = np.indices(sizes[group].tolist()).reshape(len(group), -1).T
            members.append(indicator(combinations, sizes[group]))
        self.n_variables = len(sizes)
        self._rows = indicator(merged.T, np.array([member.shape[0] for member in members]))
        self._members = sparse.csr_array(sparse.block_diag(members))

    def __matmul__(self, values: Array) -> Array:
        return self._rows @ (self._members @ values)

    def burt(self, weights: Array) -> Array:
        """Return A' diag(weights) A."""
        rows = self._rows
        repeated = np.repeat(weights, rows.nnz // len(weights))
        weighted: Any = sparse.csr_array((repeated, rows.indices, rows.indptr), shape=rows.shape)
        return (self._members.T @ (weighted.T.tocsr() @ rows) @ self._members).toarray()

    def cross(self, other: Any) -> Array:
        """Return A' times a sparse matrix."""
        return (self._members.T @ (self._rows.T @ other)).toarray()


def _groups(sizes: Array, most: int) -> list[list[int]]:
    groups: list[list[int]] = []
    combinations = math.inf
    for variable, size in enumerate(sizes.tolist()):
        if combinations * size > most:
            groups.append([])
            combinations = 1
        groups[-1].append(variable)
        combinations *= size
    return groups


@dataclass(frozen=True)
class Spectrum:
    """The decomposition of a Burt matrix of C categories, with coordinates in K dimensions."""

    shares: Array  # C: each category's share of the people
    eigenvalues: Array  # C - m, of the indicator form, largest first
    scores: Array  # C x K standard coordinates
    burt_distances: Array  # C: squared distances of the Burt matrix's profiles from their mean


def decompose_burt(burt: Array, n_variables: int, rank: int) -> Spectrum:
    """Decompose a Burt matrix in which every category occurs."""
    people = burt.trace() / n_variables
    shares = burt.diagonal() / people
    roots = np.sqrt(shares)
    outer = np.outer(roots, roots)
    residuals = (burt / people / outer - outer) / n_variables
    values, vectors = linalg.eigh(residuals, driver="evd")
    values, vectors = values[::-1][: len(burt) - n_variables], vectors[:, ::-1][:, :rank]
    scores = vectors * leading_signs(vectors) * np.sqrt(n_variables) / roots[:, None]
    distances = np.einsum("ij,ij->i", residuals, residuals) * n_variables / shares
    return Spectrum(shares, values.clip(0), scores, distances)


def adjust(eigenvalues: Array, n_variables: int) -> tuple[Array, float]:
    """Return Benzécri's eigenvalues, and Greenacre's total: the mean inertia of a two-way table."""
    m = n_variables
    excess = eigenvalues[eigenvalues > (1 + 1e-10) / m] - 1 / m
    total = m / (m - 1) * (eigenvalues @ eigenvalues - eigenvalues.sum() / m)
    return (m / (m - 1) * excess) ** 2, float(total)


def refit_burt(
    design: Indicator, sampling: Array | None, rank: int, power: int, counts: Array
) -> Array | None:
    """Return the categories' coordinates under new counts: NaN for one that nobody has."""
    burt = design.burt(counts if sampling is None else counts * sampling)
    seen = burt.diagonal() > 0
    if seen.sum() - design.n_variables < rank:
        return None
    spectrum = decompose_burt(burt[np.ix_(seen, seen)], design.n_variables, rank)
    coords = np.full((len(seen), rank), np.nan)
    coords[seen] = spectrum.scores * spectrum.eigenvalues[:rank] ** (power / 2)
    return coords


@dataclass(frozen=True)
class Classes:
    """How K scores differ between the C categories of m further variables."""

    shares: Array  # C: of everybody, whether they answered or not
    means: Array  # C x K
    test_values: Array  # C x K: the mean against that of all who answered, in standard errors
    ratios: Array  # m x K: the share of the variance that lies between the categories


def describe_classes(
    codes: Array, sizes: Array, masses: Array, scores: Array, squared_masses: Array
) -> Classes:
    """Compare scores between categories, each variable among those who answered it.

    `squared_masses` holds, for each row, the sum of the squared masses of its people.
    """
    members = indicator(codes, sizes).T
    shares = members @ masses
    means = members @ (scores * masses[:, None]) / shares[:, None]
    test_values, ratios = np.empty_like(means), np.empty((len(sizes), scores.shape[1]))
    for j, end in enumerate(np.cumsum(sizes)):
        own, known = slice(end - sizes[j], end), codes[:, j] >= 0
        total = shares[own].sum()
        parts, centre = shares[own, None] / total, shares[own] @ means[own] / total
        variances = masses[known] @ (scores[known] - centre) ** 2 / total
        gaps = (means[own] - centre) / np.sqrt(np.where(variances > 1e-20, variances, np.nan))
        people = total**2 / squared_masses[known].sum()
        test_values[own] = gaps * np.sqrt((people - 1) * parts / (1 - parts))
        ratios[j] = (parts * gaps**2).sum(axis=0)
    return Classes(shares, means, test_values, ratios)
