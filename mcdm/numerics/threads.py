"""Control of threads: those of the linear algebra library, and our own."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

Result = TypeVar("Result")

# Below this size, threads cost more than they save: NumPy's and SciPy's compete for the cores.
_SMALL_MATRIX = 1500

_POOL: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)
_ABANDONED: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)
_SETTING_LIMIT = threading.Lock()
if hasattr(os, "register_at_fork"):
    # A forked process inherits the pool and the lock, but none of the threads that use them.
    os.register_at_fork(after_in_child=lambda: _POOL.set(None))
    os.register_at_fork(
        before=_SETTING_LIMIT.acquire,
        after_in_parent=_SETTING_LIMIT.release,
        after_in_child=_SETTING_LIMIT.release,
    )


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy has a thread pool of its own, found only once loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def single_threaded() -> Iterator[None]:
    """Limit BLAS to one thread.

    On small matrices, waking the others costs more than it gains. They then spin for a while, on
    the cores that our own threads need.
    """
    blas, limit = _blas(), ExitStack()
    try:
        with _SETTING_LIMIT:
            # The limit is the whole process's. To save one that another thread has set, and restore
            # it later, would leave it on for good.
            if any(library.num_threads != 1 for library in blas.lib_controllers):
                limit.enter_context(blas.limit(limits=1))
        yield
    finally:
        with _SETTING_LIMIT:
            limit.close()


@contextmanager
def threads_for(size: int) -> Iterator[None]:
    """Prepare for many sums: keep our threads, and limit BLAS unless the matrices are large."""
    with single_threaded() if size < _SMALL_MATRIX else nullcontext(), kept_threads():
        yield


def n_cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(work: Callable[[Any], Result], shares: Sequence[Any]) -> list[Result]:
    """Return `work(share)` for each share. This thread takes the first, and others the rest.

    Ctrl-C reaches only the main thread, so the others then give up at `stop_if_abandoned`.
    """
    abandoned = threading.Event()

    def watched_work(share: Any) -> Result:
        _POOL.set(None)
        _ABANDONED.set(abandoned)
        return work(share)

    with single_threaded(), kept_threads() as pool:
        others = []
        try:
            for share in shares[1:]:
                others.append(pool.submit(copy_context().run, watched_work, share))
            return [work(shares[0]), *(other.result() for other in others)]
        finally:
            abandoned.set()
            wait(others)


def stop_if_abandoned() -> None:
    """End a thread's share of the work if nobody waits for it any more."""
    if (abandoned := _ABANDONED.get()) is not None and abandoned.is_set():
        raise CancelledError


@contextmanager
def kept_threads() -> Iterator[ThreadPoolExecutor]:
    """Keep one pool for a whole block, since starting a thread takes as long as a small sum."""
    if (pool := _POOL.get()) is not None:
        yield pool
        return
    with ThreadPoolExecutor(max(n_cores() - 1, 1)) as pool:
        before = _POOL.set(pool)
        try:
            yield pool
        finally:
            _POOL.reset(before)
