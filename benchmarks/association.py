"""The association models: the twelve bitterling fits, and RC(2) on a large table beside R's gnm.

On the largest table gnm needs minutes, so it is stopped after MCDM_PEER_SECONDS, by default 60.
"""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

import mcdm
from benchmarks.harness import Row, best_time, passes, peak_megabytes

_SIDE = 300
_SAME_DEVIANCE = 0.01
_PEER_SECONDS = float(os.environ.get("MCDM_PEER_SECONDS", 60))


def run() -> Iterator[Row]:
    """Yield the measured cases."""
    yield _bitterling()
    yield from _beside_gnm(80)
    yield from _beside_gnm(_SIDE)


def _bitterling() -> Row:
    table = mcdm.datasets.load("bitterling")

    def fit_all() -> float:
        return sum(
            mcdm.DistanceAssociation(table, rank=rank, mode=mode, inheritance=inheritance).fit().g2
            for mode, inheritance, rank in product(("one", "two"), (False, True), (1, 2, 3))
        )

    seconds, total = best_time(fit_all)
    case = "bitterling, 12 models of 50 starts"
    return Row(case, seconds, passes(seconds), "at most 60 passes", total)


def _beside_gnm(side: int) -> Iterator[Row]:
    counts = _simulate()[:side, :side]

    def fit() -> float:
        return mcdm.RC(counts, rank=2).fit().g2

    seconds, g2 = best_time(fit)
    case = f"RC(2), simulated {side} x {side}"
    yield Row(case, seconds, passes(seconds), deviance=g2, megabytes=peak_megabytes(fit))
    if peer := _gnm(counts):
        peer_seconds, peer_g2 = peer
        result = f"{peer_seconds / seconds:.0f} times as long"
        if peer_g2 is None:
            result = f"over {result}"
        elif abs(peer_g2 - g2) > _SAME_DEVIANCE:
            result = "another deviance"
        case = f"  R's gnm, one start{', stopped unfinished' * (peer_g2 is None)}"
        yield Row(case, peer_seconds, result, "at least 10 times", peer_g2)


def _simulate() -> np.ndarray:
    """Draw a table from an RC(2) model, with some eight people in a cell."""
    rng = np.random.default_rng(0)
    rows, cols = rng.normal(size=(2, _SIDE, 3))
    main_effects = 2 + 0.4 * (rows[:, :1] + cols[:, 0])
    return rng.poisson(np.exp(main_effects + rows[:, 1:] * [0.3, 0.15] @ cols[:, 1:].T))


def _gnm(counts: np.ndarray) -> tuple[float, float | None] | None:
    """Return gnm's seconds and its deviance if it finished; None where it is not installed."""
    rscript = shutil.which("Rscript")
    if rscript is None:
        return None
    if subprocess.run([rscript, "-e", "library(gnm)"], capture_output=True).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        np.savetxt(path, counts, fmt="%d", delimiter=",")
        command = [rscript, str(Path(__file__).with_suffix(".R")), str(path)]
        try:
            printed = subprocess.check_output(command, text=True, timeout=_PEER_SECONDS)
        except subprocess.TimeoutExpired:
            return _PEER_SECONDS, None
    seconds, deviance = map(float, printed.split())
    return seconds, deviance
