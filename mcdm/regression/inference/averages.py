"""Adjusted prevalences and marginal effects, with intervals by the delta method or a bootstrap."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from mcdm.errors import require_alpha, require_choice
from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.model.gibbs import N_ERRORS
from mcdm.numerics.threads import threads_for
from mcdm.regression.effect_tables import critical_value, effect_table
from mcdm.regression.fitted import FittedModel
from mcdm.regression.inference.resampled import Resampled, interval_method, interval_table
from mcdm.regression.postestimation import probabilities
from mcdm.regression.postestimation.averages import Crowd, Outcomes, Population
from mcdm.regression.postestimation.marginal_effects import SCALES, comparisons
from mcdm.regression.postestimation.prediction import delta_std_errors
from mcdm.regression.postestimation.probabilities import GibbsOptions, Sampled, Summed
from mcdm.regression.spec.specification import ordered_index
from mcdm.tasks import watched

_ROUNDING = 1e-13  # of a mean probability
_SETTLED = 1e-8


@dataclass(frozen=True, eq=False)
class _Point:
    """The fit, or one replicate. It has gradients if they are needed to judge its values."""

    fitted: FittedModel
    gradient: bool
    sampling: GibbsOptions
    is_summable: bool

    @cached_property
    def source(self) -> Summed | Sampled:
        if self.is_summable or not probabilities.has_conditionals(self.fitted):
            return probabilities.summed_or_sampled(self.fitted, self.sampling)
        return Sampled.of(self.fitted, self.sampling)

    def gradients(self, found: Array) -> Array:
        return found[:, 1 : 1 + self.fitted.problem.n_theta]

    def with_errors(
        self, table: pd.DataFrame, found: list[Array], factors: Any = 1
    ) -> pd.DataFrame:
        """Add the Monte Carlo errors of some averages, if they were sampled."""
        if isinstance(self.source, Sampled):
            draws = np.vstack([np.empty((0, N_ERRORS)), *(own[:, -N_ERRORS:] for own in found)])
            table["mc_error"] = np.sqrt((draws**2).mean(axis=1)) * factors
            table.attrs = self.source.attrs()
        return table

    def average(self, outcomes: Outcomes, crowd: Crowd) -> Array:
        return outcomes.average(self.source.model, crowd, gradient=self.gradient)

    def settled(self, found: Array, *, is_slope: bool = False) -> Array:
        """Return the values. One that moves as an estimate runs off has no limit, and is NaN."""
        values, gradients = found[:, 0], self.gradients(found)
        if not (self.gradient and self.fitted.estimability.unbounded.size):
            return values
        drifts = np.linalg.norm(gradients @ self.fitted.estimability.unbounded, axis=1) > _SETTLED
        if is_slope:
            # Under separation the curve becomes a step, whose slopes at the data say nothing.
            drifts |= np.isnan(delta_std_errors(self.fitted, gradients))
        return np.where(drifts, np.nan, values)


def _points(
    fitted: FittedModel,
    outcomes: Outcomes,
    bootstrap: Resampled | None,
    method: Any,
    sampling: GibbsOptions,
) -> list[_Point]:
    """Return the fit, and then each replicate that converged."""
    points = [_Point(fitted, True, sampling, outcomes.is_summable)]
    interval_method(bootstrap, method)
    if bootstrap is None:
        return points
    no_cells = fitted.optimum.empty_cells[:0]
    for at in np.flatnonzero(bootstrap.succeeded).tolist():
        limit = bootstrap.limits.get(at)
        cells = no_cells if limit is None or limit.empty_cells is None else limit.empty_cells
        found = {"phi": bootstrap.phi[at], "theta": bootstrap.thetas[at], "empty_cells": cells}
        optimum = replace(fitted.optimum, **found)
        refit = replace(fitted, optimum=optimum, estimability=limit or fitted.estimability)
        points.append(replace(points[0], fitted=refit, gradient=limit is not None))
    return points


def _expect(population: Population, outcomes: Outcomes, n_runs: int, points: list[_Point]) -> None:
    has_x = population.specification.n_x
    n_rows = sum(len(group.shares) for group in population.groups) if has_x else 1
    points[0].source.expect_averages(n_rows, n_runs, len(outcomes.labels), len(points))


@watched("Averaging the predictions")
def average_prediction(
    fitted: FittedModel,
    at: Any,
    by: Any,
    event: Any,
    alpha: float,
    bootstrap: Resampled | None,
    method: str | None,
    sampling: GibbsOptions,
) -> pd.DataFrame:
    """Return mean probabilities. Wald limits are formed on the logit scale."""
    quantile = critical_value(alpha, fitted.estimator.df)
    population = Population.of(fitted, "average_prediction", at, by)
    outcomes = Outcomes(fitted.specification, event)
    points = _points(fitted, outcomes, bootstrap, method, sampling)
    _expect(population, outcomes, 1, points)
    keys, values, of_fit = [], [], []
    for setting, frame in population.frames():
        x = population.whitened(population.cohort.matrix(frame))
        for group in population.groups:
            crowd = Crowd.of(x[:, group.rows], group.shares)
            found = [point.average(outcomes, crowd) for point in points]
            keys.append((*setting, *group.key))
            values.append([point.settled(own) for point, own in zip(points, found, strict=True)])
            of_fit.append(found[0])
    index = _index(keys, outcomes.labels, population.names)
    estimates, gradient = np.hstack(values).clip(0, 1), points[0].gradients(np.vstack(of_fit))
    p = estimates[0]
    if bootstrap is not None:
        table = _from_draws(index, estimates, gradient, bootstrap, method, alpha)
        return points[0].with_errors(table.drop(columns=["z", "p_value"]).clip(0, 1), of_fit)
    std_err = np.where(np.isnan(p), np.nan, delta_std_errors(fitted, gradient))
    # What is certain by assumption has no error; what is certain at a boundary has no interval.
    certain = (p == 0) | (p > 1 - _ROUNDING)
    std_err[certain] = np.nan if fitted.estimability.unbounded.size else 0.0
    margin = quantile * std_err / np.where(certain, 1, p * (1 - p))
    low, high = (expit(logit(p) + side * margin) for side in (-1, 1))
    table = pd.DataFrame({"estimate": p, "std_err": std_err, "ci_low": low, "ci_high": high}, index)
    return points[0].with_errors(table, of_fit)


@watched("Computing the marginal effects")
def get_margeff(
    fitted: FittedModel,
    at: Any,
    by: Any,
    event: Any,
    scale: Any,
    alpha: float,
    bootstrap: Resampled | None,
    method: str | None,
    sampling: GibbsOptions,
) -> pd.DataFrame:
    """Return slopes for numeric columns, and contrasts with the reference for the others."""
    require_alpha(alpha)
    require_choice("scale", scale, list(SCALES))
    link, population = SCALES[scale], Population.of(fitted, "get_margeff", at, by)
    outcomes = Outcomes(fitted.specification, event)
    points = _points(fitted, outcomes, bootstrap, method, sampling)
    _expect(population, outcomes, 2 * fitted.specification.n_x, points)
    keys, widths, of_fit = [], [], []
    values, gradients = [np.empty((len(points), 0))], [np.empty((0, fitted.problem.n_theta))]
    with threads_for(fitted.problem.n_theta), np.errstate(all="ignore"):
        for base, others, width in comparisons(population, link, points[0].source.step):
            before = [link(point.average(outcomes, base)) for point in points]
            for key, crowd in others.items():
                after = (link(point.average(outcomes, crowd)) for point in points)
                changes = list(map(np.subtract, after, before))
                pairs = zip(points, changes, strict=True)
                values.append(np.array([p.settled(c, is_slope=bool(width)) for p, c in pairs]))
                gradients.append(points[0].gradients(changes[0]))
                of_fit.append(changes[0])
                keys.append(key)
                widths += [width or 1.0] * len(outcomes.labels)
        estimates, gradient = np.hstack(values), np.vstack(gradients)
        std_err = np.where(np.isfinite(estimates[0]), delta_std_errors(fitted, gradient), np.nan)
    # Where the model allows no effect, both are rounding error, whose ratio is no z statistic.
    absent = (np.abs(estimates[0]) < _ROUNDING) & (std_err < _ROUNDING)
    estimates, std_err = (np.where(absent, 0.0, found) / widths for found in (estimates, std_err))
    index = _index(keys, outcomes.labels, [*population.names, "predictor"])
    if bootstrap is None:
        df = fitted.estimator.df
        table = effect_table(index, estimates[0], std_err, alpha, df=df, exp=link.is_ratio)
    else:
        table = _from_draws(index, estimates, gradient, bootstrap, method, alpha, link.is_ratio)
    factors = table["estimate"].to_numpy() if link.is_ratio else 1 / np.array(widths)
    table = points[0].with_errors(table, of_fit, factors)
    # The groups of one predictor were computed together, and are shown apart.
    return table.iloc[np.lexsort(table.index.codes[::-1])]


def _from_draws(
    index: pd.Index,
    estimates: Array,
    gradient: Array,
    bootstrap: Resampled,
    method: str | None,
    alpha: float,
    exp: bool = False,
) -> pd.DataFrame:
    acceleration = None
    if method == "bca":
        acceleration = bootstrap.acceleration(np.nan_to_num(gradient, posinf=0, neginf=0))
    estimate, draws, method = estimates[0], estimates[1:], method or "percentile"
    return interval_table(index, estimate, draws, method, alpha, acceleration, exp, bootstrap.df)


def _index(keys: Sequence[tuple[Any, ...]], outcomes: list[str], names: list[str]) -> pd.Index:
    if not names:
        return pd.Index(outcomes, name="outcome")
    return ordered_index([(*key, own) for key in keys for own in outcomes], [*names, "outcome"])
