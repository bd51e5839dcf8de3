"""The options that these models share: ranks, lists of labels, and the control of a search."""

from typing import Any

import numpy as np
import pandas as pd

from mcdm.errors import DataError, MCDMError, require_integer, require_number, suggestion
from mcdm.numerics.arrays import Array


def dimensions(count: int) -> pd.Index:
    """Return the labels of dimensions, which count from 1."""
    return pd.RangeIndex(1, count + 1, name="dimension")


def require_rank(rank: Any, most: int, owner: str) -> int:
    """Return the rank, refusing one above the number of dimensions of `owner`."""
    rank = require_integer("rank", rank)
    if rank > most:
        raise MCDMError(
            f"rank={rank} is too high: {owner} can have only {most} "
            f"dimension{'s' * (most != 1)}. Use rank={most}{' or less' * (most > 0)}."
        )
    return rank


def require_flag(option: str, value: Any) -> bool:
    """Return an option that must be True or False."""
    if not isinstance(value, bool | np.bool_):
        raise MCDMError(f"{option} must be True or False, not {value!r}.")
    return bool(value)


def require_search(starts: Any, seed: Any, tol: Any, maxiter: Any) -> dict[str, Any]:
    """Return the checked options of `fit`."""
    return {
        "starts": require_integer("starts", starts, 1),
        "seed": require_integer("seed", seed),
        "tol": require_number("tol", tol, positive=True),
        "maxiter": require_integer("maxiter", maxiter, 1),
    }


def marked(labels: pd.Index, wanted: Any, option: str) -> Array:
    """Return which labels an option names. It holds one label, or a list of them."""
    labels = labels.to_flat_index()
    if pd.api.types.is_hashable(wanted) and wanted is not None and wanted in labels:
        wanted = [wanted]
    elif not pd.api.types.is_list_like(wanted):
        wanted = [] if wanted is None else [wanted]
    wanted = list(wanted)
    if any(isinstance(label, bool | np.bool_) for label in wanted) and labels.dtype != bool:
        raise MCDMError(f"{option} takes labels, not True and False. Pass data.index[mask].")
    for label in wanted:
        if not (pd.api.types.is_hashable(label) and label in labels):
            near = suggestion(label, labels[:1000])
            raise DataError(f"{option} names {label!r}, which is not in the data. {near}")
    return labels.isin(wanted) if wanted else np.zeros(len(labels), dtype=bool)
