"""Bootstrap samples, and the warm refit of each."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mcdm.errors import MCDMError, require_choice, require_integer
from mcdm.limits import require_memory
from mcdm.numerics.arrays import Array
from mcdm.numerics.codes import MISSING
from mcdm.numerics.decomposition.inference.estimability import Estimability
from mcdm.numerics.decomposition.inference.information import Information
from mcdm.numerics.decomposition.inference.survey import Stratified
from mcdm.numerics.decomposition.model.distribution import Distribution
from mcdm.numerics.decomposition.model.sample import Sample
from mcdm.numerics.decomposition.objectives.batch_losses import batching
from mcdm.numerics.decomposition.objectives.problem import Problem
from mcdm.numerics.decomposition.solvers.base import Settings
from mcdm.numerics.decomposition.solvers.batch import refit_batch
from mcdm.numerics.decomposition.solvers.damped_newton import DampedNewton
from mcdm.numerics.decomposition.solvers.estimation import SUSPECT_SHIFT, Optimum, optimise, refit
from mcdm.numerics.threads import single_threaded
from mcdm.regression.data.record import Clusters
from mcdm.regression.data.rows import Rows
from mcdm.regression.fitted import FittedModel
from mcdm.regression.inference.resampled import Resampled
from mcdm.regression.spec.constraints import FIRTH
from mcdm.resampling.draws import case_draws, generators
from mcdm.resampling.workers import require_jobs, run_batches, run_replicates
from mcdm.wording import option

# A larger share of failed replicates can move the limits of a 95% interval.
_MOST_FAILURES = 0.01

_Refit = tuple[Array, Estimability | None]


def resample(
    fitted: FittedModel, n: Any, seed: Any, kind: Any, groups: Any, n_jobs: Any
) -> Resampled:
    """Refit to `n` samples."""
    require_choice("kind", kind, ["case", "balanced", "parametric"])
    n, seed = require_integer("n", n, 1), require_integer("seed", seed)
    n_jobs, rows = require_jobs(n_jobs), fitted.source.rows("bootstrap")
    strata = strata_to_draw(rows, kind, groups)
    rows = rows if groups is None else rows.clustered(groups)
    problem, sample, nobs = fitted.problem, rows.sample, fitted.source.counts.nobs
    if not fitted.optimum.converged:
        raise MCDMError("The fit has not converged, so it cannot be bootstrapped. Refit it first.")
    require_memory(4 * n * problem.n_theta, f"{n:,} replicates", "Use fewer.")
    if strata is not None:
        draws, redraw = generators(seed), partial(_rescaled, sample, strata)
    elif kind == "parametric":
        cure = f"Use {option('kind', 'case')}."
        if sample.groups is not None or sample.weights is not None:
            raise MCDMError(
                f"{option('kind', kind)} draws independent, unweighted people, so it cannot be "
                f"combined with {option('groups')} or {option('weights')}. {cure}"
            )
        require_memory(nobs * (len(sample.x) + 8), "A draw for each person", cure)
        draws, redraw = generators(seed), partial(_simulated, sample, fitted.distribution())
    else:
        balanced = kind == "balanced"
        draws = case_draws(sample.counts, n, seed=seed, groups=sample.groups, balanced=balanced)
        redraw = partial(_with_counts, sample)

    refitter = Refitter.of(fitted, sample, redraw)
    n_cases = nobs if kind == "parametric" else len(sample.counts)
    if not refitter.at_boundary and (batches := batching(problem, sample, n_cases)):
        found = run_batches(refitter.batch, draws, n, *batches, n_jobs=n_jobs)
    else:
        found = run_replicates(refitter, draws, n, n_jobs=n_jobs)
    limits = {at: limit for at, (_, limit) in enumerate(found) if limit is not None}
    phi = np.array([row for row, _ in found])
    return Resampled(fitted, kind, seed, phi, limits, Clusters.of(rows), sample.groups)


def warn_of_failures(resampled: Resampled) -> None:
    """Warn if enough replicates failed to move the limits of an interval."""
    if (n_failed := int((~resampled.succeeded).sum())) > _MOST_FAILURES * resampled.n:
        from mcdm.alerts import ConvergenceWarning, warn

        has_firth = resampled.fitted.specification.constraints.penalty == FIRTH
        firth = "" if has_firth else f" or with {option('penalty', FIRTH)}"
        warn(
            f"{n_failed:,} of {resampled.n:,} replicates did not converge and are left out. They "
            "tend to be the extreme ones, so the intervals may be too narrow. Merge sparse "
            f"levels, or refit at full rank{firth}.",
            ConvergenceWarning,
        )


def strata_to_draw(rows: Rows, kind: str, groups: Any) -> Stratified | None:
    """Return the design within which to draw PSUs, refusing any other way to resample a survey."""
    if rows.sampling is None:
        return None
    if not isinstance(rows.sampling.estimator, Stratified):
        raise MCDMError(
            "A survey with replicate weights cannot be bootstrapped, since they hide its PSUs. "
            "Its standard errors already come from refits to those weights."
        )
    if groups is not None or kind != "case":
        given = option("kind", kind) if groups is None else option("groups")
        raise MCDMError(
            f"The bootstrap of a survey draws its PSUs within strata, so it cannot be combined "
            f"with {given}. Leave that out."
        )
    return rows.sampling.estimator


def _rescaled(sample: Sample, strata: Stratified, rng: np.random.Generator) -> Sample:
    return replace(sample, counts=sample.counts * strata.multipliers(rng)[sample.groups])


def _with_counts(sample: Sample, counts: Array) -> Sample:
    return replace(sample, counts=counts)


def _simulated(sample: Sample, model: Distribution, rng: np.random.Generator) -> Sample:
    """Draw everyone's responses anew, leaving out those that the person did not give."""
    cases = np.repeat(np.arange(len(sample.counts)), sample.counts.astype(np.intp))
    pattern = sample.pattern[cases]
    codes = model.draw(sample.x[:, pattern], rng)
    codes[sample.profiles[sample.profile[cases]] == MISSING] = MISSING
    return replace(sample, pattern=pattern, counts=np.ones(len(cases))).with_responses(codes)


@dataclass(frozen=True, eq=False)
class Refitter:
    """Refits to the sample that `redraw` makes of a draw, from the full fit and its Hessian."""

    problem: Problem
    redraw: Callable[[Any], Sample]
    full: Optimum
    hessian: Array
    tol: float
    at_boundary: bool

    @classmethod
    def of(cls, fitted: FittedModel, sample: Sample, redraw: Callable[[Any], Sample]) -> "Refitter":
        """Prepare to refit a model that was fitted to a sample."""
        problem, optimum = fitted.problem, fitted.optimum
        with single_threaded(), np.errstate(all="ignore"):
            hessian = problem.objective(sample, threads=False)(optimum.phi, 2).hessian
        tol, at_boundary = (
            min(fitted.settings.tol, Settings.tol),
            fitted.estimability.unbounded.size,
        )
        return cls(problem, redraw, optimum, hessian, tol, bool(at_boundary))

    def __call__(self, draw: Any) -> _Refit:
        """Return phi, which is NaN on failure, and the directions in which it runs off, if any."""
        return self._alone(self._drawn(draw))

    def batch(self, draws: list[Any]) -> list[_Refit]:
        """Refit all at once, and then alone any that is slow or may be at a boundary."""
        problem, samples = self.problem, [self._drawn(draw) for draw in draws]
        regular = {
            at: sample
            for at, sample in enumerate(samples)
            if len(sample.counts) and not len(problem.empty_cells(sample))
        }
        found: dict[int, _Refit] = {}
        if regular:
            with np.errstate(all="ignore"):
                start = self.full.phi, self.hessian, self.tol
                phi, converged = refit_batch(problem, [*regular.values()], *start)
                ends = zip(regular, phi, problem.structure.theta(phi), converged, strict=True)
            for at, row, theta, done in ends:
                if done and not self._is_suspect(theta, samples[at].x):
                    found[at] = row, None
        return [found.get(at) or self._alone(sample) for at, sample in enumerate(samples)]

    def _drawn(self, draw: Any) -> Sample:
        sample = self.redraw(draw)
        return sample.recounted(sample.counts)

    def _alone(self, sample: Sample) -> _Refit:
        if not len(sample.counts):
            return self.full.phi * np.nan, None
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            objective = self.problem.objective(sample, threads=False)
            optimum = refit(objective, self.full.phi, self.hessian, self.tol)
            if not optimum.converged:
                # A full fit that lies far out is a poor start.
                optimum, objective = optimise(objective, DampedNewton(), Settings(1, tol=self.tol))
            if optimum.converged and not self._may_be_at_boundary(optimum, sample):
                return optimum.phi, None
            if optimum.converged:
                limit = Information(objective, optimum).estimability()
                return optimum.phi, limit if limit.unbounded.size else None
        return self.full.phi * np.nan, None

    def _may_be_at_boundary(self, optimum: Optimum, sample: Sample) -> bool:
        """Screen cheaply, since the full check costs a Hessian."""
        known = self.at_boundary or len(optimum.empty_cells) > 0
        return known or self._is_suspect(optimum.theta, sample.x)

    def _is_suspect(self, theta: Array, x: Array) -> bool:
        if self.problem.space.largest_log_odds(theta - self.full.theta, x) > SUSPECT_SHIFT:
            return True
        # A sample that misses a rare level says nothing of it, and leaves its effects unmoved.
        centred = x - x.mean(axis=1, keepdims=True)
        return bool(np.linalg.eigvalsh(centred @ centred.T).min(initial=1) < 1e-8)
