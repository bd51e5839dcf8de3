import numpy as np
import pytest

from mcdm.plots import layout, style


def test_rows_lie_under_their_headings_and_long_labels_take_more_room():
    _, ax = style.canvas(None)
    y = layout.set_rows(ax, ["a", "b", "long " * 10, "d"], ["G", "G", "H", "H"])
    assert y == pytest.approx([1, 2, 4.425, 5.85])
    bold = [t.get_text() for t in ax.get_yticklabels() if t.get_fontweight() == "bold"]
    assert bold == ["G", "H"]
    assert ax.yaxis_inverted()


@pytest.mark.parametrize(
    "limits", [(-3e-6, 6e-6), (1990, 2020), (100_000, 100_002), (0, 2.5e7), (-0.021, 0.012)]
)
def test_ticks_read_as_their_values_and_do_not_touch(limits, assert_legible):
    figure, ax = style.canvas(None, (2.2, 1.5))
    ax.set_xlim(limits)
    layout.set_numbers(ax, style.inches(ax)[0])
    assert_legible(figure)
    read = [float(t.get_text().replace("\N{MINUS SIGN}", "-")) for t in ax.get_xticklabels()]
    assert read == pytest.approx(ax.get_xticks(), rel=1e-9, abs=1e-15)
    assert np.sum((limits[0] <= ax.get_xticks()) & (ax.get_xticks() <= limits[1])) >= 2


@pytest.mark.parametrize(("count", "rotation"), [(3, 0), (12, 45), (40, 90)])
def test_column_names_turn_as_they_crowd(count, rotation, assert_legible):
    figure, ax = style.canvas(None)
    layout.set_columns(ax, [f"variable {i}" for i in range(count)])
    assert {text.get_rotation() for text in ax.get_xticklabels()} == {rotation}
    assert_legible(figure)
