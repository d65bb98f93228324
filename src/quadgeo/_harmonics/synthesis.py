"""Values of a harmonic series at points: as a potential in space, or as a function on the unit sphere."""

from collections.abc import Iterator
from functools import partial

import boule
import numpy as np
from tqdm import tqdm

from quadgeo._base.coordinates import Array
from quadgeo._base.ellipsoid import Ellipsoid, si_factor
from quadgeo._base.quantities import QUANTITIES
from quadgeo._harmonics.dense import fill_from_table
from quadgeo._harmonics.lattice import interpolate, plan_lattices
from quadgeo._harmonics.legendre import Complex, packed, sum_degrees
from quadgeo._harmonics.operators import field_operators, tabulated
from quadgeo._harmonics.orders import sum_orders
from quadgeo._harmonics.parallels import group_points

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
    count = out.shape[1]
    # No clock decides anything here, since it would change digits.
    with tqdm(total=count, unit=" points", disable=not progress, leave=False) as bar:
        for start in range(0, count, SLAB):
            slab = slice(start, start + SLAB)
            some = (axis.ravel() if count <= SLAB else axis.flat[slab] for axis in coordinates)
            for done in _fill(out[:, slab], coefficients, radius, quantity, ellipsoid, *some):
                bar.update(done)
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
    field = partial(synthesise_field, coefficients, radius, quantity=quantity, ellipsoid=ellipsoid)
    if fill_from_table(out, field, degree, ellipsoid, longitude, latitude, height):
        yield height.size
        return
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
    cosine: Array,
    sine: Array,
    longitude: Array,
    latitude: Array,
    *,
    gradient: bool = False,
    progress: bool = False,
) -> Array:
    """Σ (Cₙₘ cos mλ + Sₙₘ sin mλ) P̄ₙₘ(sin φ) on the unit sphere, at coordinates of one shape in degrees.

    With `gradient` it is ∂/∂φ and ∂/(cos φ ∂λ) per radian, on a leading axis. At a pole, north and east are
    those of the point's meridian.
    """
    values = _on_unit_sphere(
        cosine, sine, longitude, latitude, "deflection" if gradient else "potential", progress
    )
    return np.negative(values, out=values) if gradient else values


def shear_on_sphere(
    cosine: Array, sine: Array, longitude: Array, latitude: Array, *, progress: bool
) -> Array:
    """The series' second derivatives along the sphere that have no trace: (ee - nn)/2 and en."""
    ee, nn, _, en, *_ = _on_unit_sphere(cosine, sine, longitude, latitude, "gradient_tensor", progress)
    return np.array([(ee - nn) / 2, en])


def _on_unit_sphere(
    cosine: Array, sine: Array, longitude: Array, latitude: Array, quantity: str, progress: bool
) -> Array:
    coefficients = packed(cosine, sine, QUANTITIES[quantity].to_si)
    coordinates = longitude, latitude, np.broadcast_to(0.0, latitude.shape)
    return synthesise_field(coefficients, 1.0, coordinates, quantity, _UNIT_SPHERE, progress=progress)
