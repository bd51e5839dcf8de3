"""The two ways to fit a CA: one SVD, or least squares for covariates and missing cells."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import sparse

from mcdm.multivariate.counts import CATable
from mcdm.multivariate.least_squares import UNFINISHED, solve
from mcdm.numerics.arrays import Array
from mcdm.numerics.correspondence import bilinear
from mcdm.numerics.correspondence.svd import Correspondence, decompose


class FittedCA(ABC):
    """A fit to the active part of a table.

    Attributes
    ----------
    nobs, total : float
        The sum of the known cells, and that of the table once it is completed.
    pearson : float
        Pearson's statistic for independence, in the known cells.
    centres : tuple of ndarray
        The centre of the rows, and that of the columns.
    coef : ndarray
        The covariates' coefficients.
    """

    source: CATable
    parts: Correspondence
    nobs: float
    total: float
    pearson: float
    centres: tuple[Array, Array]
    coef: Array
    converged: bool
    n_missing: int

    @abstractmethod
    def distances(self) -> tuple[Array, Array]:
        """Return the squared distances of the rows, and of the columns, from their centre."""

    @abstractmethod
    def effects(self) -> Any:
        """Return what the main effects and covariates add to each cell's relative excess."""

    @abstractmethod
    def described(self) -> tuple[list[tuple[str, str]], list[str]]:
        """Return the facts and the notes that this way of fitting adds to a summary."""

    @abstractmethod
    def refit(self, counts: Any) -> Array | None:
        """Return the rows' and columns' coordinates under new counts: NaN where nobody is left."""


class ExactCA(FittedCA):
    """The SVD of a complete table."""

    converged, n_missing, coef = True, 0, np.empty(0)

    def __init__(self, source: CATable):
        self.source, self.parts = source, decompose(source.active.cells, source.rank)
        self.nobs = self.total = float(source.active.cells.sum())
        self.pearson = self.nobs * self.parts.inertia
        self.centres = self.parts.col_masses, self.parts.row_masses

    def distances(self) -> tuple[Array, Array]:
        table, (rows, cols) = self.source.active, self.centres
        return table.distances(rows, rows), table.transposed().distances(cols, cols)

    def effects(self) -> Any:
        return 0.0

    def described(self) -> tuple[list[tuple[str, str]], list[str]]:
        return [], []

    def refit(self, counts: Any) -> Array | None:
        cells, rank = self.source.active.cells, self.source.rank
        if sparse.issparse(cells):
            counts = sparse.csr_array((counts, cells.indices, cells.indptr), shape=cells.shape)
        rows, cols = counts.sum(axis=1) > 0, counts.sum(axis=0) > 0
        if min(rows.sum(), cols.sum()) <= rank:
            return None
        coords = np.full((len(rows) + len(cols), rank), np.nan)
        coords[np.append(rows, cols)] = np.vstack(principal(decompose(counts[rows][:, cols], rank)))
        return coords


class LeastSquaresCA(FittedCA):
    """The SVD of the completed table, less the covariates."""

    def __init__(self, source: CATable, search: dict[str, Any]):
        cells = source.active.cells
        expected, problem = source.problem(cells)
        self._search, self._solution = search, (solution := solve(problem, search))
        self.source, self.parts, self.coef = source, solution.parts, solution.coef
        self.converged, self.n_missing = solution.converged, int(np.isnan(cells).sum())
        self.nobs, self.total = float(np.nansum(cells)), float(expected.sum())
        self.pearson = float(np.nansum((cells - expected) ** 2 / expected))
        rows, cols = self.parts.row_masses, self.parts.col_masses
        col_effects = solution.col_effects - solution.col_effects @ cols
        self.centres = cols * (1 + col_effects), rows * (1 + solution.row_effects)

    def distances(self) -> tuple[Array, Array]:
        squares = self._solution.interaction**2
        return squares @ self.parts.col_masses, self.parts.row_masses @ squares

    def effects(self) -> Any:
        main = self._solution.row_effects[:, None] + self._solution.col_effects
        return main + np.tensordot(self.coef, self.source.covariates, 1)

    def described(self) -> tuple[list[tuple[str, str]], list[str]]:
        notes = [
            "Fitted by weighted least squares. The inertia is what the covariates leave, with "
            "any missing cell at its fitted value, so it depends on the rank."
        ]
        notes += [] if self.converged else [UNFINISHED]
        return [("Missing cells", str(self.n_missing))], notes

    def refit(self, counts: Any) -> Array | None:
        if not (counts.sum(axis=1).all() and counts.sum(axis=0).all()):
            return None
        counts = np.where(np.isnan(self.source.active.cells), np.nan, counts)
        if bilinear.quasi_independence(counts) is None:
            return None
        problem, search = self.source.problem(counts)[1], self._search
        found = bilinear.refit(problem, self._solution, search["tol"], search["maxiter"])
        return np.vstack(principal(found.parts)) if found.converged else None


def principal(parts: Correspondence) -> tuple[Array, Array]:
    """Return the principal coordinates of the rows and of the columns."""
    values = parts.values[: parts.row_scores.shape[1]]
    return parts.row_scores * values, parts.col_scores * values
