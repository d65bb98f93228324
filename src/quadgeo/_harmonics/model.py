"""A global model of the gravitational potential."""

from dataclasses import KW_ONLY, dataclass

import boule
import numpy as np
from numpy.typing import ArrayLike

from quadgeo._base.coordinates import Array, Coordinates, check_coordinates, finite_array
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._base.ellipsoid import Ellipsoid, check_ellipsoid
from quadgeo._base.errors import check_choice, check_degree, check_number
from quadgeo._base.normal_harmonics import zonal_coefficients
from quadgeo._base.quantities import TARGETS
from quadgeo._formats.record import check_shape
from quadgeo._grid.axes import even_axis
from quadgeo._grid.grid import Grid
from quadgeo._harmonics.legendre import Complex, packed
from quadgeo._harmonics.synthesis import synthesise_field

OTHER_BODY = Kind(
    "other_body",
    "the model (radius {radius:.7g} m, GM {gm:.7g} m³/s²) and the ellipsoid {name} (radius {axis:.7g} m, "
    "GM {normal_gm:.7g} m³/s²) are not of one body: give its {arg:ellipsoid}",
)

NOTHING_TO_SUBTRACT = Kind(
    "nothing_to_subtract",
    "the normal field of {name} is subtracted from a model that seems to hold none, since its {lacking}: "
    "for a residual or topographic model give {set:normal_field=absent}, or else {set:normal_field=present}",
    UserWarning,
)

TIDE_SYSTEMS = ("tide_free", "zero_tide", "mean_tide")
NORMAL_FIELD = ("present", "absent")
# A coefficient below this share of the normal field's shows that the model does not hold that field.
LACKING = 0.25
# Above this degree the normal field is below 0.1 mm of height anomaly.
_LAST_NORMAL_DEGREE = 8


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Model:
    """The potential V = (GM/r) Σ (R/r)ⁿ (Cₙₘ cos mλ + Sₙₘ sin mλ) P̄ₙₘ(sin φ). A model cannot be changed.

    Parameters
    ----------
    cosine, sine : square array
        Cₙₘ and Sₙₘ at ``[n, m]``, zero where m > n. They are fully (4π) normalised, without the
        Condon-Shortley sign. They describe the whole potential, so ``cosine[0, 0]`` is normally 1.
    geocentric_grav_const : float
        GM in m³/s².
    radius : float
        R in metres.
    cosine_sigma, sine_sigma : square array, optional
        The coefficients' standard deviations.
    tide_system : {"tide_free", "zero_tide", "mean_tide"}, optional
        How C₂₀ treats the permanent tide. Results are in the same system.
    name : str, optional

    Examples
    --------
    >>> ball = Model([[1.0]], [[0.0]], geocentric_grav_const=3.986006e14, radius=6378137.0)
    >>> round(float(ball.evaluate((0, 0, 0), "height_anomaly")), 3)
    1.603
    """

    cosine: Array
    sine: Array
    _: KW_ONLY
    geocentric_grav_const: float
    radius: float
    cosine_sigma: Array | None
    sine_sigma: Array | None
    tide_system: str | None
    normal_field: str | None
    name: str

    def __init__(
        self,
        cosine: ArrayLike,
        sine: ArrayLike,
        *,
        geocentric_grav_const: float,
        radius: float,
        cosine_sigma: ArrayLike | None = None,
        sine_sigma: ArrayLike | None = None,
        tide_system: str | None = None,
        normal_field: str | None = None,
        name: str = "",
    ) -> None:
        cosine = _triangle("cosine", cosine)
        if (cosine_sigma is None) != (sine_sigma is None):
            raise ValueError("give both cosine_sigma and sine_sigma, or neither")
        vars(self).update(
            cosine=cosine,
            sine=_triangle("sine", sine, cosine.shape),
            geocentric_grav_const=check_positive("geocentric_grav_const", geocentric_grav_const),
            radius=check_positive("radius", radius),
            cosine_sigma=_sigmas("cosine_sigma", cosine_sigma, cosine.shape),
            sine_sigma=_sigmas("sine_sigma", sine_sigma, cosine.shape),
            tide_system=None
            if tide_system is None
            else check_choice("tide_system", tide_system, TIDE_SYSTEMS),
            normal_field=None
            if normal_field is None
            else check_choice("normal_field", normal_field, NORMAL_FIELD),
            name=str(name),
        )

    @property
    def max_degree(self) -> int:
        """The highest degree of the coefficients."""
        return len(self.cosine) - 1

    def __repr__(self) -> str:
        tide = f", {self.tide_system}" if self.tide_system else ""
        normal = ", no normal field" if self.normal_field == "absent" else ""
        return f"<Model {self.name + ' ' if self.name else ''}to degree {self.max_degree}{tide}{normal}>"

    def evaluate(
        self,
        coordinates: Coordinates,
        quantity: str,
        *,
        degrees: tuple[int, int] | None = None,
        ellipsoid: Ellipsoid = boule.GRS80,
        progress: bool = False,
    ) -> Array:
        """The disturbing field, which is the model minus the ellipsoid's normal field, at points.

        Many points share nearly all of the work, in whatever order they come. Where it is quicker they
        are interpolated, to about 1e-7 of the field's shortest waves.

        Parameters
        ----------
        coordinates : (longitude, latitude, height)
            Geodetic degrees, and metres above the ellipsoid. They broadcast.
        quantity : str
            "potential" (m²/s²), "height_anomaly" (m), "gravity_disturbance" or "gravity_anomaly" (mGal),
            "deflection" (arcsec), "vertical_gradient" or "anomaly_gradient" (Eötvös). Derivatives are
            along the ellipsoid's normal, north and east.
        degrees : (int, int), optional
            The lowest and highest degree to use, of the model and of the normal field alike. By default
            all, with degree 0, which holds the difference between the model's GM and the ellipsoid's.
        ellipsoid : boule.Ellipsoid or boule.Sphere
        progress : bool
            Show a progress bar.

        Returns
        -------
        array
            Of the coordinates' shape. Deflections have ξ and η on a leading axis of length 2.
        """
        points = check_coordinates(coordinates)
        flat = (points.longitude, points.latitude, points.height)
        return points.shaped(self._synthesise(flat, quantity, degrees, ellipsoid, progress))

    def grid(
        self,
        quantity: str,
        *,
        longitude: ArrayLike,
        latitude: ArrayLike,
        height: ArrayLike = 0.0,
        degrees: tuple[int, int] | None = None,
        ellipsoid: Ellipsoid = boule.GRS80,
        progress: bool = False,
    ) -> Grid:
        """The disturbing field at the nodes of a grid.

        Parameters
        ----------
        quantity, degrees, ellipsoid, progress
            As for `evaluate`.
        longitude, latitude : 1-D array
            Evenly spaced geodetic degrees, in either direction.
        height : float or array (latitude, longitude)
            Metres above the ellipsoid. Where an array holds NaN, the grid has a hole.
        """
        shape = (even_axis("latitude", latitude)[0].size, even_axis("longitude", longitude)[0].size)
        check_shape(*shape)
        axes: dict = {"longitude": longitude, "latitude": latitude, "height": height}
        # A grid of holes checks the heights and puts everything in a Grid's order.
        nodes = Grid(np.broadcast_to(np.nan, shape), quantity="potential", **axes)
        axes = {name: getattr(nodes, name) for name in axes}
        del nodes
        holes = np.isnan(axes["height"])
        heights = np.where(holes, 0.0, axes["height"])
        x, y, z = np.broadcast_arrays(axes["longitude"], axes["latitude"][:, None], heights)
        values = self._synthesise((x, y, z), quantity, degrees, ellipsoid, progress)
        np.copyto(values, np.nan, where=holes)
        notes = {
            "model": self.name,
            "degrees": "{} to {}".format(*check_degrees(degrees, self.max_degree)),
            "tide_system": self.tide_system,
        }
        metadata = {key: text for key, text in notes.items() if text}
        return Grid(values, quantity=quantity, ellipsoid=ellipsoid, metadata=metadata, **axes)

    def _synthesise(
        self,
        coordinates: tuple[Array, Array, Array],
        quantity: str,
        degrees: tuple[int, int] | None,
        ellipsoid: Ellipsoid,
        progress: bool,
    ) -> Array:
        low, high = check_degrees(degrees, self.max_degree)
        weights = np.where(np.arange(high + 1) >= low, 1.0, 0.0)
        return weighted_field(self, coordinates, quantity, weights, ellipsoid=ellipsoid, progress=progress)


def weighted_field(
    model: Model,
    coordinates: tuple[Array, Array, Array],
    quantity: str,
    weights: Array,
    *,
    ellipsoid: Ellipsoid,
    progress: bool = False,
) -> Array:
    """A quantity of the disturbing potential Σ weights[n] Tₙ, at checked coordinates of one shape.

    Degrees beyond the end of `weights` are left out.
    """
    quantity = check_choice("quantity", quantity, TARGETS)
    coefficients = weighted_coefficients(model, weights, ellipsoid)
    lowest = coordinates[2].min(initial=0.0)
    if lowest < -ellipsoid.semiminor_axis / 10:
        raise ValueError(f"height {lowest:.10g} m is deep inside the body, where the model does not hold")
    values = synthesise_field(coefficients, model.radius, coordinates, quantity, ellipsoid, progress=progress)
    if not np.isfinite([values.min(initial=0.0), values.max(initial=0.0)]).all():
        raise ValueError(
            f"the series overflows at heights from {lowest:.10g} to {coordinates[2].max():.10g} m"
        )
    return values


def weighted_coefficients(model: Model, weights: Array, ellipsoid: Ellipsoid) -> Complex:
    """The `packed` coefficients of Σ weights[n] Tₙ, in m²/s² at the model's radius."""
    cosine, sine = disturbing_coefficients(model, ellipsoid, len(weights) - 1)
    if model.normal_field is None:
        _warn_of_missing_normal_field(model, weights, ellipsoid)
    return packed(cosine, sine, weights * model.geocentric_grav_const / model.radius)


def disturbing_coefficients(model: Model, ellipsoid: Ellipsoid, degree: int) -> tuple[Array, Array]:
    """Cₙₘ and Sₙₘ to `degree` of the model minus the normal field, in the model's own GM and radius."""
    check_degrees((0, degree), model.max_degree)
    normal = normal_zonals(model, ellipsoid, degree)
    cosine = model.cosine[: degree + 1, : degree + 1].copy()
    if model.normal_field != "absent":
        cosine[:, 0] -= normal
    return cosine, model.sine[: degree + 1, : degree + 1]


def normal_zonals(model: Model, ellipsoid: Ellipsoid, degree: int) -> Array:
    """The normal field's fully normalised Cₙ₀, in the model's own GM and radius."""
    size, mass = check_same_body(model, ellipsoid)
    zonals = zonal_coefficients(ellipsoid, degree)
    n = np.flatnonzero(zonals)
    zonals[n] = -zonals[n] * mass * size**n / np.sqrt(2 * n + 1)
    return zonals


def _warn_of_missing_normal_field(model: Model, weights: Array, ellipsoid: Ellipsoid) -> None:
    normal = normal_zonals(model, ellipsoid, 2)
    for n, used in (0, weights[:1]), (2, weights[2 : _LAST_NORMAL_DEGREE + 1 : 2]):
        if used.any() and abs(model.cosine[n, 0]) < LACKING * abs(normal[n]):
            lacking = f"C{n}0 is {model.cosine[n, 0]:z.3g} and not {normal[n]:.3g}"
            warn(NOTHING_TO_SUBTRACT(name=ellipsoid.name, lacking=lacking))
            return


def check_same_body(model: Model, ellipsoid: Ellipsoid) -> tuple[float, float]:
    """The ellipsoid's radius and GM over the model's, if both are near 1."""
    size = check_ellipsoid(ellipsoid).semimajor_axis / model.radius
    mass = ellipsoid.geocentric_grav_const / model.geocentric_grav_const
    if not (0.8 < size < 1.25 and 0.8 < mass < 1.25):
        raise OTHER_BODY(
            radius=model.radius,
            gm=model.geocentric_grav_const,
            name=ellipsoid.name,
            axis=ellipsoid.semimajor_axis,
            normal_gm=ellipsoid.geocentric_grav_const,
        ).exception()
    return size, mass


def check_degrees(degrees: tuple[int, int] | None, max_degree: int) -> tuple[int, int]:
    """The lowest and the highest degree, which a model of `max_degree` must hold."""
    try:
        low, high = (0, max_degree) if degrees is None else degrees
    except (TypeError, ValueError):
        raise ValueError(f"degrees must be a pair (lowest, highest), not {degrees!r}") from None
    low = check_degree("the lowest of degrees", low)
    high = check_degree("the highest of degrees", high, low)
    if high > max_degree:
        raise ValueError(f"degrees reach {high}, but the model ends at degree {max_degree}")
    return low, high


def check_positive(name: str, value: object) -> float:
    """Return `value` as a float if it is a finite number above zero."""
    number = check_number(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {number:g}")
    return number


def _triangle(name: str, given: ArrayLike, shape: tuple[int, ...] | None = None) -> Array:
    array = np.array(finite_array(name, given), order="C")
    if array.ndim != 2 or not 0 < array.shape[0] == array.shape[1]:
        raise ValueError(f"{name} must be a square array [degree, order], but has shape {array.shape}")
    if shape not in (None, array.shape):
        raise ValueError(f"{name} has shape {array.shape}, but cosine has shape {shape}")
    if np.triu(array, 1).any():
        raise ValueError(f"{name} has values whose order is above their degree: is it transposed?")
    array.flags.writeable = False
    return array


def _sigmas(name: str, given: ArrayLike | None, shape: tuple[int, ...]) -> Array | None:
    if given is None:
        return None
    sigmas = _triangle(name, given, shape)
    if sigmas.min() < 0:
        raise ValueError(f"{name} must not be negative, but holds {sigmas.min():g}")
    return sigmas
