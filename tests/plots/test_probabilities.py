import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from mcdm.errors import LimitError, MCDMError
from mcdm.plots.probabilities import plot_probabilities


def predictions(values, outcomes, name="age"):
    index = pd.MultiIndex.from_product([values, outcomes], names=[name, "Response"])
    estimate = np.random.default_rng(0).uniform(0.2, 0.8, len(index))
    columns = {"estimate": estimate, "ci_low": estimate - 0.1, "ci_high": estimate + 0.15}
    return pd.DataFrame(columns, index)


@pytest.mark.parametrize("outcomes", [list("MAC"), list("GFEDCBA")])
def test_each_curve_and_band_goes_with_its_name(outcomes, drawn, caption):
    table = predictions([30, 20, 40], pd.Categorical(outcomes))
    figure = plot_probabilities(table, alpha=0.01)
    legend = figure.axes[0].get_legend()
    titles = legend.get_texts() if len(outcomes) == 3 else [ax.title for ax in figure.axes]
    assert [title.get_text() for title in titles] == outcomes
    for name, line, band in zip(
        outcomes, drawn(figure, "estimate"), drawn(figure, "band"), strict=True
    ):
        own = table.xs(name, level=1).sort_index()
        assert line.get_xydata().tolist() == [list(item) for item in own["estimate"].items()]
        corners = {tuple(corner) for corner in band.get_paths()[0].vertices}
        assert corners == {*own["ci_low"].items(), *own["ci_high"].items()}
    assert len({ax.get_ylim() for ax in figure.axes}) == 1
    assert caption(figure) == "Bands are 99% confidence intervals."


@pytest.mark.parametrize(
    ("levels", "categorical"), [(["low", "high"], None), ([True, False], None), ([3, 1], True)]
)
def test_levels_keep_their_order(levels, categorical, drawn):
    table = predictions(levels, ["B", "A"])
    (ax,) = plot_probabilities(table, categorical=categorical).axes
    assert [text.get_text() for text in ax.get_yticklabels()] == ["age", *map(str, levels)]
    for name, points, bars in zip("BA", drawn(ax, "estimate"), drawn(ax, "interval"), strict=True):
        own = table.xs(name, level=1).to_numpy()
        assert points.get_xdata() == pytest.approx(own[:, 0])
        assert list(points.get_ydata().round()) == [1, 2]
        assert np.array(bars.get_segments())[:, :, 0] == pytest.approx(own[:, 1:])


def test_a_single_value_shows_as_a_point_with_a_bar(drawn):
    figure = plot_probabilities(predictions([0.0], ["A"]))
    assert drawn(figure, "estimate")[0].get_marker() == "o"
    assert len(drawn(figure, "interval")) == 1


def test_the_rug_keeps_to_the_range_of_the_curves(drawn):
    observed = np.r_[np.linspace(-50, 50, 10_001), np.nan]
    (ax,) = plot_probabilities(predictions([0, 10], ["A"]), observed=observed).axes
    marks = np.array(drawn(ax, "rug")[0].get_segments())[:, 0, 0]
    assert marks == pytest.approx(np.linspace(0, 10, 300), abs=0.02)
    assert ax.get_xlim() == (0, 10)


@pytest.mark.parametrize("values", [[1, 2, 3], ["a", "b", "c"]])
def test_the_caption_claims_only_what_is_drawn(values, caption, assert_legible):
    table = predictions(values, ["A"])
    assert caption(plot_probabilities(table[["estimate"]])) == ""
    table.iloc[0], table.iloc[1, 1:] = np.nan, np.nan
    figure = plot_probabilities(table)
    assert "where they exist. Probabilities that cannot be estimated" in caption(figure)
    assert_legible(figure)


def test_legible_curves(names, assert_legible):
    figure = plot_probabilities(predictions(np.linspace(0, 2e6, 5), names, names[0]))
    assert figure.get_figwidth() <= 7.3
    assert_legible(figure, names)


def test_legible_levels(names, assert_legible):
    assert_legible(plot_probabilities(predictions(names, names, names[0])), names)


def test_the_users_axes_take_all_outcomes(drawn, assert_legible):
    figure, ax = plt.subplots()
    names = [f"response {i}" for i in range(11)]
    assert plot_probabilities(predictions([1, 2], names), ax=ax) is figure
    assert len({(line.get_color(), line.get_linestyle()) for line in drawn(ax, "estimate")}) == 11
    assert_legible(figure, names)


def test_refusals():
    with pytest.raises(MCDMError, match="no probability"):
        plot_probabilities(predictions([], ["A"]))
    with pytest.raises(MCDMError, match="numeric predictor"):
        plot_probabilities(predictions(["a"], ["A"]), observed=["a"])
    with pytest.raises(LimitError, match="not 2,048"):
        plot_probabilities(predictions([1, 2], range(2048)))
    with pytest.raises(LimitError, match="levels of a predictor"):
        plot_probabilities(predictions(range(101), ["A"]), categorical=True)
    assert not plt.get_fignums()
