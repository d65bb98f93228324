"""Two operations on a series on the sphere that keep the order and move the degree by one.

One is the product with z = sin φ. The other, L, is the derivative along the axis of the harmonic polynomial
that each degree belongs to. With eₙ = √((n² - m²)/(4n² - 1)),

    z P̄ₙₘ = eₙ₊₁ P̄ₙ₊₁,ₘ + eₙ P̄ₙ₋₁,ₘ        L P̄ₙₘ = (2n + 1) eₙ P̄ₙ₋₁,ₘ
"""

from functools import partial

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._harmonics.legendre import Index
from quadgeo._jit.compile import entry_point
from quadgeo._jit.threads import share_out


@entry_point()
def _sum_orders(series: Array, powers: Index, multiples: Array, out: Array, orders: Index) -> None:
    size = series.shape[1]
    for m in orders:
        # Place i stands for degree m + i.
        count = size - m
        link, lowering = np.zeros(count + 1), np.zeros(count + 1)
        for i in range(1, count):
            n = m + i
            link[i] = np.sqrt((n * n - m * m) / (4.0 * n * n - 1))
            lowering[i] = (2 * n + 1) * link[i]
        for part in range(len(series)):
            own, total, term = series[part, m:, m].copy(), np.zeros(count + 1), np.zeros(count + 1)
            for power in range(powers[:, 0].max(), -1, -1):
                below = 0.0
                for i in range(count):
                    below, total[i] = total[i], link[i] * below + link[i + 1] * total[i + 1]
                for form in range(len(powers)):
                    if powers[form, 0] == power:
                        for i in range(count):
                            term[i] = own[i] * multiples[form, m + i]
                        for _ in range(powers[form, 1]):
                            for i in range(count):
                                term[i] = lowering[i + 1] * term[i + 1]
                        for i in range(count):
                            total[i] += term[i]
            for i in range(count):
                out[part, m + i, m] = total[i]


def axial_sum(series: Array, powers: list[tuple[int, int]], multiples: Array) -> Array:
    """Σ zᵃ Lᵇ (multiples[form, n] series), over the forms' `powers` (a, b).

    `series` and the result are fully normalised, [cosine or sine, n, m]. Higher degrees are dropped.
    """
    out = np.zeros(series.shape)
    work = partial(
        _sum_orders, series, np.array(powers, dtype=np.int64), np.ascontiguousarray(multiples), out
    )
    share_out(work, np.arange(series.shape[2]))
    return out
