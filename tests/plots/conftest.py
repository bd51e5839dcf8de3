import itertools

import matplotlib.pyplot as plt
import pytest
from matplotlib.text import Text

_LABELS = {
    "drugs": [
        *("amphet", "benzos", "cannabis", "coke", "ecstasy", "ketamine"),
        *("legalh", "lsd", "meth", "mushrooms", "nicotine"),
    ],
    "markup": ["$x$", "50%_a", "<b>", "_hidden", r"$\broken{$"],
    "long": [
        "Ever been told by a doctor that you have chronic bronchitis[yes, more than once]",
        "C(education, contr.treatment('primary'))[T.upper secondary vocational]",
        "prog[vocation]:honors",
    ],
}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(params=_LABELS)
def names(request):
    """Labels of the kinds that are hard to lay out."""
    return _LABELS[request.param]


@pytest.fixture(scope="session")
def drawn():
    """A function that lists the artists with a gid, in a figure or axes."""
    return lambda where, gid: where.findobj(lambda artist: artist.get_gid() == gid)


@pytest.fixture(scope="session")
def caption(drawn):
    """A function that returns a figure's caption on one line."""
    return lambda figure: " ".join(t.get_text() for t in drawn(figure, "caption")).replace(
        "\n", " "
    )


@pytest.fixture
def assert_legible(monkeypatch):
    """A function that renders a figure and checks its text.

    All of it lies on the page, none overlaps, none is tiny, and the labels given appear in full.
    """

    def check(figure, labels=()):
        boxes, draw = {}, Text.draw

        def record(text, renderer):
            draw(text, renderer)
            if text.get_visible() and text.get_text().strip():
                boxes[text] = Text.get_window_extent(text, renderer).padded(-0.5)

        with monkeypatch.context() as patch:
            patch.setattr(Text, "draw", record)
            figure.canvas.draw()
        for text, box in boxes.items():
            assert all(figure.bbox.contains(*corner) for corner in box.get_points()), text
            assert text.get_fontsize() >= 5.5, text
            assert "$" not in text.get_text() or not text.get_parse_math(), text
        # The upright boxes of slanted neighbours overlap although their letters do not.
        square = [text for text in boxes if text.get_rotation() % 90 == 0]
        for one, other in itertools.combinations(square, 2):
            assert not boxes[one].overlaps(boxes[other]), (one, other)
        shown = {"".join(text.get_text().split()) for text in boxes}
        assert {"".join(label.split()) for label in labels} <= shown

    return check
