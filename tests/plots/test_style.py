import io

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcdm.errors import MCDMError
from mcdm.plots import style


@given(st.text("ab :[]()_.", max_size=96), st.integers(24, 48))
def test_wrapping_keeps_every_character_within_the_width(text, width):
    lines = style.wrapped(text, width).split("\n")
    assert max(map(len, lines)) <= width
    assert "".join(lines).replace(" ", "") == text.replace(" ", "")


def test_wrapping_breaks_between_the_parts_of_a_term():
    assert style.wrapped("programme[vocational]:honours[first]", 24).split("\n") == [
        "programme[vocational]:",
        "honours[first]",
    ]


def test_an_endless_label_keeps_both_ends():
    text = style.wrapped("start " + "word " * 500 + "[level]")
    assert text.startswith("start")
    assert text.endswith("[level]")
    assert text.count("\n") <= 4


@pytest.mark.parametrize(
    ("value", "text"),
    [(1.236, "1.24"), (-0.001, "0.00"), (-np.inf, "\N{MINUS SIGN}∞"), (np.nan, "n/a")],
)
def test_number(value, text):
    assert style.number(value) == text


def test_plain_flattens_tuples_and_control_characters():
    assert style.plain(("a\nb", 2)) == "a b: 2"


def test_text_colours_meet_the_wcag_contrast_of_4_5():
    for color in style.COLORS:
        rgb = np.array(style.text_color(color))
        linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
        assert 1.05 / (linear @ [0.2126, 0.7152, 0.0722] + 0.05) >= 4.5


def test_many_series_differ_without_colour():
    assert len({(style.marker(i), style.line(i)) for i in range(40)}) == 40


def test_an_array_of_axes_is_refused():
    with pytest.raises(MCDMError, match="one matplotlib Axes, not ndarray"):
        style.canvas(plt.subplots(1, 2)[1])


def decorate(ax, names):
    figure, ax = style.canvas(ax)
    style.add_legend(ax, ax.plot(np.eye(len(names))), names, title="$t$")
    style.set_ticks(ax, "y", names, wrap=style.WRAP)
    style.add_caption(ax, "A caption of some length, costing $1 or $2. " * 3)
    return figure


def test_labels_stay_text_in_svg_and_settings_stay_as_they_were():
    before, names = dict(mpl.rcParams), ["$x$", "_a", "<b>"]
    figure = decorate(None, names)
    assert dict(mpl.rcParams) | {"backend": None} == before | {"backend": None}
    with mpl.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg := io.StringIO(), format="svg")
    for text in (">$x$<", ">_a<", ">&lt;b&gt;<"):
        assert svg.getvalue().count(text) == 2


def test_subplots_without_a_layout_engine_keep_to_their_own_part(names, assert_legible):
    figure, axes = plt.subplots(2, 2, figsize=(15, 8))
    untouched = axes[1, 1].get_position().bounds
    for ax in axes.flat[:3]:
        decorate(ax, names)
    assert_legible(figure, names)
    assert axes[1, 1].get_position().bounds == untouched
    assert figure.get_layout_engine() is None
    assert axes[0, 0].get_in_layout()


def test_axes_in_a_subfigure_give_the_whole_figure(assert_legible):
    figure = plt.figure(figsize=(10, 4))
    assert decorate(figure.subfigures(1, 2)[1].subplots(), ["a", "b"]) is figure
    assert_legible(figure)
