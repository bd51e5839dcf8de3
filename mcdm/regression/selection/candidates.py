"""The models that a search may try, and how one is fitted and scored."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from mcdm.design.formula.expressions import Expression
from mcdm.design.formula.grammar import Formula
from mcdm.design.formula.terms import write_terms
from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.model.uniform import Uniform
from mcdm.regression.data.from_formula import FormulaOptions, from_formula, require_joint_answers
from mcdm.regression.data.rows import Rows
from mcdm.regression.data.source import InMemory
from mcdm.regression.fitted import FittedModel
from mcdm.regression.fitting import Trial, fit_model
from mcdm.regression.inference.comparison import describe
from mcdm.regression.selection.validation import held_out_deviance
from mcdm.regression.selection.warm_start import WarmStart
from mcdm.regression.spec.outcomes import ProfileOutcome
from mcdm.regression.spec.specification import Specification, require_few_parameters

# Z=3 for five responses, as in the paper's largest model, and a saturated W for six.
_MOST_Z_COLUMNS, _MOST_W_COLUMNS = 25, 63

Term = tuple[Any, ...]
Terms = tuple[Term, ...]


@dataclass(frozen=True)
class Candidate:
    """Z and W are terms in the responses, or Z is terms in class attributes and W is None."""

    rank: int | None
    z: Terms
    x: Terms
    w: Terms | None
    penalty: float | str = 0.0

    def toggled(self, part: str, term: tuple[Any, ...]) -> "Candidate":
        """Return the candidate without a term that it has, or with one that it lacks."""
        terms = getattr(self, part)
        changed: Any = (
            tuple(t for t in terms if t != term) if term in terms else union(terms, (term,))
        )
        return replace(self, **{part: changed})


def largest_candidate(formula: Formula, specification: Specification) -> tuple[Candidate, Terms]:
    """Return the model to start from, and the terms that Z may hold."""
    outcome, x = specification.outcome, specification.predictors.terms
    if not isinstance(outcome, ProfileOutcome):
        return Candidate(None, outcome.z_attributes.terms, x, None), ()
    sizes, n_columns = outcome.responses.sizes, outcome.responses.n_columns

    def affordable(least: int, most: int, budget: int) -> Terms:
        terms: list[tuple[int, ...]] = []
        for order in range(1, min(most, len(sizes)) + 1):
            if order > least and math.comb(len(sizes), order) > budget:
                break
            larger = terms + list(itertools.combinations(range(len(sizes)), order))
            if order > least and sum(map(n_columns, larger)) > budget:
                break
            terms = larger
        return tuple(terms)

    w = (
        outcome.w_terms
        if formula.w
        else union(affordable(2, len(sizes), _MOST_W_COLUMNS), outcome.z_terms)
    )
    if formula.z or specification.constraints.common_associations:
        return Candidate(None, outcome.z_terms, x, w), outcome.z_terms
    z = tuple(term for term in affordable(1, 3, _MOST_Z_COLUMNS) if term in w)
    return Candidate(None, z, x, w), union(z, up_to(w, 2))


def union(*sets: Terms) -> Terms:
    """Return the terms of all the sets, lower orders first."""
    return tuple(sorted(set().union(*sets), key=lambda term: (len(term), term)))


def up_to(terms: Terms, order: int) -> Terms:
    """Return the terms of at most an order."""
    return tuple(term for term in terms if len(term) <= order)


@dataclass(frozen=True, eq=False)
class Fitter:
    """Fits a candidate to the rows at the positions `within`, and validates it in any `folds`."""

    formula: Formula
    largest: Specification
    frame: pd.DataFrame
    context: dict[str, Any]
    options: FormulaOptions
    fit_options: dict[str, Any]
    within: Array
    folds: int = 0
    # Most candidates share their X with the one before, and coding it takes as long as a fit.
    _coded: dict[Terms, tuple[Specification, Rows]] = field(default_factory=dict, init=False)

    @property
    def responses(self) -> list[Expression]:
        return self.largest.outcome.responses.expressions

    def _text(self, candidate: Candidate) -> str:
        left = " + ".join(response.source for response in self.responses)
        text = f"{left} ~ {self.largest.predictors.write(candidate.x)}"
        if candidate.w is None:
            w = f" | W={self.formula.w.text}" if self.formula.w else ""
            return f"{text} | Z={write_attributes(candidate.z)}{w}"
        z, w = (write_terms(terms, self.responses) for terms in (candidate.z, candidate.w))
        return f"{text} | Z={z} | W={w}"

    def _build(self, candidate: Candidate) -> tuple[Specification, Rows]:
        text, plain = self._text(candidate), self.largest.outcome
        if (
            candidate.w is not None
            and isinstance(plain, ProfileOutcome)
            and candidate.x in self._coded
        ):
            found, rows = self._coded[candidate.x]
            outcome = replace(plain, z_terms=candidate.z, w_terms=candidate.w)
            require_joint_answers(outcome, rows.sample.profiles)
            require_few_parameters(outcome, found.n_x)
            found = replace(found, formula=text, outcome=outcome, uniform=Uniform(outcome.space))
        else:
            options = replace(self.options, common_effects=None, common_associations=False)
            found, rows = from_formula(text, self.frame, self.context, options, self.within)
            self._coded.clear()
            self._coded[candidate.x] = found, rows
        # The ties of the largest model hold for whatever terms a candidate keeps.
        asked, names = self.largest.constraints, self.largest.predictors.names
        shared = {names[p] for p in asked.common_effects}
        constraints = replace(
            found.constraints,
            penalty=candidate.penalty,
            common_effects=tuple(p for p, n in enumerate(found.predictors.names) if n in shared),
            common_associations=asked.common_associations,
        )
        return replace(found, constraints=constraints), rows

    def full_rank(self, candidate: Candidate) -> int:
        return self._build(candidate)[0].problem.rank

    def _at_rank(self, candidate: Candidate) -> tuple[Specification, InMemory]:
        full, rows = self._build(candidate)
        if candidate.rank is not None and candidate.rank < full.problem.rank:
            reduced = replace(full.constraints, rank=candidate.rank, common_effects=())
            full = replace(
                full, formula=f"{full.formula} | S={candidate.rank}", constraints=reduced
            )
        return full, InMemory(rows)

    def fit(self, candidate: Candidate) -> FittedModel:
        return fit_model(*self._at_rank(candidate), **self.fit_options)

    def __call__(
        self, candidate: Candidate, near: WarmStart | None = None
    ) -> tuple[dict[str, Any], WarmStart | None]:
        specification, source = self._at_rank(candidate)
        trial = Trial(None if near is None else near.phi(specification))
        fit = fit_model(specification, source, trial, **self.fit_options)
        at_boundary = bool(fit.boundary or fit.empty_margins)
        row = describe(fit) | {"converged": fit.optimum.converged, "boundary": at_boundary}
        if self.folds:
            row |= {"penalty": candidate.penalty, "cv": held_out_deviance(fit, self.folds)}
        return row, WarmStart.of(fit)


def write_attributes(terms: Sequence[tuple[str, ...]]) -> str:
    """Write terms in class attributes as a formula has them."""
    return " + ".join(":".join(term) for term in terms) or "0"
