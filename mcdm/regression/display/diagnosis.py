"""What went wrong in a fit, in words, for its warnings and its summary."""

from collections.abc import Sequence

import numpy as np

from mcdm.errors import DataWarning
from mcdm.numerics.codes import MISSING
from mcdm.numerics.decomposition.coding.support import matches
from mcdm.numerics.decomposition.solvers.damped_newton import runs_off
from mcdm.numerics.threads import threads_for
from mcdm.regression.display.unseen import unseen_cells, unseen_pairs
from mcdm.regression.fitted import FittedModel
from mcdm.regression.spec.constraints import FIRTH
from mcdm.wording import either, option, plural

_MOST_NAMED = 10
# At this standard error, the 95% interval of an odds ratio spans five powers of ten.
_VAGUE_ERROR = 3.0
# With fewer, a standard error is often under half or over one and a half times the true one.
_VERY_FEW_DF = 5
_BOTH_COLUMNS = "groups=['stratum', 'psu'], or better survey=mcdm.Survey(strata=..., psu=...)"


def warn_about(fitted: FittedModel) -> None:
    """Warn of estimates that do not exist, a search that stopped short, and very few clusters."""
    suspects = {predictor for predictor, _ in fitted.boundary} | _vague_predictors(fitted)
    unseen = unseen_cells(fitted, suspects)
    boundary = boundary_message(fitted, unseen) or _near_boundary(fitted, unseen)
    messages = boundary, convergence_message(fitted), _few_clusters(fitted)
    if any(messages):
        from mcdm.alerts import BoundaryWarning, ConvergenceWarning, warn

        categories: tuple[type[Warning], ...] = BoundaryWarning, ConvergenceWarning, DataWarning
        for message, category in zip(messages, categories, strict=True):
            if message:
                warn(message, category)


def failures(fitted: FittedModel) -> list[str]:
    """Return the warnings that a summary repeats."""
    return list(filter(None, [convergence_message(fitted), boundary_message(fitted)]))


def _few_clusters(fitted: FittedModel) -> str:
    estimator = fitted.estimator
    if estimator.df >= _VERY_FEW_DF:
        return ""
    found = (
        f"The standard errors are {estimator.label}, which leaves only "
        f"{plural(int(estimator.df), 'degree')} of freedom, so they are very uncertain."
    )
    if fitted.source.survey_estimator is not None:
        return found
    return (
        f"{found} If the clusters' codes repeat across strata, give both columns, as in "
        f"{either(_BOTH_COLUMNS, '--strata stratum --psu psu')}."
    )


def penalty_cure(fitted: FittedModel) -> str:
    """Advise the penalty that would keep the estimates finite."""
    penalty = fitted.specification.constraints.penalty
    if penalty == FIRTH:
        return f"give {option('penalty')} a number, for a ridge"
    firth = option("penalty", FIRTH)
    return f"raise {option('penalty', penalty)} or set {firth}" if penalty else f"set {firth}"


def _vague_predictors(fitted: FittedModel) -> set[str]:
    """Return the columns of X with an effect that a reduced rank hardly determines."""
    specification = fitted.specification
    constraints = specification.constraints
    if not constraints.rank or constraints.penalty == FIRTH or fitted.model_covariance is None:
        return set()
    names = np.array(specification.predictors.names, dtype=object)
    if _runs_off(fitted):
        return set(names)
    # A sandwich is small around a cell that is fitted as empty, so the model's errors decide.
    with threads_for(fitted.problem.n_theta):
        rows = specification.params.rows[specification.outcome.shape[0] :]
        variances = np.einsum("ij,ij->i", rows @ fitted.model_covariance, rows)
    return set(names[(variances.reshape(len(names), -1) > _VAGUE_ERROR**2).any(axis=1)])


def _runs_off(fitted: FittedModel) -> bool:
    optimum = fitted.optimum
    return not optimum.converged and runs_off(fitted.problem, optimum.phi, len(optimum.history))


def _near_boundary(fitted: FittedModel, unseen: Sequence[str]) -> str:
    """Name an empty cell whose effect a reduced rank keeps finite, but hardly determines."""
    if not unseen:
        return ""
    state = "Only the reduced rank keeps those effects finite, and the data hardly determine them."
    if fitted.specification.constraints.penalty:
        state = "The data hardly determine those effects."
    if not fitted.optimum.converged:
        state = "Those effects seem to run off to infinity."
    return (
        f"Nobody {_some(list(unseen), ', and nobody ')}. {state} Merge sparse levels, or "
        f"{penalty_cure(fitted)}."
    )


def boundary_message(fitted: FittedModel, unseen: Sequence[str] = ()) -> str:
    """Name the parameters without a finite estimate, the cause and the cure; or return nothing."""
    cells = fitted.optimum.empty_cells
    if not fitted.boundary and not len(cells):
        return ""
    effects = [f"{predictor} on {term}" for predictor, term in fitted.boundary]
    causes, cures = [], ["merge sparse levels", "drop the term"]
    if fitted.specification.constraints.penalty != FIRTH:
        cures.append(penalty_cure(fitted))
    if len(cells):
        # A cell of a larger margin is empty whenever one that holds it is.
        if len(cells) <= 2000:
            cells = cells[matches(cells, cells).sum(axis=1) == 1]
        cells = cells[(cells != MISSING).sum(axis=1).argsort(kind="stable")]
        describe = fitted.specification.outcome.responses.describe
        causes.append(f"Nobody has {_some([f'({describe(cell)})' for cell in cells], ' or ')}.")
        cures.append(f"declare cells that cannot occur with {option('exclude')}")
    elif fitted.boundary and (lacking := unseen_pairs(fitted)):
        causes.append(f"Nobody has {_some(lacking, ' or ')}.")
    if unseen:
        causes.append(f"Nobody {_some(list(unseen), ', and nobody ')}.")
    elif not causes or any(predictor != "Intercept" for predictor, _ in fitted.boundary):
        causes.append("Some outcomes never occur for some values of the predictors.")
    verb = "exists" if fitted.optimum.converged else "was found"
    named = f"No finite estimate {verb} for {_some(effects, ', ')}. " if effects else ""
    if fitted.optimum.converged:
        causes.append(
            "The deviance is its limit, and the other estimates and standard errors hold."
        )
    cure = f"To get finite estimates, {', '.join(cures[:-1])}, or {cures[-1]}."
    return f"{named}{' '.join(causes)} {cure}"


def convergence_message(fitted: FittedModel) -> str:
    """Say that the search stopped short, and what to do; or return nothing."""
    if fitted.optimum.converged:
        return ""
    other = fitted.method.cure or f"try more starts, or {penalty_cure(fitted)}"
    cure = f"raise maxiter, or {other}"
    if _runs_off(fitted) or (fitted.boundary and fitted.specification.constraints.rank):
        cure = f"at this rank some effects keep growing, so {penalty_cure(fitted)} or use full rank"
    steps = iterations(fitted)
    return f"The fit stopped short of the optimum after {steps}. Do not report it: {cure}."


def iterations(fitted: FittedModel) -> str:
    """Count the iterations of the best start."""
    return plural(len(fitted.optimum.history) - 1, "iteration")


def _some(items: list[str], joint: str) -> str:
    more = f" and {len(items) - _MOST_NAMED:,} more" if len(items) > _MOST_NAMED else ""
    return joint.join(items[:_MOST_NAMED]) + more
