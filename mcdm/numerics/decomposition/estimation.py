"""From a problem and a sample to the estimate."""

from dataclasses import dataclass

import numpy as np

from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.likelihood import Criterion
from mcdm.numerics.decomposition.mm import UPDATES, majorize
from mcdm.numerics.decomposition.problem import Objective, Problem
from mcdm.numerics.decomposition.sample import Sample
from mcdm.numerics.decomposition.space import Space
from mcdm.numerics.decomposition.starts import starting_points
from mcdm.numerics.decomposition.uniform import Uniform
from mcdm.numerics.newton import Minimum, minimize

_SAME_OPTIMUM = 1e-4
_PATIENCE = 3
_PILOT_CASES_PER_PARAMETER = 100


@dataclass(frozen=True)
class Settings:
    """How to search. `tol` is the distance in deviance from the optimum at which to stop."""

    method: str = "newton"
    starts: int | None = None
    seed: int = 0
    tol: float = 1e-10
    maxiter: int = 500


@dataclass(frozen=True, eq=False)
class Estimate:
    """The best point found.

    Attributes
    ----------
    phi, theta : ndarray
        The free parameters, and b and A.
    loss : float
        The criterion without the penalty: minus the log likelihood or pseudo-likelihood.
    converged, gap, history
        As in `Minimum`, for the best start.
    n_starts, n_at_best : int
        How many starts were tried, and how many reached this optimum.
    empty_cells : ndarray
        The empty cells of W's margins, as patterns.
    """

    phi: Array
    theta: Array
    loss: float
    converged: bool
    gap: float
    history: tuple[float, ...]
    n_starts: int
    n_at_best: int
    empty_cells: Array


@dataclass(frozen=True, eq=False)
class Fit:
    """An estimate with the functions that it minimises, from which its errors are found."""

    estimate: Estimate
    criterion: Criterion
    objective: Objective


def estimate(problem: Problem, sample: Sample, settings: Settings) -> Fit:
    """Fit from several starts and keep the best."""
    empty_cells = problem.empty_cells(sample)
    space = problem.fitted_space(empty_cells)
    criterion = problem.criterion(space, sample)
    rng = np.random.default_rng(settings.seed)
    best, values = None, []
    for start in starting_points(problem, sample, settings.starts, rng):
        objective = Objective(criterion, problem.structure, problem.penalty)
        found = _descend(problem, space, sample, objective, start, settings)
        values.append(found.value)
        if best is None or _is_better(found, best[0]):
            best = found, objective
    assert best is not None
    n_at_best = sum(2 * (value - best[0].value) < _SAME_OPTIMUM for value in values)
    starts = len(values), int(n_at_best)
    return Fit(_estimate(problem, best[0], starts, empty_cells), criterion, best[1])


def refit(
    problem: Problem, sample: Sample, start: Array, hessian: Array | None, settings: Settings
) -> Fit:
    """Fit by Newton's method from a nearby phi and its Hessian, on one thread."""
    empty_cells = problem.empty_cells(sample)
    criterion = problem.criterion(problem.fitted_space(empty_cells), sample, threads=False)
    objective = Objective(criterion, problem.structure, problem.penalty)
    found = minimize(
        objective,
        start,
        tol=settings.tol,
        maxiter=settings.maxiter,
        hessian=hessian,
        patience=_PATIENCE,
        confirm=False,
    )
    return Fit(_estimate(problem, found, (1, 1), empty_cells), criterion, objective)


def resume(problem: Problem, sample: Sample, found: Estimate) -> Fit:
    """Return an estimate with the functions that it minimises."""
    criterion = problem.criterion(problem.fitted_space(found.empty_cells), sample)
    return Fit(found, criterion, Objective(criterion, problem.structure, problem.penalty))


def _descend(
    problem: Problem,
    space: Space,
    sample: Sample,
    objective: Objective,
    start: Array,
    settings: Settings,
) -> Minimum:
    tol, maxiter = settings.tol, settings.maxiter
    if settings.method in UPDATES:
        mass = float(sample.mass.sum())
        return majorize(
            problem, Uniform(space), objective, mass, start, settings.method, tol, maxiter
        )
    hessian, pilot_size = None, _PILOT_CASES_PER_PARAMETER * len(start) + 2000
    if sample.x.shape[1] > 3 * pilot_size:
        # Some of the rows give a Hessian that is good enough for every step but the last.
        pilot = problem.criterion(space, sample.thinned(pilot_size))
        hessian = Objective(pilot, problem.structure, problem.penalty)(start, 2).hessian
    return minimize(objective, start, tol=tol, maxiter=maxiter, hessian=hessian, patience=_PATIENCE)


def _is_better(found: Minimum, best: Minimum) -> bool:
    gain = 2 * (best.value - found.value)
    return gain > 1e-7 or (found.converged and not best.converged and gain > -1e-7)


def _estimate(
    problem: Problem, found: Minimum, starts: tuple[int, int], empty_cells: Array
) -> Estimate:
    theta = problem.structure.theta(found.x)
    cost = 0.0 if problem.penalty is None else float(theta @ problem.penalty @ theta) / 2
    loss = max(found.value - cost, 0.0)
    return Estimate(
        found.x, theta, loss, found.converged, found.gap, found.history, *starts, empty_cells
    )
