"""Warnings for valid input that most often stands for another model than the one it gives."""

from typing import Any

import numpy as np

from mcdm.design.formula.expressions import Expression
from mcdm.design.formula.grammar import parse_formula, quoted
from mcdm.errors import listing
from mcdm.numerics.arrays import Array
from mcdm.quiet import warn
from mcdm.regression.spec.specification import Specification
from mcdm.wording import option, plural


def warn_of_presences(counts: Array) -> None:
    """Warn of a count matrix that looks like several binary responses."""
    if counts.max() == 1 and (n_several := int((counts.sum(axis=1) > 1).sum())):
        warn(
            f"endog holds only 0 and 1, with more than one 1 in {plural(n_several, 'row')}. It was "
            f"fitted as counts of one response with {counts.shape[1]:,} classes, in which each 1 "
            f"is a person: N = {np.count_nonzero(counts):,}, from {plural(len(counts), 'row')}. If "
            "each column is a response of its own, such as the presence of a species, write "
            "mcdm.fit('a + b + c ~ x', data)."
        )


def warn_of_idle_attributes(specification: Specification) -> None:
    """Warn of class attributes that neither a predictor nor an intercept acts on."""
    outcome = specification.outcome
    has_z = outcome.has_z_attributes and outcome.shape[1]
    if has_z and not (specification.n_x or outcome.has_w_attributes):
        z = outcome.texts[0]
        cure = f"write W={z} beside Z={z}" if specification.formula else "pass z as w too"
        warn(
            "Z holds what the predictors act on, and this model has no predictor. The attributes "
            "therefore play no part, and only each class's share was fitted. For the effects of "
            f"the attributes themselves, as in a conditional logit, {cure}."
        )


def warn_of_clusters_in_dot(specification: Specification, groups: Any) -> None:
    """Warn of a column of `groups=` that has become a predictor through '.' alone."""
    if groups is None or specification.formula is None:
        return
    given = groups if isinstance(groups, list | tuple) else [getattr(groups, "name", groups)]
    side = parse_formula(specification.formula).predictors
    written = {name for part in side.operands() for name in Expression.of(part).names}
    names = {name for name in given if isinstance(name, str)} - written
    if swallowed := [name for name in specification.predictors.columns if name in names]:
        terms = list(map(quoted, swallowed))
        warn(
            f"The '.' in the formula includes {listing(swallowed)} of {option('groups')}, so the "
            f"clusters' labels were fitted as a predictor. Write '. - {' - '.join(terms)}' to "
            f"leave them out, or '. + {' + '.join(terms)}' if that is meant."
        )


def warn_of_class_intercepts(specification: Specification) -> None:
    """Warn of attributes that one class alone has, beside which `coef` shows its intercept."""
    outcome = specification.outcome
    if not (specification.formula and outcome.has_attributes) or outcome.has_w_attributes:
        return
    shared = {z: at for z, at in zip(outcome.z.labels, outcome.z_in_w, strict=True) if at >= 0}
    if shared and len(shared) < len(outcome.w.labels):
        classes = [outcome.w.labels[at] for at in shared.values()]
        warn(
            f"In coef, the Intercept of {listing(shared)} is not the effect of that attribute. It "
            f"is the log odds of {listing(classes)}, which alone has it, against the reference "
            "class. The other rows hold, and params has them too. For the effects of the "
            "attributes themselves, name them in W=."
        )
