"""`select`: its options, and the order of its steps."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mcdm import quiet
from mcdm.design.formula.context import caller_variables
from mcdm.design.formula.grammar import parse_formula
from mcdm.design.inputs.frames import as_named_frame
from mcdm.errors import DataError, MCDMError, require_choice, suggestion
from mcdm.numerics.threads import kept_threads
from mcdm.regression.data.from_formula import FormulaOptions, from_formula
from mcdm.regression.data.misreadings import warn_of_clusters_in_dot
from mcdm.regression.display.diagnosis import warn_about
from mcdm.regression.model import results_of, split_options
from mcdm.regression.selection.candidates import Candidate, Fitter, Terms, largest_candidate
from mcdm.regression.selection.family import Family
from mcdm.regression.selection.results import Selection
from mcdm.regression.selection.stepwise import Search
from mcdm.regression.selection.thorough import exhaust, improve
from mcdm.regression.selection.validation import read_folds
from mcdm.regression.spec.constraints import FIRTH, read_penalty, term_key
from mcdm.regression.spec.origin import Origin, keywords
from mcdm.regression.spec.specification import Specification
from mcdm.resampling.workers import require_jobs
from mcdm.tasks import watched
from mcdm.wording import either, option, option_name

# A ridge of 1 suits effects of about one log odds per standard deviation, and 300 those of 0.06.
_RIDGES = (0, 1, 3, 10, 30, 100, 300)
_SELECT = either("select()", "select")


@watched("The search for a model")
def select(
    formula: str,
    data: Any,
    *,
    keep: Sequence[str] = (),
    criterion: str = "aic",
    search: str = "stepwise",
    folds: int | None = None,
    n_jobs: int = 1,
    **options: Any,
) -> Selection:
    """Choose a decomposition model: its rank, Z, X and W.

    All candidates are fitted to the rows that the largest can use.

    Parameters
    ----------
    formula : str
        The largest model. Without ``Z=``, Z starts at the highest order, up to 3, that has at most
        25 columns. Without ``W=``, W starts at the highest order, from 2, with at most 63.
    data : DataFrame
        A pandas or polars DataFrame, or a pyarrow Table.
    keep : list of str
        Terms of X that stay in every model, such as control variables.
    criterion : {"aic", "bic", "cv"}
        The last is the deviance of held-out people. It also chooses a ridge, among the values of
        ``penalty`` if that is given.
    search : {"stepwise", "thorough"}
        The paper's four steps; or those, then single changes until none helps, and then every
        model if there are few enough.
    folds : int, optional
        For cross-validation; 5 by default. ``seed`` fixes them.
    n_jobs : int
        The number of joblib workers, or -1 for one on each core.
    **options
        Those of `mcdm.fit`. ``rank`` is the largest tried.

    Returns
    -------
    Selection
    """
    require_choice("criterion", criterion, ["aic", "bic", "cv"])
    require_choice("search", search, ["stepwise", "thorough"])
    of_model, of_fit = split_options(options)
    _refuse_options(options, criterion, folds)
    penalties = _penalties(of_model.pop("penalty", None), criterion, of_fit.get("method"))
    parsed, frame = parse_formula(formula), as_named_frame(data)
    variables = caller_variables(of_model.pop("context", None))
    context = {name: variables[name] for name in re.findall(r"\w+", formula) if name in variables}
    given = FormulaOptions(**of_model)
    largest_rank = given.constraints(parsed)["rank"]
    given = replace(given, rank=None)
    bounds = (
        f" | {part}={piece.text}" for part, piece in (("Z", parsed.z), ("W", parsed.w)) if piece
    )
    with quiet.recorded() as warnings:
        specification, rows = from_formula(
            formula[: parsed.predictors.end] + "".join(bounds), frame, context, given
        )
        warn_of_clusters_in_dot(specification, of_fit.get("groups"))
    _refuse_ties(specification, largest_rank)
    kept = _kept_terms(keep, specification)
    n_folds = read_folds(folds) * (criterion == "cv")
    fitter = Fitter(parsed, specification, frame, context, given, of_fit, rows.kept, n_folds)

    start, z_ceiling = largest_candidate(parsed, specification)
    start = replace(start, penalty=penalties[0])
    largest = replace(start, z=z_ceiling or start.z)
    most = specification.n_x if largest_rank is None else largest_rank
    start, largest = (replace(c, rank=min(fitter.full_rank(c), most)) for c in (start, largest))
    path, family = (
        Search(fitter, criterion, require_jobs(n_jobs)),
        Family(specification, largest, kept, penalties),
    )
    is_exhaustive = None
    with kept_threads():
        _take_steps(path, start, family)
        if search == "thorough":
            improve(path, family)
            if not (is_exhaustive := exhaust(path, family)):
                improve(path, family)
    if criterion == "cv" and not np.isfinite(path.fitted[path.current]["cv"]):
        raise DataError(
            "Under every candidate, some held-out person has a profile that the other folds make "
            f"impossible. Set {option('penalty', FIRTH)}, or leave it out to try ridges."
        )
    best = fitter.fit(path.current)
    own = {"criterion": criterion, "search": search, "folds": folds, "keep": keep}
    origin = Origin(
        "select", (repr(formula), "data", *keywords(own | options, select)), tuple(warnings)
    )
    best = replace(best, specification=replace(best.specification, origin=origin))
    warn_about(best)
    controls = [specification.predictors.write([term]) for term in kept]
    return Selection(pd.DataFrame(path.rows), results_of(best), criterion, controls, is_exhaustive)


def _take_steps(path: Search, start: Candidate, family: Family) -> None:
    """Take the paper's steps. A ridge is chosen for the largest model, and again for the last."""
    if len(family.penalties) > 1:
        path.choose_ridge(start, family.penalties)
        start = path.current
    path.choose_rank(start, lower=family.has_ranks)
    if path.current.rank:
        path.choose_z(family.largest.z)
    path.drop("X", "x", family.kept, family.specification.predictors.write)
    path.choose_w()
    if len(family.penalties) > 1:
        path.choose_ridge(path.current, family.penalties)


def _refuse_options(options: Mapping[str, Any], criterion: str, folds: Any) -> None:
    for name in ("drop_effects", "z_dims", "x_dims"):
        if options.get(name) is not None:
            raise MCDMError(
                f"{_SELECT} changes the rank and the terms, so it cannot be combined with "
                f"{option_name(name)}. Fit such models yourself, and use mcdm.compare."
            )
    by_cv = option("criterion", "cv")
    if folds is not None and criterion != "cv":
        raise MCDMError(f"{option('folds')} is for {by_cv}. Set that, or leave it out.")
    if options.get("method") == "pseudo" and criterion != "cv":
        raise MCDMError(f"{option('method', 'pseudo')} has no AIC or BIC. Use {by_cv}.")
    if criterion == "bic" and any(options.get(name) is not None for name in ("weights", "survey")):
        raise MCDMError(
            f"There is no BIC with {option('weights')} or a survey. Use "
            f"{option('criterion', 'aic')}, which is then design-based, or {by_cv}."
        )


def _refuse_ties(specification: Specification, rank: int | None) -> None:
    constraints = specification.constraints
    if constraints.common_effects and rank is not None:
        raise MCDMError(f"{option_name('common_effects')} works at full rank. Leave the rank out.")
    if constraints.common_associations and (specification.outcome.z_orders > 1).any():
        raise MCDMError(
            f"{_SELECT} tries the pairs of Z one by one, so it cannot be combined with "
            f"{option_name('common_associations')} on them. Set Z=1, or use mcdm.compare."
        )


def _penalties(given: Any, criterion: str, method: Any) -> list[float | str]:
    if given is None:
        given = _RIDGES if criterion == "cv" and method in (None, "newton", "pseudo") else 0
    listed = list(given) if isinstance(given, list | tuple | np.ndarray) and len(given) else [given]
    if len(listed) > 1 and criterion != "cv":
        raise MCDMError(f"Only {option('criterion', 'cv')} can choose among several penalties.")
    return list(dict.fromkeys(map(read_penalty, listed)))


def _kept_terms(keep: Any, specification: Specification) -> Terms:
    names = [keep] if isinstance(keep, str) else [] if keep is None else keep
    if not isinstance(names, list | tuple | set):
        raise MCDMError(
            f"{option_name('keep')} takes a list of terms of the formula, not {keep!r}."
        )
    predictors, kept = specification.predictors, []
    for name in names:
        found = [term for term in predictors.terms if term_key(":".join(term)) == term_key(name)]
        # A column's name also keeps the main effects that transform it.
        found = found or [
            term
            for term in predictors.terms
            if len(term) == 1 and predictors.variables[term[0]].columns == (name,)
        ]
        if not found:
            choices = [":".join(term) for term in predictors.terms]
            raise MCDMError(
                f"{option_name('keep')}: {name!r} is not a term of the formula. "
                f"{suggestion(name, choices)}"
            )
        kept += found
    return tuple(dict.fromkeys(kept))
