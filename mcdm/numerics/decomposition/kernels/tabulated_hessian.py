"""The Hessian of a tabulated kernel: second moments from expected tables, less products of means.

Each thread gathers sums over its own rows, and the matrix is put together once.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.coding.features import Features
from mcdm.numerics.decomposition.kernels.base import pair_index, pair_products, stack_features
from mcdm.numerics.newton import Evaluation

# From this many predictors, multiplying out pairs costs less than it saves.
_WIDE = 16


class HessianSums(ABC):
    """The sums over rows that make up the log normalisers and their two derivatives."""

    def __init__(self, features: Features, n_x: int):
        self._features, self._n_x = features, n_x
        # The expected table, and that table weighted by each predictor.
        self._sums: dict[str, Any] = {"totals": np.zeros((n_x + 1, features.size))}

    @staticmethod
    def of(features: Features, n_x: int) -> "HessianSums":
        """Return empty sums, of the kind that takes the fewest multiplications."""
        is_wide = n_x >= _WIDE and features.n_w < n_x * features.n_z / 4
        return (_ByPairs if is_wide else _ByRows)(features, n_x)

    def add(self, rows: Any, x: Array, weights: Array) -> None:
        """Take in the distributions of some rows."""
        weighted = x * weights
        rows.add_totals(np.vstack([weights, weighted]), self._sums["totals"])
        w, z, zz = rows.all_means()
        self._gather(value=weights @ rows.log_norm, in_a=weighted @ z.T)
        self._gather(**self._products(w, z, zz, x, weights, pair_products(weighted, x)))

    def merged(self, other: "HessianSums") -> "HessianSums":
        """Take in the sums of other rows, and return the whole."""
        self._gather(**other._sums)
        return self

    def evaluation(self) -> Evaluation:
        """Return the value, the gradient and the Hessian."""
        features, n_w, totals = self._features, self._features.n_w, self._sums["totals"]
        size = n_w + self._n_x * features.n_z
        gradient, hessian = np.zeros(size), np.zeros((size, size))
        if "value" not in self._sums:
            return Evaluation(0.0, gradient, hessian)
        gradient[:] = np.append(features.w_sums(totals[0][:, None]), self._sums["in_a"])
        hessian[:n_w, :n_w] = features.ww_gram(totals[0])
        if size > n_w:
            hessian[:n_w, n_w:] = np.hstack([features.wz_gram(table) for table in totals[1:]])
            grams = self._grams_in_z()
            for p, pairs in enumerate(pair_index(self._n_x)):
                block = slice(n_w + p * features.n_z, n_w + (p + 1) * features.n_z)
                hessian[n_w:, block] = grams[pairs].reshape(-1, features.n_z)
        self._subtract_means(hessian)
        hessian[n_w:, :n_w] = hessian[:n_w, n_w:].T
        return Evaluation(float(self._sums["value"]), gradient, hessian)

    def _gather(self, **parts: Any) -> None:
        for name, part in parts.items():
            if name in self._sums:
                self._sums[name] += part
            else:
                self._sums[name] = part

    @abstractmethod
    def _products(
        self, w: Array, z: Array, zz: Array, x: Array, weights: Array, x_pairs: Array
    ) -> dict[str, Array]:
        """Return sums over some rows, given their means of W, of Z and for products of Z."""

    @abstractmethod
    def _grams_in_z(self) -> Array:
        """Return a Q x Q matrix for each pair of predictors."""

    @abstractmethod
    def _subtract_means(self, hessian: Array) -> None:
        """Subtract the products of means that the matrices in Z leave out."""


class _ByRows(HessianSums):
    """Lays out each row's means as theta is, and multiplies them all."""

    def _products(
        self, w: Array, z: Array, zz: Array, x: Array, weights: Array, x_pairs: Array
    ) -> dict[str, Array]:
        root = np.sqrt(weights)
        means = stack_features(w * root, z * root, x)
        return {"zz": x_pairs @ zz.T, "means": means @ means.T}

    def _grams_in_z(self) -> Array:
        return self._features.zz_gram(self._sums["zz"])

    def _subtract_means(self, hessian: Array) -> None:
        hessian -= self._sums["means"]


class _ByPairs(HessianSums):
    """Uses that the block of A is symmetric in X and in Z apart, which halves its work."""

    def _products(
        self, w: Array, z: Array, zz: Array, x: Array, weights: Array, x_pairs: Array
    ) -> dict[str, Array]:
        weighted = w * weights
        if len(w) < len(x):
            cross = x @ (weighted[:, None] * z).reshape(-1, len(weights)).T
            cross = cross.reshape(len(x), len(w), len(z)).swapaxes(0, 1).reshape(len(w), -1)
        else:
            cross = weighted @ stack_features(w[:0], z, x).T
        in_z = np.vstack([pair_products(z, z), zz])
        return {"pairs": x_pairs @ in_z.T, "means": np.hstack([weighted @ w.T, cross])}

    def _grams_in_z(self) -> Array:
        index = pair_index(self._features.n_z)
        of_means, zz = np.hsplit(self._sums["pairs"], [index.max() + 1])
        return self._features.zz_gram(zz) - of_means[:, index]

    def _subtract_means(self, hessian: Array) -> None:
        hessian[: self._features.n_w] -= self._sums["means"]
