import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mcdm.errors import MCDMError
from mcdm.plots.maps import Layer, check_dims, plot_map

COORDS = pd.DataFrame([[1, 2, 3], [-1, 0.5, 0], [2, -1, -2]], ["a", "b", "c"], dtype=float)
COVARIANCE = np.array([[4, 1, -2], [1, 2, 0.5], [-2, 0.5, 3]]) / 100
COVARIANCES = np.stack([COVARIANCE] * 3)


@pytest.mark.parametrize(
    ("dims", "rank", "columns"), [((1, 2), 1, (0,)), ((3, 1), 3, (2, 0)), (2, 2, (1,))]
)
def test_dims_count_from_one(dims, rank, columns):
    assert check_dims(dims, rank) == columns


@pytest.mark.parametrize("dims", [(0, 1), (1, 1), (1, 4), (1, 2, 3), "12", 1.0, True, None])
def test_bad_dims_are_refused(dims):
    with pytest.raises(MCDMError, match="dims"):
        check_dims(dims, 3)


def test_an_ellipse_is_the_chi_squared_contour_of_the_chosen_dimensions(drawn, caption):
    figure = plot_map(
        [Layer(COORDS, covariances=COVARIANCES)], dims=(3, 1), alpha=0.1, shares=[0.6, 0.3, 0.1]
    )
    angles = np.linspace(0, 6, 20)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    offsets = drawn(figure, "ellipse")[0].get_patch_transform().transform(circle) - (3, 1)
    precision = np.linalg.inv(COVARIANCE[np.ix_([2, 0], [2, 0])])
    assert (offsets @ precision * offsets).sum(axis=1) == pytest.approx(stats.chi2.ppf(0.9, 2))
    assert figure.axes[0].get_xlabel() == "Dimension 3 (10.0%)"
    assert "90% confidence regions" in caption(figure)


def test_a_unit_is_as_long_on_both_axes_and_ellipses_are_in_view(drawn):
    figure = plot_map([Layer(COORDS * [10, 1, 1], covariances=100 * COVARIANCES)])
    figure.canvas.draw()
    (ax,) = figure.axes
    across, up = np.diff(ax.transData.transform([(0, 0), (1, 1)]), axis=0)[0]
    assert across == pytest.approx(up)
    for ellipse in drawn(figure, "ellipse"):
        assert all(ax.bbox.contains(*xy) for xy in ellipse.get_window_extent().get_points())


def test_one_dimension_gives_a_sorted_chart_with_normal_intervals(drawn):
    figure = plot_map([Layer(COORDS, covariances=COVARIANCES)], dims=1)
    names = {t.get_position()[1]: t.get_text() for t in figure.axes[0].get_yticklabels()}
    assert [names[y] for y in sorted(names)] == ["c", "a", "b"]
    for (low, y), (high, _) in drawn(figure, "interval")[0].get_segments():
        assert (low, high) == pytest.approx(stats.norm.interval(0.95, COORDS.loc[names[y], 0], 0.2))


@pytest.mark.parametrize("dims", [1, (1, 2)])
def test_one_huge_region_is_named_and_does_not_shrink_the_rest(dims, caption):
    figure = plot_map([Layer(COORDS, covariances=COVARIANCES * [[[1]], [[1e6]], [[1]]])], dims=dims)
    assert np.ptp(figure.axes[0].get_xlim()) < 6
    assert "Too wide for the plot: 'b'." in caption(figure)


@pytest.mark.parametrize("dims", [1, (1, 2)])
def test_what_cannot_be_drawn_is_named(dims, caption, assert_legible):
    coords, covariances = COORDS.copy(), COVARIANCES.copy()
    coords.loc["a", 0], covariances[1] = np.inf, np.nan
    figure = plot_map([Layer(coords, covariances=covariances)], dims=dims)
    assert "None could be found for 'b'" in caption(figure)
    assert "finite coordinates: 'a'" in caption(figure)
    assert_legible(figure, ["b", "c"])


@pytest.mark.parametrize("dims", [1, (1, 2)])
@pytest.mark.parametrize("value", [0, np.nan])
def test_a_solution_with_no_spread_still_draws(dims, value, assert_legible):
    layer = Layer(COORDS * value, "Rows", "arrows", 0 * COVARIANCES)
    assert_legible(plot_map([layer], dims=dims), ["Rows"])


@pytest.mark.parametrize("dims", [1, (1, 2)])
def test_a_cloud_has_every_dot_and_no_label(dims, drawn, assert_legible):
    cloud = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 3)))
    figure = plot_map([Layer(cloud, "People", "cloud"), Layer(COORDS, "Items")], dims=dims)
    assert drawn(figure, "cloud")[0].get_xdata() == pytest.approx(cloud[0].to_numpy())
    assert len(drawn(figure, "label")) <= len(COORDS)
    assert_legible(figure, ["a", "b", "c", "People"])
