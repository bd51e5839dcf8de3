import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcdm.errors import LimitError, MCDMError
from mcdm.plots.forest import plot_effects

inf, nan = np.inf, np.nan


def effects(predictors, terms):
    index = pd.MultiIndex.from_product([predictors, terms])
    estimate = np.random.default_rng(0).normal(0, 0.5, len(index))
    columns = {"estimate": estimate, "ci_low": estimate - 0.2, "ci_high": estimate + 0.3}
    return pd.DataFrame(columns, index)


def row_names(ax):
    return {tick.get_loc(): tick.label1.get_text() for tick in ax.yaxis.get_major_ticks()}


@pytest.mark.parametrize("exp", [False, True])
def test_each_effect_is_drawn_in_its_own_panel_and_row(exp, drawn, caption):
    table = effects(["z", "a"], ["M", "A", "M:A"]).iloc[[0, 3, 1, 5, 2]]
    figure = plot_effects(table, exp=exp, alpha=0.1, interval="BCa", caption="Given C.")
    read = {}
    for ax in figure.axes:
        points, bars = drawn(ax, "estimate")[0].get_xydata(), drawn(ax, "interval")[0]
        for (x, y), bar in zip(points, bars.get_segments(), strict=True):
            assert list(bar[:, 1]) == [y, y]
            read[ax.get_title(), row_names(ax)[y]] = [x, *bar[:, 0]]
        assert ax.get_xscale() == ("log" if exp else "linear")
    expected = (np.exp(table) if exp else table).to_numpy()
    assert np.array([read[key] for key in table.index]) == pytest.approx(expected)
    assert [ax.get_title() for ax in figure.axes] == ["z", "a"]
    assert figure.axes[0].get_xlim() == figure.axes[1].get_xlim()
    assert caption(figure) == "Given C. Bars are 90% BCa intervals."


def test_one_axes_takes_groups_of_rows(drawn, assert_legible):
    figure, ax = plt.subplots()
    table = effects(["gender[T.male]", "age"], ["prog[vocation]", "honors"])
    assert plot_effects(table, ax=ax) is figure
    assert list(row_names(ax).values())[2:5] == ["honors", "age", "prog[vocation]"]
    expected = np.column_stack([table["estimate"], [1, 2, 4, 5]])
    assert drawn(ax, "estimate")[0].get_xydata() == pytest.approx(expected)
    assert_legible(figure)


@pytest.mark.parametrize("exp", [False, True])
def test_predictors_in_different_units_get_their_own_scales(exp, caption, assert_legible):
    table = effects(["income", "sex"], ["A", "B", "C"])
    table.iloc[:3] *= 1e-5
    figure = plot_effects(table, exp=exp)
    assert np.ptp(figure.axes[0].get_xlim()) < 1e-4
    assert "own scale" in caption(figure)
    assert all(len(ax.get_xticks()) >= 2 for ax in figure.axes)
    assert_legible(figure)


@pytest.mark.parametrize(("exp", "lowest"), [(False, "\N{MINUS SIGN}∞"), (True, "0")])
def test_infinite_and_missing_values_never_pass_for_numbers(
    exp, lowest, drawn, caption, assert_legible
):
    table = effects(["x"], list("ABCDEFG"))
    table.iloc[:5] = [[inf, nan, nan], [-inf, -inf, -0.2], [nan] * 3, [0.1, nan, nan], [0, -90, 90]]
    figure = plot_effects(table, exp=exp)
    filled, hollow = drawn(figure, "estimate")
    assert (list(filled.get_ydata()), list(hollow.get_ydata())) == ([4, 5, 6], [3])
    assert {t.xy[1]: t.get_text() for t in drawn(figure, "infinite")} == {0: "+∞", 1: lowest}
    assert [text.get_position()[1] for text in drawn(figure, "missing")] == [2]
    assert sorted(arrow.get_ydata()[0] for arrow in drawn(figure, "beyond")) == [0, 1, 4, 4]
    for note in ("open point", "estimate itself", "beyond the axis"):
        assert note in caption(figure)
    assert_legible(figure)


VALUES = st.sampled_from(
    [0.0, 1e-12, -1e-12, 1e-3, -0.7, 30.0, -800.0, 800.0, 1e12, inf, -inf, nan]
)


@given(st.lists(st.tuples(VALUES, VALUES, VALUES), min_size=1, max_size=3), st.booleans())
def test_any_row_shows_as_a_point_an_arrow_or_a_note(drawn, rows, exp):
    table = effects(["x"], range(len(rows)))
    table.iloc[:] = [(estimate, *np.sort(ends)) for estimate, *ends in rows]
    figure = plot_effects(table, exp=exp)
    figure.canvas.draw()
    marks = drawn(figure, "estimate") + drawn(figure, "beyond")
    shown = {y for line in marks for y in line.get_ydata()}
    shown |= {text.get_position()[1] for text in drawn(figure, "missing")}
    low, high = figure.axes[0].get_xlim()
    assert sum(low <= tick <= high for tick in figure.axes[0].get_xticks()) >= 2
    plt.close(figure)
    assert shown == set(range(len(rows)))


def test_legible_within_the_width_of_a_page(names, assert_legible):
    figure = plot_effects(effects(names[:9], names), exp=True)
    assert figure.get_figwidth() <= 7
    assert_legible(figure, names)


def test_refusals():
    with pytest.raises(MCDMError, match="no effect to draw"):
        plot_effects(effects([], ["A"]))
    with pytest.raises(MCDMError, match="alpha"):
        plot_effects(effects(["x"], ["A"]), alpha=95)
    with pytest.raises(LimitError, match="60 predictors, not 61"):
        plot_effects(effects(range(61), ["A"]))
    assert not plt.get_fignums()
