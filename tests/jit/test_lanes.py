"""Lanes and their elementary functions, compiled and as plain Python, against NumPy and mpmath."""

import os
import subprocess
import sys

import mpmath
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from quadgeo._jit import bits, elementary, lanes, memory
from quadgeo._jit.compile import inlined
from quadgeo._jit.lanes import WIDTH
from quadgeo._jit.memory import BLOCK, accumulate, gather, load, spread, store, total


def on_lanes(function, values, digits=lanes.ALL_DIGITS):
    """A function of lanes, compiled and applied to a whole number of blocks."""
    load_block = memory.block_loaders(digits).by_node

    @numba.njit
    def apply(values, results):
        for start in range(0, values.size, BLOCK):
            accumulate(results, start, function(load_block(values, start)))

    results = np.zeros_like(values)
    apply(values, results)
    return results


def part(bound, index):
    return inlined(lambda x: elementary.sine_and_versine(x, bound)[index])


def both_signs(largest):
    return np.outer([1, -1], np.geomspace(1e-12, largest, 4 * BLOCK)).ravel()


def versine(x):
    return 2 * mpmath.sin(x / 2) ** 2


POSITIVE = np.r_[np.geomspace(1e-30, 1e30, 4 * BLOCK), np.linspace(0.7, 1.42, 3 * BLOCK), 1 + both_signs(0.1)]
FUNCTIONS = {
    "log": (elementary.log, mpmath.log, POSITIVE, 1e-13),
    "log near 1": (elementary.log_precise_near_1, mpmath.log, POSITIVE, 1e-13),
    "inverse_sqrt": (elementary.inverse_sqrt, lambda x: x**-0.5, POSITIVE, 1e-15),
    "sine": (part(4.0, 0), mpmath.sin, both_signs(4), 1e-12),
    "versine": (part(4.0, 1), versine, both_signs(4), 1e-12),
    "small sine": (part(0.25, 0), mpmath.sin, both_signs(0.25), 1e-15),
    "small versine": (part(0.25, 1), versine, both_signs(0.25), 1e-15),
    "small arctangent": (elementary.small_arctangent, mpmath.atan, both_signs(0.15), 1e-14),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_elementary_functions(name):
    function, exact, values, within = FUNCTIONS[name]
    with mpmath.workdps(30):
        expected = [float(exact(mpmath.mpf(value))) for value in values]
    # Near 1, a logarithm may err by about as much as rounding its argument would make it.
    near_1 = 2**-51 if name == "log" else 0
    assert_allclose(on_lanes(function, values), expected, rtol=within, atol=near_1)
    assert_allclose(function(values), expected, rtol=within, atol=near_1)


def test_fewer_digits():
    digits, within = lanes.SEVEN_DIGITS, 3e-7
    values = POSITIVE.astype(np.float32).astype(float)
    assert_allclose(on_lanes(elementary.inverse_sqrt, values, digits), values**-0.5, rtol=within)
    assert_allclose(on_lanes(elementary.log, values, digits), np.log(values), rtol=within, atol=within / 3)


@pytest.mark.parametrize("digits", [lanes.ALL_DIGITS, lanes.SEVEN_DIGITS])
def test_rows_and_columns_broadcast_as_in_numpy(rng, digits):
    _, by_row, by_column = memory.block_loaders(digits)

    @numba.njit
    def apply(numbers, block):
        rows, columns = by_row(numbers, 0), by_column(numbers, WIDTH)
        growing = elementary.log(rows) + elementary.inverse_sqrt(rows)
        for _ in range(2):
            growing = growing * columns + rows
        accumulate(block, 0, growing)

    numbers, block = rng.uniform(1, 9, (2, WIDTH)), np.zeros((WIDTH, WIDTH))
    apply(numbers, block)
    rows, columns = numbers[0, :, None], numbers[1]
    assert_allclose(
        block, ((np.log(rows) + rows**-0.5) * columns + rows) * columns + rows, rtol=10.0 ** (1 - digits)
    )


def test_the_logarithm_of_an_array_passes_nan_on():
    assert_allclose(elementary.log(np.array([np.nan, 2.0])), [np.nan, np.log(2)], rtol=1e-13)


def test_arithmetic_mixes_lanes_and_scalars(rng):
    @inlined
    def mixture(x):
        clipped = lanes.minimum(lanes.maximum(x, -1), 0.5) - 3 / (2 + lanes.sqrt(abs(x)))
        return lanes.if_positive(x, lanes.floor(-x), 7) + clipped * x

    x = np.r_[0, -0.0, 1, -1, 3 * rng.normal(size=BLOCK - 4)]
    expected = np.where(x > 0, np.floor(-x), 7) + (np.clip(x, -1, 0.5) - 3 / (2 + np.sqrt(np.abs(x)))) * x
    assert_allclose(on_lanes(mixture, x), expected, atol=1e-14)


@pytest.mark.parametrize("count", [1, 2, 5, 6])
def test_polynomials_of_odd_and_even_length(rng, count):
    coefficients, x = rng.normal(size=count), rng.normal(size=9)
    assert_allclose(lanes.polynomial(coefficients)(x), np.polyval(coefficients[::-1], x), rtol=1e-12)


def test_memory():
    _, by_row, by_column = memory.block_loaders(lanes.ALL_DIGITS)

    @numba.njit
    def move(numbers, places, picked, block):
        store(picked, 1, gather(numbers, 2, load(places, 0)) + spread(0.5))
        accumulate(block, 0, 100 * by_row(numbers, 1) + by_column(memory.pointer(numbers, 2), 1))
        return total(load(numbers, 3))

    numbers, places = np.arange(20.0) ** 2, np.array([7.0, 0, 3, 3, 17, 1, 2, 9])
    picked, block = np.zeros(WIDTH + 2), np.ones((WIDTH, WIDTH))
    assert move(numbers, places, picked, block) == numbers[3:11].sum()
    assert_array_equal(picked, [0, *(places + 2) ** 2 + 0.5, 0])
    assert_array_equal(block, 1 + 100 * numbers[1:9, None] + numbers[3:11])


@pytest.mark.parametrize("count", [1, 7, 1000])
def test_aligned_zeros(count):
    zeros = memory.aligned_zeros(count)
    assert (zeros.ctypes.data % 64, zeros.tolist()) == (0, [0] * count)


@pytest.mark.skipif(not bits.AVX512, reason="the tests above have taken the other path")
def test_the_same_without_avx_512():
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__]
    environment = os.environ | {"NUMBA_CPU_NAME": "generic"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, "1 skipped" in done.stdout) == (0, True), done.stdout
