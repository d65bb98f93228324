"""The one parallel loop: all items are done once, whoever calls and whatever goes wrong."""

import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from quadgeo._jit.threads import share_out, thread_count, worker_count


def visits(count):
    """How often each item was handed out, and the threads that took any."""
    seen, threads = np.zeros(count, int), set()

    def work(items):
        seen[items] += 1
        if items.size:
            threads.add(threading.get_ident())
            time.sleep(0.02)

    share_out(work, np.arange(count))
    return seen.tolist(), threads


@pytest.mark.parametrize("count", [0, 1, 2, 101])
def test_each_item_is_done_once(count):
    assert visits(count)[0] == [1] * count


@pytest.mark.skipif(thread_count() < 2, reason="needs two threads")
def test_several_threads_work():
    assert len(visits(100)[1]) > 1


def test_a_caller_that_finds_the_loop_taken_works_alone():
    with worker_count():
        assert visits(9) == ([1] * 9, {threading.get_ident()})


def test_callers_at_once():
    with ThreadPoolExecutor(4) as pool:
        assert [seen for seen, _ in pool.map(visits, [50] * 12)] == [[1] * 50] * 12


@pytest.mark.parametrize("item", [0, 1])
def test_an_error_in_any_share_reaches_the_caller_and_frees_the_loop(item):
    def work(items):
        if item in items:
            raise MemoryError("in a share")

    with pytest.raises(MemoryError, match="in a share"):
        share_out(work, np.arange(8))
    with worker_count() as workers:
        assert workers == thread_count()


def test_ctrl_c_reaches_the_caller():
    def work(items):
        if 0 in items:
            signal.raise_signal(signal.SIGINT)

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            share_out(work, np.arange(8))
    finally:
        signal.signal(signal.SIGINT, usual)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_after_a_parallel_loop():
    visits(8)
    if (child := os.fork()) == 0:
        status = 1
        try:
            status = int(visits(8)[0] != [1] * 8)
        finally:
            os._exit(status)
    assert os.waitpid(child, 0)[1] == 0
