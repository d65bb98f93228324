"""The normal gravitational potential as a series of zonal harmonics."""

import boule
import numpy as np
from scipy.special import hyp2f1

from quadgeo._base.coordinates import Array
from quadgeo._base.ellipsoid import Ellipsoid


def zonal_coefficients(ellipsoid: Ellipsoid, max_degree: int) -> Array:
    """The unnormalised Jₙ of the normal gravitational potential, V = -(GM/r) Σ Jₙ (a/r)ⁿ Pₙ.

    Parameters
    ----------
    ellipsoid : boule.Ellipsoid or boule.Sphere
        The level ellipsoid. A sphere attracts like a point, so it has only J₀.
    max_degree : int
        The highest degree wanted.

    Returns
    -------
    array
        Jₙ, without a unit, indexed by degree from 0 to `max_degree`. J₀ is -1, and odd degrees are zero.

    Examples
    --------
    >>> import boule
    >>> round(float(qg.normal.zonal_coefficients(boule.GRS80, 2)[2]), 8)
    0.00108263

    References
    ----------
    Hofmann-Wellenhof and Moritz (2006), eq. 2-170. <https://doi.org/10.1007/978-3-211-33545-1>
    """
    zonals = np.zeros(max_degree + 1)
    zonals[0] = -1.0
    if isinstance(ellipsoid, boule.Sphere):
        return zonals
    e2 = ellipsoid.first_eccentricity**2
    spin = ellipsoid.angular_velocity**2 * ellipsoid.semimajor_axis**2 * ellipsoid.semiminor_axis
    m = spin / ellipsoid.geocentric_grav_const
    # 15 q₀ / (2 e'³) as a hypergeometric function: the closed form with the arctangent loses six digits.
    scaled_q0 = hyp2f1(1.5, 2.0, 3.5, -e2 / (1 - e2))
    j2 = (e2 - m * (1 - e2) / scaled_q0) / 3
    n = np.arange(1, max_degree // 2 + 1)
    zonals[2::2] = 3 * (-e2) ** (n - 1) * ((1 - n) * e2 + 5 * n * j2) / ((2 * n + 1) * (2 * n + 3))
    return zonals
