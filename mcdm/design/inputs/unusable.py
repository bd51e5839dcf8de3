"""Columns that a model cannot use as they were read, each refused with the way to read it."""

from collections.abc import Iterable

import pandas as pd

from mcdm.errors import DataError, listing
from mcdm.wording import either

UNREADABLE = "unreadable"
"""The key in a frame's ``attrs`` of the columns in doubt, each with a cell at fault and why."""

IF_TICK_BOX = either("read the file with read_data(ticks=[...])", "name it in --ticks")

_GLANCE = 1_000


def refuse_unreadable(frame: pd.DataFrame, names: Iterable[str]) -> None:
    """Refuse a group of columns, and a column that a reader doubted and nobody has mended."""
    left = frame.attrs.get(UNREADABLE, {})
    for name in names:
        if frame.columns.nlevels > 1 and isinstance(frame[name], pd.DataFrame):
            raise DataError(
                f"{name!r} heads a group of columns, since the data has several header rows. Give "
                "each column one name, as with data.columns = data.columns.map('_'.join)."
            )
        cell, reason = left.get(name, (None, ""))
        if reason and frame[name].isin([cell]).any():
            raise DataError(reason)


def refuse_tick_boxes(frame: pd.DataFrame, names: Iterable[str]) -> None:
    """Refuse columns that hold one answer or nothing, as survey tools save a tick box."""
    if boxes := [name for name in names if _is_tick_box(frame[name])]:
        typed = " ".join(f'"{name}"' for name in boxes)
        cure = either(f"read the file with read_data(ticks={boxes!r})", f"pass --ticks {typed}")
        raise DataError(
            f"{'Each of ' if boxes[1:] else ''}{listing(boxes)} has one value and is otherwise "
            f"blank, so it does not vary. If a blank means not ticked, {cure}. Or leave it out."
        )


def _is_tick_box(values: pd.Series) -> bool:
    try:
        return values.iloc[:_GLANCE].nunique() <= 1 and values.hasnans and values.nunique() == 1
    except TypeError:  # lists in the cells, which are refused elsewhere
        return False
