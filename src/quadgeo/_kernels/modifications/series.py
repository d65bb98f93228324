"""The one representation of every modified kernel: a closed form, a Legendre series and a constant."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.special import eval_legendre

from quadgeo._base.coordinates import Array
from quadgeo._kernels.integrands.closed_forms import Triangle, series, series_curvature, series_slope
from quadgeo._kernels.integrands.legendre import legendre_sums
from quadgeo._kernels.integrands.parts import Part, closed_part
from quadgeo._kernels.integrands.spectra import Functional, partial_fractions, spectrum
from quadgeo._kernels.integrands.tabulated import Reach, series_part
from quadgeo._kernels.modifications import Degrees
from quadgeo._kernels.modifications.truncation import cap_integrals, outside_spectrum
from quadgeo._kernels.modifications.variances import shift_product


def pair_factors(source: Functional, target: Functional, degrees: Degrees) -> Array:
    """What the unmodified kernel of a pair multiplies each degree by."""
    return spectrum(source, target, degrees, source.first_degree) / (2 * degrees + 1)


def triangle(distance: Array, ratio: float | Array) -> Triangle:
    haversine = np.sin(distance / 2) ** 2
    length = np.sqrt((1 - ratio) ** 2 + 4 * ratio * haversine)
    return Triangle(ratio, 1 - ratio + 2 * ratio * haversine, length, 1 / length)


@dataclass(frozen=True, eq=False)
class Series:
    """A kernel as a function of ψ and t = r'/r, without the power of t that all its degrees share."""

    source: Functional
    target: Functional
    added: Array = field(default_factory=lambda: np.zeros(0))  # to the factor of each degree
    closed: bool = True  # whether it holds the pair's closed form
    cap: float = math.pi
    shifted: bool = False  # to zero at the cap

    @classmethod
    def keeping(
        cls, kept: Array, source: Functional, target: Functional, *, closed: bool, cap: float, shifted: bool
    ) -> "Series":
        """The kernel with the share kept[n] of each degree, and above those all if `closed`, else none."""
        added = (kept - closed) * pair_factors(source, target, np.arange(kept.size))
        slopes = source.horizontal or target.horizontal
        return cls(source, target, added, closed, cap, shifted and not slopes)

    @property
    def slopes(self) -> int:
        return self.source.horizontal + self.target.horizontal

    @property
    def coefficients(self) -> Array:
        return self.added * (2 * np.arange(self.added.size) + 1)

    def factors(self, degrees: Degrees) -> Array:
        """The spectrum at t = 1, before the shift and the cap."""
        factors = np.append(self.added, 0.0)[np.minimum(degrees, self.added.size)]
        return factors + pair_factors(self.source, self.target, degrees) if self.closed else factors

    def sum(self, distance: Array, ratio: float | Array, derivative: int) -> Array:
        """Σ (2n+1) factors[n] tⁿ Pₙ(cos ψ), or a derivative by cos ψ."""
        total = self._closed_sum(distance, ratio, derivative) if self.closed else np.zeros(())
        if self.added.size:
            attenuated = self.coefficients * np.power.outer(ratio, np.arange(self.added.size))
            total = total + legendre_sums(attenuated, distance, derivative)
        return total

    def constant(self, ratio: float | Array) -> Array:
        """What is added to `sum` inside the cap."""
        return -self.sum(np.array(self.cap), ratio, 0) if self.shifted else np.zeros(())

    def lost(self, degree: int, ratio: float) -> Array:
        """What the cap and the shift take from factors[n] tⁿ, for each degree up to `degree`."""
        lost = np.zeros(degree + 1)
        if self.cap < math.pi:
            lost = outside_spectrum(
                lambda distance, k: self.sum(distance, ratio, k),
                self.slopes,
                self.cap,
                degree,
                self.added.size,
            )
        return lost - self.constant(ratio) * cap_integrals(self.cap, degree) / 2

    def parts(self, reach: Reach) -> list[Part]:
        """The kernel as the engine takes it."""
        parts = [closed_part(self.source, self.target, self.source.first_degree)] if self.closed else []
        return [*parts, _tabulated(self, _widened(reach))] if self.added.size or self.shifted else parts

    def _closed_sum(self, distance: Array, ratio: float | Array, derivative: int) -> Array:
        at = triangle(distance, ratio)
        if self.source.order == 0 and self.target.order == 2:
            return _cubic_sum(self.target, at)
        terms = partial_fractions(self.source, self.target, self.source.first_degree)
        return (series, series_slope, series_curvature)[derivative](terms, at)


def _cubic_sum(target: Functional, at: Triangle) -> Array:
    """From the potential to a second derivative, whose spectrum is a cubic and so beyond `Terms`.

    It is split into products (n+1)...(n+k), each of which sums to k! Pₖ(u/ℓ)/ℓᵏ⁺¹.
    """
    n = np.array([-1, -2, -3])
    first, second, third = target.sign * (2 * n + 1) * shift_product(target.shifts, n)
    multiples = (first, first - second, first - 2 * second + third, 12 * target.sign)
    return np.sum(
        [c * eval_legendre(k, at.u * at.inverse) * at.inverse ** (k + 1) for k, c in enumerate(multiples)],
        axis=0,
    )


@lru_cache(maxsize=16)
def _tabulated(kernel: Series, reach: Reach) -> Part:
    coefficients = kernel.coefficients if kernel.added.size else np.zeros(1)
    constant = kernel.constant if kernel.shifted else None
    return series_part(kernel.source, kernel.target, coefficients, reach, constant)


def _widened(reach: Reach) -> Reach:
    """The reach with round limits of height, so that batches of similar points share a table."""
    if reach.most <= reach.least:
        return reach
    step = 2.0 ** math.floor(math.log2(reach.most - reach.least) - 2)
    most = min(step * math.ceil(reach.most / step), 1.0)
    return reach._replace(least=step * math.floor(reach.least / step), most=most)
