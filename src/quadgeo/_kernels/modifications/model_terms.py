"""What a global model adds to a capped, modified integral, and the error that is left."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.ellipsoid import Ellipsoid, meridian_position, si_factor
from quadgeo._base.quantities import OVER_NORMAL_GRAVITY
from quadgeo._harmonics.model import Model, weighted_field
from quadgeo._kernels.integrands.spectra import FUNCTIONALS
from quadgeo._kernels.modifications.design import Design
from quadgeo._kernels.modifications.series import Series
from quadgeo._kernels.modifications.variances import (
    DegreeVariances,
    as_kernels_see,
    padded,
    shift_product,
    unit_potential,
)

# Of the weights between heights, relative to the largest.
HEIGHT_PRECISION = 1e-9
MOST_HEIGHTS = 512


class Budget(NamedTuple):
    """How degree n of T on the source surface reaches the target at one height, without powers of r'."""

    spectrum: Array  # of the capped, modified kernel
    lacking: Array  # the true target less the integral
    supplied: Array  # what the model is to add


class ExpectedError(NamedTuple):
    """Global RMS errors, in the target's unit."""

    truncation: float
    model: float
    terrestrial: float
    total: float


def budget(design: Design, series: Series, degree: int, ratio: float) -> Budget:
    """The budget of the degrees up to `degree`, for r'/r = `ratio`."""
    n, target = np.arange(degree + 1), series.target
    attenuation, shared = ratio**n, ratio ** (1 + target.order)
    spectrum = (series.factors(n) * attenuation - series.lost(degree, ratio)) * shared
    whole = target.sign * shift_product(target.shifts, n) * attenuation * shared
    lacking = whole - spectrum * shift_product(series.source.divisors, n)
    of_lacking, of_whole = design.model_shares(degree)
    return Budget(spectrum, lacking, of_lacking * lacking + of_whole * whole)


def expected_error(
    found: Budget,
    source: str,
    target: str,
    ratio: float,
    model_degree: int,
    variances: tuple[DegreeVariances | None, ...],
) -> ExpectedError:
    """The errors from the variances of the signal, the model's error and the data's."""
    n = np.arange(found.spectrum.size)
    signal, model = (padded(given, "potential", n.size - 1) for given in variances[:2])
    data = as_kernels_see(variances[2], source, n.size - 1)
    supplied = found.supplied * (n <= model_degree)
    squares = np.array(
        [signal * (found.lacking - supplied) ** 2, model * supplied**2, data * found.spectrum**2]
    )
    sums = squares @ (n * (n + 1.0)) ** FUNCTIONALS[target].horizontal / unit_potential(target) ** 2
    if target in OVER_NORMAL_GRAVITY:
        sums /= ratio**4
    return ExpectedError(*np.sqrt([*sums, sums.sum()]).tolist())


def weighted_at_heights(
    model: Model,
    points: Points,
    target: str,
    weights: Callable[[float], Array],
    source_height: float,
    ellipsoid: Ellipsoid,
    progress: bool,
) -> Array:
    """The target whose degree n is weights(r'/r)[n] times that of T on the source surface below it."""
    functional, radius = FUNCTIONALS[target], ellipsoid.semiaxes_mean_radius
    below = (points.longitude, points.latitude, np.full(points.height.size, source_height))
    quantity = "deflection" if functional.horizontal else "potential"
    total = np.zeros((2, points.height.size) if functional.horizontal else points.height.size)
    if points.height.size == 0:
        return total
    ratios = np.minimum((radius + source_height) / (radius + points.height), 1.0)
    for rows, shares in _separated(weights, ratios):
        if rows.any():
            total += shares * weighted_field(
                model, below, quantity, rows, ellipsoid=ellipsoid, progress=progress
            )
    total *= si_factor(quantity, ellipsoid, points.latitude, source_height)
    total /= np.hypot(*meridian_position(ellipsoid, points.latitude, source_height)) ** len(functional.shifts)
    return total / si_factor(target, ellipsoid, points.latitude, points.height)


def _separated(weights: Callable[[float], Array], ratios: Array) -> Iterator[tuple[Array, Array]]:
    """A few pairs (by degree, by point) whose products add up to weights(ratio) at every point."""
    levels = np.unique(ratios)
    middle, half = (levels[-1] + levels[0]) / 2, (levels[-1] - levels[0]) / 2
    count = 4
    while levels.size > count:
        nodes = chebyshev.chebpts1(count)
        terms = chebyshev.chebfit(nodes, [weights(middle + half * node) for node in nodes], count - 1)
        sizes = np.abs(terms).max(axis=1)
        needed = np.flatnonzero(sizes > HEIGHT_PRECISION * sizes.max()).max(initial=-1) + 1
        if needed < count - 1 or count >= MOST_HEIGHTS:
            angle = np.arccos(np.clip((ratios - middle) / half, -1, 1))
            return ((terms[k], np.cos(k * angle)) for k in range(needed))
        count *= 2
    return ((weights(level), ratios == level) for level in levels)
