"""Values of a harmonic series at points: as a potential in space, or as a function on the unit sphere."""

from collections.abc import Iterator

import boule
import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from quadgeo._base.coordinates import Array
from quadgeo._base.ellipsoid import Ellipsoid, si_factor
from quadgeo._base.quantities import QUANTITIES
from quadgeo._harmonics.lattice import interpolate, plan_lattices
from quadgeo._harmonics.legendre import Complex, packed, sum_degrees
from quadgeo._harmonics.operators import IDENTITY, along, eastward, field_operators, tabulated
from quadgeo._harmonics.orders import sum_orders
from quadgeo._harmonics.parallels import group_exactly, group_points

# Points are sorted into parallels this many at a time, which keeps memory flat.
SLAB = 2**20
# Normal gravity takes dozens of temporary arrays.
_UNITS_AT_ONCE = 2**14

_UNIT_SPHERE = boule.Sphere(name="unit", radius=1, geocentric_grav_const=1, angular_velocity=0)


def synthesise_field(
    coefficients: Complex,
    radius: float,
    coordinates: tuple[Array, Array, Array],
    quantity: str,
    ellipsoid: Ellipsoid,
    *,
    progress: bool = False,
) -> Array:
    """A field quantity of the potential whose `packed` coefficients, in m²/s², refer to `radius`.

    The geodetic `coordinates` have one shape, and may be broadcast views. The result has that shape,
    after a leading axis for the components if the quantity has any.
    """
    components = QUANTITIES[quantity].components
    out = np.empty((len(components) or 1, coordinates[0].size))

    def work() -> Iterator[int]:
        for slab in _slabs(out.shape[1]):
            some = (axis.flat[slab] for axis in coordinates)
            yield from _fill(out[:, slab], coefficients, radius, quantity, ellipsoid, *some)

    _run(work(), out.shape[1], progress)
    return out.reshape(((len(components),) if components else ()) + coordinates[0].shape)


def _fill(
    out: Array,
    coefficients: Complex,
    radius: float,
    quantity: str,
    ellipsoid: Ellipsoid,
    longitude: Array,
    latitude: Array,
    height: Array,
) -> Iterator[int]:
    """Interpolate the points for which that is quicker, and sum the rest directly. It yields its progress."""
    degree, direct = len(coefficients) - 1, np.ones(height.size, dtype=bool)
    for lattice in plan_lattices(coefficients, radius, latitude, height, quantity, ellipsoid):
        at = lattice.points
        out[:, at] = yield from interpolate(lattice, coefficients, radius, longitude[at], quantity, ellipsoid)
        for some in np.array_split(at, 1 + at.size // _UNITS_AT_ONCE):
            out[:, some] /= si_factor(quantity, ellipsoid, latitude[some], height[some])
        direct[at] = False
    rest = np.flatnonzero(direct)
    if rest.size == 0:
        return
    if rest.size < direct.size:
        longitude, latitude, height = longitude[rest], latitude[rest], height[rest]
    for piece in group_points(latitude, height, degree, ellipsoid.semiminor_axis).pieces(degree):
        rings, operators = field_operators(quantity, ellipsoid, radius, piece.latitude, piece.height)
        terms, weights = tabulated(operators, piece.latitude.size)
        sums = sum_degrees(coefficients, terms, rings)
        out[:, rest[piece.points]] = sum_orders(sums, weights, piece, longitude, height)
        yield piece.points.size


def synthesise_on_sphere(
    cosine: Array, sine: Array, longitude: Array, latitude: Array, *, gradient: bool, progress: bool
) -> Array:
    """As `synthesise_surface` without factors, but interpolated where the points are many."""
    coordinates = longitude, latitude, np.zeros(latitude.size)
    quantity = "deflection" if gradient else "potential"
    values = synthesise_field(
        packed(cosine, sine), 1.0, coordinates, quantity, _UNIT_SPHERE, progress=progress
    )
    return values * -QUANTITIES[quantity].to_si if gradient else values


def synthesise_surface(
    cosine: Array,
    sine: Array,
    longitude: Array,
    latitude: Array,
    *,
    factors: Array | None = None,
    rows: NDArray[np.integer] | None = None,
    gradient: bool = False,
    progress: bool = False,
) -> Array:
    """Σ fₙ (Cₙₘ cos mλ + Sₙₘ sin mλ) P̄ₙₘ(sin φ) on the unit sphere, or its gradient.

    Parameters
    ----------
    cosine, sine : array (degree, order)
        Fully normalised coefficients.
    longitude, latitude : 1-D array
        Spherical coordinates in degrees.
    factors : array, optional
        The fₙ, indexed by degree: one row for all points, or an array (row, degree).
    rows : 1-D array of int, optional
        Which row of `factors` each point takes. By default each has its own.
    gradient : bool
        Give ∂/∂φ and ∂/(cos φ ∂λ), per radian, on a leading axis of length 2, and not the value.
        At a pole, north and east are those of the point's meridian.
    """
    factors = np.ones(len(cosine)) if factors is None else np.asarray(factors, dtype=np.float64)
    shared = factors.ndim == 1
    if factors.shape[-1] != len(cosine) or (not shared and rows is None and len(factors) != longitude.size):
        raise ValueError(f"factors of shape {factors.shape} do not fit the points and degrees")
    coefficients = packed(cosine, sine, factors if shared else 1.0)
    out = np.empty((2 if gradient else 1, longitude.size))

    def work() -> Iterator[int]:
        for slab in _slabs(longitude.size):
            # The row of factors takes the height's place in telling rings apart.
            row = np.arange(slab.start, slab.stop) if rows is None else rows[slab]
            level = np.zeros(row.size) if shared else row.astype(np.float64)
            for piece in group_exactly(latitude[slab], level).pieces(len(cosine) - 1):
                angle = np.radians(piece.latitude)
                rings = np.stack([np.sin(angle), np.cos(angle), np.ones(angle.size)])
                operators = [along(-rings[0], rings[1]), eastward(1.0)] if gradient else [IDENTITY]
                terms, weights = tabulated(operators, angle.size)
                own = None if shared else factors[piece.height.astype(np.int64)].T
                sums = sum_degrees(coefficients, terms, rings, own)
                out[:, slab.start + piece.points] = sum_orders(sums, weights, piece, longitude[slab], level)
                yield piece.points.size

    _run(work(), longitude.size, progress)
    return out if gradient else out[0]


def _slabs(count: int) -> Iterator[slice]:
    return (slice(start, min(start + SLAB, count)) for start in range(0, count, SLAB))


def _run(work: Iterator[int], count: int, progress: bool) -> None:
    """Drive `work`, which yields how many points it has done. A clock in it would change digits."""
    with tqdm(total=count, unit=" points", disable=not progress, leave=False) as bar:
        for done in work:
            bar.update(done)
