"""The figures of a regression on categorical responses. Import all five from here."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from mcdm.plots.associations import plot_associations
from mcdm.plots.forest import plot_effects
from mcdm.plots.maps import Layer, check_dims, plot_map
from mcdm.plots.probabilities import plot_probabilities
from mcdm.plots.selection import plot_selection

__all__ = ["biplot", "plot_associations", "plot_effects", "plot_probabilities", "plot_selection"]


def biplot(
    predictors: pd.DataFrame,
    responses: pd.DataFrame,
    *,
    predictor_cov: ArrayLike | None = None,
    response_cov: ArrayLike | None = None,
    dims: Any = (1, 2),
    shares: ArrayLike | None = None,
    alpha: float = 0.05,
    caption: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw predictors as arrows and responses as points, whose inner products are the effects.

    One set is multiplied and the other divided by the same number, so that both fill the map.

    Parameters
    ----------
    predictors, responses : DataFrame
        B_x and B_z: a labelled row each, and a column for each dimension.
    predictor_cov, response_cov : (rows, dimensions, dimensions) array, optional
        The covariance of each row, for confidence ellipses.
    dims, shares, alpha, ax
        As for `plot_map`.
    caption : str, optional
        Follows the sentence on how to read the map, to give the predictors' units.

    Returns
    -------
    Figure
    """
    rank = predictors.shape[1]
    columns = list(check_dims(dims, rank))
    lengths = [
        np.linalg.norm(side.to_numpy(float)[:, columns], axis=1) for side in (predictors, responses)
    ]
    arrow, point = (length[np.isfinite(length)].max(initial=0) for length in lengths)
    factor = float(f"{np.sqrt(point / arrow):.2g}") if arrow and point else 1.0

    def scaled(cov: ArrayLike | None, scale: float) -> ArrayLike | None:
        return None if cov is None else scale**2 * np.asarray(cov)

    effect = "The effect" if len(columns) == rank else "This map's part of the effect"
    product = "the product of their values"
    if len(columns) == 2:
        product = "the arrow's length times the point's projection on it"
    notes = [f"{effect} of a predictor on a response is {product}."]
    if factor != 1:
        notes.append(f"Arrows are multiplied and points divided by {factor:g}.")
    if caption:
        notes.append(caption)
    layers = [
        Layer(predictors * factor, "Predictors", "arrows", scaled(predictor_cov, factor)),
        Layer(responses / factor, "Responses", "points", scaled(response_cov, 1 / factor)),
    ]
    return plot_map(layers, dims=dims, shares=shares, alpha=alpha, caption=" ".join(notes), ax=ax)
