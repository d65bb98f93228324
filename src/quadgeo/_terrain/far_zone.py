"""The masses beyond a cap, from the spherical harmonics of the height and its powers.

Up a column, Newton's kernel r'²/L is a power series in the height. Each term is a kernel of distance alone
acting on a power of the height, so beyond the cap it multiplies each degree by a truncation coefficient.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array, Coordinates, Points
from quadgeo._base.errors import check_degree
from quadgeo._base.quantities import GRAVITATIONAL_CONSTANT
from quadgeo._grid.grid import Grid
from quadgeo._harmonics.analysis import analyse
from quadgeo._harmonics.synthesis import synthesise_surface
from quadgeo._integrals.driver import as_asked
from quadgeo._kernels.integrands.spectra import FUNCTIONALS, Functional
from quadgeo._kernels.modifications.truncation import outside_spectrum
from quadgeo._terrain.functionals import vertical
from quadgeo._terrain.masses import CRUST_DENSITY, Layer, Masses
from quadgeo._terrain.station_set import StationSet, TargetNames, check_targets

HIGHEST_DEFAULT_DEGREE = 2160
# What the series in the height, and the interpolation between the points' heights, may leave out.
REMAINDER = 1e-7
# The masses' greatest height or depth over the distance to the cap's edge. The series diverges at 1.
LARGEST_RATIO = 0.5
MOST_LEVELS = 12


def far_zone_effect(
    dem: Grid,
    coordinates: Coordinates,
    target: TargetNames,
    *,
    cap: float,
    degree: int | None = None,
    density: float | Grid = CRUST_DENSITY,
    reference: float | Grid = 0.0,
    water_density: float | Grid | None = None,
    progress: bool = False,
) -> Any:
    """The field of the masses beyond `cap` degrees: what `quadgeo.terrain_effect` leaves out with that cap.

    The Earth is a sphere of the ellipsoid's mean radius here. The parameters and results are those of
    `quadgeo.terrain_effect`, and:

    Parameters
    ----------
    dem : Grid
        Elevations over the whole globe, with no voids.
    degree : int, optional
        The highest degree. By default twice the number of rows, and at most 2160. The steps between
        cells have every degree, so a higher one comes nearer to the columns of `quadgeo.terrain_effect`.
    """
    targets = check_targets(target)
    if not isinstance(dem, Grid) or cap is None:
        raise ValueError("the far zone needs one global Grid as dem, and a cap in degrees")
    station_set = StationSet(Masses(dem, density, reference, water_density), coordinates, cap, 1e-6, progress)
    if voids := np.count_nonzero(np.isnan(station_set.masses.grounds[0].height)):
        raise ValueError(f"the far zone needs the whole globe, but the DEM has {voids} voids (NaN cells)")
    default = min(2 * dem.latitude.size, HIGHEST_DEFAULT_DEGREE)
    degree = check_degree("degree", default if degree is None else degree)
    layers = [layer for (layer,) in station_set.masses.bodies()]
    zone = _FarZone(layers, math.radians(cap), degree)
    results = [
        station_set.in_unit(name, zone.field(FUNCTIONALS[name], station_set.points, progress))
        for name in targets
    ]
    return as_asked(target, results, station_set.points)


class _FarZone:
    def __init__(self, layers: Sequence[Layer], cap: float, degree: int) -> None:
        cells = layers[0].cells
        self._cap, self._degree, self._radius = cap, degree, cells.ellipsoid.semiaxes_mean_radius
        self._relief = max(1.0, *(np.abs(face).max() for each in layers for face in (each.top, each.bottom)))
        self._edge = self._radius * math.sin(min(cap, math.pi / 2))
        ratio = self._relief / self._edge
        if ratio > LARGEST_RATIO:
            least = math.degrees(math.asin(min(self._relief / LARGEST_RATIO / self._radius, 1)))
            raise ValueError(
                f"a cap of {math.degrees(cap):g} degrees is too small for a series in heights of up to "
                f"{self._relief:g} m: it must be at least {1.01 * least:.3g}"
            )
        count = 1 + math.ceil(math.log(REMAINDER) / math.log(ratio))
        self._powers = np.empty((count, 2, degree + 1, degree + 1))
        for power in range(1, count + 1):
            moments = (
                layer.density * ((layer.top / self._relief) ** power - (layer.bottom / self._relief) ** power)
                for layer in layers
            )
            values = np.broadcast_to(sum(moments) * self._relief / power, cells.values.shape)
            self._powers[power - 1] = analyse(values, cells.longitude, cells.latitude, degree, blocks=True)

    def field(self, functional: Functional, points: Points, progress: bool) -> Array:
        """[component, point] in SI units."""
        results = np.zeros((1 + functional.horizontal, points.height.size))
        for indices, level, shares in self._levels(points.height, np.arange(points.height.size)):
            spectra = self._spectra(functional, self._radius + level)
            cosine, sine = np.einsum("kn,kcnm->cnm", spectra, self._powers)
            places = points.longitude[indices], points.latitude[indices]
            found = synthesise_surface(
                cosine, sine, *places, gradient=functional.horizontal, progress=progress
            )
            results[:, indices] += shares * found
        return results

    def _levels(self, heights: Array, indices: NDArray[np.intp]) -> Iterator[tuple[Any, float, Any]]:
        """Points, a height to synthesise at, and its share in each of them."""
        if indices.size == 0:
            return
        own = heights[indices]
        distinct, middle, half = np.unique(own), (own.min() + own.max()) / 2, np.ptp(own) / 2
        # As a function of the point's height, the field is regular as far as the nearest masses.
        room = math.hypot(self._edge, max(own.min() - self._relief, 0)) / max(half, 1e-9)
        count = 1 + math.ceil(-math.log(REMAINDER) / math.asinh(room))
        if distinct.size <= min(count, MOST_LEVELS):
            yield from ((indices[own == level], level, 1.0) for level in distinct)
        elif count > MOST_LEVELS:
            yield from self._levels(heights, indices[own <= middle])
            yield from self._levels(heights, indices[own > middle])
        else:
            nodes = chebyshev.chebpts1(count)
            for node, series in zip(nodes, chebyshev.chebfit(nodes, np.eye(count), count - 1).T, strict=True):
                yield indices, middle + half * node, chebyshev.chebval((own - middle) / half, series)

    def _spectra(self, functional: Functional, r: float) -> Array:
        """[power, degree]: what the masses beyond the cap give at radius `r`."""

        def profile(distance: Array, by_cosine: int) -> Array:
            return self._kernels(functional, r, distance)

        slopes = int(functional.horizontal)
        return (
            4
            * math.pi
            * GRAVITATIONAL_CONSTANT
            * outside_spectrum(profile, slopes, self._cap, self._degree, 0)
        )

    def _kernels(self, functional: Functional, r: float, distance: Array) -> Array:
        """[power, distance]: the functional of r'²/L as a series in height over relief.

        For the deflection it is the derivative by cos ψ, over -r.
        """
        radius, versine = self._radius, 2 * np.sin(distance / 2) ** 2
        length = np.sqrt((r - radius) ** 2 + 2 * r * radius * versine)
        argument, step = (r - radius - r * versine) / length, self._relief / length

        def inverse(exponent: int) -> Array:
            """1/Lᵉˣᵖᵒⁿᵉⁿᵗ, by the generating function of Gegenbauer's polynomials."""
            terms = [np.zeros_like(length), length**-exponent]
            for k in range(1, len(self._powers)):
                growth, memory = (2 * k + exponent - 2) * argument, (k + exponent - 2) * step
                terms.append(step * (growth * terms[-1] - memory * terms[-2]) / k)
            return np.array(terms[1:])

        def times(series: Array, constant: Array | float, slope: Array | float) -> Array:
            """A series times constant + slope · height."""
            product = series * constant
            product[1:] += series[:-1] * slope * self._relief
            return product

        if functional.horizontal:
            series = -times(inverse(3), radius, 1.0)
        else:
            above = (r - radius + radius * versine, versine - 1)  # r - r' cos ψ
            second = 3 * times(times(inverse(5), *above), *above) - inverse(3)
            series = vertical(functional, (inverse(1), -times(inverse(3), *above), second), r)
        return times(times(series, radius, 1.0), radius, 1.0)
