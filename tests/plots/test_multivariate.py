import io

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

import mcdm
from mcdm import CA, MCA, LinearBilinear, MCDMError, MultilogitBilinear


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def answers():
    rng = np.random.default_rng(0)
    traits = rng.normal(size=(80, 2)) @ rng.normal(size=(2, 7)) + rng.normal(size=(80, 7))
    names = ["$a^$", "_b", *"cdefg"]
    return pd.DataFrame(np.digitize(traits, [-0.6, 0.6]), columns=names)


@pytest.fixture(scope="module")
def model(answers):
    return MultilogitBilinear(answers, penalty=[4, 2, 1]).fit(folds=3)


def drawn(figure, gid):
    return [artist for artist in figure.findobj() if artist.get_gid() == gid]


def points(figure, gid="points"):
    return np.vstack([line.get_xydata() for line in drawn(figure, gid)])


@pytest.mark.parametrize(
    ("normalization", "rows", "cols"),
    [
        ("principal", "coords", "coords"),
        ("row", "coords", "scores"),
        ("column", "scores", "coords"),
    ],
)
def test_ca_draws_the_coordinates_asked_for(normalization, rows, cols):
    res = CA(mcdm.datasets.load("eye_hair"), rank=3).fit()
    expected = np.vstack([getattr(res, f"row_{rows}"), getattr(res, f"col_{cols}")])
    figure = res.plot(normalization=normalization, dims=(3, 1))
    assert_allclose(points(figure), expected[:, [2, 0]])
    assert figure.axes[0].get_ylabel() == "Dimension 1 (86.6%)"


def test_inner_products_on_biplots_are_the_interaction():
    table = mcdm.datasets.load("eye_hair")
    res = CA(table).fit()
    rows, cols = np.split(points(res.plot(normalization="symmetric")), [4])
    assert_allclose(rows @ cols.T, res.fittedvalues / res.reconstruct(0) - 1)
    linear = LinearBilinear(table).fit()
    rows, cols = np.split(points(linear.plot(top=0), "cloud"), [4])
    assert_allclose(rows @ cols.T, linear.fittedvalues - linear.col_effects)


def test_the_category_map_has_regions_supplements_and_plain_labels(answers):
    res = MCA(answers, supplementary="g").fit()
    _, ax = plt.subplots(figsize=(8, 8))
    figure = res.plot(bootstrap=res.bootstrap(20), rows=True, ax=ax)
    figure.savefig(io.BytesIO(), dpi=40)
    assert figure is ax.figure
    assert len(drawn(figure, "ellipse")) == 18
    assert_allclose(points(figure), np.vstack([res.col_coords, res.supplementary_col_coords]))
    assert_allclose(points(figure, "cloud"), res.row_coords)
    assert "$a^$: 0" in [label.get_text() for label in drawn(figure, "label")]
    with pytest.raises(MCDMError, match="this fit's bootstrap"):
        res.plot(bootstrap=MCA(answers).fit().bootstrap(10))


def test_only_the_heaviest_points_get_labels(answers):
    res = MCA(answers).fit()
    figure = res.plot(top=3)
    heaviest = (res.contributions * res.eigenvalues[:2]).sum(axis=1).nlargest(3).index
    assert {x.get_text() for x in drawn(figure, "label")} == {f"{a}: {b}" for a, b in heaviest}
    assert len(points(figure, "cloud")) == 18


def test_people_are_coloured_by_a_variable_or_a_series(answers, model):
    for res, by in [(MCA(answers).fit(), "c"), (model, answers["c"][::-1])]:
        clouds = drawn(res.plot_rows(color_by=by), "cloud")
        assert_allclose(clouds[1].get_xydata(), res.row_coords[answers["c"] == 1])
    with pytest.raises(MCDMError, match="pandas.qcut"):
        model.plot_rows(color_by=np.arange(80))
    with pytest.raises(MCDMError, match="not a categorical variable"):
        model.plot_rows(color_by="h")


def test_bars_and_variables_show_their_tables(answers):
    res = MCA(answers).fit()
    heights = [bar.get_height() for bar in drawn(res.plot_scree(adjustment="benzecri"), "share")]
    assert_allclose(heights, res.adjusted_inertia("benzecri")["share"])
    assert len(drawn(res.plot_scree(), "share")) == 14
    widths = [bar.get_width() for bar in drawn(res.plot_contributions(2, top=5), "share")]
    assert_allclose(sorted(widths), sorted(res.contributions[2].nlargest(5)))
    assert_allclose(points(res.plot_variables()), res.correlation_ratios)


def test_the_model_beside_mca_and_its_cross_validation(answers, model):
    ours, theirs = (c.get_offsets() for c in drawn(model.plot_beside_mca(mca_dims=(1, 3)), "cloud"))
    for found, expected in [(ours, model), (theirs, MCA(answers, rank=3).fit())]:
        coords = expected.row_coords.iloc[:, [0, -1]].abs()
        assert_allclose(np.sort(np.abs(found), axis=0), np.sort(coords, axis=0), atol=1e-9)
    assert_allclose(points(model.plot_cv(), "chosen"), [[model.penalty, model.cv.min(axis=None)]])
    assert len(points(model.plot())) == 21
    with pytest.raises(MCDMError, match="must hold 2 Axes"):
        model.plot_beside_mca(ax=plt.gca())
