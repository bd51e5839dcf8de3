"""The bootstrap of the categories' coordinates."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcdm.errors import DataError, MCDMError, require_choice, require_integer
from mcdm.limits import require_memory
from mcdm.numerics.arrays import Array
from mcdm.resampling import intervals
from mcdm.resampling.align import METHODS, alignment
from mcdm.resampling.draws import case_draws
from mcdm.resampling.workers import run_replicates

if TYPE_CHECKING:
    from mcdm.report.summary import Summary

Refit = Callable[[Array], Array | None]
"""Takes resampled counts to coordinates, NaN for a category that nobody has; None if it fails."""

_ALIGNED = {
    "procrustes": "Each replicate is rotated to the fit, so the errors leave out rotation.",
    "permutation": "Each replicate's dimensions are reordered and reflected to agree with the fit.",
    "sign": "Each replicate's dimensions are reflected to agree with those of the fit.",
}


class Bootstrap:
    """The categories' coordinates in samples of the people, drawn with replacement.

    Attributes
    ----------
    params : Series
        The coordinates from all the data, by category and dimension.
    n_failed : int
        The replicates that gave no fit. They widen the intervals.
    n_boundary : int
        The replicates that drew nobody from some category. They widen that category's intervals.
    """

    def __init__(
        self,
        title: str,
        coords: pd.DataFrame,
        masses: Array,
        refit: Refit,
        counts: Array,
        *,
        n: int,
        seed: int,
        align: str,
        n_jobs: int,
    ):
        n = require_integer("n", n, 10)
        require_choice("align", align, METHODS)
        if coords.empty:
            raise DataError("A solution of rank 0 has no coordinates to resample.")
        require_memory(4.0 * n * coords.size, "The bootstrap", "Use fewer replicates.")
        self._title, self._coords, self._align = title, coords, align
        labels, (size, rank) = coords.index, coords.shape
        codes = [*(np.repeat(code, rank) for code in labels.codes), np.tile(range(rank), size)]
        names = [*labels.names, "dimension"]
        index = pd.MultiIndex([*labels.levels, coords.columns], codes, names=names)
        self.params = pd.Series(coords.to_numpy().ravel(), index, name="estimate", copy=True)
        replicate = partial(_replicate, refit, coords.to_numpy(), masses, align)
        outcomes = run_replicates(replicate, case_draws(counts, n, seed=seed), n, n_jobs=n_jobs)
        lost = np.full(coords.shape, np.nan)
        self._values = np.array([lost if values is None else values for values in outcomes])
        self.n_failed = sum(values is None for values in outcomes)
        self.n_boundary = int(np.isnan(self._values).any(axis=(1, 2)).sum()) - self.n_failed
        if trouble := self._trouble():
            from mcdm import alerts

            kind = alerts.BoundaryWarning if self.n_boundary else alerts.ConvergenceWarning
            alerts.warn(trouble, kind)

    def __repr__(self) -> str:
        return (
            f"<Bootstrap of {self._title}: {len(self._values):,} replicates, "
            f"{self.n_failed} failed, {self.n_boundary} without some category>"
        )

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each replicate, with columns as `params`. NaN marks no estimate."""
        return pd.DataFrame(self._flat, columns=self.params.index, copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard deviations of the draws."""
        return pd.Series(intervals.standard_errors(self._flat), self.params.index, name="std_err")

    @property
    def covariances(self) -> pd.DataFrame:
        """Each category's covariance matrix, which gives its ellipse: rows as `params`."""
        blocks = self._covariances().reshape(len(self.params), -1)
        return pd.DataFrame(blocks, self.params.index, self._coords.columns)

    def conf_int(self, alpha: float = 0.05, *, method: str = "percentile") -> pd.DataFrame:
        """Return confidence intervals, in the columns ``ci_low`` and ``ci_high``.

        Parameters
        ----------
        alpha : float
            One minus the coverage.
        method : {"percentile", "basic"}
            The quantiles of the draws, or their reflection about the estimate.
        """
        require_choice("method", method, ["percentile", "basic"])
        limits = intervals.interval(self._flat, self.params.to_numpy(), method=method, alpha=alpha)
        return pd.DataFrame({"ci_low": limits[0], "ci_high": limits[1]}, self.params.index)

    def summary(self, alpha: float = 0.05, *, method: str = "percentile") -> "Summary":
        """Return the coordinates with their errors and the intervals of `conf_int`."""
        from mcdm.report.summary import Summary
        from mcdm.report.table import Table

        frame = pd.concat([self.params, self.bse, self.conf_int(alpha, method=method)], axis=1)
        facts = [
            ("Replicates", f"{len(self._values):,}"),
            ("Failed", str(self.n_failed)),
            ("Without some category", str(self.n_boundary)),
        ]
        table = Table(f"Coordinates, {100 * (1 - alpha):.10g}% {method} intervals", frame)
        notes = [note for note in (self._trouble(), _ALIGNED[self._align]) if note]
        return Summary(f"Bootstrap of {self._title}", facts, [table], notes)

    @property
    def _flat(self) -> Array:
        return self._values.reshape(len(self._values), -1)

    def _covariances(self) -> Array:
        drawn = ~np.isnan(self._values)
        number = drawn[:, :, 0].sum(axis=0)[:, None]
        means = np.nansum(self._values, axis=0) / number.clip(1)
        centred = np.where(drawn, self._values - means, 0.0)
        divisors = np.where(number > drawn.shape[2], number - 1, np.nan)
        return np.einsum("rpk,rpl->pkl", centred, centred) / divisors[:, :, None]

    def _trouble(self) -> str:
        if not (self.n_failed or self.n_boundary):
            return ""
        return (
            f"Of {len(self._values):,} replicates, {self.n_boundary} drew nobody from some "
            f"category and {self.n_failed} gave no fit. They widen the intervals; errors and "
            "regions come from the others. Merged categories or a lower rank would be more stable."
        )


def covariances_of(regions: Any, coords: pd.DataFrame) -> Array | None:
    """Return the covariances in the `regions` option of a plot of these coordinates."""
    if regions is None:
        return None
    if not (isinstance(regions, Bootstrap) and regions._coords.equals(coords)):
        raise MCDMError("regions must be the bootstrap of these results: regions=res.bootstrap().")
    return regions._covariances()


def _replicate(
    refit: Refit, reference: Array, masses: Array, align: str, counts: Array
) -> Array | None:
    coords = refit(counts)
    return None if coords is None else coords @ alignment(coords, reference, align, masses)
