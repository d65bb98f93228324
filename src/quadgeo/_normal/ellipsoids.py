"""Level ellipsoids from the constants by which reference systems define them."""

import boule
from scipy.optimize import brentq

from quadgeo._base.ellipsoid import zonal_coefficients
from quadgeo._base.errors import check_number
from quadgeo._base.quantities import MGAL
from quadgeo._harmonics.model import check_positive

_FLATTENINGS = (1e-4, 0.5)


def level_ellipsoid(
    *,
    semimajor_axis: float,
    angular_velocity: float,
    flattening: float | None = None,
    j2: float | None = None,
    geocentric_grav_const: float | None = None,
    equatorial_gravity: float | None = None,
    name: str = "level ellipsoid",
) -> boule.Ellipsoid:
    """A Boule ellipsoid that is defined by J₂ in place of the flattening, or by gravity in place of GM.

    Parameters
    ----------
    semimajor_axis : float
        In metres.
    angular_velocity : float
        In rad/s.
    flattening, j2 : float, optional
        One of the two: f, or the dynamical form factor J₂ = -√5 C₂₀.
    geocentric_grav_const, equatorial_gravity : float, optional
        One of the two: GM in m³/s², or normal gravity at the equator in mGal.
    name : str
        What messages and files call it.

    Returns
    -------
    boule.Ellipsoid
        For the `ellipsoid` of any call.

    References
    ----------
    Hofmann-Wellenhof and Moritz (2006), eqs. 2-141, 2-167, 2-217 and table 2.1.
    <https://doi.org/10.1007/978-3-211-33545-1>

    Examples
    --------
    The International Ellipsoid, to which older anomalies refer:

    >>> hayford = level_ellipsoid(
    ...     semimajor_axis=6378388, flattening=1 / 297, equatorial_gravity=978049,
    ...     angular_velocity=7.2921151e-5
    ... )
    >>> print(f"{hayford.geocentric_grav_const:.6g}")
    3.98633e+14
    """
    if (flattening is None) == (j2 is None) or (geocentric_grav_const is None) == (
        equatorial_gravity is None
    ):
        raise ValueError(
            "give one of flattening and j2, and one of geocentric_grav_const and equatorial_gravity"
        )
    axis, spin = (
        check_positive("semimajor_axis", semimajor_axis),
        check_number("angular_velocity", angular_velocity),
    )

    def with_constants(f: float, gm: float) -> boule.Ellipsoid:
        return boule.Ellipsoid(
            name=name, semimajor_axis=axis, flattening=f, geocentric_grav_const=gm, angular_velocity=spin
        )

    def with_flattening(f: float) -> boule.Ellipsoid:
        if equatorial_gravity is None:
            return with_constants(f, check_positive("geocentric_grav_const", geocentric_grav_const))
        # Gravity at the equator is GM/(ab) less a term that holds no GM.
        gravity, area = check_positive("equatorial_gravity", equatorial_gravity) * MGAL, axis**2 * (1 - f)
        if gravity < spin**2 * axis:
            raise ValueError(f"equatorial_gravity must be in mGal, but is {equatorial_gravity:g}")
        return with_constants(f, (2 * gravity - with_constants(f, gravity * area).gravity_equator) * area)

    if j2 is None:
        return with_flattening(check_number("flattening", flattening, *_FLATTENINGS))

    def form_factor(f: float) -> float:
        return float(zonal_coefficients(with_flattening(f), 2)[2])

    wanted = check_number("j2", j2, max(form_factor(_FLATTENINGS[0]), 0), form_factor(_FLATTENINGS[1]))
    return with_flattening(brentq(lambda f: form_factor(f) - wanted, *_FLATTENINGS, xtol=1e-18))
