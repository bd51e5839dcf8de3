"""Bases and roots of matrices that may be singular."""

import numpy as np
from scipy.linalg import lapack

from mcdm.numerics.arrays import Array

# An eigenvalue of a Gram matrix this far below the largest is rounding error.
_NULL_EIGENVALUE = 1e-12
# Singular values are exact to more digits, but the columns given are themselves computed.
_NULL_SINGULAR_VALUE = 1e-9
# The curvatures of ordinary parameters lie well within this factor of each other.
_ORDINARY_RANGE = 1e6


def orthonormal_span(matrix: Array) -> Array:
    """Return an orthonormal basis of the span of the columns."""
    if not matrix.size:
        return np.empty((len(matrix), 0))
    left, values, _ = np.linalg.svd(matrix, full_matrices=False)
    return left[:, values > _NULL_SINGULAR_VALUE * values[0]]


def null_space(gram: Array) -> Array:
    """Return an orthonormal basis of the null space of a covariance matrix of order one."""
    values, vectors = np.linalg.eigh(gram)
    return vectors[:, values < _NULL_EIGENVALUE * values.max(initial=1.0)]


def matrix_root(gram: Array) -> Array:
    """Return L of full column rank with L L' equal to a positive semi-definite matrix."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > _NULL_EIGENVALUE * values.max(initial=0)
    return vectors[:, kept] * np.sqrt(values[kept])


def inverse_sqrt(gram: Array) -> Array:
    """Return M with M gram M' equal to the identity."""
    return np.linalg.pinv(matrix_root(gram))


def cholesky_inverse(gram: Array, least: float) -> tuple[Array, float] | None:
    """Return the inverse and the log determinant, or None if an eigenvalue may be below `least`."""
    factor, failure = lapack.dpotrf(gram, lower=True)
    if failure:
        return None
    lower = lapack.dpotri(factor, lower=True)[0]
    if not np.trace(lower) * least < 1:
        return None
    return lower + np.tril(lower, -1).T, 2 * float(np.log(factor.diagonal()).sum())


def principal_axes(matrix: Array, rank: int) -> tuple[Array, Array]:
    """Return the factors of the best approximation of a rank. The right one is orthonormal."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return left[:, :rank] * values[:rank], right[:rank].T


def excess_curvature(hessian: Array) -> Array:
    """Return how many times each diagonal entry exceeds the ordinary range, and at least one.

    Without dividing by this, one very stiff parameter would make all others look flat.
    """
    diagonal = np.abs(hessian.diagonal())
    if not diagonal.max(initial=0) > _ORDINARY_RANGE:
        return np.ones(len(diagonal))
    ordinary = max(np.sort(diagonal)[len(diagonal) // 4], 1.0)
    return np.maximum(diagonal / (_ORDINARY_RANGE * ordinary), 1.0)
