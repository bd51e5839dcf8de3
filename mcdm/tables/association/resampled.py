"""The bootstrap and the jackknife of an association model."""

from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mcdm.errors import DataError, require_alpha, require_choice, require_integer
from mcdm.limits import require_memory
from mcdm.numerics.arrays import Array
from mcdm.resampling import intervals, jackknife
from mcdm.resampling.align import alignment
from mcdm.resampling.draws import Draws, case_draws, require_whole
from mcdm.resampling.workers import run_replicates

if TYPE_CHECKING:
    from mcdm.report.summary import Summary
    from mcdm.tables.association.results import TableResults

_ALIGNED = {
    "sign": "Each replicate's dimensions are reflected to agree with those of the fit.",
    "procrustes": "Each replicate is rotated to the fit, so the errors leave out rotation.",
}


class Replicates(ABC):
    """The estimates from tables that differ a little from the observed one.

    Attributes
    ----------
    params : Series
        The estimates from the whole table.
    n_failed : int
        The replicates that did not converge.
    n_boundary : int
        The replicates in which an estimate is infinite.
    """

    _name: str
    _consequence: str

    def __init__(self, results: "TableResults", draws: Draws, n: int, n_jobs: int):
        self._results, self._n_jobs = results, n_jobs
        self.params = results.params
        task = f"The {self._name.lower()}"
        if self.params.empty:
            raise DataError("Independence has no association parameters to resample.")
        if results._fit.diverges or not (results.converged and np.isfinite(self.params).any()):
            raise DataError(
                f"{task} needs a fit that converged to finite estimates. Fit a smaller model, or "
                "merge sparse categories."
            )
        require_memory(3.0 * n * len(self.params), task, "Use a bootstrap with fewer replicates.")
        outcomes = run_replicates(
            partial(_replicate, results), draws, n, n_jobs=n_jobs, label=self._name
        )
        failed = np.array([values is None for values in outcomes])
        lost = np.full(len(self.params), np.nan)
        self._values = np.array([lost if values is None else values for values in outcomes])
        infinite = (~np.isfinite(self._values) & np.isfinite(self.params.to_numpy())).any(axis=1)
        self.n_failed, self.n_boundary = int(failed.sum()), int((infinite & ~failed).sum())
        if trouble := self._trouble():
            from mcdm import alerts

            kind = alerts.BoundaryWarning if self.n_boundary else alerts.ConvergenceWarning
            alerts.warn(trouble, kind)

    def __repr__(self) -> str:
        return (
            f"<{self._results.model._title}: {len(self._values):,} {self._name.lower()} "
            f"replicates, {self.n_failed} failed, {self.n_boundary} at a boundary>"
        )

    @abstractmethod
    def _covariances(self, values: Array) -> Array:
        """Take (replicates, points, rank) to a covariance matrix for each point."""

    def _belongs_to(self, results: "TableResults") -> bool:
        same_table = self._results.model.table.equals(results.model.table)
        return same_table and self.params.equals(results.params)

    def _part(self, name: str) -> Array:
        columns = self.params.index.get_level_values("parameter") == name
        return self._values[:, columns].reshape(-1, *self._results._estimates[name].shape)

    def _limits(self, low: Array, high: Array) -> pd.DataFrame:
        return pd.DataFrame({"ci_low": low, "ci_high": high}, index=self.params.index)

    def _trouble(self) -> str:
        if not (self.n_failed or self.n_boundary):
            return ""
        return (
            f"Of {len(self._values):,} replicates, {self.n_boundary} had infinite estimates and "
            f"{self.n_failed} did not converge. {self._consequence} A smaller model or merged "
            "categories would be more stable."
        )

    def _summary(self, errors: pd.Series, limits: pd.DataFrame, heading: str) -> "Summary":
        from mcdm.report.summary import Summary
        from mcdm.report.table import Table

        model = self._results.model
        facts = [
            ("N", f"{self._results.nobs:,.15g}"),
            ("Replicates", f"{len(self._values):,}"),
            ("Failed", str(self.n_failed)),
            ("At a boundary", str(self.n_boundary)),
        ]
        table = Table(heading, pd.concat([self.params, errors, limits], axis=1))
        rank = getattr(model, "rank", 0)
        aligned = _ALIGNED[model._alignment if rank > 1 else "sign"] if rank else ""
        notes = [note for note in (self._trouble(), aligned) if note]
        return Summary(f"{model._title}: {self._name.lower()}", facts, [table], notes)


class Bootstrap(Replicates):
    """The estimates from samples of the people, drawn with replacement."""

    _name = "Bootstrap"
    _consequence = "They widen the intervals; errors and regions come from the others."

    def __init__(self, results: "TableResults", n: int, seed: int, n_jobs: int):
        n = require_integer("n", n, 2)
        super().__init__(results, case_draws(results.model._counts, n, seed=seed), n, n_jobs)

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each replicate, with columns as `params`. NaN marks no finite estimate."""
        return pd.DataFrame(self._values, columns=self.params.index, copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard deviations of the finite draws."""
        errors = intervals.standard_errors(self._values)
        return pd.Series(errors, self.params.index, name="std_err")

    def conf_int(self, alpha: float = 0.05, *, method: str = "percentile") -> pd.DataFrame:
        """Return confidence intervals, in the columns ``ci_low`` and ``ci_high``.

        Parameters
        ----------
        alpha : float
            One minus the coverage.
        method : {"percentile", "basic", "bca"}
            BCa also runs the jackknife, once.
        """
        require_choice("method", method, intervals.METHODS)
        limits = intervals.interval(
            self._values,
            self.params.to_numpy(),
            method=method,
            alpha=require_alpha(alpha),
            acceleration=self._acceleration if method == "bca" else None,
        )
        return self._limits(*limits)

    def summary(self, alpha: float = 0.05, *, method: str = "percentile") -> "Summary":
        """Return the estimates with their errors and the intervals of `conf_int`."""
        limits = self.conf_int(alpha, method=method)
        return self._summary(self.bse, limits, f"Estimates, {_level(alpha)} {method} intervals")

    @cached_property
    def _acceleration(self) -> Array:
        left_out = Jackknife(self._results, self._n_jobs)
        return jackknife.acceleration(left_out._values, left_out._counts)

    def _covariances(self, values: Array) -> Array:
        finite = values[np.isfinite(values).all(axis=(1, 2))]
        if len(finite) <= values.shape[2]:
            raise DataError("Too few replicates have finite estimates to draw regions. Raise n.")
        centred = finite - finite.mean(axis=0)
        return np.einsum("rpm,rpn->pmn", centred, centred) / (len(finite) - 1)


class Jackknife(Replicates):
    """The estimates with one person left out, computed once for each occupied cell."""

    _name = "Jackknife"
    _consequence = "The errors that they enter are NaN."

    def __init__(self, results: "TableResults", n_jobs: int):
        counts = results.model._counts
        require_whole(counts, "The jackknife")
        self._counts = counts[counts > 0]
        draws = partial(jackknife.leave_one_out, counts)
        super().__init__(results, draws, len(self._counts), n_jobs)

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        errors = jackknife.standard_errors(self._values, self._counts)
        return pd.Series(errors, self.params.index, name="std_err")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return normal intervals of coverage 1 - alpha, as ``ci_low`` and ``ci_high``."""
        reach = -ndtri(require_alpha(alpha) / 2) * self.bse.to_numpy()
        return self._limits(self.params.to_numpy() - reach, self.params.to_numpy() + reach)

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Return the estimates with their errors and the intervals of `conf_int`."""
        limits = self.conf_int(alpha)
        return self._summary(self.bse, limits, f"Estimates, {_level(alpha)} normal intervals")

    def _covariances(self, values: Array) -> Array:
        return jackknife.covariance(values, self._counts)


def _replicate(results: "TableResults", counts: Array) -> Array | None:
    """Return the aligned estimates of a resampled table: NaN if infinite, None if unfinished."""
    model, reference = results.model, results._estimates
    fit: Any = None
    if counts[model._free].any():
        fit = model._refit(counts, results._fit.params, results._stopping)
    if fit is None or fit.diverges:
        return np.full(sum(values.size for values in reference.values()), np.nan)
    if not fit.converged:
        return None
    estimates = model._estimates(fit, counts)
    if maps := [name for name in reference if name.endswith(("_scores", "_coords"))]:
        points, target = (np.vstack([e[name] for name in maps]) for e in (estimates, reference))
        turn = alignment(points, target, model._alignment)
        estimates = {name: e @ turn if e.ndim == 2 else e for name, e in estimates.items()}
    return np.concatenate([values.ravel() for values in estimates.values()])


def _level(alpha: float) -> str:
    return f"{100 * (1 - alpha):.10g}%"
