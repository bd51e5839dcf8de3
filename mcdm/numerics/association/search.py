"""The search for the best of several optima, and the check that it is finite."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import cycle, islice

import numpy as np

from mcdm.numerics.arrays import Array
from mcdm.numerics.association.likelihood import Likelihood, double_centre
from mcdm.numerics.association.terms import OrderedDistance, Product
from mcdm.numerics.correspondence import decompose
from mcdm.numerics.newton import Minimum, minimize

SAME_DEVIANCE = 0.01

_SCREENING_TOL = 1e-5
_SCREENING_STEPS = 60
_WITHIN_REACH = 2.0
_SECOND_CHANCES = 2


@dataclass(frozen=True)
class Fit:
    """A model fitted to an I x J table."""

    params: Array
    log_means: Array  # I x J, also in the cells that took no part
    converged: bool
    runaway: Array  # I x J: where the log mean has no finite estimate
    diverges: bool  # whether the association has none, as opposed to a main effect
    n_starts: int = 1
    n_best: int = 1


def search(
    likelihood: Likelihood, *, starts: int | None, seed: int, tol: float, maxiter: int
) -> Fit:
    """Take every start near its optimum, and finish the most promising."""
    size = likelihood.n_cols + likelihood.term.size
    starts = int(np.clip(6000 // size, 4, 50)) if starts is None else starts
    descend = partial(minimize, likelihood, patience=_patience(size))
    screened = [
        descend(start, tol=max(tol, _SCREENING_TOL), maxiter=min(maxiter, _SCREENING_STEPS))
        for start in map(likelihood.start, islice(_starts(likelihood, seed), starts))
    ]
    leader, *others = sorted(screened, key=lambda run: run.value)
    # A start that is still descending may yet overtake the leader.
    rivals = [r for r in others if not r.converged and r.value < leader.value + _WITHIN_REACH]
    finished = (
        descend(run.x, tol=tol, maxiter=maxiter + 1 - len(run.history))
        for run in [leader, *rivals[:_SECOND_CHANCES]]
    )
    best = min(finished, key=lambda run: run.value)
    near = best.value * (1 + 1e-14) + SAME_DEVIANCE / 2
    n_best = max(1, sum(run.value <= near for run in screened))
    return _examine(likelihood, best, tol, len(screened), n_best)


def refit(likelihood: Likelihood, near: Array, *, tol: float, maxiter: int) -> Fit:
    """Fit a resampled table, from the parameters of the original."""
    found = minimize(likelihood, near, tol=tol, maxiter=maxiter, patience=_patience(len(near)))
    return _examine(likelihood, found, tol, 1, 1)


def _patience(size: int) -> int:
    """Keep a Hessian the longer, the more gradients it costs."""
    return 2 + size // 40


def _examine(likelihood: Likelihood, found: Minimum, tol: float, n_starts: int, n_best: int) -> Fit:
    # A mean on its way to zero stops near tol, where its log has an error of 1 / sqrt(tol).
    loose = np.clip(0.1 / np.sqrt(tol), 30, 1000)
    of_means, of_term = likelihood.looseness(found.x)
    diverges = bool(of_term.max() > loose)
    runaway = of_means > loose
    log_means = likelihood.log_means(found.x)
    return Fit(found.x, log_means, found.converged, runaway, diverges, n_starts, n_best)


def _starts(likelihood: Likelihood, seed: int) -> Iterator[Array]:
    """Yield the one start of a convex model, or two from the data and then random ones."""
    term = likelihood.term
    if not (isinstance(term, Product) and term.size):
        yield np.full(term.size, 0.5 if isinstance(term, OrderedDistance) else 0.0)
        return
    smoothed = likelihood.counts + 0.5
    expected = np.outer(smoothed.sum(axis=1), smoothed.sum(axis=0)) / smoothed.sum()
    filled = np.where(likelihood.free, smoothed, expected)

    analysis = decompose(filled, term.rank)
    roots = np.sqrt(analysis.values[: term.rank])
    yield term.nearest(analysis.row_scores * roots, analysis.col_scores * roots)

    left, values, right = np.linalg.svd(double_centre(np.log(filled)), full_matrices=False)
    roots = np.sqrt(values[: term.rank])
    yield term.nearest(left[:, : term.rank] * roots, right[: term.rank].T * roots)

    rng = np.random.default_rng(seed)
    spread = min(1.0, np.sqrt(roots @ roots / sum(term.shape)))
    # Some optima are easiest to reach from near independence, and others from far out.
    for factor in cycle((0.1, 2.0)):
        yield rng.normal(scale=factor * spread, size=term.size)
