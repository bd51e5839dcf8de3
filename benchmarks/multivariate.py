"""MCA against prince, and the multilogit-bilinear model in dense passes, on simulated data."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import mcdm
from benchmarks.harness import Row, best_time, passes, peak_megabytes

_WORDS = np.array(["never", "seldom", "sometimes", "often", "usually", "always"])


def _answers(n: int, sizes: list[int]) -> pd.DataFrame:
    """Draw text answers from the multilogit-bilinear model of rank 2."""
    rng = np.random.default_rng(0)
    people = rng.normal(size=(n, 2))
    columns = {}
    for number, size in enumerate(sizes):
        logits = people @ rng.normal(size=(2, size)) + rng.gumbel(size=(n, size))
        columns[f"q{number}"] = _WORDS[logits.argmax(axis=1)]
    return pd.DataFrame(columns)


def _mca() -> Iterator[Row]:
    data = _answers(500_000, [2, 3, 4, 4, 5, 6] * 3)

    def ours() -> Any:
        res = mcdm.MCA(data).fit()
        return res.eigenvalues, res.row_coords, res.col_coords

    case = "MCA, 500,000 x 18 text columns"
    seconds, (eigenvalues, *_) = best_time(ours)
    megabytes = peak_megabytes(ours)
    try:
        import prince
    except ImportError:
        yield Row(case, seconds, "prince is not installed", megabytes=megabytes)
        return

    # prince is timed on its fit alone, without the coordinates that our time includes.
    def theirs() -> Any:
        return prince.MCA(n_components=2, random_state=0).fit(data)

    their_seconds, peer = best_time(theirs, repeats=2)
    np.testing.assert_allclose(eigenvalues.iloc[:2], peer.eigenvalues_, rtol=1e-4)
    their_megabytes = peak_megabytes(theirs)
    speed, memory = their_seconds / seconds, megabytes / their_megabytes
    yield Row(case, seconds, f"{speed:.1f} x prince", "at least 8 x", megabytes=megabytes)
    yield Row("  its memory", seconds, f"{memory:.2f} of prince's", "at most 0.33")
    yield Row(f"  prince {prince.__version__}", their_seconds, "", megabytes=their_megabytes)


def run() -> Iterator[Row]:
    """Yield the measured cases."""
    yield from _mca()
    data = _answers(300, [3] * 300)
    seconds, res = best_time(lambda: mcdm.MultilogitBilinear(data, penalty=5.0).fit())
    case = "Multilogit, 300 x 300, rank 2, penalty 5"
    yield Row(case, seconds, passes(seconds), "at most 25 passes", res.deviance)
    seconds, res = best_time(lambda: mcdm.MultilogitBilinear(data).fit(), repeats=1)
    yield Row("  with the penalty cross-validated", seconds, passes(seconds), "", res.deviance)
