"""Grids of panels, and rows of labels under headings."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcdm.plots import style
from mcdm.plots.labels import Array

ROW_HEIGHT = 0.16  # inches
_LINE_FILL = 0.85


def grid_shape(count: int, most_columns: int) -> tuple[int, int]:
    """Return the rows and columns of the lowest grid for `count` panels, filled evenly."""
    rows = math.ceil(count / most_columns)
    return rows, math.ceil(count / rows)


def panels(
    count: int, shape: tuple[int, int], size: tuple[float, float]
) -> tuple[Figure, list[Axes]]:
    """Return a new figure of `size` inches, and the first `count` axes of a grid on it."""
    figure = style.new_figure(size)
    grid = figure.add_gridspec(*shape, wspace=0.1, hspace=0.04)
    return figure, [style.canvas(figure.add_subplot(grid[i]))[1] for i in range(count)]


def set_rows(
    ax: Axes, labels: Sequence[Any], groups: Sequence[Any] | None = None, least: int = 0
) -> Array:
    """Name rows from the top down, with a bold heading wherever the group changes.

    Returns the y of each row. The axes have room for at least `least` lines, headings included.
    """
    texts, rows = [], []
    for i, label in enumerate(labels):
        if groups is not None and (i == 0 or groups[i] != groups[i - 1]):
            texts.append(groups[i])
        rows.append(len(texts))
        texts.append(label)
    lines = max(len(texts), least)
    style.set_ticks(ax, "y", texts)
    for heading in sorted(set(range(len(texts))) - set(rows)):
        ax.get_yticklabels()[heading].set_fontweight("bold")
    for row in rows:
        ax.axhline(row, color=style.FAINT, lw=0.4, ls=":", zorder=0.5)
    ax.set_ylim(lines - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    return np.array(rows, dtype=float)


def fit_rows(ax: Axes) -> None:
    """Shrink the text in rows one unit apart, if the axes are too low for it."""
    size = _LINE_FILL * 72 * style.inches(ax)[1] / np.ptp(ax.get_ylim())
    for text in [*ax.get_yticklabels(), *ax.texts]:
        if text.get_gid() != "caption":
            text.set_fontsize(min(float(text.get_fontsize()), max(size, 1)))


def set_columns(axes: Sequence[Axes], labels: Sequence[Any]) -> None:
    """Name the x ticks of axes of one width: level if they fit, else slanted, else upright."""
    room = style.inches(axes[0])[0] / len(labels)
    look: dict[str, Any] = {}
    if room < ROW_HEIGHT * 1.3:
        look = {
            "rotation": 90,
            "fontsize": min(style.TEXT["fontsize"], max(_LINE_FILL * 72 * room, 1)),
        }
    elif room < 1.2 * style.text_width(labels):
        look = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    for ax in axes:
        style.set_ticks(ax, "x", labels, **look)
