"""Derivatives from expected tables, for the kernels that can hold a number for every profile."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.coding.features import Features
from mcdm.numerics.decomposition.kernels.base import (
    kernel_blocks,
    pair_index,
    pair_products,
    stack_features,
)
from mcdm.numerics.newton import Evaluation
from mcdm.numerics.threads import in_threads, n_cores, stop_if_abandoned

# A thread must have a millisecond of work to repay its start.
_WORK_PER_THREAD = 2**20
# Each thread has tables and a Hessian of its own. Together they stay under 1 GB.
_THREADS_MEMORY = 2**27
# From this many predictors, multiplying out pairs costs less than it saves.
_WIDE = 16


class TabulatedKernel(ABC):
    """A `Kernel` whose rows also have the methods `add_totals`, `z_moments` and `all_means`."""

    features: Features
    width: int

    @abstractmethod
    def rows(self, eta: Array, observed: Array | None) -> Iterator[tuple[slice | Array, Any]]:
        """Yield parts of the rows with their distributions."""

    def sums(
        self, a: Array, x: Array, weights: Array, observed: Array | None, order: int, threads: bool
    ) -> Evaluation:
        """Give each core a share of the rows, since much of the work is outside BLAS."""
        features, n_rows = self.features, len(weights)
        work = n_rows * (self.width + features.size // 16 + len(x)) * (1, 2, 2 * len(x) + 4)[order]
        memory = (len(x) + 3) * features.size + (features.n_w + a.size) ** 2
        n_threads = min(work // _WORK_PER_THREAD, _THREADS_MEMORY // memory, n_rows)
        if not threads or n_threads < 2 or (n_threads := min(n_threads, n_cores())) < 2:
            return self._sums(a, x, weights, observed, order)

        def share(k: int) -> Evaluation:
            rows = slice(k * n_rows // n_threads, (k + 1) * n_rows // n_threads)
            known = None if observed is None else observed[rows]
            return self._sums(a, x[:, rows], weights[rows], known, order)

        return reduce(Evaluation.plus, in_threads(share, range(n_threads)))

    def _sums(
        self, a: Array, x: Array, weights: Array, observed: Array | None, order: int
    ) -> Evaluation:
        features, (n_x, n_z) = self.features, a.shape
        n_w, size = features.n_w, features.n_w + a.size
        width = self.width + (size + n_x * n_x // 2 if order > 1 else 0)
        value, a_gradient = 0.0, np.zeros(a.shape)
        # The expected table, and for the Hessian that table weighted by each predictor.
        totals = np.zeros(((0, 1, n_x + 1)[order], features.size))
        hessian = np.zeros((size, size) if order > 1 else (0, 0))
        zz_sums: Array | float = 0.0
        # The block of A is symmetric in X and in Z apart, which halves its work if X is wide.
        by_pairs, mean_products = n_x >= _WIDE and n_w < a.size / 4, np.zeros(())

        for block in kernel_blocks(len(weights), width):
            known = None if observed is None else observed[block]
            for part, rows in self.rows(a.T @ x[:, block], known):
                stop_if_abandoned()
                xs, ws = x[:, block][:, part], weights[block][part]
                value += float(ws @ rows.log_norm)
                if order == 0:
                    continue
                weighted = xs * ws
                if order == 1:
                    rows.add_totals(ws[None], totals)
                    a_gradient += rows.z_moments(weighted)
                    continue
                rows.add_totals(np.vstack([ws, weighted]), totals)
                w_means, z_means, zz_means = rows.all_means()
                a_gradient += weighted @ z_means.T
                pairs = pair_products(weighted, xs)
                zz_sums = zz_sums + pairs @ zz_means.T
                if by_pairs:
                    mean_products = mean_products + pairs @ pair_products(z_means, z_means).T
                    hessian[:n_w] -= w_means @ stack_features(w_means * ws, z_means, weighted).T
                else:
                    root = np.sqrt(ws)
                    means = stack_features(w_means * root, z_means * root, xs)
                    hessian -= means @ means.T

        if order == 0:
            return Evaluation(value)
        gradient = np.concatenate([features.w_sums(totals[0][:, None])[:, 0], a_gradient.ravel()])
        if order > 1:
            hessian[:n_w, :n_w] += features.ww_gram(totals[0])
        if order > 1 and a.size:
            cross = np.hstack([features.wz_gram(table) for table in totals[1:]])
            hessian[:n_w, n_w:] += cross
            hessian[n_w:, :n_w] = hessian[:n_w, n_w:].T
            grams = features.zz_gram(np.asarray(zz_sums))
            grams = grams - mean_products[:, pair_index(n_z)] if by_pairs else grams
            grams = grams[pair_index(n_x)]
            hessian[n_w:, n_w:] += grams.transpose(0, 2, 1, 3).reshape(n_x * n_z, n_x * n_z)
        return Evaluation(value, gradient, hessian)
