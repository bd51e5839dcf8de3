"""What the benchmarks share: the yardstick, timing, peak memory and the printed rows."""

import os
import time
import tracemalloc
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import logsumexp

_BESIDE_CHECKOUT = Path(__file__).parents[2] / "shared" / "data" / "external"
EXTERNAL = Path(os.environ.get("MCDM_EXTERNAL_DATA", _BESIDE_CHECKOUT))


@dataclass(frozen=True)
class Row:
    """One measured case. `result` and `target` are ratios with their units, as text."""

    case: str
    seconds: float
    result: str
    target: str = ""
    deviance: float | None = None
    megabytes: float | None = None

    def __str__(self) -> str:
        deviance = "" if self.deviance is None else f"{self.deviance:.3f}"
        memory = "" if self.megabytes is None else f"{self.megabytes:.0f} MB"
        return (
            f"{self.case:<46}{self.seconds:>9.3f} s  {self.result:<24}{self.target:<24}"
            f"{deviance:>14}{memory:>9}"
        )


def best_time(call: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """Return the least wall time of several calls, and what the last one returned."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = call()
        times.append(time.perf_counter() - start)
    return min(times), value


def best_in_turns(calls: Sequence[Callable[[], Any]], rounds: int) -> list[float]:
    """Return each call's least time. They take turns, so that a busy spell favours none.

    A turn has two calls, since the first can meet the spinning BLAS threads of the turn before.
    """
    times = [[best_time(call, 2)[0] for call in calls] for _ in range(rounds)]
    return np.min(times, axis=0).tolist()


def peak_megabytes(call: Callable[[], Any]) -> float:
    """Return the most memory that Python and NumPy allocate at once during a call."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()


@cache
def dense_pass() -> float:
    """Return the yardstick: the seconds of one dense likelihood pass of 1,885 x 2,048."""
    theta = np.random.default_rng(0).normal(size=(1885, 2048))
    return best_time(lambda: logsumexp(theta, axis=1), repeats=5)[0]


def passes(seconds: float) -> str:
    """Write a time in dense passes."""
    return f"{seconds / dense_pass():.1f} passes"
