"""Moving lanes to and from memory, and calling compiled code by its address.

Memory is a C-contiguous float64 array of any shape, or a pointer, and an offset counts its numbers.
Nothing here checks bounds.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import extending, types
from numpy.typing import DTypeLike, NDArray

from quadgeo._jit.lanes import WIDTH, LanesType, broadcast, shuffle

# Callers do not pass the typing context that an intrinsic's definition takes.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic

CACHE_LINE = 64
POINTER = types.CPointer(types.float64)

# Kernels take a whole block at once: independent work hides the latency of each step.
BLOCK = WIDTH * WIDTH


def aligned_zeros(count: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """A 1-D array that starts on a cache line, so that no vector straddles two."""
    size = count * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The LLVM pointer for the first two arguments: memory and offset."""
    kind, start = signature.args[0], values[0]
    if isinstance(kind, types.Array):
        start = context.make_array(kind)(context, builder, start).data
    return builder.gep(start, [context.cast(builder, values[1], signature.args[1], types.intp)])


def loader(lanes: LanesType) -> Any:
    """An intrinsic that fills lanes of this type."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        found = builder.load(builder.bitcast(address, LanesType(lanes.width).vector.as_pointer()), align=8)
        return builder.fptrunc(found, lanes.vector)

    return intrinsic(lambda typing, memory, offset: (lanes(memory, offset), emit))


load = loader(LanesType(WIDTH))


class BlockLoaders(NamedTuple):
    """Ways to read a block: a number for each node, row or column."""

    by_node: Any
    by_row: Any
    by_column: Any


@cache
def block_loaders(digits: int) -> BlockLoaders:
    return BlockLoaders(
        *map(loader, (LanesType(BLOCK, digits), *(LanesType(WIDTH, digits, axis) for axis in (0, 1))))
    )


def _fold(builder: Any, vector: Any, width: int) -> Any:
    """Add the halves of an LLVM vector until `width` lanes are left."""
    while (half := vector.type.count // 2) >= width:
        low, high = (shuffle(builder, vector, vector, [*range(k, k + half)]) for k in (0, half))
        vector = builder.fadd(low, high, flags=("contract",))
    return vector


@intrinsic
def column_sums(typing: Any, block: Any) -> Any:
    return LanesType(WIDTH, block.digits)(block), lambda _, builder, __, values: _fold(
        builder, values[0], WIDTH
    )


@intrinsic
def accumulate(typing: Any, memory: Any, offset: Any, lanes: Any) -> Any:
    """Add lanes of either precision to memory."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = LanesType(lanes.width).vector
        address = builder.bitcast(_address(context, builder, signature, values), vector.as_pointer())
        added = builder.fadd(
            builder.load(address, align=8), builder.fpext(values[2], vector), flags=("contract",)
        )
        builder.store(added, address, align=8)

    return types.none(memory, offset, lanes), emit


@intrinsic
def store(typing: Any, memory: Any, offset: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values)
        builder.store(values[2], builder.bitcast(address, values[2].type.as_pointer()), align=8)

    return types.none(memory, offset, lanes), emit


@intrinsic
def pointer(typing: Any, memory: Any, offset: Any) -> Any:
    return POINTER(memory, offset), _address


@intrinsic
def spread(typing: Any, scalar: Any) -> Any:
    """A scalar in every lane."""
    return LanesType(WIDTH)(types.float64), lambda _, builder, __, values: broadcast(
        builder, values[0], WIDTH
    )


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum over the lanes, always in the same order."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(_fold(builder, values[0], 1), ir.IntType(32)(0))

    return types.float64(lanes), emit


@intrinsic
def call(typing: Any, address: Any, arguments: Any) -> Any:
    """Call the C function without a result at `address`, with a tuple of arguments."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        unpacked = [builder.extract_value(values[1], place) for place in range(len(arguments))]
        function = ir.FunctionType(ir.VoidType(), [value.type for value in unpacked])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), unpacked)

    return types.none(types.int64, arguments), emit


@intrinsic
def gather(typing: Any, memory: Any, offset: Any, places: Any) -> Any:
    """The numbers at whole `places` after `offset`, a different one for each lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, found = _address(context, builder, signature, values), values[2]
        indices = builder.fptosi(values[2], ir.VectorType(ir.IntType(32), places.width))
        for lane in map(ir.IntType(32), range(places.width)):
            number = builder.load(builder.gep(start, [builder.extract_element(indices, lane)]))
            found = builder.insert_element(found, number, lane)
        return found

    return places(memory, offset, places), emit
