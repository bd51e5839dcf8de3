"""The dense kernel: every cell's probability for a block of rows, computed in log space."""

from collections.abc import Iterator

import numpy as np

from mcdm.numerics.arrays import Array, row_blocks
from mcdm.numerics.decomposition.coding.features import Features
from mcdm.numerics.decomposition.kernels.tabulated import TabulatedKernel
from mcdm.numerics.newton import Evaluation
from mcdm.numerics.threads import stop_if_abandoned

# Within this bound on log intercepts and log normalisers, no product overflows or loses digits.
_SAFE_EXPONENT = 300.0
# Beyond this many cells, too few rows fit in a block for matrix products to pay.
_LARGEST_BY_TABLES = 2**18


def draw_cells(weights: Array, uniform: Array) -> Array:
    """Draw a row of each column of non-negative weights, by inversion."""
    cumulative = np.cumsum(weights, axis=0)
    return (cumulative <= uniform * cumulative[-1]).sum(axis=0)


def normalised(log_weights: Array) -> tuple[Array, Array]:
    """Return each column's probabilities, which take the array's place, and its log normaliser."""
    shift = log_weights.max(axis=0)
    # A row with no allowed cell gets a normaliser of zero and no probabilities.
    with np.errstate(invalid="ignore", divide="ignore"):
        log_weights -= np.where(shift == -np.inf, 0, shift)
        weights = np.exp(log_weights, out=log_weights)
        total = weights.sum(axis=0)
        weights *= 1 / total
        return weights, np.log(total) + shift


class DenseRows:
    """The distributions of n rows. Every result has a column for each of them."""

    def __init__(self, features: Features, log_weights: Array):
        self._features = features
        self.probabilities, self.log_norm = normalised(log_weights)

    def add_totals(self, weights: Array, out: Array) -> None:
        """Add the expected table under each row of `weights` to that row of `out`."""
        out += weights @ self.probabilities.T

    def z_moments(self, weights: Array) -> Array:
        """Return the sums of the means of Z's columns under each row of `weights`."""
        return weights @ self._features.z_sums(self.probabilities).T

    def w_means(self) -> Array:
        """Return the means of W's columns."""
        return self._features.w_sums(self.probabilities)

    def all_means(self) -> tuple[Array, Array, Array]:
        """Return the means of W, of Z, and of what the features need for products of Z."""
        features, p = self._features, self.probabilities
        return features.w_sums(p), features.z_sums(p), features.zz_basis_sums(p)

    def level_means(self) -> Array:
        """Return the probability of every level of every response."""
        return self._features.level_sums(self.probabilities)

    def draw(self, rng: np.random.Generator) -> Array:
        """Draw a profile for each row."""
        return self._features.codes(draw_cells(self.probabilities, rng.random(len(self.log_norm))))


class DenseKernel(TabulatedKernel):
    """The distribution over one table at given intercepts, which are -inf off the support."""

    def __init__(self, features: Features, intercepts: Array):
        self.features = features
        self.width = features.size
        self._intercepts = intercepts[:, None]

    def rows(self, eta: Array, observed: Array | None) -> Iterator[tuple[slice, DenseRows]]:
        """Yield parts of the rows with their distributions."""
        for part in row_blocks(eta.shape[1], self.width // 16):
            log_weights = self.features.slopes(eta[:, part])
            log_weights += self._intercepts
            if observed is not None:
                log_weights[~self.features.agreeing(observed[part])] = -np.inf
            yield part, DenseRows(self.features, log_weights)

    def _sums(
        self, a: Array, x: Array, weights: Array, observed: Array | None, order: int
    ) -> Evaluation:
        few_predictors = len(x) <= min(2 * self.features.n_z + 16, len(weights))
        if observed is None and few_predictors and self.width <= _LARGEST_BY_TABLES:
            with np.errstate(all="ignore"):
                if (found := self._by_tables(a, x, weights, order)) is not None:
                    return found
        return super()._sums(a, x, weights, observed, order)

    def _by_tables(self, a: Array, x: Array, weights: Array, order: int) -> Evaluation | None:
        """Give each predictor a table of slopes, so that no step works on all of Z for each row.

        Rows are not shifted by their largest log weight, so this gives up where that is needed.
        """
        slopes, shift = self.features.slopes(a.T), float(self._intercepts.max())
        logs = self._intercepts[:, 0] - shift
        if not logs[logs > -np.inf].min(initial=0) > -_SAFE_EXPONENT:
            return None
        base, value, totals = (
            np.exp(logs),
            shift * weights.sum(),
            np.zeros((1 + len(x), self.width)),
        )
        for rows in row_blocks(len(weights), 2 * (self.width + len(x)), least=16):
            stop_if_abandoned()
            odds = slopes @ x[:, rows]
            log_norm = np.log(norm := base @ np.exp(odds, out=odds))
            if not np.abs(log_norm).max() < _SAFE_EXPONENT:
                return None
            value += weights[rows] @ log_norm
            if not order:
                continue
            shares = weights[rows] / norm
            if self.width > len(x):
                totals += np.vstack([shares, x[:, rows] * shares]) @ odds.T
            else:
                totals[0] += odds @ shares
                totals[1:] += x[:, rows] @ np.multiply(odds, shares, out=odds).T
        if not order:
            return Evaluation(float(value))
        tables = (totals * base).T
        in_b, in_a = self.features.w_sums(tables[:, :1]), self.features.z_sums(tables[:, 1:])
        return Evaluation(float(value), np.append(in_b, in_a.T))

    def modes(self, eta: Array, observed: Array | None) -> Array:
        """Return each row's most probable profile."""
        cells = [rows.probabilities.argmax(axis=0) for _, rows in self.rows(eta, observed)]
        return self.features.codes(np.concatenate(cells))
