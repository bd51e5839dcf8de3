"""Average marginal effects: how a predictor moves each marginal probability."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from mcdm.design.predictors import Predictors
from mcdm.design.variables import Value, Variable
from mcdm.errors import DataError
from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.marginals import average_probabilities
from mcdm.regression.effect_tables import effect_table
from mcdm.regression.estimates import Estimates
from mcdm.regression.prediction import distribution, shown_levels
from mcdm.regression.specification import labelled_pairs

_DATA_STEP = 1e-6
_WHITENED_STEP = 1e-4


def get_margeff(results: Estimates, alpha: float) -> pd.DataFrame:
    """Return derivatives for numeric columns, and changes from the first level for the others."""
    specification, rows = results._specification, results.model._rows("get_margeff")
    predictors, whitening = specification.predictors, specification.whitening
    predictors.require_rowwise()
    used, row_of_case = np.unique(rows.case_rows, return_inverse=True)
    frame = rows.frame.iloc[used]
    shares = np.bincount(row_of_case, rows.sample.mass) / rows.sample.mass.sum()
    model, (shown, labels) = distribution(results), shown_levels(specification)

    def average(x: Array) -> Array:
        with np.errstate(invalid="ignore", divide="ignore"):
            return average_probabilities(model, x, shares, shown)

    values = predictors.values(frame)
    changes: dict[str, Array] = {}
    x = whitening(predictors.matrix(values, len(frame)))
    for variable in predictors.variables.values():
        if _is_discrete(variable):
            settings = _settings(variable, values[variable.label])
            found = {
                name: average(
                    whitening(predictors.matrix(values | {variable.label: v}, len(frame)))
                )
                for name, v in settings
            }
            first, *others = found
            changes |= {name: found[name] - found[first] for name in others}
            continue
        for name in variable.columns:
            if name not in changes and _is_measured(frame[name]):
                slope = whitening.matrix.T @ _derivative(predictors, frame, values, name).T
                step = _WHITENED_STEP / max(float(np.sqrt(shares @ (slope**2).sum(axis=0))), 1e-300)
                changes[name] = (average(x + step * slope) - average(x - step * slope)) / (2 * step)

    stacked = np.vstack([np.empty((0, 1 + specification.problem.n_theta)), *changes.values()])
    outer = [name for name in changes for _ in labels]
    index = labelled_pairs(outer, labels * len(changes), ("predictor", "outcome"))
    std_err = results._solution.uncertainty.std_errors(stacked[:, 1:])
    return effect_table(index, stacked[:, 0], std_err, alpha)


def _is_discrete(variable: Variable) -> bool:
    return variable.levels is not None or variable.is_boolean


def _is_measured(values: pd.Series) -> bool:
    return values.infer_objects().dtype.kind in "iuf"


def _settings(variable: Variable, value: Value) -> Iterator[tuple[str, Value]]:
    """Yield each level's label, and the variable with everyone at that level."""
    for code, level in enumerate(variable.levels or (False, True)):
        label = variable.label if variable.is_boolean and code else f"{variable.label}[T.{level}]"
        yield label, replace(value, data=np.full_like(value.data, code))


def _derivative(
    predictors: Predictors, frame: pd.DataFrame, values: dict[str, Value], name: str
) -> Array:
    """Return dX / d column, with the categorical variables held as they are."""
    moving = [v for v in predictors.variables.values() if name in v.columns and not _is_discrete(v)]
    column = frame[name].to_numpy(dtype=float, na_value=np.nan)

    def matrix(at: Array) -> Array:
        moved = frame.copy(deep=False)
        moved[name] = at
        return predictors.matrix(values | {v.label: v.values(moved) for v in moving}, len(frame))

    def difference(relative: float) -> Array:
        # Staying within the data's range keeps splines and logarithms defined.
        step = relative * (np.abs(column) + 1e-3 * np.nanstd(column))
        low, high = (
            np.clip(column + s, np.nanmin(column), np.nanmax(column)) for s in (-step, step)
        )
        width = np.where(high > low, high - low, np.inf)
        return (matrix(high) - matrix(low)) / width[:, None]

    fine, coarse = difference(_DATA_STEP), difference(2 * _DATA_STEP)
    if (np.abs(fine - coarse).sum(axis=0) > 1e-2 * np.abs(fine).sum(axis=0)).any():
        raise DataError(
            f"The terms in {name!r} jump or have no slope at some of its values, so it has no "
            "marginal effect. Put a step such as age // 10 inside C(...), or compare predictions."
        )
    return fine
