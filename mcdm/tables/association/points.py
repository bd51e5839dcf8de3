"""What RC and the distance models share: main effects, designs, and maps."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcdm.numerics.arrays import Array
from mcdm.numerics.association.identify import main_effects
from mcdm.tables.association.resampled import TableReplicates
from mcdm.tables.association.results import TableResults

if TYPE_CHECKING:
    from mcdm.plots.maps import Layer
    from mcdm.report.table import Table

_FLAT = 1e-5


class PointResults(TableResults):
    """The fit of a model that gives each row and column a point."""

    _kind: str

    @property
    def rank(self) -> int:
        """The number of dimensions."""
        return self.model.rank

    @property
    def intercept(self) -> float:
        """The constant of the log means."""
        return self._main_effects()[0]

    @property
    def row_effects(self) -> pd.Series:
        """The main effects of the rows, with mean zero under the model's weighting."""
        return pd.Series(self._main_effects()[1], self.model.table.index, name="row_effects")

    @property
    def col_effects(self) -> pd.Series:
        """The main effects of the columns, with mean zero under the model's weighting."""
        return pd.Series(self._main_effects()[2], self.model.table.columns, name="col_effects")

    @property
    def inheritance(self) -> pd.Series | None:
        """What each diagonal cell adds to its log mean; None without inheritance terms."""
        return self._labelled("inheritance")

    @property
    def row_coef(self) -> pd.DataFrame | None:
        """How far a row's point moves per unit of each column of ``row_design``, if given."""
        return self._labelled("row_coef")

    @property
    def col_coef(self) -> pd.DataFrame | None:
        """How far a column's point moves per unit of each column of ``col_design``, if given."""
        return self._labelled("col_coef")

    @abstractmethod
    def _association(self) -> Array: ...

    def _weights(self) -> tuple[Array, Array]:
        return np.ones(len(self._means)), np.ones(self._means.shape[1])

    def _main_effects(self) -> tuple[float, Array, Array]:
        fit = self._fit
        additive = fit.log_means - self._association()
        if fit.runaway.any() and not fit.diverges:
            # One infinite main effect takes the others with it, since they are centred.
            additive = np.full_like(additive, np.nan)
        return main_effects(additive, *self._weights())

    def _tables(self) -> list["Table"]:
        from mcdm.report.table import Table

        tables = []
        for side, title, effects in (
            ("row", "Rows", self.row_effects),
            ("col", "Columns", self.col_effects),
        ):
            frame = self._labelled(f"{side}_{self._kind}").add_prefix("dim ")
            frame["main effect"] = effects.to_numpy()
            if side == "row" and self.inheritance is not None:
                frame["inheritance"] = self.inheritance.to_numpy()
            tables.append(Table(title, frame, ".4f"))
            if (coef := self._labelled(f"{side}_coef")) is not None:
                tables.append(Table(f"Coefficients of {side}_design", coef.add_prefix("dim ")))
        return tables

    def _flat_note(self, strengths: Array) -> str:
        flat = int((strengths < _FLAT).sum())
        if not flat:
            return ""
        return (
            f"Only {self.rank - flat} of the {self.rank} dimensions carry any association. A lower "
            "rank fits as well, with more degrees of freedom."
        )

    def _layer(
        self, side: str, shape: Any, regions: TableReplicates | None, power: float = 0.0
    ) -> "Layer":
        """Return one set of points for a map, with scores stretched by phi to a power."""
        from mcdm.plots.maps import Layer

        name = f"{side}_{self._kind}"
        points, covariances = self._labelled(name), None
        if power:
            points *= self._estimates["phi"] ** power
        if regions is not None:
            values = regions._part(name)
            if power:
                values = values * regions._part("phi")[:, None] ** power
            covariances = regions._covariances(values)
        return Layer(points, self._heading(side), shape, covariances, series=int(side == "col"))

    def _heading(self, side: str) -> str:
        name = self.model.table.axes[side == "col"].name
        return ("Rows" if side == "row" else "Columns") + ("" if name is None else f" ({name})")

    def _caption(self, reading: str) -> str:
        """Add to how a map is read what it leaves out, and whether it can be trusted."""
        if self.model._inheritance:
            reading += " Diagonal cells have terms of their own, which are not drawn."
        if self._fit.diverges:
            return f"{reading} Some points run to infinity: this is only where the search stopped."
        return reading if self.converged else f"{reading} The fit did not converge."
