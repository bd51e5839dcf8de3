import pickle

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mcdm.plots import style
from mcdm.plots.labels import add_labels, arrange


@given(st.integers(0, 2**32), st.integers(1, 25), st.sampled_from([0, 10, 80]))
def test_boxes_cover_no_point_and_no_other_box(seed, count, spread):
    rng = np.random.default_rng(seed)
    points = 200 + spread * rng.uniform(-1, 1, (count, 2))
    sizes = np.column_stack([rng.uniform(5, 50, count), np.full(count, 8)])
    boxes, _ = arrange(
        points, sizes, np.array([0, 0, 400, 400]), np.empty((0, 2)), np.empty((0, 4))
    )
    assert ((boxes >= 0) & (boxes <= 400)).all()
    assert (boxes[:, 2:] - boxes[:, :2] >= sizes).all()
    for i, (left, bottom, right, top) in enumerate(boxes):
        assert not any(left < x < right and bottom < y < top for x, y in points)
        assert all(
            b[2] <= left or right <= b[0] or b[3] <= bottom or top <= b[1] for b in boxes[:i]
        )


def test_a_label_avoids_a_line():
    line = np.array([[50.0, 50, 100, 50]])
    frame = np.array([0, 0, 100, 100])
    (box,), _ = arrange(line[:, :2], np.array([[20.0, 8]]), frame, np.empty((0, 2)), line)
    assert box[2] < 50


def labelled(count, size):
    figure, ax = style.canvas(None, size)
    points = np.random.default_rng(0).normal(size=(count, 2))
    ax.plot(*points.T, "o")
    add_labels(ax, points, names := [f"item {i}" for i in range(count)])
    return figure, names


def test_labels_follow_a_resized_and_a_pickled_figure(assert_legible):
    figure, names = labelled(25, (7, 7))
    assert_legible(figure, names)
    figure = pickle.loads(pickle.dumps(figure))
    figure.set_size_inches(4, 3)
    assert_legible(figure, names)


def test_labels_without_room_are_counted_on_the_page(assert_legible, drawn):
    figure, _ = labelled(90, (2.6, 2.6))
    figure.canvas.draw()
    lost = sum(not text.get_visible() for text in drawn(figure, "label"))
    assert lost > 0
    assert_legible(figure, [f"No room for {lost} of the labels"])
