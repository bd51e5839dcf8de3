"""The objectives of many samples of one model, evaluated together."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from mcdm.numerics.arrays import Array, row_blocks
from mcdm.numerics.decomposition.kernels.components import Table
from mcdm.numerics.decomposition.model.sample import Sample
from mcdm.numerics.decomposition.objectives.likelihood import Likelihood, sufficient_statistics
from mcdm.numerics.decomposition.objectives.problem import Problem

# A batch holds a table, the predictors and some dozens of steps for each sample.
_MOST_CELLS, _MOST_PREDICTOR_VALUES, _MOST_PARAMETERS = 2**14, 2**17, 1000
# Within these sizes Python's overhead outweighs the sums, whatever their shape.
_LIGHT_WORK, _LIGHT_PARAMETERS = 60_000, 150
# Beyond them a sample's tables must fit the cache, and outweigh its own copy of the predictors.
_MOST_WORK, _CELLS_PER_PREDICTOR = 2**19, 3


class Batching(NamedTuple):
    """How many samples to refit together, and how many such batches threads can work on at once."""

    size: int
    n_threads: int


# Light batches need the size to spread the overhead, and hold the interpreter most of the time.
_LIGHT, _HEAVY = Batching(100, 1), Batching(25, 4)


def batching(problem: Problem, sample: Sample, n_cases: int) -> Batching | None:
    """Return how to refit samples of `n_cases` cases in batches, or None if each is best alone."""
    if problem.likelihood is not Likelihood or not sample.complete.all() or sample.remote.any():
        return None
    if problem.space.largest_table > _MOST_CELLS or problem.space.has_tree:
        return None
    if max(sample.x.size, n_cases) > _MOST_PREDICTOR_VALUES or problem.n_theta > _MOST_PARAMETERS:
        return None
    if problem.penalty.quadratic_form(0) is None:
        return None
    tables = _tables(problem)
    width = sum(sum(_shape(table)) for table in tables)
    work = max(width, len(sample.x)) * sample.x.shape[1]
    if work <= _LIGHT_WORK and problem.n_theta <= _LIGHT_PARAMETERS:
        return _LIGHT
    if any(table.split is not None and table.split.n_shared for table in tables):
        return None
    return _HEAVY if work <= _MOST_WORK and width >= _CELLS_PER_PREDICTOR * len(sample.x) else None


def _tables(problem: Problem) -> list[Table]:
    return cast(list[Table], problem.space.components)


def _shape(component: Table) -> tuple[int, int]:
    if (split := component.split) is None or split.n_shared:
        return 1, component.features.size
    return split.first.size, split.second.size


class _Patterns(NamedTuple):
    """Each sample's own predictor patterns and their mass, padded with zeros to one length."""

    x: Array
    totals: Array

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> "_Patterns":
        size = max(sample.x.shape[1] for sample in samples)
        x, totals = np.zeros((len(samples), len(samples[0].x), size)), []
        for own, sample in zip(x, samples, strict=True):
            own[:, : sample.x.shape[1]] = sample.x
            totals.append(np.bincount(sample.pattern, sample.mass, size))
        return cls(x, np.array(totals))


class _Tables:
    """The factored kernel of one component, with a leading axis for the samples."""

    def __init__(self, component: Table):
        self._component, (self._first, self._second) = component, _shape(component)
        z = component.features.slopes(np.eye(component.features.n_z)).T
        self._z = np.hstack([z[:, :: self._second] * (self._first > 1), z[:, : self._second]])

    def add_sums(
        self, b: Array, a: Array, patterns: _Patterns, chosen: Array, out: list[Array]
    ) -> None:
        """Add the weighted log normalisers, and their gradients in b and A, to `out`."""
        component, dtype = self._component, patterns.x.dtype
        in_w, in_z, totals = component.w_columns, component.z_columns, patterns.totals[chosen]
        intercepts = np.ascontiguousarray(component.features.intercepts(b[:, in_w]))
        if component.forbidden is not None:
            intercepts[:, component.forbidden] = -np.inf
        shift = intercepts.max(axis=1)
        m = np.exp((intercepts - shift[:, None]).astype(dtype)).reshape(len(b), self._first, -1)
        slopes = np.ascontiguousarray((a[:, :, in_z] @ self._z).mT, dtype=dtype)
        expected, moments, norms = map(np.empty_like, (m, slopes, totals))
        for rows in row_blocks(len(b), slopes.shape[1] * totals.shape[1]):
            x = patterns.x[chosen[rows]]
            weights = slopes[rows] @ x
            np.exp(weights, out=weights)
            e1, e2 = weights[:, : self._first], weights[:, self._first :]
            inner = m[rows] @ e2
            np.einsum("bki,bki->bi", e1, inner, out=norms[rows])
            e1 *= (totals[rows] / norms[rows])[:, None]
            np.matmul(e1, e2.mT, out=expected[rows])
            e2 *= m[rows].mT @ e1
            e1 *= inner
            np.matmul(weights, x.mT, out=moments[rows])
        out[0] += (totals * (np.log(norms) + shift[:, None])).sum(axis=1)
        tables = np.multiply(expected, m, dtype=float).reshape(len(b), -1)
        out[1][:, in_w] += component.features.w_sums(tables.T).T
        out[2][:, :, in_z] += moments.mT @ self._z.T


class BatchLosses:
    """The objective of each sample, as a function of a row of phi for each."""

    def __init__(self, problem: Problem, samples: Sequence[Sample]):
        self._structure, space = problem.structure, problem.space
        self._penalty = problem.penalty.quadratic_form(problem.n_theta)
        self._tables = [_Tables(table) for table in _tables(problem)]
        self._statistics = np.array([sufficient_statistics(space, s, s.mass) for s in samples])
        exact = _Patterns.of(samples)
        self._patterns: dict[type, _Patterns] = {
            np.float64: exact,
            np.float32: _Patterns(*(values.astype(np.float32) for values in exact)),
        }

    def __call__(self, phi: Array, chosen: Array, precision: type) -> tuple[Array, Array]:
        """Return the values and gradients of the `chosen` samples, summed in a precision."""
        theta, statistics = self._structure.theta(phi), self._statistics[chosen]
        b, a = theta[:, : self._structure.n_w], self._structure.effects(theta)
        sums = [np.zeros(len(phi)), np.zeros(b.shape), np.zeros(a.shape)]
        for tables in self._tables:
            tables.add_sums(b, a, self._patterns[precision], chosen, sums)
        shrinkage = theta @ self._penalty
        value = sums[0] + (theta * (shrinkage / 2 - statistics)).sum(axis=1)
        gradient = np.hstack([sums[1], sums[2].reshape(len(phi), -1)]) + shrinkage - statistics
        return value, self._structure.gradient(phi, gradient)
