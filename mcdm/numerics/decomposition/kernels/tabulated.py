"""Derivatives from expected tables, for the kernels that can hold a number for every profile."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import partial, reduce
from typing import Any

import numpy as np

from mcdm.numerics.arrays import Array, even_slices
from mcdm.numerics.decomposition.coding.features import Features
from mcdm.numerics.decomposition.kernels.base import kernel_blocks
from mcdm.numerics.decomposition.kernels.tabulated_hessian import HessianSums
from mcdm.numerics.newton import Evaluation
from mcdm.numerics.threads import in_threads, n_cores, stop_if_abandoned

# A thread must have a millisecond of work to repay its start.
_WORK_PER_THREAD = 2**20
# Each thread has tables and a Hessian of its own. Together they stay under 1 GB.
_THREADS_MEMORY = 2**27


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
        n_threads = min(n_threads, n_cores()) if threads and n_threads > 1 else 1
        shares = [
            (a, x[:, rows], weights[rows], None if observed is None else observed[rows])
            for rows in even_slices(n_rows, n_threads)
        ]
        each: Any = in_threads if n_threads > 1 else map
        if order > 1:
            parts = each(lambda share: self._hessian_sums(*share), shares)
            return reduce(HessianSums.merged, parts).evaluation()
        sums = partial(self._sums, order=order)
        return reduce(Evaluation.plus, each(lambda share: sums(*share), shares))

    def _sums(
        self, a: Array, x: Array, weights: Array, observed: Array | None, order: int
    ) -> Evaluation:
        """Return the value, and at order 1 the gradient."""
        value, in_a, totals = 0.0, np.zeros(a.shape), np.zeros((order, self.features.size))
        for rows, xs, ws in self._parts(a, x, weights, observed, self.width):
            value += float(ws @ rows.log_norm)
            if order:
                rows.add_totals(ws[None], totals)
                in_a += rows.z_moments(xs * ws)
        if not order:
            return Evaluation(value)
        return Evaluation(value, np.append(self.features.w_sums(totals.T), in_a))

    def _hessian_sums(
        self, a: Array, x: Array, weights: Array, observed: Array | None
    ) -> HessianSums:
        sums = HessianSums.of(self.features, len(x))
        width = self.width + self.features.n_w + a.size + len(x) ** 2 // 2
        for part in self._parts(a, x, weights, observed, width):
            sums.add(*part)
        return sums

    def _parts(
        self, a: Array, x: Array, weights: Array, observed: Array | None, width: int
    ) -> Iterator[tuple[Any, Array, Array]]:
        """Yield the distributions, the predictors and the weights of a few rows at a time."""
        for block in kernel_blocks(len(weights), width):
            known = None if observed is None else observed[block]
            for part, rows in self.rows(a.T @ x[:, block], known):
                stop_if_abandoned()
                yield rows, x[:, block][:, part], weights[block][part]
