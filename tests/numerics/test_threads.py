import multiprocessing
import subprocess
import sys
import threading
import time

import pytest

from mcdm.numerics import threads
from mcdm.numerics.threads import in_threads, stop_if_abandoned, threads_for


@pytest.fixture(autouse=True)
def _two_cores(monkeypatch):
    monkeypatch.setattr(threads, "n_cores", lambda: 2)


def test_results_keep_the_order_of_the_shares():
    assert in_threads(lambda delay: time.sleep(delay) or delay, [0.02, 0.01, 0]) == [0.02, 0.01, 0]


def test_a_block_keeps_its_thread_and_ends_it():
    with threads_for(1):
        used = {in_threads(lambda _: threading.current_thread(), range(2))[1] for _ in range(3)}
    assert [thread.is_alive() for thread in used] == [False]


OVERLAPPING_BLOCKS = """
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info
from mcdm.numerics.threads import single_threaded

def counts():
    return {own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"}

with single_threaded():
    assert counts() <= {1}
before = counts()
with ThreadPoolExecutor(1) as other:
    with single_threaded():
        second = single_threaded()
        other.submit(second.__enter__).result()
    other.submit(second.__exit__, None, None, None).result()
assert counts() == before
"""


def test_blocks_that_overlap_in_two_threads_leave_blas_as_it_was():
    # The tests themselves run under the limit, so this takes a process of its own.
    done = subprocess.run([sys.executable, "-c", OVERLAPPING_BLOCKS], capture_output=True)
    assert done.returncode == 0, done.stderr


def test_a_share_may_have_shares_of_its_own():
    with threads_for(1):
        found = in_threads(lambda i: in_threads(lambda j: 2 * i + j, range(2)), range(2))
    assert found == [[0, 1], [2, 3]]


@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_reaches_the_caller_and_leaves_the_pool_usable(failing):
    def checked(share):
        stop_if_abandoned()
        return share

    with threads_for(1):
        with pytest.raises(ZeroDivisionError):
            in_threads(lambda share: 1 / (share - failing), range(2))
        assert in_threads(checked, range(2)) == [0, 1]


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_process_starts_threads_of_its_own():
    with threads_for(1):
        in_threads(abs, range(2))
        child = multiprocessing.get_context("fork").Process(target=in_threads, args=(abs, range(2)))
        child.start()
        child.join(30)
        child.kill()
    assert child.exitcode == 0
