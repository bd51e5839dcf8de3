"""The derivative of each row of X in one measured column, as a rule by central differences."""

import numpy as np
import pandas as pd

from mcdm.design.coding.steps import THRESHOLDS, Cohort
from mcdm.design.formula.tree import Node
from mcdm.errors import DataError
from mcdm.numerics.arrays import Array

# The first step, as a share of the column's spread, leaves digits for a cubic in the year.
_FIRST_STEP = 1e-4
# Where a difference has not settled the step shrinks, far enough for the logarithm of a value
# that lies 24 orders of magnitude below the spread.
_SHRINK, _MOST_ROUNDS = 1e-2, 12
# A step stays some thousands of rounding errors wide.
_LEAST_STEP = 1e-12
_SETTLED = 1e-5


def slopes(training: Cohort, frame: pd.DataFrame, name: str) -> Array:
    """Return dX / d column for the training rows, or a changed copy of them. Steps do not move."""
    cohort = training if frame is training.frame else Cohort(training.predictors, frame)
    rows, flat = np.flatnonzero(frame[name].notna()), training.flat_parts(name)
    found = np.zeros((len(frame), len(training.predictors.names)))
    if not flat and all(variable.expression.is_column for variable in training.readers(name)):
        # No term holds a variable twice, so X is linear in a column that enters only as it is.
        low, high = (cohort.moved(rows, name, np.full(len(rows), v), flat) for v in (0.0, 1.0))
        found[rows] = high - low
        return found
    slope = _Differences(training, cohort, name)
    found[rows], pending = slope.settle(rows, flat, _MOST_ROUNDS)
    if pending.any() or (frame is training.frame and not found.any()):
        raise DataError(
            f"The terms in {name!r} jump or have no slope at some of its values, so it has no "
            "marginal effect. Put a step such as age // 10 in C(...), or compare predictions."
        )
    # Where a condition only bends a term, as in (x > 5) * (x - 5), a row on the bend takes the
    # mean of the two slopes, as it does under np.maximum(x - 5, 0).
    if any(node.name in THRESHOLDS for node in flat):
        bent, jumps = slope.settle(rows, training.flat_parts(name, thresholds=False), 2)
        found[rows[~jumps]] = bent[~jumps]
    return found


class _Differences:
    def __init__(self, training: Cohort, cohort: Cohort, name: str):
        self._cohort, self._name, frame = cohort, name, cohort.frame
        self._values, fitted = (
            rows[name].to_numpy(dtype=float, na_value=np.nan) for rows in (frame, training.frame)
        )
        self._spread = np.nanstd(fitted)
        # Staying within the data's range keeps splines and logarithms defined.
        self._range = np.nanmin([fitted, self._values]), np.nanmax([fitted, self._values])
        self._typical = training.matrix(training.frame).std(axis=0) / (self._spread or np.inf)

    def settle(self, rows: Array, held: frozenset[Node], rounds: int) -> tuple[Array, Array]:
        """Return the slopes of some rows, and which of them have not settled."""
        size = np.abs(self._values[rows])
        step = _FIRST_STEP * (np.minimum(size, self._spread) + 1e-3 * self._spread)
        found = np.full((len(rows), len(self._typical)), np.nan)
        for _ in range(rounds):
            if not len(pending := np.flatnonzero(np.isnan(found).any(axis=1))):
                break
            fine, coarse = (self._at(rows[pending], k * step[pending], held) for k in (1, 2))
            settled = np.abs(fine - coarse) <= _SETTLED * (np.abs(fine) + self._typical)
            # A column that has settled keeps its value, since smaller steps only lose digits.
            found[pending] = np.where(np.isnan(found[pending]) & settled, fine, found[pending])
            step = np.minimum(step, np.maximum(_SHRINK * step, _LEAST_STEP * size))
        return found, np.isnan(found).any(axis=1)

    def _at(self, rows: Array, step: Array, held: frozenset[Node]) -> Array:
        values = self._values[rows]
        low, high = (np.clip(values + s, *self._range) for s in (-step, step))
        found = self._quotient(rows, low, high, held)
        # At the ends of the range a difference is one-sided, so its curvature is taken out.
        if (cut := ((low > values - step) | (high < values + step)) & (high > low)).any():
            rows, values, low, high = rows[cut], values[cut], low[cut], high[cut]
            middle = (low + high) / 2
            left = self._quotient(rows, low, middle, held)
            found[cut] += (found[cut] - left) * ((2 * values - low - high) / (high - middle))[
                :, None
            ]
        return found

    def _quotient(self, rows: Array, low: Array, high: Array, held: frozenset[Node]) -> Array:
        ends = [self._cohort.moved(rows, self._name, values, held) for values in (low, high)]
        return (ends[1] - ends[0]) / np.where(high > low, high - low, np.nan)[:, None]
