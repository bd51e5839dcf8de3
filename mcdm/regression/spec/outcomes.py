"""What a person can answer, and the columns of Z and W in the users' terms."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, cast

import numpy as np

from mcdm.design.coding.classes import Attributes
from mcdm.design.coding.responses import Responses
from mcdm.design.coding.whitening import Moments, whiten
from mcdm.design.formula.terms import Term, Terms, write_terms
from mcdm.errors import DataError, MCDMError, listing
from mcdm.numerics.arrays import Array
from mcdm.numerics.codes import CODE, MISSING
from mcdm.numerics.decomposition.coding.contrasts import level_contrasts
from mcdm.numerics.decomposition.coding.support import Support
from mcdm.numerics.decomposition.model.marginal import MarginalSpace
from mcdm.numerics.decomposition.model.space import ClassSpace, ProfileSpace
from mcdm.numerics.decomposition.objectives.criterion import SampleCriterion
from mcdm.numerics.decomposition.objectives.likelihood import Likelihood
from mcdm.numerics.decomposition.objectives.marginal_likelihood import MarginalLikelihood
from mcdm.numerics.whitening import Whitening
from mcdm.wording import option


@dataclass(frozen=True, eq=False)
class Columns:
    """Labelled contrasts, as rows over the kernel's columns of W or Z. `owners` are their terms."""

    labels: tuple[str, ...]
    owners: tuple[str, ...]
    rows: Array


@dataclass(frozen=True, eq=False)
class ProfileOutcome:
    """Z and W as terms in the responses."""

    responses: Responses
    z_terms: Terms
    w_terms: Terms
    support: Support
    has_attributes = has_z_attributes = has_w_attributes = False
    effects: ClassVar[str] = "conditional"
    likelihood: ClassVar[type[SampleCriterion]] = Likelihood
    _space_type: ClassVar[type[ProfileSpace]] = ProfileSpace

    @cached_property
    def shape(self) -> tuple[int, int]:
        """T and Q, found without building anything."""
        width = self.responses.n_columns
        return sum(width(term, in_w=True) for term in self.w_terms), sum(map(width, self.z_terms))

    @cached_property
    def space(self) -> ProfileSpace:
        """The kernel's view."""
        scores = [self.responses.scores.get(r) for r in range(len(self.support.levels))]
        return self._space_type(self.support, self.w_terms, self.z_terms, scores)

    @cached_property
    def w(self) -> Columns:
        """The columns of W."""
        return self._columns(self.w_terms, in_w=True)

    @cached_property
    def z(self) -> Columns:
        """The columns of Z."""
        return self._columns(self.z_terms, in_w=False)

    @property
    def texts(self) -> tuple[str, str]:
        """Z and W as a formula would have them."""
        names = self.responses.expressions
        return write_terms(self.z_terms, names), write_terms(self.w_terms, names)

    @property
    def w_orders(self) -> Array:
        """The number of responses in each column of W."""
        return np.count_nonzero(self.space.w, axis=1)

    @property
    def has_associations(self) -> bool:
        """Whether W joins any responses."""
        return any(len(term) > 1 for term in self.w_terms)

    @property
    def z_in_w(self) -> Array:
        """Each column of Z's position in W, or -1 for the score of an ordinal response."""
        return self.space.z_in_w

    @property
    def z_orders(self) -> Array:
        """The number of responses in each column of Z."""
        return np.count_nonzero(self.space.z, axis=1)

    @property
    def z_origin(self) -> Array:
        """The value of the kernel's z at which the users' z is zero."""
        return self.space.basis.means(self.space.z)

    @property
    def z_spread(self) -> Array:
        """The scale of each column of Z."""
        spread = np.ones(self.space.n_z)
        for r, scores in self.responses.scores.items():
            spread[self.space.z[:, r] > 0] *= (scores[-1] - scores[0]) / (len(scores) - 1)
        return spread

    def contrasts(self, order: int, given: Array) -> tuple[Columns, Columns]:
        """Return the log odds (order 1) or log odds ratios (order 2) of W's and of Z's terms."""
        w_terms, z_terms = (
            tuple(term for term in terms if len(term) == order)
            for terms in (self.w_terms, self.z_terms)
        )
        return self._columns(w_terms, given, in_w=True), self._columns(z_terms, given, in_w=False)

    def term_label(self, term: Term) -> str:
        """Return a label such as `A:C`."""
        return ":".join(self.responses.variables[r].label for r in term)

    def _columns(self, terms: Terms, given: Array | None = None, *, in_w: bool) -> Columns:
        responses, labels, owners = self.responses, [], []
        size, targets = len(responses.variables), []
        named = [list(responses.effects(r).items()) for r in range(size)]
        for term in terms:
            choices = [named[r] for r in term]
            if in_w and len(term) == 1:
                choices = [[(c, responses.label(*term, c)) for c in responses.contrasted(*term)]]
            for cell in itertools.product(*choices):
                targets.append([MISSING] * size)
                for r, (code, _) in zip(term, cell, strict=True):
                    targets[-1][r] = code
                labels.append(":".join(label for _, label in cell))
                owners.append(self.term_label(term))
        patterns = np.array(targets, dtype=CODE).reshape(len(targets), size)
        rows = self._rows(patterns, np.full(size, MISSING) if given is None else given, in_w=in_w)
        return Columns(tuple(labels), tuple(owners), rows)

    def _rows(self, targets: Array, given: Array, *, in_w: bool) -> Array:
        space, reference = self.space, np.array(self.responses.reference)
        return level_contrasts(targets, space.w if in_w else space.z, space.basis, reference, given)


@dataclass(frozen=True, eq=False)
class MarginalOutcome(ProfileOutcome):
    """The same terms, whose main effects are those of each response's own regression."""

    effects = "marginal"
    likelihood = MarginalLikelihood
    _space_type = MarginalSpace

    @property
    def z_spread(self) -> Array:
        """A cumulative logit has no unit."""
        return np.where(self.z_orders == 1, 1.0, super().z_spread)

    def contrasts(self, order: int, given: Array) -> tuple[Columns, Columns]:
        """Return the marginal log odds, or the log odds ratios given some responses."""
        if order == 1 and (given != MISSING).any():
            raise MCDMError(
                f"Marginal log odds hold no other response fixed, so {option('given')} cannot be "
                f"combined with {option('effects', 'marginal')}. Leave it out, or use predict()."
            )
        return super().contrasts(order, given)

    def _rows(self, targets: Array, given: Array, *, in_w: bool) -> Array:
        """Give an ordinal response its cumulative logits, which share one slope."""
        rows, space = super()._rows(targets, given, in_w=in_w), cast(MarginalSpace, self.space)
        is_main = (targets != MISSING).sum(axis=1) == 1
        for r in self.responses.scores:
            if (own := is_main & (targets[:, r] != MISSING)).any():
                rows[own] = (
                    space.logit_rows[r] if in_w else space.logit_rows[r][0] @ space.embedding
                )
        return rows


OUTCOMES = {kind.effects: kind for kind in (ProfileOutcome, MarginalOutcome)}
"""The values of `effects=`."""


@dataclass(frozen=True, eq=False)
class ClassOutcome:
    """Z and W as attributes of the classes of one response. The kernel sees them whitened."""

    responses: Responses
    z_attributes: Attributes
    w_attributes: Attributes
    texts: tuple[str, str]
    has_attributes, has_associations = True, False
    z_terms: ClassVar[Terms] = ()
    w_terms: ClassVar[Terms] = ()
    effects: ClassVar[str] = "conditional"
    likelihood: ClassVar[type[SampleCriterion]] = Likelihood

    @property
    def shape(self) -> tuple[int, int]:
        """T and Q."""
        return len(self.w_attributes.labels), len(self.z_attributes.labels)

    @property
    def has_z_attributes(self) -> bool:
        """Whether Z holds attributes, and not a column for each class."""
        return self.texts[0] != "saturated"

    @property
    def has_w_attributes(self) -> bool:
        """Whether W does."""
        return self.texts[1] != "saturated"

    @property
    def support(self) -> Support:
        """All classes."""
        return Support.complete(self.responses.sizes)

    @cached_property
    def _whitenings(self) -> tuple[Whitening, Whitening]:
        size = self.responses.sizes[0]
        z, w = (
            whiten(Moments.of(a.matrix, np.ones(size)), size, a.labels, f"columns of {part}")
            for part, a in (("Z", self.z_attributes), ("W", self.w_attributes))
        )
        return w, z

    @cached_property
    def space(self) -> ClassSpace:
        """The kernel's view."""
        in_w, in_z = self._whitenings
        if not len(in_w.mean):
            raise DataError("W has no column that varies. Leave it out to fit every class's share.")
        w, z = in_w(self.w_attributes.matrix).T, in_z(self.z_attributes.matrix).T
        standard = (self.z_attributes.matrix - in_z.mean) / in_z.spread
        outside = np.abs(standard - w @ (w.T @ standard) / len(w)).max(axis=0) > 1e-7
        if outside.any():
            raise DataError(
                f"Z must lie in the span of W and a constant, but its columns "
                f"{listing(np.array(self.z_attributes.labels)[outside])} do not. Add them to W, or "
                "leave W out to make it saturated."
            )
        return ClassSpace(w, w.T @ z / len(w))

    @cached_property
    def w(self) -> Columns:
        """The columns of W."""
        attributes = self.w_attributes
        return Columns(attributes.labels, attributes.owners, self._whitenings[0].matrix)

    @cached_property
    def z(self) -> Columns:
        """The columns of Z."""
        attributes = self.z_attributes
        return Columns(attributes.labels, attributes.owners, self._whitenings[1].matrix)

    @property
    def w_orders(self) -> Array:
        """One for each column of W: none is an association."""
        return np.ones(self.space.n_w, dtype=int)

    @property
    def z_orders(self) -> Array:
        """One for each column of Z."""
        return np.ones(self.space.n_z, dtype=int)

    @property
    def z_in_w(self) -> Array:
        """Each column of Z's position in W, or -1. Columns match by value, whatever their names."""
        w, z = ((a.matrix + 0.0).T for a in (self.w_attributes, self.z_attributes))
        position = {column.tobytes(): at for at, column in enumerate(w)}
        return np.array([position.get(column.tobytes(), -1) for column in z], dtype=np.intp)

    @property
    def z_origin(self) -> Array:
        """The mean over the classes, on which profile scores are centred."""
        return np.zeros(self.space.n_z)

    @property
    def z_spread(self) -> Array:
        """The scale of each column of Z."""
        return self._whitenings[1].spread

    def contrasts(self, order: int, given: Array) -> tuple[Columns, Columns]:
        """Return each class's log odds against the reference; there are no odds ratios."""
        responses = self.responses
        codes = np.array(responses.contrasted(0) if order == 1 else [], dtype=CODE)
        labels = tuple(responses.label(0, code) for code in codes.tolist())
        owners = (responses.names[0],) * len(labels)
        own = self.space.features(codes[:, None])
        base = self.space.features(np.array([responses.reference], dtype=CODE))
        w, z = (Columns(labels, owners, (a - b).T) for a, b in zip(own, base, strict=True))
        return w, z


Outcome = ProfileOutcome | ClassOutcome
"""The two share their members. A model of classes has attributes, and no terms in responses."""
