"""Bootstrap intervals and standard errors, for all parameters at once.

`draws` has a row per replicate and a column per parameter. A draw of +inf or -inf enters the
quantiles as such. NaN stands for no finite estimate and an unknown sign: it counts as -inf for the
lower limit and +inf for the upper, so that it can only widen an interval.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from mcdm.errors import require_alpha, require_choice
from mcdm.numerics.arrays import Array

METHODS = ("percentile", "basic", "bca")

_TIE = 1e-9


def standard_errors(draws: Array) -> Array:
    """Return each column's standard deviation over its finite draws; NaN with fewer than two."""
    finite = np.isfinite(draws)
    number = finite.sum(axis=0)
    mean = np.where(finite, draws, 0.0).sum(axis=0) / np.maximum(number, 1)
    squares = (np.where(finite, draws - mean, 0.0) ** 2).sum(axis=0)
    return np.where(number > 1, np.sqrt(squares / np.maximum(number - 1, 1)), np.nan)


def interval(
    draws: Array,
    estimate: Array,
    *,
    method: str = "percentile",
    alpha: float = 0.05,
    acceleration: Array | None = None,
) -> tuple[Array, Array]:
    """Return the lower and upper limits, each of shape (columns,).

    Parameters
    ----------
    draws : array, (replicates, columns)
    estimate : array, (columns,)
        The estimates from the full data. Where one is not finite, basic and BCa limits are NaN.
    method : {"percentile", "basic", "bca"}
        BCa limits are also NaN where all draws lie on one side of the estimate.
    alpha : float
        One minus the coverage.
    acceleration : array, (columns,)
        Needed for BCa: see `jackknife.acceleration`.
    """
    require_choice("method", method, METHODS)
    tail = require_alpha(alpha) / 2
    unknown = np.isnan(draws)
    pulled_down, pulled_up = np.where(unknown, -np.inf, draws), np.where(unknown, np.inf, draws)
    estimate = np.where(np.isfinite(estimate), estimate, np.nan)
    if method == "bca":
        if acceleration is None:
            raise TypeError("BCa intervals need the acceleration.")
        bias = _median_bias(draws, estimate)
        lower, upper = (_bca_level(level, bias, acceleration) for level in (tail, 1 - tail))
    else:
        lower, upper = np.full(estimate.shape, tail), np.full(estimate.shape, 1 - tail)
    low, high = _quantile(pulled_down, lower, -np.inf), _quantile(pulled_up, upper, np.inf)
    return (2 * estimate - high, 2 * estimate - low) if method == "basic" else (low, high)


def _quantile(draws: Array, levels: Array, outward: float) -> Array:
    """Interpolate as NumPy does, at a level per column; between -inf and +inf take `outward`."""
    if not len(draws):
        return np.full(levels.shape, np.nan)
    ordered = np.sort(draws, axis=0)
    # Rounding keeps a position of 1 - 1e-16 from touching an infinite neighbour.
    position = np.round(np.nan_to_num(levels) * (len(draws) - 1), 9)
    below, above = (
        np.take_along_axis(ordered, nearest(position).astype(np.intp)[None], axis=0)[0]
        for nearest in (np.floor, np.ceil)
    )
    with np.errstate(invalid="ignore"):
        between = below + (position % 1) * (above - below)
    value = np.select(
        [np.isneginf(below) & np.isposinf(above), np.isinf(below), np.isinf(above)],
        [outward, below, above],
        between,
    )
    return np.where(np.isnan(levels), np.nan, value)


def _median_bias(draws: Array, estimate: Array) -> Array:
    """Return z0. Ties, which counts make common, and draws of unknown sign count half."""
    margin = _TIE * np.abs(estimate)
    balance = (draws < estimate - margin).sum(axis=0) - (draws > estimate + margin).sum(axis=0)
    bias = ndtri(0.5 + 0.5 * balance / max(len(draws), 1))
    return np.where(np.isfinite(bias) & np.isfinite(estimate), bias, np.nan)


def _bca_level(level: float, bias: Array, acceleration: Array) -> Array:
    shifted = bias + ndtri(level)
    # Past the pole of the formula the level stays at 0 or 1, and does not wrap around.
    return ndtr(bias + shifted / np.maximum(1 - acceleration * shifted, 1e-12))
