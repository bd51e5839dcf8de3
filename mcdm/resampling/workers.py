"""Many independent tasks, on one process or on joblib's workers, with a progress bar."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from numbers import Integral
from typing import Any, TypeVar

from mcdm.errors import MCDMError, require_integer
from mcdm.numerics.threads import in_threads, n_cores, single_threaded
from mcdm.resampling.draws import Draws
from mcdm.tasks import on_a_worker, task
from mcdm.wording import option, option_name

Result = TypeVar("Result")
Refit = Callable[[Any], Result]
Work = Callable[[Any], Iterable[Result]]  # from a slice of the items to their results

# What a notice calls the work of each label, and its cheaper way.
_WORDING = {
    "Bootstrap": ("The bootstrap", "Fewer replicates serve for a first look."),
    "Jackknife": ("The jackknife", "Merging categories leaves fewer cells to refit."),
    "Starts": ("The search", f"Fewer {option('starts')} serve for a first look."),
    "Cross-validation": ("The cross-validation", "Give fewer folds, or one penalty and rank."),
}
_TASKS_PER_WORKER = 8  # evens out the load, at little cost in messages


def run_replicates(
    refit: Refit[Result], draws: Draws, n: int, *, n_jobs: int = 1, label: str = "Bootstrap"
) -> list[Result]:
    """Return `refit(sample)` for each of the first `n` samples of `draws`, in order.

    Samples are drawn on the workers. `refit` should report a failure in what it returns, and
    must neither warn nor keep state between calls.
    """
    work = partial(_refit_range, refit, draws)
    return _run(work, range(require_integer("n", n, 1)), n_jobs, label)


def run_batches(
    refit: Refit[list[Result]],
    draws: Draws,
    n: int,
    size: int,
    n_threads: int = 1,
    *,
    n_jobs: int = 1,
) -> list[Result]:
    """Do as `run_replicates`, for a `refit` that takes up to `size` samples at once.

    A single worker runs up to `n_threads` batches side by side. The batches are the same for any
    number of workers or cores, and so is their rounding.
    """
    batches = [range(at, min(at + size, n)) for at in range(0, require_integer("n", n, 1), size)]
    n_threads = min(n_threads, n_cores()) if n_jobs == 1 else 1
    work = partial(_side_by_side, partial(_refit_batch, refit, draws), n_threads)
    return [result for batch in _run(work, batches, n_jobs, "Bootstrap") for result in batch]


def _side_by_side(function: Refit[Result], count: int, items: Sequence[Any]) -> Iterator[Result]:
    for at in range(0, len(items), count):
        yield from in_threads(function, items[at : at + count])


def _refit_batch(refit: Refit[list[Result]], draws: Draws, replicates: range) -> list[Result]:
    return refit(list(draws(replicates)))


def run_each(
    function: Refit[Result],
    items: Sequence[Any],
    *,
    n_jobs: int = 1,
    label: str = "",
    seconds: float = 0.0,
    cheaper: str = "",
) -> list[Result]:
    """Return `function(item)` for each item, in order: jackknife cells, folds, candidates.

    `seconds` is an estimate for one worker, and `cheaper` replaces the label's usual advice.
    """
    return _run(partial(map, function), items, n_jobs, label, seconds, cheaper)


def require_jobs(n_jobs: Any) -> int:
    """Return the number of workers, refusing what joblib would not understand."""
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise MCDMError(
            f"{option_name('n_jobs')} must be a number of workers, or -1 for all cores, not "
            f"{n_jobs!r}."
        )
    return int(n_jobs)


def _refit_range(refit: Refit[Result], draws: Draws, replicates: range) -> Iterator[Result]:
    return map(refit, draws(replicates))


def _run(
    work: Work[Result],
    items: Sequence[Any],
    n_jobs: int,
    label: str,
    seconds: float = 0.0,
    cheaper: str = "",
) -> list[Result]:
    n_jobs = require_jobs(n_jobs)
    name, usual = _WORDING.get(label, (label or "This work", ""))
    cheaper = cheaper or usual
    if n_jobs == 1:
        cheaper = f"{cheaper} With {option('n_jobs', -1)} all cores share the work.".strip()
    results: list[Result] = []
    with (
        single_threaded(),
        task(name, cheaper, seconds=seconds if n_jobs == 1 else 0.0, steps=len(items)) as running,
    ):
        if n_jobs == 1 or len(items) < 2:
            batches: Iterable[list[Result]] = ([result] for result in work(items))
        else:
            batches = _on_workers(work, items, n_jobs)
        for batch in batches:
            results += batch
            running.advance(len(batch))
    return results


def _on_workers(work: Work[Result], items: Sequence[Any], n_jobs: int) -> Iterable[list[Result]]:
    import joblib

    size = math.ceil(len(items) / (_TASKS_PER_WORKER * max(1, joblib.effective_n_jobs(n_jobs))))
    backend, _ = joblib.parallel.get_active_backend()
    streams = getattr(backend, "supports_return_generator", False)
    parallel = joblib.Parallel(n_jobs, batch_size=1, return_as="generator" if streams else "list")
    later = joblib.delayed(_finish_chunk)
    return parallel(later(work, items[at : at + size]) for at in range(0, len(items), size))


def _finish_chunk(work: Work[Result], items: Sequence[Any]) -> list[Result]:
    with single_threaded(), on_a_worker():
        return list(work(items))
