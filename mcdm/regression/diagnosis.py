"""What went wrong in a fit, in words, for its warnings and its summary."""

from typing import TYPE_CHECKING

from mcdm.numerics.decomposition.mm import UPDATES
from mcdm.numerics.decomposition.support import ANY, matches

if TYPE_CHECKING:
    from mcdm.regression.estimates import Estimates

_MOST_NAMED = 10


def warn_about(results: "Estimates") -> None:
    """Warn once of estimates that do not exist, and once of a search that stopped short."""
    boundary, convergence = boundary_message(results), convergence_message(results)
    if boundary or convergence:
        from mcdm.alerts import BoundaryWarning, ConvergenceWarning, warn

        for message, category in ((boundary, BoundaryWarning), (convergence, ConvergenceWarning)):
            if message:
                warn(message, category)


def boundary_message(results: "Estimates") -> str:
    """Name the parameters without a finite estimate, the cause and the cure; or return nothing."""
    cells = results._solution.estimate.empty_cells
    if not results.boundary and not len(cells):
        return ""
    effects = [f"{predictor} on {term}" for predictor, term in results.boundary]
    causes, cures = [], ["merge sparse levels", "drop the term", "set penalty= (such as 1)"]
    if len(cells):
        # A cell of a larger margin is empty whenever one that holds it is.
        if len(cells) <= 2000:
            cells = cells[matches(cells, cells).sum(axis=1) == 1]
        cells = cells[(cells != ANY).sum(axis=1).argsort(kind="stable")]
        describe = results._specification.outcome.responses.describe
        causes.append(f"Nobody has {_some([f'({describe(cell)})' for cell in cells], ' or ')}.")
        cures.append("declare cells that cannot occur with exclude=")
    if not len(cells) or any(predictor != "Intercept" for predictor, _ in results.boundary):
        causes.append("Some outcomes never occur for some values of the predictors.")
    named = f"No finite estimate exists for {_some(effects, ', ')}. " if effects else ""
    return (
        f"{named}{' '.join(causes)} The deviance is its limit, and the other estimates and errors "
        f"hold. To get finite estimates, {', '.join(cures[:-1])}, or {cures[-1]}."
    )


def convergence_message(results: "Estimates") -> str:
    """Say that the search stopped short, and what to do; or return nothing."""
    estimate, method = results._solution.estimate, results._solution.settings.method
    if estimate.converged:
        return ""
    gap = f", about {estimate.gap:.2g} above the least deviance" * (0 < estimate.gap < 1e300)
    cure = "use method='newton'" if method in UPDATES else "try more starts, or set penalty="
    return (
        f"The fit stopped short of the optimum after {len(estimate.history) - 1:,} iterations"
        f"{gap}. Do not report it: raise maxiter, or {cure}."
    )


def _some(items: list[str], joint: str) -> str:
    more = f" and {len(items) - _MOST_NAMED:,} more" if len(items) > _MOST_NAMED else ""
    return joint.join(items[:_MOST_NAMED]) + more
