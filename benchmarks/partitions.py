"""A fit over Dask partitions on two local workers, beside the same fit in memory."""

from collections.abc import Iterator
from importlib.util import find_spec

import mcdm
from benchmarks.cases import simulated
from benchmarks.harness import Row, best_time, passes


def run() -> Iterator[Row]:
    """Yield the measured cases."""
    if not find_spec("distributed"):
        return
    import dask.dataframe as dd
    from distributed import Client

    formula, data = simulated(2 * 10**6, 10)
    local, results = best_time(lambda: mcdm.fit(formula, data, rank=2), 1)
    yield Row("10 responses, N = 2,000,000, in memory", local, passes(local), "", results.deviance)
    workers = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with Client(**workers, dashboard_address=None) as client:
        parts = client.scatter(
            [data.iloc[at : at + 250_000] for at in range(0, len(data), 250_000)]
        )
        frame = dd.from_delayed(parts, meta=data.iloc[:0])
        seconds, results = best_time(lambda: mcdm.fit(formula, frame, rank=2), 2)
    ratio = f"{seconds / local:.2f} times as long"
    yield Row("  8 partitions on 2 workers", seconds, ratio, "", results.deviance)
