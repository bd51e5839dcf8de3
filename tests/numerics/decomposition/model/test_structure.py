import numpy as np
from hypothesis import assume, given
from numpy.testing import assert_allclose

from mcdm.numerics.decomposition.model.low_rank import LowRank
from mcdm.numerics.decomposition.model.structure import Linear
from mcdm.numerics.decomposition.model.uniform import Uniform
from mcdm.numerics.decomposition.objectives.penalty import Ridge
from mcdm.numerics.decomposition.objectives.problem import Problem
from mcdm.numerics.linalg import orthonormal_span
from tests.numerics.decomposition.designs import differences, random_design, seeds


def setting(seed):
    design, rng = random_design(seed, levels=(2, 3, 2)), np.random.default_rng(seed)
    n_x, n_z = len(design.sample.x), design.space.n_z
    assume(n_x > 1 and n_z > 1)
    root = rng.normal(size=(len(design.theta),) * 2)
    return design, rng, n_x, n_z, Ridge(root @ root.T)


@given(seeds)
def test_low_rank_derivatives_equal_finite_differences(seed):
    design, rng, n_x, n_z, penalty = setting(seed)
    free = [rng.random((size, 2)) < 0.6 for size in (n_x, n_z)]
    free = [mask | np.eye(*mask.shape, dtype=bool) for mask in free]
    structure = LowRank(
        design.space.n_w, n_x, n_z, *(rng.normal(size=(n, n)) for n in (n_x, n_z)), *free
    )
    objective = Problem(Uniform(design.space), structure, penalty).objective(design.sample)
    phi = 0.5 * rng.normal(size=structure.n_w + sum(mask.sum() for mask in free))
    _, gradient, hessian = objective(phi, 2)
    assert_allclose(
        gradient, differences(lambda p: objective(p, 0).value, phi), rtol=1e-6, atol=1e-5
    )

    # The Hessian is exact but for a stiffening of directions that leave theta as it is.
    jacobian = differences(structure.theta, phi)
    extra = hessian - differences(lambda p: objective(p, 1).gradient, phi)
    assert_allclose(extra @ jacobian, 0, atol=1e-6 * np.abs(hessian).max())
    moving = orthonormal_span(jacobian[structure.n_w :, structure.n_w :].T)
    tangent = structure.tangent(phi).basis
    assert_allclose(
        moving[:, : tangent.shape[1]] @ moving[:, : tangent.shape[1]].T,
        tangent @ tangent.T,
        atol=1e-5,
    )


@given(seeds)
def test_the_tangent_of_a_free_rank_is_an_orthonormal_basis_of_its_moves(seed):
    rng = np.random.default_rng(seed)
    n_x, n_z = rng.integers(1, 6, size=2)
    structure = LowRank.unconstrained(0, n_x, n_z, rank := rng.integers(min(n_x, n_z)) + 1)
    phi = rng.normal(size=structure.n_free)
    tangent, moves = structure.tangent(phi).basis, differences(structure.theta, phi).T
    assert_allclose(tangent.T @ tangent, np.eye(rank * (n_x + n_z - rank)), atol=1e-12)
    assert_allclose(tangent @ tangent.T @ moves, moves, atol=1e-7)


@given(seeds)
def test_linear_derivatives_equal_finite_differences(seed):
    design, rng, n_x, n_z, penalty = setting(seed)
    structure = Linear(design.space.n_w, n_x, n_z, np.linalg.qr(rng.normal(size=(n_x * n_z, 3)))[0])
    objective = Problem(Uniform(design.space), structure, penalty).objective(design.sample)
    phi = rng.normal(size=structure.n_w + 3)
    _, gradient, hessian = objective(phi, 2)
    assert_allclose(gradient, differences(lambda p: objective(p, 0).value, phi), atol=1e-5)
    assert_allclose(hessian, differences(lambda p: objective(p, 1).gradient, phi), atol=1e-5)
