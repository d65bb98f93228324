"""The one way to use all cores: a `prange` loop, under the guard `worker_count`.

Numba optimises all that a parallel loop calls three more times, which doubles the wait on first use. So the
package shares one such loop, `_in_parallel`, which calls its body by address, once on each thread. The body
is any function for `share_out`, and a compiled one that never takes the GIL for `run_workers`.
"""

import ctypes
import os
import sys
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numba
import numpy as np
from numba import prange, types
from numba.core import cgutils
from numpy.typing import NDArray

from quadgeo._jit.compile import (
    ADDRESS,
    BOUNDS_CHECKED,
    INTEGER,
    OPTIONS,
    c_function,
    cached,
    entry_point,
    inlined,
)
from quadgeo._jit.helper import HELPER
from quadgeo._jit.memory import OPAQUE_POINTER, call, intrinsic

Worker = Callable[[int, int], None]

# Numba's threading layers abort the process if two callers meet in one, or a forked child uses another.
# So the lock is held during a parallel loop, and for good in a child.
_in_use = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _in_use.acquire(blocking=False))

_compiling, _checking = threading.Lock(), threading.Lock()
_PYTHON_WORKER = ctypes.CFUNCTYPE(None, ctypes.c_ssize_t, ctypes.c_int64)
_ARGUMENT_TYPES: dict[str, Any] = {}
_LAUNCHERS: dict[Worker, Callable[[Any, int], int]] = {}


def thread_count() -> int:
    """The user's choice, by NUMBA_NUM_THREADS or `numba.set_num_threads`, for sizing work."""
    return numba.get_num_threads()


@contextmanager
def worker_count() -> Iterator[int]:
    """How many threads the caller may use in this context. If it is 1, no `prange` loop may run."""
    if not _in_use.acquire(blocking=False):
        yield 1
        return
    try:
        yield thread_count()
    finally:
        _in_use.release()


@intrinsic
def _address_of(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(cgutils.alloca_once_value(builder, values[0]), cgutils.intp_t)

    return types.intp(value), emit


@intrinsic
def arguments_at(typing: Any, name: Any, address: Any) -> Any:
    """In the worker called `name`, the tuple of arguments that `run_workers` was given."""
    if not isinstance(name, types.StringLiteral):
        return None
    kind = _ARGUMENT_TYPES[name.literal_value]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(builder.inttoptr(values[1], OPAQUE_POINTER), typ=context.get_value_type(kind))

    return kind(name, address), emit


@intrinsic
def _fetch_and_increment(typing: Any, counter: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = context.make_array(counter)(context, builder, values[0]).data
        return builder.atomic_rmw("add", address, context.get_constant(types.int64, 1), "monotonic")

    return types.int64(counter), emit


@inlined
def next_run(counter: NDArray[np.int64], count: int, length: int) -> range:
    """The next run of ``range(count)`` that no thread has taken. It is empty when none is left."""
    start = _fetch_and_increment(counter) * length
    return range(start, min(start + length, count))


@entry_point(parallel=True)
def _in_parallel(function: int, arguments: int, workers: int) -> None:
    for worker in prange(workers):
        call(function, (arguments, numba.int64(worker)))


def share_out(work: Callable[[NDArray[np.int64]], None], items: NDArray[np.int64]) -> None:
    """Call `work` on an even share of `items` in each thread. It must release the GIL, and accept none."""
    # If it has to be compiled, that happens here, where the stack is deep and Ctrl-C is heard.
    work(np.ascontiguousarray(items[:0]))
    with worker_count() as workers:
        count = min(workers, len(items))
        if count <= 1:
            work(np.ascontiguousarray(items))
            return
        # Nothing can be raised through the loop. Only Ctrl-C can strike outside the `try`.
        failures: dict[int, BaseException] = dict.fromkeys(range(count), KeyboardInterrupt())

        def do_share(_: int, worker: int) -> None:
            try:
                work(np.ascontiguousarray(items[worker::count]))
                del failures[worker]
            except BaseException as failure:
                failures[worker] = failure

        callback = _PYTHON_WORKER(do_share)
        # `ctypes.cast` would make a cycle, which keeps the work's arrays until the next garbage collection.
        _in_parallel(ctypes.c_void_p.from_buffer(callback).value or 0, 0, count)
    for failure in failures.values():
        raise failure


@contextmanager
def _raising_overruns() -> Iterator[None]:
    """Raise the IndexError of a function that was called by address, which Python would only print."""
    with _checking:
        usual = sys.unraisablehook
        overruns: list[Any] = []

        def note(event: Any) -> None:
            (overruns.append if event.exc_type is IndexError else usual)(event)

        sys.unraisablehook = note
        try:
            yield
        finally:
            sys.unraisablehook = usual
    if overruns:
        raise IndexError(f"index is out of bounds in {overruns[0].object}")


def _launcher(worker: Worker, kind: Any) -> Callable[[Any, int], int]:
    """Compile a worker, and what hands it a tuple of arguments of type `kind` and of no other."""

    def launch(function: int, arguments: Any, workers: int) -> int:
        address = _address_of(arguments)
        if workers == 1:
            call(function, (address, numba.int64(0)))
        else:
            _in_parallel(function, address, workers)
        return len(arguments)

    HELPER.wait_for(worker.__name__)
    _ARGUMENT_TYPES[worker.__name__] = kind
    # The worker's signature does not show that type, so its name in the cache must.
    worker.__qualname__ += f"_{zlib.crc32(str(kind).encode()):x}"
    compiled = c_function(worker, ADDRESS, INTEGER)
    launch.__qualname__, launch.__module__ = f"launch_{worker.__name__}", worker.__module__
    launcher = cached(numba.njit, launch, (types.intp, kind, types.int64), **OPTIONS)
    return lambda arguments, workers: launcher(compiled.address, arguments, workers)


@contextmanager
def leaving_out(worker: Worker) -> Iterator[None]:
    """Let `run_workers` neither compile nor call this worker."""
    _LAUNCHERS[worker] = lambda arguments, workers: 0
    try:
        yield
    finally:
        del _LAUNCHERS[worker]


def run_workers(worker: Worker, arguments: tuple[Any, ...], workers: int) -> None:
    """Call ``worker(address, index)`` on each thread, with a counter for `next_run` before `arguments`."""
    arguments = (np.zeros(1, np.int64), *arguments)
    with _compiling:
        if worker not in _LAUNCHERS:
            _LAUNCHERS[worker] = _launcher(worker, numba.typeof(arguments))
    with _raising_overruns() if BOUNDS_CHECKED else nullcontext():
        _LAUNCHERS[worker](arguments, workers)
