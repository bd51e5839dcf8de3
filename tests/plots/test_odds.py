import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

from mcdm import MCDMError, OddsRatioSVD, datasets


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def results():
    return OddsRatioSVD(datasets.load("eye_hair")).fit()


@pytest.fixture(scope="module")
def tables():
    rng = np.random.default_rng(0)
    return {key: pd.DataFrame(rng.integers(20, 200, (3, 4))) for key in ("$a", "_b", "c")}


def drawn(figure, gid):
    return figure.findobj(lambda artist: artist.get_gid() == gid)


def tips(figure):
    return np.array([arrow._posA_posB[1] for arrow in drawn(figure, "arrow")])


def caption(figure):
    return " ".join(drawn(figure, "caption")[0].get_text().split())


def test_figure_1_has_the_coordinates_and_their_jackknife_regions(results):
    figure = results.plot(alpha=0.1)
    assert_allclose(tips(figure), results.row_coords)
    assert_allclose(drawn(figure, "points")[0].get_xydata(), results.col_coords)
    found = results.jackknife()
    covariances = np.vstack([found.row_covariances, found.col_covariances]).reshape(-1, 2, 2)
    wanted = 2 * np.sqrt(-2 * np.log(0.1) * np.linalg.eigvalsh(covariances))
    assert_allclose([(e.height, e.width) for e in drawn(figure, "ellipse")], wanted)
    assert "fitted log odds ratio" in caption(figure)
    assert "90% confidence regions" in caption(figure)


def test_figure_2_lays_vectors_head_to_tail(results):
    figure = results.plot(jackknife=False, row_pairs=[("blue", "medium")])
    first, second, _ = results.row_coords.to_numpy()
    assert_allclose(tips(figure)[-1], first + second)
    assert_allclose(drawn(figure, "sum")[0].get_xydata(), [[0, 0], first, first + second])
    assert not drawn(figure, "ellipse")


@pytest.mark.parametrize("kind", ["local", "spanning"])
def test_all_pairs_complete_the_set(kind):
    table = datasets.load("eye_hair")
    results = OddsRatioSVD(table, kind=kind).fit()
    figure = results.plot(jackknife=False, row_pairs="all", col_pairs="all")
    rows, columns = tips(figure)[3:6], tips(figure)[6:]
    assert len(columns) == 10 - 4
    pairs = {"local": ("light", "medium"), "spanning": ("medium", "dark")}[kind]
    last = results.log_odds_ratio((pairs[0], "dark"), (pairs[1], "black"))
    assert rows[-1] @ columns[-1] == pytest.approx(last)


def test_figure_3_sets_each_tables_rows_against_the_common_columns(tables):
    results = OddsRatioSVD(tables).fit()
    figure = results.plot()
    assert_allclose(tips(figure), results.col_vectors)
    points = np.vstack([line.get_xydata() for line in drawn(figure, "points")])
    assert_allclose(points @ tips(figure).T, results.fittedvalues)
    assert len(drawn(figure, "ellipse")) == 3 * 2 + 3
    legend = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    assert legend == ["column", "row: $a", "row: _b", "row: c"]
    for choice in ("_b", pd.Index(["_b"])):
        (chosen,) = drawn(results.plot(tables=choice, jackknife=False), "points")
        assert_allclose(chosen.get_xydata(), results.row_coords.loc["_b"])


def test_tables_with_nothing_in_common_are_read_one_by_one(tables):
    assert "of the same table" in caption(
        OddsRatioSVD(tables, common=()).fit().plot(jackknife=False)
    )


def test_one_dimension_and_given_axes(results):
    figure, ax = pyplot.subplots()
    assert results.plot(dims=2, jackknife=results.jackknife(), ax=ax) is figure
    assert "shows 1 of its 2 dimensions" in caption(figure)
    assert len(drawn(figure, "interval")) == 2


def test_the_caption_tells_of_smoothing_and_of_missing_regions():
    text = caption(OddsRatioSVD([[5.5, 0, 2], [3, 4, 6], [2, 2, 9]]).fit().plot())
    assert "0.5 was added" in text
    assert "No confidence regions" in text


def test_bad_options(results, tables):
    several = OddsRatioSVD(tables).fit()
    for fit, options, message in [
        (results, {"jackknife": several.jackknife()}, "this fit's jackknife"),
        (results, {"tables": "a"}, "this fit has one"),
        (results, {"row_pairs": ("blue", "dark")}, "Each of row_pairs must be a pair"),
        (results, {"col_pairs": "every"}, "'all' or a list"),
        (results, {"dims": (1, 3)}, "rank 2"),
        (several, {"tables": []}, "is empty"),
        (several, {"tables": ["c", "d"]}, "no table 'd'"),
    ]:
        with pytest.raises(MCDMError, match=message):
            fit.plot(**options)
