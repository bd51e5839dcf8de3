"""From a specification, its data and the options of `fit` to the fitted model."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mcdm.errors import MCDMError, require_choice, require_integer, require_number
from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.inference.covariance import Clustered, ModelBased, Sandwich
from mcdm.numerics.decomposition.inference.information import Information
from mcdm.numerics.decomposition.solvers.base import Settings
from mcdm.numerics.decomposition.solvers.damped_newton import DampedNewton
from mcdm.numerics.decomposition.solvers.estimation import optimise
from mcdm.numerics.threads import threads_for
from mcdm.regression.cost import expect_fit
from mcdm.regression.data.source import DataSource
from mcdm.regression.data.survey import SURVEY
from mcdm.regression.fitted import FittedModel
from mcdm.regression.methods import METHODS, Method
from mcdm.regression.remote_values import Solution, past_remote_values
from mcdm.regression.spec.specification import Specification, require_enumerable
from mcdm.tasks import watched
from mcdm.wording import option, option_name


class Trial(NamedTuple):
    """Marks a fit as a candidate of a search. A `guess` of phi goes ahead of the usual starts."""

    guess: Array | None = None


@watched("This fit")
def fit_model(
    specification: Specification,
    source: DataSource,
    trial: Trial | None = None,
    /,
    *,
    method: Any = "newton",
    cov_type: Any = None,
    groups: Any = None,
    **search: Any,
) -> FittedModel:
    """Check the options, find the optimum, and estimate its covariance."""
    source.observations("fit")
    chosen = _read_method(method, specification, source)
    expect_fit(specification, source, chosen)
    settings = _read_settings(chosen.solver.defaults, **search)
    if (estimator := source.survey_estimator) is not None:
        _refuse_beside_survey(cov_type, groups)
    else:
        cov_type = _read_cov_type(cov_type, chosen, source.counts.weighted, groups is not None)
        source = source if groups is None else source.clustered(groups)
        estimator = estimator_of(cov_type, source.n_groups, source.counts.nobs)
    return solve(specification, source, chosen, settings, estimator, trial)


def solve(
    specification: Specification,
    source: DataSource,
    method: Method,
    settings: Settings,
    estimator: ModelBased,
    trial: Trial | None = None,
) -> FittedModel:
    """Find the optimum and its covariance, under options that are known to be valid."""
    # A penalty or a design brings the Hessian into AIC, which is to be that of the full fit.
    is_plain = estimator.trusts_likelihood and not specification.constraints.penalty
    solver = method.solver.for_comparison(settings) if trial and is_plain else method.solver
    guess = trial.guess if trial else None
    with threads_for(specification.problem.n_theta), np.errstate(all="ignore"):
        objective = method.problem(specification).objective(source.observations("fit"))
        optimum, objective = optimise(objective, solver, settings, guess)
        solution = Solution(specification, source, Information(objective, optimum))
        specification, source, information = past_remote_values(solution, method.solver, settings)
        meat = estimator.meat(information)
        record = partial(_record, source.for_results(specification), method, settings, estimator)
        fitted = record(specification, information, estimator.covariance(information, meat))
        if trial or not (specification.constraints.rank and information.optimum.converged):
            return fitted
        full, theta = _at_full_rank(information)
        meat = meat if theta is not full.optimum.theta else estimator.meat(full)
        unrestricted = record(specification.at_rank(None), full, estimator.linearised(full, meat))
    optimum = replace(full.optimum, phi=theta, theta=theta)
    return replace(fitted, unrestricted=replace(unrestricted, optimum=optimum))


def _at_full_rank(reduced: Information) -> tuple[Information, Array]:
    """Return the information at full rank, and the estimate there: as a rule, one Newton step."""
    objective, theta = reduced.objective.at_full_rank(), reduced.optimum.theta
    if objective.penalty.quadratic_form(0) is None:
        # Firth's penalty has a slope even where there is no information, so one step goes astray.
        optimum, objective = optimise(objective, DampedNewton(), Settings(starts=1))
        return Information(objective, optimum), optimum.theta
    full = Information(objective, replace(reduced.optimum, phi=theta))
    return full, theta - full.inverse @ objective.derivatives(theta).gradient


def _record(
    source: DataSource,
    method: Method,
    settings: Settings,
    estimator: ModelBased,
    specification: Specification,
    information: Information,
    covariance: Array,
) -> FittedModel:
    estimability = information.estimability()
    n_free = information.n_informed + estimability.unbounded.shape[1]
    return FittedModel(
        specification=specification,
        source=source,
        method=method,
        settings=settings,
        estimator=estimator,
        optimum=information.optimum,
        estimability=estimability,
        covariance=covariance,
        model_covariance=information.inverse,
        missed=estimator.missed(information, covariance),
        effective_npar=n_free - information.objective.penalty.lost_df(information.inverse),
        effective_units=estimator.effective_units(information),
    )


def estimator_of(cov_type: str, n_groups: int, n_people: int) -> ModelBased:
    """Return the covariance estimator of a name."""
    estimators = ModelBased(), Sandwich(), Clustered(n_groups, n_people)
    return next(estimator for estimator in estimators if estimator.name == cov_type)


def _read_method(name: Any, specification: Specification, source: DataSource) -> Method:
    require_choice("method", name, list(METHODS))
    method = METHODS[name]
    if found := [what for what, has in method.clashes(specification, source.counts).items() if has]:
        raise MCDMError(
            f"{option('method', name)} cannot be combined with {found[0]}. Use "
            f"{option('method', 'newton')}, or leave that out."
        )
    if method.has_likelihood:
        require_enumerable(
            specification.outcome, specification.n_x, specification.constraints.penalty
        )
    return method


def _read_settings(
    defaults: Settings, starts: Any = None, seed: Any = 0, tol: Any = None, maxiter: Any = None
) -> Settings:
    return Settings(
        None if starts is None else require_integer("starts", starts, 1),
        require_integer("seed", seed),
        defaults.tol if tol is None else require_number("tol", tol, positive=True),
        defaults.maxiter if maxiter is None else require_integer("maxiter", maxiter),
    )


def _refuse_beside_survey(cov_type: Any, groups: Any) -> None:
    if groups is not None:
        raise MCDMError(
            f"{option('groups')} cannot be combined with {SURVEY}, which has its own clusters. "
            f"Give them to the survey as {option('psu')}."
        )
    if cov_type not in (None, "survey"):
        raise MCDMError(
            f"{option('cov_type', cov_type)} cannot be combined with {SURVEY}, whose design sets "
            f"the standard errors. Leave {option_name('cov_type')} out."
        )


def _read_cov_type(cov_type: Any, method: Method, weighted: bool, clustered: bool) -> str:
    """Return the kind of standard errors, refusing one that would be wrong."""
    require_choice("cov_type", cov_type, [None, "nonrobust", "robust", "cluster"])
    given, by_cluster = option("cov_type", cov_type), option("cov_type", "cluster")
    if clustered and cov_type not in (None, "cluster"):
        raise MCDMError(
            f"{option('groups')} cannot be combined with {given}, which would ignore it. "
            f"Use {by_cluster}, or leave groups out."
        )
    if cov_type == "cluster" and not clustered:
        raise MCDMError(f"{by_cluster} needs {option('groups')}, the cluster of each row.")
    needs_sandwich = weighted or not method.has_likelihood
    if cov_type == "nonrobust" and needs_sandwich:
        cause = option("weights") if weighted else option("method", method.name)
        raise MCDMError(
            f"{given} cannot be combined with {cause}: those standard errors would be wrong. "
            f"Leave {option_name('cov_type')} out to get the sandwich."
        )
    return "cluster" if clustered else cov_type or ("robust" if needs_sandwich else "nonrobust")
