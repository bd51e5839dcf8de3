"""The exact negative log likelihood under marginal effects, with its observed Hessian."""

from collections.abc import Iterator
from functools import partial, reduce

import numpy as np

from mcdm.numerics.arrays import Array
from mcdm.numerics.codes import MISSING
from mcdm.numerics.decomposition.model.marginal import Group, MarginalDistribution, MarginalSpace
from mcdm.numerics.decomposition.model.matching import Joint, Matcher
from mcdm.numerics.decomposition.model.sample import Sample
from mcdm.numerics.decomposition.objectives.criterion import SampleCriterion, SplitInverse
from mcdm.numerics.decomposition.objectives.marginal_rows import FittedBlock, blocks_of
from mcdm.numerics.newton import Evaluation
from mcdm.numerics.threads import in_threads, n_cores, stop_if_abandoned

# The rows' last solutions speed up the next search, and are kept while they take under 128 MB.
_MOST_KEPT = 2**24
# A thread needs tangents of this size to repay its start, and has a Hessian of its own.
_WORK_PER_THREAD, _THREADS_MEMORY = 2**18, 2**26


class MarginalLikelihood(SampleCriterion):
    """A sum over the groups of connected responses, and over blocks of their rows."""

    enumerates = True
    distribution = MarginalDistribution
    space: MarginalSpace

    def __init__(self, space: MarginalSpace, sample: Sample, *, threads: bool = True):
        super().__init__(space, sample, threads=threads)
        self._blocks = [(own, block) for own in space.connected for block in blocks_of(own, sample)]
        self._last: dict[int, Joint] = {}
        sizes = np.array([(len(b.mass), g.n_mains, g.space.n_w) for g, b in self._blocks]).reshape(
            -1, 3
        )
        self._keeps = sizes[:, 0] @ (sizes[:, 1] ** 2 + 2 * sizes[:, 2]) <= _MOST_KEPT
        self._n_threads = min(sizes.prod(axis=1).sum() // _WORK_PER_THREAD, n_cores()) * threads

    def _fitted(
        self, theta: Array, share: slice = slice(None)
    ) -> Iterator[tuple[FittedBlock, "_Layout"]]:
        matchers: dict[Group, Matcher] = {}
        for at, (group, block) in list(enumerate(self._blocks))[share]:
            stop_if_abandoned()
            if group not in matchers:
                matchers[group] = Matcher(group.space, theta[group.columns])
            layout = _Layout(self.space, group, self.sample.x[:, block.patterns])
            c = layout.coefficients(theta)
            joint = group.joint(matchers[group], c, self._last.get(at))
            yield (fit := FittedBlock(group, matchers[group], block, c, joint)), layout
            if self._keeps and np.isfinite(joint.exact).all():
                self._last[at] = fit.for_next_search()

    def __call__(self, theta: Array, order: int) -> Evaluation:
        if (n_threads := min(self._n_threads, _THREADS_MEMORY // len(theta) ** 2)) < 2:
            return self._sums(theta, order, slice(None))
        shares = [slice(first, None, n_threads) for first in range(n_threads)]
        return reduce(Evaluation.plus, in_threads(partial(self._sums, theta, order), shares))

    @np.errstate(all="ignore")
    def _sums(self, theta: Array, order: int, share: slice) -> Evaluation:
        value, gradient = 0.0, np.zeros(len(theta) if order else 0)
        hessian = np.zeros((len(theta),) * 2 if order > 1 else (0, 0))
        for fit, layout in self._fitted(theta, share):
            if not np.isfinite(fit.joint.exact).all():
                return Evaluation(np.inf, gradient * np.nan, hessian * np.nan)
            value += fit.loss()
            if order > 0:
                layout.add_vectors(fit.gradients(), slice(None), gradient)
            for part in fit.parts() if order > 1 else ():
                layout.add_matrices(fit.hessians(*part, expected=True), part[0], hessian)
        return Evaluation(value, gradient, hessian)

    def scores(self, theta: Array, cases: Array) -> Array:
        x, profiles = self.sample.cases(cases)
        model, own = self.distribution(self.space, theta, len(x)), self.space.features(profiles)[0]
        if (profiles == MISSING).any():
            own = model.moments(x, profiles)[1]
        return model.in_theta(model.moments(x)[1] - own, x)

    def unanswered_information(self, theta: Array) -> Array:
        total = np.zeros((len(theta),) * 2)
        for fit, layout in self._fitted(theta):
            if not np.isfinite(fit.joint.exact).all():
                return total * np.nan
            for part in fit.parts():
                layout.add_matrices(-fit.hessians(*part, expected=False), part[0], total)
        return total

    def prior_sums(self, theta: Array, inverse: SplitInverse, *, products: bool) -> Array:
        total = np.zeros((len(theta) if products else 1, len(theta)))
        covariance = inverse.regular + inverse.root @ inverse.root.T
        for fit, layout in self._fitted(theta):
            for rows, tangent, table in fit.parts():
                own = rows, tangent, table, layout.variances(covariance, rows)
                if products:
                    grams = fit.group.tables.centred_grams(fit.prior_counts(*own), tangent.means)
                    layout.add_matrices(tangent.restrict(grams), rows, total)
                else:
                    layout.add_vectors(fit.prior_scores(*own), rows, total[0])
        return total

    def information_along(self, theta: Array, basis: Array) -> Array:
        total = np.zeros((basis.shape[1],) * 2)
        for fit, layout in self._fitted(theta) if basis.size else ():
            changes = np.stack([layout.coefficients(column) for column in basis.T], axis=2)
            for rows, tangent, table in fit.parts():
                moves, root = tangent.push(changes[rows]), np.sqrt(table * fit.block.mass[rows])
                scores = [
                    (fit.group.tables.linear(move) - (move * tangent.means).sum(axis=1)) * root
                    for move in moves.transpose(2, 0, 1)
                ]
                total += np.tensordot(scores, scores, ((1, 2), (1, 2)))
        return total


class _Layout:
    """Between theta and each row's c, on one group's columns."""

    def __init__(self, space: MarginalSpace, group: Group, x: Array):
        in_z = np.flatnonzero(space.embedding[group.columns].any(axis=0))
        self._x, self._in_b = x, group.columns
        self._embedding = space.embedding[group.columns][:, in_z]
        self._in_a = (space.n_w + space.n_z * np.arange(len(x))[:, None] + in_z).ravel()

    def coefficients(self, theta: Array) -> Array:
        a = theta[self._in_a].reshape(len(self._x), self._embedding.shape[1])
        return theta[self._in_b] + self._x.T @ a @ self._embedding.T

    def variances(self, covariance: Array, rows: slice) -> Array:
        x, in_b, in_a, (n_w, n_z) = self._x[:, rows], self._in_b, self._in_a, self._embedding.shape
        n_x, n_rows = x.shape
        across = x.T @ covariance[np.ix_(in_a, in_b)].reshape(n_x, n_z * n_w)
        across = self._embedding @ across.reshape(n_rows, n_z, n_w)
        within = covariance[np.ix_(in_a, in_a)].reshape(n_x, n_z, n_x, n_z).transpose(0, 2, 1, 3)
        within = _pairs(x).T @ within.reshape(n_x**2, n_z**2)
        within = self._embedding @ within.reshape(n_rows, n_z, n_z) @ self._embedding.T
        return covariance[np.ix_(in_b, in_b)] + across + across.mT + within

    def add_vectors(self, vectors: Array, rows: slice, out: Array) -> None:
        out[self._in_b] += vectors.sum(axis=0)
        out[self._in_a] += (self._x[:, rows] @ vectors @ self._embedding).ravel()

    def add_matrices(self, matrices: Array, rows: slice, out: Array) -> None:
        x, in_b, in_a, (n_w, n_z) = self._x[:, rows], self._in_b, self._in_a, self._embedding.shape
        (n_x, n_rows), across = x.shape, self._embedding.T @ matrices
        cross = (x @ across.reshape(n_rows, n_z * n_w)).reshape(len(in_a), n_w)
        within = _pairs(x) @ (across @ self._embedding).reshape(n_rows, n_z**2)
        within = within.reshape(n_x, n_x, n_z, n_z).transpose(0, 2, 1, 3)
        out[np.ix_(in_b, in_b)] += matrices.sum(axis=0)
        out[np.ix_(in_a, in_b)] += cross
        out[np.ix_(in_b, in_a)] += cross.T
        out[np.ix_(in_a, in_a)] += within.reshape(len(in_a), len(in_a))


def _pairs(x: Array) -> Array:
    return (x[:, None] * x).reshape(len(x) ** 2, x.shape[1])
