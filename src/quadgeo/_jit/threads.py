"""The one parallel loop of the engine, which runs a compiled function once on each thread.

Numba optimises all that a parallel loop calls three more times, so the loop calls by address.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
from numba import prange, types
from numba.core import cgutils
from numpy.typing import NDArray

from quadgeo._jit.compile import c_function, cached, entry_point, inlined, patient_collector
from quadgeo._jit.memory import call, intrinsic

Worker = Callable[[int, int], None]

# Numba's threading layers abort the process if two callers meet in one, or a forked child uses another.
# So the lock is held during a parallel loop, and for good in a child.
_in_use = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _in_use.acquire(blocking=False))

_compiling = threading.Lock()
_ARGUMENT_TYPES: dict[str, Any] = {}
_LAUNCHERS: dict[Worker, Callable[[Any, int], int]] = {}


@contextmanager
def worker_count() -> Iterator[int]:
    """How many threads the caller may use until it leaves this context."""
    if not _in_use.acquire(blocking=False):
        yield 1
        return
    try:
        yield numba.get_num_threads()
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
        return builder.load(builder.inttoptr(values[1], context.get_value_type(kind).as_pointer()))

    return kind(name, address), emit


@intrinsic
def _fetch_and_increment(typing: Any, counter: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = context.make_array(counter)(context, builder, values[0]).data
        return builder.atomic_rmw("add", address, address.type.pointee(1), "monotonic")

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


def _launcher(worker: Worker, kind: Any) -> Callable[[Any, int], int]:
    """Compile a worker, and what hands it a tuple of arguments of type `kind` and of no other."""

    def launch(function: int, arguments: Any, workers: int) -> int:
        address = _address_of(arguments)
        if workers == 1:
            call(function, (address, numba.int64(0)))
        else:
            _in_parallel(function, address, workers)
        return len(arguments)

    _ARGUMENT_TYPES[worker.__name__] = kind
    signature = types.void(types.intp, types.int64)
    compiled = c_function(worker, signature)
    launch.__qualname__, launch.__module__ = f"launch_{worker.__name__}", worker.__module__
    launcher = cached(numba.njit, launch, (types.intp, kind, types.int64), nogil=True)
    return lambda arguments, workers: launcher(compiled.address, arguments, workers)


def run_workers(worker: Worker, arguments: tuple[Any, ...], workers: int) -> None:
    """Call ``worker(address, index)`` on each thread, with a counter for `next_run` before `arguments`."""
    arguments = (np.zeros(1, np.int64), *arguments)
    with _compiling:
        if worker not in _LAUNCHERS:
            with patient_collector():
                _LAUNCHERS[worker] = _launcher(worker, numba.typeof(arguments))
    _LAUNCHERS[worker](arguments, workers)
