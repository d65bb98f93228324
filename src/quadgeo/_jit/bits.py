"""The first step of a root or a logarithm, from a number's bits or from AVX-512's own instructions."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.registry import cpu_target

from quadgeo._jit.lanes import DOUBLE, SINGLE, Lanes, constant, elementwise, shuffle, sqrt_of

AVX512 = "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2].split(",")
_REGISTER_BITS = 512

# A logarithm starts from the nearest of 2ᵏ(1 + j/16), since a table of 16 fits in two registers.
_TABLE_BITS = 4
_STARTS = 1 + np.arange(2**_TABLE_BITS) / 2**_TABLE_BITS
LARGEST_EXCESS = 0.5 / 2**_TABLE_BITS


def rough_inverse_sqrt(x: Lanes) -> Lanes:
    """1/√x to at least 14 bits, which is several times cheaper than to all."""
    return 1 / np.sqrt(x)


def binary_exponent(x: Lanes) -> Lanes:
    """The k that puts x/2ᵏ between √½ and √2."""
    return np.frexp(x * math.sqrt(0.5))[1].astype(float)


def binary_fraction(x: Lanes) -> Lanes:
    """x/2ᵏ for the k of `binary_exponent`."""
    return x * 2 ** -binary_exponent(x)


def _nearest_start(x: Lanes) -> tuple[Lanes, Lanes]:
    exponent = np.frexp(x / (1 - LARGEST_EXCESS / 2))[1] - 1.0
    return exponent, np.floor(x * 2 ** (_TABLE_BITS - exponent) + 0.5) / 2**_TABLE_BITS


def start_exponent(x: Lanes) -> Lanes:
    """The k of the nearest start. This and the next two compile for AVX-512 only."""
    return _nearest_start(x)[0]


def start_logarithm(x: Lanes) -> Lanes:
    """ln(1 + j/16) of the nearest start."""
    return np.log(_nearest_start(x)[1])


def start_inverse(x: Lanes) -> Lanes:
    """1 over the nearest start."""
    exponent, fraction = _nearest_start(x)
    return 2**-exponent / fraction


def _formats(x: Any) -> tuple[Any, Any, int]:
    """NumPy's float and integer for the lanes of an LLVM vector, and the bits in their fraction."""
    return (np.float64, np.int64, 52) if x.type.element == DOUBLE else (np.float32, np.int32, 23)


def _bits(like: Any, value: Any) -> Any:
    """The bit patterns of numbers in the precision of the LLVM vector `like`."""
    number, integer, _ = _formats(like)
    return np.asarray(value, number).view(integer).tolist()


def _moved_bits(builder: Any, x: Any, offset: int) -> Any:
    shift = constant(x, offset, ir.IntType(64 if x.type.element == DOUBLE else 32))
    return builder.add(builder.bitcast(x, shift.type), shift)


def _instruction(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.x86.avx512.{name}.512")
    return builder.call(function, arguments)


def _by_register(emit: Callable[[Any, Any, str], Any]) -> Callable[[Any, Any], Any]:
    """Apply code that takes one full register, and its instructions' suffix, to any number of lanes."""

    def emit_all(builder: Any, x: Any) -> Any:
        suffix, full = (
            ("pd", _REGISTER_BITS // 64) if x.type.element == DOUBLE else ("ps", _REGISTER_BITS // 32)
        )
        count = x.type.count
        if count == full:
            return emit(builder, x, suffix)
        if count < full:
            low = high = emit_all(builder, shuffle(builder, x, x, [*range(2 * count)]))
        else:
            halves = (shuffle(builder, x, x, [*range(k, k + count // 2)]) for k in (0, count // 2))
            low, high = (emit_all(builder, half) for half in halves)
        return shuffle(builder, low, high, [*range(count)])

    return emit_all


def _every_lane(x: Any) -> Any:
    return ir.IntType(x.type.count)(-1)


@_by_register
def _estimate(builder: Any, x: Any, suffix: str) -> Any:
    return _instruction(builder, f"rsqrt14.{suffix}", x.type, x, x, _every_lane(x))


@elementwise(1, rough_inverse_sqrt)
def _emit_rough_inverse_sqrt(builder: Any, x: Any) -> Any:
    if AVX512:
        return _estimate(builder, x)
    single = builder.fptrunc(x, ir.VectorType(SINGLE, x.type.count))
    return builder.fpext(builder.fdiv(constant(single, 1.0), sqrt_of(builder, single)), x.type)


def _recentred_bits(builder: Any, x: Any) -> Any:
    """The bits of x, moved so that the exponent field steps at √2."""
    return _moved_bits(builder, x, _bits(x, 1) - _bits(x, math.sqrt(0.5)))


@elementwise(1, binary_exponent)
def _emit_binary_exponent(builder: Any, x: Any) -> Any:
    bits, fraction_bits = _recentred_bits(builder, x), _formats(x)[2]
    # Writing the field into the fraction of a power of two converts it without AVX-512's instruction.
    carrier = 2.0**fraction_bits
    carried = builder.or_(
        builder.lshr(bits, constant(bits, fraction_bits)), constant(bits, _bits(x, carrier))
    )
    return builder.fsub(
        builder.bitcast(carried, x.type), constant(x, carrier + (_bits(x, 1) >> fraction_bits))
    )


@elementwise(1, binary_fraction)
def _emit_binary_fraction(builder: Any, x: Any) -> Any:
    bits = _recentred_bits(builder, x)
    fraction = builder.and_(bits, constant(bits, 2 ** _formats(x)[2] - 1))
    return builder.bitcast(builder.add(fraction, constant(bits, _bits(x, math.sqrt(0.5)))), x.type)


def _rounded_bits(builder: Any, x: Any) -> Any:
    """Bits whose exponent and first bits of fraction are those of the nearest start."""
    return _moved_bits(builder, x, 2 ** (_formats(x)[2] - _TABLE_BITS - 1))


def _start_entry(builder: Any, x: Any, table: Any) -> Any:
    bits = _rounded_bits(builder, x)
    place = builder.lshr(bits, constant(bits, _formats(x)[2] - _TABLE_BITS))
    registers = [ir.Constant(x.type, row.tolist()) for row in table.reshape(-1, x.type.count)]
    if len(registers) == 1:
        return _instruction(builder, "permvar.sf", x.type, registers[0], place)
    return _instruction(builder, "vpermi2var.pd", x.type, registers[0], place, registers[1])


def _inverse_starts(like: Any) -> Any:
    return (1 / _STARTS).astype(_formats(like)[0]).astype(float)


@elementwise(1, start_exponent)
@_by_register
def _emit_start_exponent(builder: Any, x: Any, suffix: str) -> Any:
    rounded, default_rounding = builder.bitcast(_rounded_bits(builder, x), x.type), ir.IntType(32)(4)
    return _instruction(
        builder, f"mask.getexp.{suffix}", x.type, rounded, x, _every_lane(x), default_rounding
    )


@elementwise(1, start_logarithm)
@_by_register
def _emit_start_logarithm(builder: Any, x: Any, suffix: str) -> Any:
    # Of the inverses as they are rounded, so that their rounding cancels.
    return _start_entry(builder, x, -np.log(_inverse_starts(x)))


@elementwise(1, start_inverse)
@_by_register
def _emit_start_inverse(builder: Any, x: Any, suffix: str) -> Any:
    bits = _rounded_bits(builder, x)
    exponent = builder.and_(bits, constant(bits, -(2 ** _formats(x)[2])))
    # Subtracting the exponent field divides by 2ᵏ; the table makes up for the field's bias.
    biased = np.add(_bits(x, _inverse_starts(x)), _bits(x, 1)).astype(_formats(x)[1]).view(_formats(x)[0])
    entry = builder.bitcast(_start_entry(builder, x, biased), bits.type)
    return builder.bitcast(builder.sub(entry, exponent), x.type)
