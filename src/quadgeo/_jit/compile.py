"""Numba's decorators with the package's settings and a cache that cannot go stale."""

import gc
import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

from quadgeo._jit.linking import LinkedCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero must not branch. There is no fastmath: sums keep their order and NaN its meaning.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True}

# With NUMBA_BOUNDSCHECK=1 Numba checks the indices of arrays, and `memory` checks its raw accesses.
BOUNDS_CHECKED = bool(numba.config.BOUNDSCHECK)  # type: ignore[attr-defined]

# The arguments that a `c_function` can take, beside `memory.POINTER`.
ADDRESS, INTEGER, FLOAT = numba.types.intp, numba.types.int64, numba.types.float64

# The folders whose compiled source a layer's functions can reach, if that is not just the layer itself.
_INTEGRANDS = "_kernels/integrands"
_REACHES = {
    "_kernels": [_INTEGRANDS],
    "_engine": ["_engine", _INTEGRANDS],
    "_terrain": ["_terrain", _INTEGRANDS],
}


def compiled(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, numba.njit(function, **OPTIONS))


def fused(function: Function) -> Function:
    """As `compiled`, with fused multiply-adds. Unlike the rest of fastmath, they reorder nothing."""
    return cast(Function, numba.njit(function, fastmath={"contract"}, **OPTIONS))


# Hot code allocates nothing, so it can do without reference counts and Python wrappers.
LEAN: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": LinkedCompiler,
}


def lean(function: Function, **options: Any) -> Function:
    """Compile a hot function that allocates nothing and that only compiled functions call."""
    dispatcher: Any = numba.njit(function, **LEAN, **options)
    # Numba would compile a copy for each constant argument that it meets.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template(tuple(map(numba.types.unliteral, args)), kws)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """As `lean`, and copied into its callers."""
    return lean(function, forceinline=True)


def merged(function: Function) -> Function:
    """As `inlined`, but before compiling: each level of calls above a large function optimises it again."""
    return lean(function, inline="always")


def formula(function: Function) -> Function:
    """As `inlined`, but still plain Python when Python calls it, so that it also takes NumPy arrays."""
    return cast(Function, register_jitable(forceinline=True, **LEAN)(function))


def by_name(functions: dict[str, Callable[..., None]]) -> Callable[..., None]:
    """For compiled code, ``call(name, block, table, sums, scattered)`` of one of `functions`, inlined.

    Numba's cache knows a constant name again in a later process, but not a function in a closure.
    """

    def call(name: str, block: Any, table: Any, sums: Any, scattered: int) -> None:
        functions[name](name, block, table, sums, scattered)

    @overload(call, prefer_literal=True, jit_options=cast(Any, {**LEAN, "forceinline": True}))
    def look_up(name: Any, block: Any, table: Any, sums: Any, scattered: Any) -> Any:
        return functions[name.literal_value]

    return call


def entry_point(*, parallel: bool = False) -> Callable[[Function], Function]:
    """Compile a function that Python calls, and keep the machine code for later processes."""
    return lambda function: cached(numba.njit, function, parallel=parallel, **OPTIONS)


def vectorised(function: Function) -> Function:
    """As `entry_point`, for plain loops in single precision, which fastmath lets LLVM turn into vectors."""
    return cast(Function, cached(numba.njit, function, fastmath=True, **OPTIONS))


def c_function(function: Callable[..., None], *arguments: Any) -> Any:
    """Compile a hot function that is called by its address, and keep it for later processes."""
    signature = numba.types.void(*arguments)
    return cached(numba.cfunc, function, signature, error_model="numpy", fastmath={"contract"}, _nrt=False)


@contextmanager
def patient_collector() -> Iterator[None]:
    """Collect garbage rarely. Compiling makes so many objects that it otherwise takes a sixth longer."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000, 100, 100)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def cached(decorator: Callable[..., Any], function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    """Apply a Numba decorator with a disk cache, or without where nothing can be written."""
    # Numba names cache files after the function and watches its file alone, not those of its callees.
    # Nor does it tell code with bounds checks from code without.
    function.__qualname__ += "_" + _fingerprint(function.__module__.split(".")[1])
    function.__qualname__ += "_checked" * BOUNDS_CHECKED
    try:
        return decorator(*args, cache=True, **options)(function)
    except RuntimeError as error:
        if "cannot cache" not in str(error):
            raise
        return decorator(*args, **options)(function)


@cache
def _fingerprint(layer: str) -> str:
    """A digest of the compiled source that functions of a subpackage can reach."""
    package = Path(__file__).parent.parent
    digest = hashlib.sha256()
    for folder in sorted({"_jit", *_REACHES.get(layer, [layer])}):
        for path in sorted((package / folder).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:10]
