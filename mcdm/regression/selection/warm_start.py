"""A fitted model's estimates as the start for one with further terms in Z."""

from dataclasses import dataclass

import numpy as np

from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.model.structure import Factors
from mcdm.regression.fitted import FittedModel
from mcdm.regression.spec.outcomes import ProfileOutcome
from mcdm.regression.spec.specification import Specification

_Monomials = list[tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class WarmStart:
    """b and the factors of A, with the monomials of the columns that they belong to."""

    w: _Monomials
    z: _Monomials
    b: Array
    factors: Factors
    whitening: Array

    @classmethod
    def of(cls, fit: FittedModel) -> "WarmStart | None":
        """Return that of a sound fit at a reduced rank, whose own start would cost most."""
        specification, phi = fit.specification, fit.optimum.phi
        outcome, is_sound = specification.outcome, fit.optimum.converged and not fit.boundary
        if not (
            is_sound and specification.constraints.rank and isinstance(outcome, ProfileOutcome)
        ):
            return None
        b, factors = phi[: outcome.shape[0]], fit.problem.structure.factors(phi)
        return cls(*_monomials(outcome), b, factors, specification.whitening.matrix)

    def phi(self, specification: Specification) -> Array | None:
        """Return the same point in a model that only adds to Z, or None in any other."""
        outcome, (left, right) = specification.outcome, self.factors
        assert isinstance(outcome, ProfileOutcome)
        w, z = _monomials(outcome)
        is_same = w == self.w and specification.constraints.rank == left.shape[1]
        is_same &= np.array_equal(specification.whitening.matrix, self.whitening)
        if not (is_same and set(self.z) < set(z)):
            return None
        wider = np.zeros((len(z), right.shape[1]))
        wider[[z.index(column) for column in self.z]] = right
        return specification.problem.structure.from_factors(self.b, (left, wider))


def _monomials(outcome: ProfileOutcome) -> tuple[_Monomials, _Monomials]:
    w, z = (list(map(tuple, own.tolist())) for own in (outcome.space.w, outcome.space.z))
    return w, z
