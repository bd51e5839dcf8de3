"""The record of a fit, which inference, prediction, display and storage all take."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mcdm.numerics.arrays import Array
from mcdm.numerics.codes import MISSING
from mcdm.numerics.decomposition.inference.covariance import ModelBased
from mcdm.numerics.decomposition.inference.estimability import (
    Contrasts,
    Estimability,
    sorted_directions,
)
from mcdm.numerics.decomposition.model.distribution import Distribution
from mcdm.numerics.decomposition.model.structure import Factors
from mcdm.numerics.decomposition.objectives.problem import Problem
from mcdm.numerics.decomposition.solvers.base import Settings
from mcdm.numerics.decomposition.solvers.estimation import Optimum
from mcdm.numerics.linalg import inverse_sqrt
from mcdm.numerics.threads import threads_for
from mcdm.regression.data.overview import Overview
from mcdm.regression.data.source import DataSource
from mcdm.regression.effect_tables import effect_table
from mcdm.regression.methods import Method
from mcdm.regression.spec.specification import Effects, Specification, require_summable

# With more of its variance missed, a standard error is over an eighth too small.
_MOST_MISSED = 0.25


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A model, the data behind it, how it was fitted, and what was found.

    Attributes
    ----------
    covariance : ndarray
        That of theta, which holds for estimable contrasts.
    model_covariance : ndarray or None
        The inverse information. A saved fit with a sandwich may lack it.
    missed : ndarray
        A root of the part of `model_covariance` that the estimator cannot see.
    effective_npar : float
        The number of parameters less what a penalty takes away.
    effective_units : float
        The effective number of people or clusters behind a sandwich.
    unrestricted : FittedModel or None
        For a reduced rank, the fit at full rank to first order, on which tests can fall back.
    """

    specification: Specification
    source: DataSource
    method: Method
    settings: Settings
    estimator: ModelBased
    optimum: Optimum
    estimability: Estimability
    covariance: Array
    model_covariance: Array | None
    missed: Array
    effective_npar: float
    effective_units: float = np.inf
    unrestricted: "FittedModel | None" = None

    @cached_property
    def problem(self) -> Problem:
        """What the method minimised."""
        return self.method.problem(self.specification)

    @cached_property
    def overview(self) -> Overview:
        """What comparisons and plots need to know of the rows."""
        return self.source.overview(self.specification)

    @property
    def npar(self) -> int | float:
        """The number of identified parameters, or the effective number if a penalty shrinks."""
        return self.effective_npar if self.problem.penalty.shrinks else self.problem.npar

    @property
    def deviance(self) -> float:
        """Minus twice the log likelihood, or NaN if the method has none."""
        return 2 * self.optimum.loss if self.method.has_likelihood else np.nan

    @property
    def aic(self) -> float:
        """Akaike's criterion, or its design-based form (Lumley and Scott, 2015)."""
        return self.deviance + 2 * (self.design_npar if self.is_design_based else self.npar)

    @property
    def bic(self) -> float:
        """NaN with sampling weights or a survey design."""
        per_parameter = np.nan if self.is_design_based else float(np.log(self.source.counts.nobs))
        return self.deviance + self.npar * per_parameter

    @property
    def is_design_based(self) -> bool:
        """Whether the rows have sampling weights or a survey design."""
        return self.source.counts.weighted or self.source.survey_estimator is not None

    @cached_property
    def design_npar(self) -> float:
        """The sum of the parameters' design effects. One without a finite estimate counts once."""
        if self.model_covariance is None or not np.isfinite(self.model_covariance).all():
            return np.nan
        root = inverse_sqrt(self.model_covariance)
        return float(((root @ self.covariance) * root).sum()) + self.estimability.unbounded.shape[1]

    def contrasts(self, effects: Effects) -> Contrasts:
        """Return the estimates of some effects."""
        return self.estimability.contrasts(effects.free_rows, self.optimum.theta)

    def variances(self, rows: Array) -> Array:
        """Return the variance of each contrast, whether or not it is estimable."""
        found = np.maximum(np.einsum("ij,ij->i", rows @ self.covariance, rows), 0)
        return np.where(self.rests_on_one_cluster(rows), np.nan, found)

    def rests_on_one_cluster(self, rows: Array) -> Array:
        """Return which contrasts have a variance that the clusters cannot show."""
        if not self.missed.size or self.model_covariance is None:
            return np.zeros(len(rows), dtype=bool)
        whole = np.einsum("ij,ij->i", rows @ self.model_covariance, rows)
        return ((rows @ self.missed) ** 2).sum(axis=1) > _MOST_MISSED * whole

    def std_errors(self, effects: Effects) -> Array:
        """Return standard errors: zero if fixed, and NaN without a finite estimate."""
        found = np.sqrt(self.variances(effects.rows))
        found[~self.estimability.is_estimable(effects.rows)] = np.nan
        return np.where(effects.fixed, 0.0, found)

    def table(self, effects: Effects, alpha: float = 0.05, exp: bool = False) -> pd.DataFrame:
        """Return some effects with Wald tests and intervals."""
        estimate, std_err = self.contrasts(effects).estimate, self.std_errors(effects)
        return effect_table(effects.index, estimate, std_err, alpha, df=self.estimator.df, exp=exp)

    @cached_property
    def params(self) -> Contrasts:
        """The estimates of the specification's `params`."""
        return self.contrasts(self.specification.params)

    @cached_property
    def bse(self) -> Array:
        """Their standard errors."""
        with threads_for(self.problem.n_theta):
            return self.std_errors(self.specification.params)

    @property
    def boundary(self) -> list[tuple[str, str]]:
        """The (predictor, term) pairs that have no finite estimate."""
        if not self.estimability.unbounded.size:
            return []
        return list(self.specification.params.index[self.params.unbounded])

    @property
    def empty_margins(self) -> list[str]:
        """The terms of W whose margin has an empty cell."""
        names = np.array(self.specification.outcome.responses.names, dtype=object)
        cells = self.optimum.empty_cells
        return list(dict.fromkeys(":".join(names[cell != MISSING]) for cell in cells))

    @cached_property
    def factors(self) -> Factors:
        """The identified factors of A, which are NaN if an effect is infinite."""
        left, right = self.specification.identify(self.optimum.phi)
        if self.estimability.has_infinite_effects():
            return left * np.nan, right * np.nan
        return left, right

    @cached_property
    def in_limit(self) -> "FittedModel":
        """The same fit with its empty cells declared impossible, on which tests count their df."""
        optimum, known = self.optimum, self.estimability
        if not (len(optimum.empty_cells) and self.method.has_likelihood):
            return self
        specification = self.specification.without(optimum.empty_cells)
        if specification.constraints.rank != self.specification.constraints.rank:
            optimum = replace(optimum, phi=optimum.theta)
        flat = np.hstack([known.aliased, known.unbounded])
        aliased, unbounded = sorted_directions(specification.problem, optimum.phi, flat)
        normals, lost = np.empty((0, unbounded.shape[1])), aliased.shape[1] - known.aliased.shape[1]
        return replace(
            self,
            specification=specification,
            optimum=optimum,
            estimability=replace(known, aliased=aliased, unbounded=unbounded, normals=normals),
            effective_npar=self.effective_npar - lost,
        )

    def distribution(self) -> Distribution:
        """Return the fitted probabilities, in the limit where empty cells have none."""
        specification = self.specification
        require_summable(self.problem.space, "Exact probabilities need that sum.")
        space = self.problem.space.without(self.optimum.empty_cells)
        return self.problem.likelihood.distribution(space, self.optimum.theta, specification.n_x)
