"""How many starts a problem needs, judged from the first optimum found.

At a stationary point of rank S, let g be the spectral norm of the gradient in A, and s the S-th
singular value of A. If the loss has curvature at least m in every direction of A, then g < m s
proves that the point is the global minimum. The *doubt* is g / (m s), with m taken at that point.
The curvature may be less elsewhere, so this is a guide and no proof. A doubt a little above one is
common. Small problems then get real starts; on the others, rivals are looked for on the quadratic
model of the loss, which costs no pass over the data.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import eigvalsh, lapack

from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.model.low_rank import LowRank
from mcdm.numerics.decomposition.objectives.problem import Objective, Problem
from mcdm.numerics.linalg import matrix_root

# A doubt of one is the bound itself; these allow for a curvature that varies by 2, 3 and 10 times.
_SAFE_DOUBT, _NEARLY_QUADRATIC, _MILD_DOUBT = 0.5, 3.0, 10.0
# Starts that find, nine times in ten, a basin that takes a half, a fifth and a twentieth of them.
_FEW, _SEVERAL, _MANY = 4, 12, 50
# Multiplications: some seconds for all starts together, and a Hessian too cheap to count.
_WORK_OF_ALL_STARTS, _LITTLE_WORK = 2e10, 2e6
# This relative ridge lets b be profiled out where some of it is aliased.
_FLAT = 1e-10
# A rival lies further from the optimum than this share of its weakest dimension.
_RIVAL_DISTANCE = 0.1
# A descent that stays away for this many rounds, or gains less than this in one, is a rival.
_MOST_ROUNDS, _NO_GAIN = 200, 1e-6


def needed_starts(objective: Objective, phi: Array) -> int:
    """Return how many starts to try in all, unless they turn up another optimum."""
    structure, sample = objective.problem.structure, objective.sample
    if not isinstance(structure, LowRank):
        # Only missing responses can make a linear structure's loss other than convex.
        return _FEW if sample.mass[sample.complete].sum() < sample.mass.sum() / 2 else 1
    several, theta = min(_SEVERAL, most_starts(objective)), structure.theta(phi)
    if structure.has_zeros or structure.b_basis is not None:
        return several
    if (model := _model(objective.problem, *objective.derivatives(theta)[1:], theta)) is None:
        return several
    doubt = model.doubt()
    if doubt < _SAFE_DOUBT:
        return 1
    if doubt > _MILD_DOUBT or _work(objective) < _LITTLE_WORK:
        return several
    if doubt > _NEARLY_QUADRATIC:
        return _FEW
    return several if model.has_rival() else 1


def most_starts(objective: Objective) -> int:
    """Return how many starts to try where there are several optima: fewer on large problems."""
    return int(
        np.clip(_WORK_OF_ALL_STARTS / (_work(objective) * objective.penalty.cost), _FEW, _MANY)
    )


def _work(objective: Objective) -> int:
    """Count the multiplications of a Hessian and its factorisation, with 40 for an exponential."""
    problem = objective.problem
    cells = problem.space.largest_sum if problem.likelihood.enumerates else 0
    return objective.sample.x.shape[1] * (problem.n_theta**2 + 40 * cells) + problem.n_theta**3


def _model(problem: Problem, gradient: Array, hessian: Array, theta: Array) -> "_Quadratic | None":
    if not (np.isfinite(hessian).all() and np.isfinite(gradient).all()):
        return None
    n_w, n_x, n_z = problem.space.n_w, problem.structure.n_x, problem.space.n_z
    in_b = hessian[:n_w, :n_w] + _FLAT * max(hessian.diagonal().max(), 1.0) * np.eye(n_w)
    cross = hessian[:n_w, n_w:]
    profiled = hessian[n_w:, n_w:] - cross.T @ np.linalg.solve(in_b, cross)
    blocks = profiled.reshape(n_x, n_z, n_x, n_z)
    # In the metric of the mean information on Z, the Hessian is near the identity.
    root = matrix_root(np.einsum("pqpr->qr", blocks) / n_x)
    if root.shape[1] < problem.rank:
        return None
    inverse_root = np.linalg.pinv(root)
    scaled = np.tensordot(inverse_root, blocks @ inverse_root.T, (1, 1)).swapaxes(0, 1)
    return _Quadratic(
        theta[n_w:].reshape(n_x, n_z) @ root,
        gradient[n_w:].reshape(n_x, n_z) @ inverse_root.T,
        scaled.reshape(n_x * len(inverse_root), -1),
        problem.rank,
    )


class _Quadratic:
    """The loss near an optimum `a`, as a function of A alone, with b profiled out."""

    def __init__(self, a: Array, gradient: Array, hessian: Array, rank: int):
        self._a, self._gradient, self._hessian, self._rank = a, gradient, hessian, rank
        _, self._values, self._right = np.linalg.svd(a, full_matrices=False)

    def doubt(self) -> float:
        least = eigvalsh(self._hessian, subset_by_index=[0, 0])[0]
        margin = least * self._values[self._rank - 1]
        return float(np.linalg.norm(self._gradient, 2) / margin) if margin > 0 else np.inf

    def has_rival(self) -> bool:
        """Replace the weakest dimension by each of the two along which the loss falls fastest."""
        steepest = np.linalg.svd(self._gradient, full_matrices=False)[2]
        rows = steepest[: min(2, len(self._values) - self._rank)]
        kept = self._right[: self._rank - 1]
        return not all(self._leads_back(np.vstack([kept, row]).T) for row in rows)

    def _leads_back(self, right: Array) -> bool:
        near = _RIVAL_DISTANCE * self._values[self._rank - 1]
        return any(np.linalg.norm(a - self._a) <= near for a in self._descent(right))

    def _descent(self, right: Array) -> Iterator[Array]:
        """Yield A after each round of alternating least squares, from a right factor."""
        # Up to a constant, the loss is A'HA / 2 - A't, which is -A't / 2 after each round.
        target = (self._hessian @ self._a.ravel()).reshape(self._a.shape) - self._gradient
        by_rows, fit = self._hessian.reshape(2 * self._a.shape), 0.0
        by_columns = np.ascontiguousarray(by_rows.transpose(1, 0, 3, 2))
        for _ in range(_MOST_ROUNDS):
            left = _best_factor(by_rows, target, right)
            right = _best_factor(by_columns, target.T, left)
            yield (a := left @ right.T)
            before, fit = fit, float(np.vdot(a, target))
            if not fit - before > _NO_GAIN:
                return


def _best_factor(hessian: Array, target: Array, right: Array) -> Array:
    """Return the left factor of A that minimises A'HA / 2 - A't, given the right one."""
    n_rows, (n_columns, rank) = len(target), right.shape
    half = (hessian.reshape(-1, n_columns) @ right).reshape(n_rows, n_columns, -1)
    normal = (right.T @ half).reshape(n_rows * rank, -1)
    return lapack.dposv(normal, (target @ right).ravel())[1].reshape(n_rows, rank)
