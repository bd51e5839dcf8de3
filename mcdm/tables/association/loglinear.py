"""The association models with one optimum: quasi-symmetry, and Goodman's R + C."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcdm.numerics.arrays import Array
from mcdm.numerics.association import identify, symmetry, terms
from mcdm.numerics.association.search import Fit
from mcdm.tables.association.model import MAXITER, TOL, Estimates, TableModel, TermModel
from mcdm.tables.association.results import TableResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from mcdm.report.table import Table


class QuasiSymmetryResults(TableResults):
    """A fitted quasi-symmetry model."""

    @property
    def asymmetry(self) -> pd.Series:
        """The a in log(mean[i, j] / mean[j, i]) = a[i] - a[j], with mean zero.

        It is each category's row effect less its column effect: high for one that is left more
        than entered. It is NaN unless moves lead from every category to every other.
        """
        return self._labelled("asymmetry")

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Draw fitted against observed counts, as `plot_fit` does: the model has no map."""
        return self.plot_fit(ax=ax)

    def _tables(self) -> list["Table"]:
        from mcdm.report.table import Table

        return [Table("Row effect less column effect", self.asymmetry.to_frame())]

    def _model_notes(self) -> list[str]:
        cut_off = "The asymmetry is NaN, since moves do not lead from each category to every other."
        return [
            "Log(mean[i, j] / mean[j, i]) = asymmetry[i] - asymmetry[j].",
            cut_off if self.asymmetry.hasnans else "",
        ]


class QuasiSymmetry(TableModel):
    """Caussinus's model for a square table: main effects, and any symmetric association.

    Parameters
    ----------
    table : DataFrame or array
        The counts. For data in long form, see `from_formula`.
    structural_zeros : list of (row, column), "diagonal", or frame or array of bool, optional
        The cells that cannot occur. They hold 0 or NaN.
    """

    _title = "Quasi-symmetry model"

    def __init__(self, table: Any, *, structural_zeros: Any = None):
        super().__init__(table, structural_zeros, "QuasiSymmetry", inheritance=False)
        self._require_size(len(self.table), "Merge rare categories.")

    def fit(self, *, tol: float = TOL, maxiter: int = MAXITER) -> QuasiSymmetryResults:
        """Fit by maximum likelihood.

        Parameters
        ----------
        tol : float
            How far above its minimum G^2 may be estimated to lie.
        maxiter : int
            The most steps to take.
        """
        return QuasiSymmetryResults(*self._solve(tol, maxiter))

    def _residual_df(self) -> int:
        return symmetry.residual_df(self._free)

    def _search(self, starts: int | None, seed: int, stopping: dict[str, Any]) -> Fit:
        return symmetry.fit_symmetry(self._counts, self._free, **stopping)

    def _refit(self, counts: Array, near: Array, stopping: dict[str, Any]) -> Fit:
        return symmetry.fit_symmetry(counts, self._free, **stopping)

    def _estimates(self, fit: Fit, counts: Array) -> Estimates:
        return {"asymmetry": fit.params}


class RowColumnEffectsResults(TableResults):
    """A fitted R + C model.

    With s and t the positions of the rows and columns, one apart and centred, the association of
    a cell is phi s t + row slope x t + column slope x s.
    """

    @property
    def phi(self) -> float:
        """The uniform part of the association: the trend shared by all local log odds ratios."""
        return float(self._estimates["phi"][0])

    @property
    def row_slopes(self) -> pd.Series:
        """What each row adds to the log odds of the next column; free of mean and trend."""
        return self._labelled("row_slopes")

    @property
    def col_slopes(self) -> pd.Series:
        """What each column adds to the log odds of the next row; free of mean and trend."""
        return self._labelled("col_slopes")

    @property
    def inheritance(self) -> pd.Series | None:
        """What each diagonal cell adds to its log mean; None without inheritance terms."""
        return self._labelled("inheritance")

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Draw fitted against observed counts, as `plot_fit` does: the model has no map."""
        return self.plot_fit(ax=ax)

    def _tables(self) -> list["Table"]:
        from mcdm.report.table import Table

        rows = self.row_slopes.to_frame("slope")
        if self.inheritance is not None:
            rows["inheritance"] = self.inheritance.to_numpy()
        return [Table("Rows", rows), Table("Columns", self.col_slopes.to_frame("slope"))]

    def _model_notes(self) -> list[str]:
        return [
            f"The log odds ratio of adjacent rows and columns is phi = {self.phi:.4f}, plus the "
            "rise in slope between the rows and that between the columns"
            f"{', apart from inheritance' * self.model._inheritance}. The fit depends on the "
            "order of the categories."
        ]


class RowColumnEffects(TermModel):
    """Goodman's R + C model: each local log odds ratio is a row part plus a column part.

    The categories are taken as ordered and equally spaced, in the order of the table.

    Parameters
    ----------
    table : DataFrame or array
        The counts. For data in long form, see `from_formula`.
    inheritance : bool
        Whether each diagonal cell of a square table has a parameter, and so is fitted exactly.
    structural_zeros : list of (row, column), "diagonal", or frame or array of bool, optional
        The cells that cannot occur. They hold 0 or NaN.
    """

    def __init__(self, table: Any, *, inheritance: bool = False, structural_zeros: Any = None):
        super().__init__(table, structural_zeros, None, inheritance)
        self._require_size(len(self.table) + 2 * self.table.shape[1], "Merge rare categories.")
        self._title = f"R + C model{' with inheritance' * self._inheritance}"

    def fit(self, *, tol: float = TOL, maxiter: int = MAXITER) -> RowColumnEffectsResults:
        """Fit by maximum likelihood.

        Parameters
        ----------
        tol : float
            How far above its minimum G^2 may be estimated to lie.
        maxiter : int
            The most steps to take.
        """
        return RowColumnEffectsResults(*self._solve(tol, maxiter))

    @staticmethod
    def _is_ordinal(options: dict[str, Any]) -> bool:
        return True

    def _term(self, counts: Array) -> terms.Term:
        return terms.RowColumnSlopes(counts.shape)

    def _identify(self, term: Any, theta: Array, counts: Array) -> Estimates:
        u, v = np.split(theta * term.spacing, [len(counts)])
        phi, rows, cols = identify.slopes(u, v)
        return {"phi": np.array([phi]), "row_slopes": rows, "col_slopes": cols}

    def _labels(self) -> dict[str, Any]:
        return {"phi": pd.Index([""]), "col_slopes": self.table.columns}
