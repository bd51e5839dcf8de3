"""Firth's penalty: minus half the log determinant of the information at full rank."""

from dataclasses import dataclass
from operator import methodcaller

import numpy as np

from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.objectives.criterion import Criterion, SplitInverse
from mcdm.numerics.decomposition.objectives.penalty import Penalty
from mcdm.numerics.linalg import cholesky_inverse, null_space
from mcdm.numerics.newton import Evaluation

# An eigenvalue this far below the largest has only nine digits, too few for the search to end.
_WEAK = 1e-7


@dataclass(frozen=True, eq=False)
class Jeffreys(Penalty):
    """The penalty. `idle` projects on the directions that never have information, and are skipped.

    Its own second derivatives are of the size of one person's, and are left out. So the Hessian is
    the information, as standard errors need it.
    """

    idle: Array | None = None
    cost = 60

    def on(self, criterion: Criterion, origin: Array) -> "Jeffreys":
        information = _complete(criterion, origin, criterion(origin, 2).hessian)
        basis = null_space(information / information.diagonal().max())
        return Jeffreys(basis @ basis.T if basis.size else None)

    def added_to(self, criterion: Criterion, theta: Array, order: int) -> Evaluation:
        value, gradient, hessian = criterion(theta, 2)
        own, inverse = self._invert(criterion, theta, hessian)
        if order and inverse is not None:
            sums = criterion.total(methodcaller("prior_sums", theta, inverse, products=False))
            gradient = gradient - sums[0]
        return Evaluation(*(value + own, gradient, hessian)[: order + 1])  # type: ignore[arg-type]

    def value(self, criterion: Criterion, theta: Array) -> float:
        return self._invert(criterion, theta, criterion(theta, 2).hessian)[0]

    def quadratic_form(self, size: int) -> None:
        return None

    def keeps_finite(self, term: tuple[int, ...]) -> bool:
        return True

    def score_products(self, criterion: Criterion, theta: Array) -> Array | float:
        # Around an empty cell the real people's scores are all but zero, and show no variance.
        if (inverse := self._invert(criterion, theta, criterion(theta, 2).hessian)[1]) is None:
            return np.nan
        return criterion.total(methodcaller("prior_sums", theta, inverse, products=True))

    def _invert(
        self, criterion: Criterion, theta: Array, hessian: Array
    ) -> tuple[float, SplitInverse | None]:
        """Return the penalty and the inverse information, or infinity and None."""
        information = _complete(criterion, theta, hessian) + (0 if self.idle is None else self.idle)
        if not np.isfinite(information).all():
            return np.inf, None
        if regular := cholesky_inverse(information, _WEAK * information.diagonal().max()):
            inverse, log_determinant = regular
            return -log_determinant / 2, SplitInverse(inverse, np.empty((len(theta), 0)))
        # A reduced rank can push a cell's probability below rounding, even at the optimum.
        values, vectors = np.linalg.eigh(information)
        is_weak = values < _WEAK * max(values[-1], 1.0)
        weak, strong, values = vectors[:, is_weak], vectors[:, ~is_weak], values[~is_weak]
        exact = criterion.total(methodcaller("information_along", theta, weak))
        try:
            root = np.linalg.cholesky(
                exact if self.idle is None else exact + weak.T @ self.idle @ weak
            )
        except np.linalg.LinAlgError:
            return np.inf, None
        own = -float(np.log(values).sum() / 2 + np.log(root.diagonal()).sum())
        return own, SplitInverse((strong / values) @ strong.T, np.linalg.solve(root, weak.T).T)


def _complete(criterion: Criterion, theta: Array, hessian: Array) -> Array:
    """Return the information if everybody answered everything, which is positive definite."""
    return hessian + criterion.total(methodcaller("unanswered_information", theta))
