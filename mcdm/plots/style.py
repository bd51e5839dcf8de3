"""The look that all figures share, set on each artist so that rcParams stay as they are.

Put users' labels on a figure through the functions here, or pass ``**TEXT`` to matplotlib.
Otherwise it reads ``$x$`` as mathematics, and drops ``_a`` from a legend.
"""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, Literal, cast

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from mcdm.errors import MCDMError

# Okabe and Ito's colours without their yellow, which is faint on white. The lengths of the three
# cycles share no factor, so that many series differ in at least one, in grey print too.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
INK = "#222222"
GREY = "#777777"
FAINT = "#D9D9D9"

FONT_SIZE = 9
TEXT: dict[str, Any] = {"parse_math": False, "usetex": False, "fontsize": FONT_SIZE - 1}

_LEGEND_ROWS = 24
_CAPTION_CHARACTERS_PER_INCH = 17


def color(number: int) -> str:
    """Return the colour of a series, counted from 0."""
    return COLORS[number % len(COLORS)]


def marker(number: int) -> str:
    """Return the marker of a series, counted from 0."""
    return MARKERS[number % len(MARKERS)]


def line(number: int) -> Any:
    """Return the line style of a series, counted from 0."""
    return LINES[number % len(LINES)]


def plain(label: Any) -> str:
    """Return a label as one line of text. The parts of a tuple are joined by colons."""
    if isinstance(label, tuple):
        return ": ".join(plain(part) for part in label)
    return "".join(c if c.isprintable() else " " for c in str(label))


def text_color(color: str) -> tuple[float, float, float]:
    """Darken the colour of a series until small text in it is legible on white."""
    red, green, blue = to_rgb(color)
    shade = min(1.0, 0.38 / max(0.3 * red + 0.59 * green + 0.11 * blue, 0.01))
    return shade * red, shade * green, shade * blue


def level(alpha: float) -> str:
    """Return the confidence level as text, such as 95%."""
    return f"{100 * (1 - alpha):.10g}%"


def text_width(labels: Iterable[Any]) -> float:
    """Estimate the inches that the longest label takes, to size a new figure."""
    return 0.065 * max((len(plain(label)) for label in labels), default=0)


def legend_width(labels: Sequence[Any]) -> float:
    """Estimate the inches that `add_legend` takes, to size a new figure."""
    return math.ceil(len(labels) / _LEGEND_ROWS) * (0.5 + text_width(labels))


def number(value: float) -> str:
    """Return a value to two decimals with a true minus sign, or as infinity, or as n/a."""
    if math.isnan(value):
        return "n/a"
    text = f"{value:z.2f}" if math.isfinite(value) else "+∞" if value > 0 else "-∞"
    return text.replace("-", "\N{MINUS SIGN}")


def inches(ax: Axes) -> tuple[float, float]:
    """Return the width and height that the axes will have, given what surrounds them now."""
    figure = _root(ax)
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
    ax.apply_aspect()
    return ax.bbox.width / figure.dpi, ax.bbox.height / figure.dpi


def _root(ax: Axes) -> Figure:
    return cast(Figure, ax.figure.figure)  # also from within a subfigure


def new_figure(size: tuple[float, float]) -> Figure:
    """Return an empty figure, `size` inches wide and high.

    It is pyplot's, so ``plt.show()`` and notebooks display it, and ``plt.close(figure)`` frees it.
    """
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="compressed")


def canvas(ax: Axes | None, size: tuple[float, float] = (5.5, 4.0)) -> tuple[Figure, Axes]:
    """Return the figure and the styled axes: `ax`, or else those of a new figure of `size`."""
    if ax is None:
        ax = new_figure(size).add_subplot()
    elif not isinstance(ax, Axes):
        raise MCDMError(
            f"ax must be one matplotlib Axes, not {type(ax).__name__}. "
            "Make it with `fig, ax = plt.subplots()`, or leave it out."
        )
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[:].set_linewidth(0.6)
    ax.tick_params(labelsize=TEXT["fontsize"], width=0.6, length=3)
    ax.set_axisbelow(True)
    return _root(ax), ax


def set_titles(
    ax: Axes, *, title: str | None = None, x: str | None = None, y: str | None = None
) -> None:
    """Set those of the title and the two axis labels that are given, as plain text."""
    for setter, text, larger in (
        (ax.set_title, title, 1),
        (ax.set_xlabel, x, 0),
        (ax.set_ylabel, y, 0),
    ):
        if text is not None:
            setter(plain(text), **TEXT | {"fontsize": FONT_SIZE + larger})


def set_ticks(
    ax: Axes,
    axis: Literal["x", "y"],
    labels: Iterable[Any],
    positions: Iterable[float] | None = None,
    **properties: Any,
) -> None:
    """Name the ticks of an axis in plain text. They stand at 0, 1, ... unless told otherwise."""
    texts = [plain(label) for label in labels]
    places = list(range(len(texts)) if positions is None else positions)
    (ax.xaxis if axis == "x" else ax.yaxis).set_ticks(places, texts, **TEXT | properties)


def add_legend(
    ax: Axes, handles: Sequence[Artist], labels: Sequence[Any], *, title: Any = None
) -> None:
    """Put a legend in plain text to the right of the axes, where it hides nothing."""
    legend = ax.legend(
        handles,
        ["label"] * len(handles),
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        borderaxespad=0,
        frameon=False,
        fontsize=TEXT["fontsize"],
        handletextpad=0.5,
        alignment="left",
        ncols=math.ceil(len(handles) / _LEGEND_ROWS),
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=plain(label), **TEXT)
    if title is not None:
        legend.set_title(plain(title))
        legend.get_title().set(**TEXT, fontweight="bold")


def add_caption(below: Axes | Figure, text: str) -> None:
    """Say how to read a plot, below its axes or a whole figure. Call this last.

    The artist's gid is ``"caption"``.
    """
    width = inches(below)[0] if isinstance(below, Axes) else below.get_figwidth() - 0.3
    lines = textwrap.fill(plain(text), max(30, int(width * _CAPTION_CHARACTERS_PER_INCH)))
    look = TEXT | {"fontsize": FONT_SIZE - 2, "color": "#555555", "gid": "caption"}
    if isinstance(below, Figure):
        below.supxlabel(lines, **look)
        return
    below.annotate(
        lines,
        xy=(0.5, 0),
        xycoords=below.xaxis.label,
        xytext=(0, -6),
        textcoords="offset points",
        ha="center",
        va="top",
        annotation_clip=False,
        **look,
    )
