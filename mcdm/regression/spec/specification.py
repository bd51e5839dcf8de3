"""A model apart from its rows: all that is needed to label estimates and to predict."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, product
from typing import Any

import numpy as np
import pandas as pd

from mcdm.design.coding.predictors import Predictors
from mcdm.errors import LimitError, MCDMError
from mcdm.limits import MAX_PARAMETERS, MAX_PROFILES, require_memory
from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.coding.contrasts import theta_rows
from mcdm.numerics.decomposition.inference.identify import Identifier
from mcdm.numerics.decomposition.model.space import Space
from mcdm.numerics.decomposition.model.uniform import Uniform
from mcdm.numerics.decomposition.objectives.problem import Problem
from mcdm.numerics.whitening import Whitening
from mcdm.regression.spec.common import Shared, shared_effects
from mcdm.regression.spec.constraints import FIRTH, Constraints, read_constraints
from mcdm.regression.spec.origin import Origin
from mcdm.regression.spec.outcomes import Columns, Outcome
from mcdm.wording import applying, either, option

INTERCEPT = "Intercept"


@dataclass(frozen=True, eq=False)
class Effects:
    """Labelled linear functions of theta. Those that are `fixed` are zero by a constraint."""

    index: pd.MultiIndex
    rows: Array
    fixed: Array

    @property
    def free_rows(self) -> Array:
        """The rows, with exact zeros for those that are fixed."""
        return self.rows * ~self.fixed[:, None] if self.fixed.any() else self.rows


@dataclass(frozen=True, eq=False)
class Specification:
    """The outcome, the predictors and the constraints. `formula` is None for arrays."""

    formula: str | None
    outcome: Outcome
    predictors: Predictors
    whitening: Whitening
    constraints: Constraints
    uniform: Uniform
    origin: Origin | None = field(default=None, kw_only=True)

    @classmethod
    def build(
        cls,
        formula: str | None,
        outcome: Outcome,
        predictors: Predictors,
        whitening: Whitening,
        **options: Any,
    ) -> "Specification":
        """Return the specification under the users' options `rank`, `penalty` and so on."""
        n_x = len(predictors.names)
        require_few_parameters(outcome, n_x)
        if not outcome.support.is_complete:
            require_enumerable(outcome, n_x)
        uniform = Uniform(outcome.space)
        full_rank = min(n_x, outcome.space.n_z - uniform.z_aliases.shape[1])
        constraints = read_constraints(outcome, predictors, full_rank, **options)
        return cls(formula, outcome, predictors, whitening, constraints, uniform)

    @property
    def n_x(self) -> int:
        """The number of columns of X."""
        return len(self.predictors.names)

    def at_rank(self, rank: int | None) -> "Specification":
        """Return the model at another rank, or at full rank for None, with no loading fixed."""
        constraints = replace(self.constraints, rank=rank, x_dims=None, z_dims=None)
        return replace(self, constraints=constraints)

    def without(self, cells: Array) -> "Specification":
        """Return the model with some cells of W's margins ruled out, for counting parameters."""
        uniform, constraints = Uniform(self.uniform.space.without(cells)), self.constraints
        full_rank = min(self.n_x, uniform.space.n_z - uniform.z_aliases.shape[1])
        if not constraints.has_dims and (constraints.rank or 0) >= max(full_rank, 1):
            constraints = replace(constraints, rank=None)
        return replace(self, uniform=uniform, constraints=constraints)

    @cached_property
    def problem(self) -> Problem:
        """What the kernel fits by maximum likelihood."""
        structure = self.constraints.structure(self.outcome, self.whitening)
        penalty = self.constraints.penalty_on(self.outcome, self.whitening)
        matrix = self.whitening.matrix
        axes = matrix / np.linalg.norm(matrix, axis=1, keepdims=True)
        return Problem(self.uniform, structure, penalty, self.outcome.likelihood, axes)

    @cached_property
    def identify(self) -> Identifier:
        """The function from free parameters to identified factors."""
        return Identifier(self.problem, self.outcome.z_origin)

    @property
    def restrictions(self) -> list[str]:
        """The options that a formula does not show, in words."""
        return self.constraints.describe(self.predictors.names, self.outcome.z.labels)

    @property
    def options(self) -> list[str]:
        """Those, after how the responses are modelled."""
        responses = self.outcome.responses
        ordinal = ", ".join(responses.names[r] for r in responses.scores)
        found = {
            f"{self.outcome.effects} effects": self.outcome.effects != "conditional",
            f"ordinal {ordinal}": ordinal,
        }
        return [*applying(found), *self.restrictions]

    @cached_property
    def params(self) -> Effects:
        """The intercept of every column of W, and each predictor's effect on every column of Z."""
        return self._effects(self.outcome.w, self.outcome.z)

    @cached_property
    def shared(self) -> dict[tuple[str, str], Shared]:
        """The entries of `params` that repeat a common effect or the common association."""
        found, outcome = {}, self.outcome
        if self.constraints.common_associations:
            pairs = set(compress(outcome.w.labels, outcome.w_orders == 2))
            found = {key: Shared(of_pairs=True) for key in self.params.index if key[1] in pairs}
        if common := self.constraints.common_effects:
            names, effects = self.predictors.names, shared_effects(outcome).items()
            found |= {(names[p], term): own for p in common for term, own in effects}
        return found

    def contrasts(self, order: int, given: Any) -> Effects:
        """Return the log odds (order 1) or the log odds ratios (order 2)."""
        pattern = self.outcome.responses.pattern(given, "given")
        if given and len(pattern) == 1:
            raise MCDMError(
                f"This model has no other response for {option('given')} to fix. Leave it out."
            )
        return self._effects(*self.outcome.contrasts(order, pattern))

    def _effects(self, w: Columns, z: Columns) -> Effects:
        keys = [*product([INTERCEPT], w.labels), *product(self.predictors.names, z.labels)]
        index = ordered_index(keys, ("predictor", "term"))
        rows = theta_rows(w.rows, z.rows, self.outcome.space.embedding, self.whitening)
        size = np.linalg.norm(rows, axis=1, keepdims=True)
        return Effects(
            index, rows, (np.abs(rows @ self.generic_thetas) <= 1e-11 * size).all(axis=1)
        )

    @cached_property
    def generic_thetas(self) -> Array:
        """Two values of theta, as columns, that obey the constraints and no other equation."""
        structure = self.problem.structure
        return structure.theta(np.random.default_rng(0).normal(size=(2, structure.n_free))).T

    @cached_property
    def params_to_theta(self) -> Array:
        """The inverse of `params.rows`, built by blocks so that large means lose no digits."""
        from_w, from_z = (np.linalg.inv(c.rows) for c in (self.outcome.w, self.outcome.z))
        slopes = np.kron(np.linalg.inv(self.whitening.matrix), from_z)
        shift = np.kron(self.whitening.mean[None], self.outcome.space.embedding @ from_z)
        return np.block([[from_w, shift], [np.zeros((len(slopes), len(from_w))), slopes]])


def ordered_index(keys: Iterable[tuple[Any, ...]], names: Sequence[str]) -> pd.MultiIndex:
    """Return an index whose levels keep the order given, so that look-ups raise no warning."""
    levels, codes = [], []
    for labels in list(zip(*keys, strict=True)) or [()] * len(names):
        position = {label: at for at, label in enumerate(dict.fromkeys(labels))}
        levels.append(list(position))
        codes.append([position[label] for label in labels])
    return pd.MultiIndex(levels=levels, codes=codes, names=names)


def require_few_parameters(outcome: Outcome, n_x: int) -> None:
    """Refuse a model whose information matrix would be too large."""
    n_w, n_z = outcome.shape
    size = n_w + n_x * n_z
    cure = "Use fewer predictors, levels or terms in Z and W."
    if size > MAX_PARAMETERS:
        raise LimitError(
            f"The model has {n_w:,} intercepts and {n_x:,} x {n_z:,} effects, {size:,} parameters "
            f"in all, and the limit is {MAX_PARAMETERS:,}. {cure}"
        )
    require_memory(10 * size**2, f"A model with {size:,} parameters", cure)


def listed_for(outcome: Outcome, penalty: float | str = 0.0) -> str:
    """Name the option, if any, under which a fit lists all profiles and can use no tree."""
    if outcome.effects == "marginal":
        return option("effects", "marginal")
    return option("penalty", FIRTH) if penalty == FIRTH else ""


def require_enumerable(outcome: Outcome, n_x: int, penalty: float | str = 0.0) -> None:
    """Refuse a fit whose sums cover more profiles than the limit or the memory allows."""
    space, listing = outcome.space, listed_for(outcome, penalty)
    size = space.largest_table if listing else space.largest_sum
    cure = (
        f"Fit with {option('method', 'pseudo')}, which sums over no profiles; or keep fewer pairs "
        f"in W, as {either('mcdm.network', 'mcdm network')} does; or use "
        f"{option('profiles', 'observed')}."
    )
    if size > MAX_PROFILES:
        subject = "The responses that W connects have"
        if size < space.largest_table:
            subject = "The largest clique of W's junction tree has"
        elif space.largest_sum <= MAX_PROFILES:
            subject, cure = f"{listing} sums over whole tables. {subject}", "Leave it out."
            if outcome.effects != "marginal":
                cure = f"Leave it out, or fit with {option('method', 'pseudo')}."
        raise LimitError(
            f"{subject} {in_words(size)} profiles, and the limit is {MAX_PROFILES:,} (2^24). {cure}"
        )
    per_profile = 2 * (n_x + 8) if outcome.support.listed is None else 3 * outcome.shape[0]
    n_floats = size * per_profile
    for sizes in (plan.cliques.sizes for plan in space.plans if plan.cliques):
        # The Hessian holds up to every column in each cell of a clique.
        n_floats = max(n_floats, 3 * max(sizes) * space.n_w + 20 * sum(sizes))
    require_memory(n_floats, f"A fit over {size:,} profiles", cure)


def require_summable(space: Space, cure: str) -> None:
    """Refuse probabilities whose sums cover more profiles than the limit or the memory allows."""
    if (size := space.largest_sum) > MAX_PROFILES:
        raise LimitError(
            f"The responses that W joins most closely have {in_words(size)} profiles, and the "
            f"limit of a sum is {MAX_PROFILES:,} (2^24). {cure}"
        )
    cells = max(sum(plan.cliques.sizes) if plan.cliques else plan.size for plan in space.plans)
    require_memory(8 * cells, f"A sum over {size:,} profiles", cure)


def in_words(count: int) -> str:
    """Write a number of profiles, which may have hundreds of digits."""
    return f"{count:,}" if count < 10**15 else f"about 10^{int(math.log10(count))}"
