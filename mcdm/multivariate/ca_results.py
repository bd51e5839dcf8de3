"""The results of correspondence analysis."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import chdtrc

from mcdm.design.inputs.labels import match_labels, ordered_index
from mcdm.errors import DataError, MCDMError, listing, require_choice, require_integer
from mcdm.limits import require_memory
from mcdm.multivariate.bootstrap import Bootstrap, Bootstrapped, Resampling, covariances_of
from mcdm.multivariate.ca_fitted import FittedCA, principal
from mcdm.multivariate.components import Cloud, Points, WithSupplements, require_inertia
from mcdm.multivariate.counts import Counts, read_counts
from mcdm.multivariate.summary import inertia_table, point_tables, summary_of
from mcdm.report.table import P_VALUE, Table, format_value
from mcdm.wording import option

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from mcdm.report.summary import Summary

# The powers of the singular values that stretch the rows and the columns, and how to read the map.
_NORMALIZATIONS = {
    "principal": (1.0, 1.0, "Compare rows with rows, and columns with columns, by distance."),
    "row": (1.0, 0.0, "Each row lies at the mean of the columns, weighted by its counts."),
    "column": (0.0, 1.0, "Each column lies at the mean of the rows, weighted by its counts."),
    "symmetric": (0.5, 0.5, "The inner product of a row and a column is their relative excess."),
}


class CAResults(WithSupplements, Bootstrapped):
    """The dimensions of a table.

    A sparse table with over 2,000 rows and 2,000 columns gets only `rank` eigenvalues. With
    covariates or missing cells, the inertia is that of the completed table less the covariates.

    Attributes
    ----------
    nobs : float
        The sum of the known cells.
    pearson, df, p_value : float
        Pearson's test of independence, on the known cells.
    converged : bool
        False if the search for covariates or missing cells did not finish.
    """

    _title = "Correspondence analysis"

    def __init__(self, model: Any, fitted: FittedCA):
        source, table, parts = fitted.source, fitted.source.active, fitted.parts
        self._fitted, self._source = fitted, source
        require_inertia(parts.values**2, model.rank)
        self.nobs, self.pearson, self.converged = fitted.nobs, fitted.pearson, fitted.converged
        self.df = (len(table.rows) - 1) * (len(table.cols) - 1) - fitted.n_missing
        self.p_value = float(chdtrc(self.df, self.pearson)) if self.df else np.nan
        row_coords, col_coords = principal(parts)
        row_distances, col_distances = fitted.distances()
        rows = Cloud(table.rows, row_coords, row_distances, parts.row_masses, parts.row_scores)
        cols = Cloud(table.cols, col_coords, col_distances, parts.col_masses, parts.col_scores)
        super().__init__(model, parts.values**2, parts.inertia, rows, cols)
        self._extra_rows = self._project(source.extra_rows, "rows")
        self._extra_cols = self._project(source.extra_cols, "columns")

    @property
    def contributions(self) -> pd.DataFrame:
        """`row_contributions` above `col_contributions`."""
        return _stack(self.row_contributions, self.col_contributions)

    @property
    def cos2(self) -> pd.DataFrame:
        """`row_cos2` above `col_cos2`."""
        return _stack(self.row_cos2, self.col_cos2)

    @property
    def coef(self) -> pd.Series:
        """Each covariate's effect on the ratio of a count to its value under independence."""
        names = pd.Index(self._source.names, name="covariate", tupleize_cols=False)
        return pd.Series(self._fitted.coef, names, dtype=float, name="coef", copy=True)

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The counts that all fitted dimensions give: `reconstruct` at the full `rank`."""
        return self.reconstruct()

    def reconstruct(self, rank: int | None = None) -> pd.DataFrame:
        """Return the counts that the first dimensions give, missing cells included.

        These are ``N r c (1 + sum of d u v)``, from the masses, the singular values and the
        standard coordinates. The formula is linear, so a small count may come out negative.

        Parameters
        ----------
        rank : int, optional
            How many dimensions to use: 0 gives independence. By default all that were fitted.
        """
        rank = self.rank if rank is None else require_integer("rank", rank)
        if rank > self.rank:
            cure = f"Fit CA with {option('rank', rank)}."
            raise MCDMError(f"Only {self.rank} dimensions were fitted. {cure}")
        rows, cols = self._rows, self._cols
        require_memory(3.0 * len(rows.labels) * len(cols.labels), "The table", "Use coordinates.")
        ratios = 1 + self._fitted.effects() + rows.coords[:, :rank] @ cols.scores[:, :rank].T
        ratios *= self._fitted.total * np.outer(rows.masses, cols.masses)
        return pd.DataFrame(ratios, rows.labels, cols.labels)

    def transform(self, new: Any, *, side: str = "rows") -> pd.DataFrame:
        """Return the principal coordinates of new rows, or of new columns.

        Parameters
        ----------
        new : DataFrame, Series, array or sparse matrix
            Counts laid out as in the table, and matched to it by label, or in an array by
            position. A Series is one line.
        side : {"rows", "columns"}
            What the new lines are.
        """
        require_choice("side", side, ["rows", "columns"])
        if self._source.names:
            raise MCDMError("New lines cannot be placed in a CA with covariates. Refit with them.")
        if isinstance(new, pd.Series):
            new = new.to_frame().T if side == "rows" else new.to_frame()
        lines = read_counts(new, "new table")
        if side == "rows":
            other, active, passive = "column", self._cols.labels, self._extra_cols.labels
        else:
            other, active, passive = "row", self._rows.labels, self._extra_rows.labels
            lines = lines.transposed()
        whole, indexed = self._source.axes[side == "rows"], isinstance(new, pd.DataFrame)
        if not indexed and lines.cols.equals(pd.RangeIndex(len(whole))):
            lines, indexed = Counts(lines.cells, lines.rows, whole), True
        places = match_labels(lines.cols, active, "The new table", other, indexed)
        known = set(map(str, passive))
        if unseen := [label for label in lines.cols.delete(places) if str(label) not in known]:
            raise DataError(
                f"The new table has {other}s that the fitted one lacks: {listing(unseen)}. "
                "Drop them, or merge them with others."
            )
        points = self._project(lines.part(np.arange(len(lines.rows)), places), side)
        return points.frame(points.coords)

    def _resampling(self) -> Resampling:
        cells = self._source.active.cells
        counts = cells.data if sparse.issparse(cells) else np.nan_to_num(cells)
        masses = np.append(self._rows.masses, self._cols.masses)
        return Resampling(self._title, self._coords(), masses, self._fitted.refit, counts)

    def plot(
        self,
        *,
        normalization: str = "principal",
        dims: Any = (1, 2),
        bootstrap: Bootstrap | None = None,
        alpha: float = 0.05,
        top: int = 40,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the rows and columns on one map.

        Parameters
        ----------
        normalization : {"principal", "row", "column", "symmetric"}
            Which side is in principal coordinates: both; the rows or the columns, with the other
            side in standard coordinates; or both halfway between.
        dims : (int, int) or int
            The dimensions to show, counted from 1.
        bootstrap : Bootstrap, optional
            The bootstrap of these results, for confidence regions of principal coordinates.
        alpha : float
            One minus their coverage.
        top : int
            How many points of each side get a label: those that weigh most on the map.
        ax : Axes, optional
            Where to draw. By default a new figure.
        """
        from mcdm.plots.multivariate import Group, plot_groups

        require_choice("normalization", normalization, list(_NORMALIZATIONS))
        *powers, reading = _NORMALIZATIONS[normalization]
        covariances = covariances_of(bootstrap, self._coords())
        if covariances is not None and normalization != "principal":
            principal = option("normalization", "principal")
            raise MCDMError(f"Regions belong to principal coordinates: {principal}.")
        split = [None] * 2 if covariances is None else np.split(covariances, [len(self.row_masses)])
        sides = [("rows", self._rows, self._extra_rows), ("columns", self._cols, self._extra_cols)]
        groups, named = [], self._rows.labels.name and self._cols.labels.name
        for series, (name, active, passive) in enumerate(sides):
            stretch = self._eigenvalues[: self.rank] ** ((powers[series] - 1) / 2)
            coords = active.frame(active.coords * stretch)
            title = active.labels.name if named else name
            groups.append(Group(coords, title, series, active.masses, split[series]))
            coords = passive.frame(passive.coords * stretch)
            groups.append(Group(coords, f"supplementary {name}", series, hollow=True))
        shares = self.inertia["share"]
        return plot_groups(groups, dims, shares, top, self._title, reading, ax, alpha)

    def summary(self) -> "Summary":
        """Return the inertia, coordinates, contributions and cos2, as text, HTML, LaTeX or CSV."""
        facts = [
            ("Table", f"{len(self._rows.labels):,} x {len(self._cols.labels):,}"),
            ("People (N)", f"{self.nobs:,.10g}"),
            ("Pearson X2", f"{self.pearson:,.2f} on {self.df:,} df"),
            ("p, independence", format_value(self.p_value, P_VALUE)),
        ]
        tables, (more, notes) = [inertia_table(self.inertia, self.rank)], self._fitted.described()
        if self._source.names:
            tables.append(Table("Covariates", self.coef.to_frame()))
        active = {"Rows": self._rows, "Columns": self._cols}
        extra = {"Supplementary rows": self._extra_rows, "Supplementary columns": self._extra_cols}
        tables += point_tables(active | extra)
        return summary_of(self, self._title, facts + more, tables, notes)

    def _coords(self) -> pd.DataFrame:
        return _stack(self.row_coords, self.col_coords)

    def _project(self, lines: Counts, side: str) -> Points:
        other, centre = (self._cols, 0) if side == "rows" else (self._rows, 1)
        return lines.project(other.scores, self._fitted.centres[centre], other.masses, side[:-1])


def _stack(rows: pd.DataFrame, cols: pd.DataFrame) -> pd.DataFrame:
    sides = ["row"] * len(rows) + ["column"] * len(cols)
    index = ordered_index({"side": sides, "category": [*rows.index, *cols.index]})
    return pd.DataFrame(np.vstack([rows, cols]), index, rows.columns)
