"""The Legendre recursion, and the sums over degree and over latitude that are made with it.

The functions here are Yₙₘ = √((n-m)!/(n+m)!) Pₙₘ(sin φ) qⁿ⁺¹, without the Condon-Shortley sign. A *ring*
is one pair of geocentric latitude φ and ratio q = R/r. Rings go through the recursion side by side, so
that the loops use vector instructions, but no ring's result depends on its neighbours.

Near the poles Yₘₘ lies far below the smallest float, so each ring carries its own extra exponent, and
counts as zero until the recursion has brought it back into range.
"""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array
from quadgeo._base.progress import batches
from quadgeo._jit.compile import entry_point, fused
from quadgeo._jit.memory import aligned_zeros
from quadgeo._jit.threads import share_out

Complex = NDArray[np.complex128]
Index = NDArray[np.int64]

LANES = 64
STEPS = 32
MAX_DERIVATIVE = 2

# Rows of the work array, which is flat so that the compiler can see that they do not overlap.
# Its first STEPS rows hold the functions of STEPS consecutive degrees.
_CURRENT, _PREVIOUS, _SINE, _SQUARE, _EXPONENT, _WORK_SIZE = (LANES * (STEPS + row) for row in range(6))
_UNROLL = 8

# A step of the extra exponent, in bits. STEPS degrees raise a value by less than half of it.
_BITS = 600
_LARGE = 2.0 ** (_BITS // 2)
_SHRINK = 2.0**-_BITS


@fused
def _recursion_factors(order: int, degree: int) -> tuple[Array, Array]:
    """The factors of y[i+1] = gain[i] q sin φ y[i] - q² y[i-1], where scale[i] y[i] is Y of degree m + i.

    The scale takes up the usual recursion's second factor, which saves a product in the inner loop.
    """
    length = (degree - order) // STEPS * STEPS + STEPS
    sectoral = 1.0
    for i in range(order):
        sectoral *= math.sqrt((2 * i + 1) / (2 * i + 2))
    gain, scale = np.empty(length), np.empty(length)
    older, old, old_root = sectoral, sectoral, 0.0
    for i in range(length):
        n = order + i + 1.0
        root = math.sqrt((n - order) * (n + order))
        new = older * old_root / root if i else sectoral
        scale[i], gain[i] = old, (2 * n - 1) * old / (root * new)
        older, old, old_root = old, new, root
    return gain, scale


@fused
def _start(work: Array, order: int, top: int, rings: Array, first: int) -> bool:
    """Load the sectoral functions of a block of rings. False if this order adds nothing to any of them."""
    # Past the order n cos φ the functions fall off like Airy's, to below rounding within this margin.
    margin = 20 + 12 * top ** (1 / 3)
    needed = False
    for lane in range(LANES):
        value, exponent, sine, ratio = 0.0, 1.0, 0.0, 0.0
        if first + lane < rings.shape[1] and order <= top * rings[1, first + lane] + margin:
            sine, cosine, ratio = rings[0, first + lane], rings[1, first + lane], rings[2, first + lane]
            bits = order * math.log2(max(cosine * ratio, 1e-300))
            exponent = max(0.0, np.floor(0.5 - bits / _BITS))
            value = ratio * np.exp2(bits + exponent * _BITS)
            needed = True
        work[_CURRENT + lane], work[_PREVIOUS + lane], work[_EXPONENT + lane] = value, 0.0, exponent
        work[_SINE + lane], work[_SQUARE + lane] = sine * ratio, ratio * ratio
    return needed


@fused
def _advance(work: Array, gain: Array, start: int) -> bool:
    """Fill the table with the next STEPS degrees. False if every ring is still out of range."""
    for row in range(0, STEPS, _UNROLL):
        factors = _eight(gain, start + row)
        for lane in range(LANES):
            current, previous = work[_CURRENT + lane], work[_PREVIOUS + lane]
            sine, square = work[_SINE + lane], work[_SQUARE + lane]
            in_range = work[_EXPONENT + lane] == 0
            for step in range(_UNROLL):
                work[(row + step) * LANES + lane] = current if in_range else 0.0
                current, previous = factors[step] * sine * current - square * previous, current
            work[_CURRENT + lane], work[_PREVIOUS + lane] = current, previous
    live = 0
    for lane in range(LANES):
        current, exponent = work[_CURRENT + lane], work[_EXPONENT + lane]
        live += exponent == 0
        shrink = (exponent > 0) & (abs(current) > _LARGE)
        work[_CURRENT + lane] *= _SHRINK if shrink else 1.0
        work[_PREVIOUS + lane] *= _SHRINK if shrink else 1.0
        work[_EXPONENT + lane] = exponent - shrink
    return live > 0


@fused
def _eight(v: Array, at: int) -> tuple[float, ...]:
    """Values as a tuple, which stays in registers while a loop stores to memory."""
    return v[at], v[at + 1], v[at + 2], v[at + 3], v[at + 4], v[at + 5], v[at + 6], v[at + 7]


@fused
def _accumulate(work: Array, series: Array, start: int, length: int, sums: Array) -> None:
    """Add the table's rows, times each term's coefficients from `start` on, to that term's sums."""
    for term in range(sums.size // (2 * LANES)):
        real, imaginary = 2 * term * LANES, (2 * term + 1) * LANES
        for row in range(0, STEPS, _UNROLL):
            a = _eight(series, 2 * term * length + start + row)
            b = _eight(series, (2 * term + 1) * length + start + row)
            for lane in range(LANES):
                x, y = sums[np.uint64(real + lane)], sums[np.uint64(imaginary + lane)]
                for step in range(_UNROLL):
                    value = work[(row + step) * LANES + lane]
                    x += a[step] * value
                    y += b[step] * value
                sums[np.uint64(real + lane)], sums[np.uint64(imaginary + lane)] = x, y


@fused
def _differentiated(coefficients: Complex, terms: Index, rising: Array, order: int, scale: Array) -> Array:
    """For each term, the real and imaginary coefficients of the functions of `order`, which has a sign."""
    degree = coefficients.shape[0] - 1
    series = np.zeros(len(terms) * 2 * scale.size)
    sign = -1.0 if order < 0 and order % 2 else 1.0
    for term in range(len(terms)):
        k, shift = terms[term, 0], terms[term, 1]
        m = order - shift
        for n in range(m, degree + 1 if m >= 0 else m):
            i = n + k - abs(order)
            factor = sign * scale[i] * rising[k - shift, n - m] * rising[k + shift, n + m]
            series[2 * term * scale.size + i] = factor * coefficients[m, n].real
            series[(2 * term + 1) * scale.size + i] = factor * coefficients[m, n].imag
    return series


@fused
def _weigh(work: Array, factors: Array, lowest: int, first: int, count: int) -> None:
    """Multiply the table, whose first row stands for degree `lowest`, by each ring's own factors."""
    for n in range(max(lowest, 0), min(lowest + STEPS, len(factors))):
        for lane in range(count):
            work[(n - lowest) * LANES + lane] *= factors[n, first + lane]


@entry_point()
def _synthesise(
    coefficients: Complex,
    terms: Index,
    rising: Array,
    rings: Array,
    factors: Array,
    out: Complex,
    orders: Index,
) -> None:
    degree = coefficients.shape[0] - 1
    top = degree + MAX_DERIVATIVE
    work, sums = aligned_zeros(_WORK_SIZE), aligned_zeros(len(terms) * 2 * LANES)
    for order in orders:
        gain, scale = _recursion_factors(abs(order), top)
        series = _differentiated(coefficients, terms, rising, order, scale)
        for first in range(0, rings.shape[1], LANES):
            count = min(LANES, rings.shape[1] - first)
            sums.fill(0.0)
            for start in range(0, gain.size if _start(work, abs(order), top, rings, first) else 0, STEPS):
                if _advance(work, gain, start):
                    _weigh(work, factors, abs(order) + start - terms[0, 0], first, count)
                    _accumulate(work, series, start, gain.size, sums)
            for term in range(len(terms)):
                m, at = order - terms[term, 1], 2 * term * LANES
                for lane in range(count if 0 <= m <= degree else 0):
                    out[first + lane, m, term] = complex(sums[at + lane], sums[at + LANES + lane])


def sum_degrees(coefficients: Complex, terms: Index, rings: Array, factors: Array | None = None) -> Complex:
    """Sum a series and its Cartesian derivatives over the degree, giving an array (ring, order, term).

    Parameters
    ----------
    coefficients : array (order, degree)
        The cₙₘ of Re Σ cₙₘ Yₙₘ exp(imλ).
    terms : array (term, 2)
        Rows (k, s) with ``|s| <= k <= 2``. A k-th Cartesian derivative of an exterior harmonic (n, m)
        is made of the harmonics (n + k, m + s), and the term is their sum
        Σₙ cₙₘ √((n+k-m-s)! (n+k+m+s)! / ((n-m)! (n+m)!)) Yₙ₊ₖ,ₘ₊ₛ. None is singular at the poles.
    rings : array (3, ring)
        sin φ, cos φ and q. It is quickest if they are sorted by latitude.
    factors : array (degree, ring), optional
        An extra factor on each cₙₘ. All terms must then have the same k.
    """
    degree = len(coefficients) - 1
    steps = np.arange(2 * degree + 1.0) + np.arange(1, 2 * MAX_DERIVATIVE + 1)[:, None]
    rising = np.sqrt(np.cumprod(np.vstack([np.ones(2 * degree + 1), steps]), axis=0))
    orders = np.arange(terms[:, 1].min(), degree + terms[:, 1].max() + 1)
    factors = np.empty((0, 0)) if factors is None else np.ascontiguousarray(factors)
    out = np.empty((rings.shape[1], degree + 1, len(terms)), dtype=np.complex128)
    rings = np.ascontiguousarray(rings)
    share_out(partial(_synthesise, coefficients, terms, rising, rings, factors, out), orders)
    return out


@fused
def _project(work: Array, weights: Complex, row: int) -> complex:
    """The sum over a block of rings of their weights times one row of the table."""
    x = y = 0.0
    for lane in range(weights.size):
        x += weights[lane].real * work[row * LANES + lane]
        y += weights[lane].imag * work[row * LANES + lane]
    return complex(x, y)


@entry_point()
def _analyse(weights: Complex, rings: Array, out: Complex, orders: Index) -> None:
    degree = len(out) - 1
    work = aligned_zeros(_WORK_SIZE)
    for order in orders:
        gain, scale = _recursion_factors(order, degree)
        for first in range(0, rings.shape[1], LANES):
            block = weights[order, first : first + LANES]
            for start in range(0, gain.size if _start(work, order, degree, rings, first) else 0, STEPS):
                if _advance(work, gain, start):
                    for i in range(start, min(start + STEPS, degree + 1 - order)):
                        out[order, order + i] += scale[i] * _project(work, block, i - start)


def sum_rings(weights: Complex, rings: Array) -> Complex:
    """Σ weights[m, ring] Yₙₘ(ring), as an array (order, degree): the adjoint of `sum_degrees`."""
    out = np.zeros((len(weights), len(weights)), dtype=np.complex128)
    weights, rings = np.ascontiguousarray(weights), np.ascontiguousarray(rings)
    for part in batches(len(weights), progress=False):
        share_out(partial(_analyse, weights, rings, out), np.arange(part.start, part.stop))
    return out


def normalisation(degree: int) -> Array:
    """What turns Yₙₘ into the fully (4π) normalised functions, as an array (order, degree)."""
    n = np.arange(degree + 1)
    return np.outer(np.sqrt(np.where(n, 2.0, 1.0)), np.sqrt(2 * n + 1.0))


def packed(cosine: Array, sine: Array, factors: Array | float = 1.0) -> Complex:
    """Fully normalised arrays (degree, order), times a factor per degree, as `sum_degrees` takes them."""
    scale = normalisation(len(cosine) - 1)
    scale *= factors
    coefficients = np.empty(cosine.shape, dtype=np.complex128)
    np.multiply(cosine.T, scale, out=coefficients.real)
    np.multiply(sine.T, np.negative(scale, out=scale), out=coefficients.imag)
    return coefficients
