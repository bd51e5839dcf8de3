import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from mcdm.errors import MCDMError
from mcdm.plots.selection import plot_selection

TABLE = pd.DataFrame(
    {"step": list("SSSZXW"), "bic": [130, 120, np.nan, 112.5, 115, 100]}, index=list("uvwxyz")
)
LABELS = ["S=3", "S=2", "S=1", "Z=1", "- age", "W=2"]
CHOSEN = [False, True, False, True, False, True]


def test_the_path_joins_the_chosen_models(drawn, assert_legible):
    figure, ax = plt.subplots()
    assert plot_selection(TABLE, LABELS, CHOSEN, criterion="bic", ax=ax) is figure
    names = {text.get_position()[1]: text.get_text() for text in ax.get_yticklabels()}
    path = [(names[y], x) for x, y in drawn(ax, "chosen")[0].get_xydata()]
    assert path == [("S=2", 20), ("Z=1", 12.5), ("W=2", 0)]
    written = {names[text.xy[1]]: text.get_text() for text in drawn(ax, "value")}
    assert (written["- age"], written["S=1"]) == ("115.0", "no fit")
    assert_legible(figure, [*LABELS, "Predictors (X)", "BIC above the lowest"])


def test_a_very_poor_candidate_leaves_the_path_visible(caption, assert_legible):
    figure = plot_selection(TABLE.fillna(9000), LABELS, CHOSEN, criterion="bic")
    assert_legible(figure)
    (ax,) = figure.axes
    place = ax.transAxes.inverted().transform(ax.transData.transform([(0, 0), (20, 0), (8900, 0)]))
    assert place[1, 0] - place[0, 0] > 0.3
    assert place[2, 0] < 1
    assert "logarithmic above 20" in caption(figure)


def test_a_long_step_shows_its_best_and_counts_the_rest(drawn, caption):
    table = pd.DataFrame({"step": "Z", "aic": np.arange(300.0)[::-1]})
    figure = plot_selection(table, range(300), np.arange(300) == 0, per_step=3)
    assert list(drawn(figure, "chosen")[0].get_xdata()) == [299]
    assert list(drawn(figure, "tried")[0].get_xdata()) == [2, 1, 0]
    assert "not shown: 296." in caption(figure)


@pytest.mark.parametrize("value", [50.0, np.nan, np.inf])
def test_a_single_candidate_draws(value, assert_legible):
    table = pd.DataFrame({"step": ["start"], "aic": [value]})
    assert_legible(plot_selection(table, ["all"], [True]), ["start", "all"])


def test_legible(names, assert_legible):
    table = pd.DataFrame({"step": "X", "aic": 15_000 + np.arange(len(names))})
    assert_legible(plot_selection(table, names, table["aic"] == 15_000), names)


def test_refusals():
    with pytest.raises(MCDMError, match="Choose from 'bic'"):
        plot_selection(TABLE, LABELS, CHOSEN)
    with pytest.raises(MCDMError, match="per_step"):
        plot_selection(TABLE, LABELS, CHOSEN, criterion="bic", per_step=0)
    with pytest.raises(MCDMError, match="no candidate"):
        plot_selection(TABLE.iloc[:0], [], [], criterion="bic")
