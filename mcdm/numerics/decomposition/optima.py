"""How many starts a problem needs, judged from the first optimum found.

At a stationary point of rank S, let g be the spectral norm of the gradient in A, and s the S-th
singular value of A. If the loss has curvature at least m in every direction of A, then g < m s
proves that the point is the global minimum. The *doubt* is g / (m s), with m taken at that point.
Among 192 real and simulated problems, none with a doubt under 3 had a second optimum, and the
first start missed the best only above 10.
"""

import numpy as np
from scipy.linalg import eigvalsh

from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.moments import split_theta
from mcdm.numerics.decomposition.problem import Objective, Problem
from mcdm.numerics.decomposition.sample import Sample
from mcdm.numerics.decomposition.structure import Bilinear
from mcdm.numerics.decomposition.uniform import matrix_root

_SAFE_DOUBT, _MILD_DOUBT = 3.0, 10.0
_FEW, _SEVERAL, _MANY = 4, 12, 50
_WORK_OF_ALL_STARTS = 2e10
_FLAT = 1e-10


def needed_starts(problem: Problem, sample: Sample, objective: Objective, theta: Array) -> int:
    """Return how many starts to try in all, unless they turn up another optimum."""
    structure = problem.structure
    if not isinstance(structure, Bilinear):
        # Only missing responses can make a linear structure's loss other than convex.
        return _FEW if sample.mass[sample.complete].sum() < sample.mass.sum() / 2 else 1
    if structure.has_zeros:
        return min(_SEVERAL, most_starts(problem, sample))
    found = doubt(problem, *objective.derivatives(theta), theta)
    wanted = 1 if found < _SAFE_DOUBT else _FEW if found < _MILD_DOUBT else _SEVERAL
    return min(wanted, most_starts(problem, sample))


def most_starts(problem: Problem, sample: Sample) -> int:
    """Return how many starts to try where there are several optima: fewer on large problems."""
    per_row = problem.n_theta**2 + (0 if problem.pseudo else 40 * problem.space.largest_table)
    work = sample.x.shape[1] * per_row + problem.n_theta**3
    return int(np.clip(_WORK_OF_ALL_STARTS / work, _FEW, _MANY))


def doubt(problem: Problem, gradient: Array, hessian: Array, theta: Array) -> float:
    """Return g / (m s), in the metric of the mean information on Z, with b profiled out."""
    if not (np.isfinite(hessian).all() and np.isfinite(gradient).all()):
        return np.inf
    n_w, n_x, n_z = problem.space.n_w, problem.n_x, problem.space.n_z
    in_b = hessian[:n_w, :n_w] + _FLAT * max(hessian.diagonal().max(), 1.0) * np.eye(n_w)
    cross = hessian[:n_w, n_w:]
    profiled = hessian[n_w:, n_w:] - cross.T @ np.linalg.solve(in_b, cross)
    blocks = profiled.reshape(n_x, n_z, n_x, n_z)
    root = matrix_root(np.einsum("pqpr->qr", blocks) / n_x)
    if root.shape[1] < problem.rank:
        return np.inf
    unroot = np.linalg.pinv(root)
    scaled = np.einsum("sq,pqor,tr->psot", unroot, blocks, unroot, optimize=True)
    least = eigvalsh(scaled.reshape(n_x * len(unroot), -1), subset_by_index=[0, 0])[0]
    a, slope = (split_theta(problem.space, vector, n_x)[1] for vector in (theta, gradient))
    margin = least * np.linalg.svd(a @ root, compute_uv=False)[problem.rank - 1]
    return float(np.linalg.norm(slope @ unroot.T, 2) / margin) if margin > 0 else np.inf
