"""Newton's integral over a spherical cap or ring around the point, in closed form, for Gρ = 1.

These are Tenzer and Gladkikh's (2011) eqs. 16 and 18 and their appendix, derived in a form that keeps its
digits near the point: σ is the height above the foot of the perpendicular, of length p, from the point to
the radius at distance ψ.
"""

import math

from quadgeo._jit.compile import inlined

Derivatives = tuple[float, float, float]  # a potential, and its first two derivatives by the point's radius


@inlined
def _moments(r: float, sine: float, versine: float, rise: float) -> tuple[float, float, float, float]:
    """σ, p, L and ∫ dσ/L, where the source is `rise` further from the centre than the point."""
    sigma, p = rise + r * versine, max(r * sine, 1e-30)
    length = math.sqrt(sigma * sigma + p * p)
    return sigma, p, length, math.copysign(math.log((abs(sigma) + length) / p), sigma)


@inlined
def corner(r: float, sine: float, versine: float, rise: float) -> Derivatives:
    """The antiderivative by ψ and r', per radian of azimuth. `versine` is 1 - cos ψ."""
    sigma, p, length, logarithm = _moments(r, sine, versine, rise)
    cosine = 1 - versine
    foot = r * cosine
    # ∫ r'L dr', ∫ r'(r - r' cos ψ)/L dr' and ∫ r'³ sin²ψ/L³ dr', with r' = foot + σ.
    plain = length**3 / 3 + foot * (sigma * length + p * p * logarithm) / 2
    squares = (sigma * length - p * p * logarithm) / 2
    first = p * sine * (foot * logarithm + length) - cosine * (foot * length + squares)
    second = foot**3 * sigma / (r * r * length) + sine * sine * (
        3 * foot * (logarithm - (sigma + foot) / length) + length + p * p / length
    )
    return plain / r, (first - plain / r) / r, (second - 2 * (first - plain / r) / r) / r


@inlined
def sideways(r: float, sine: float, versine: float, rise: float) -> float:
    """∫ r'³ sin ψ/L³ dr': the level pull towards a radius, per steradian."""
    sigma, p, length, logarithm = _moments(r, sine, versine, rise)
    foot = r * (1 - versine)
    rest = 3 * foot * (logarithm - (sigma + foot) / length) + length + p * p / length
    return sine * (foot**3 * sigma / (p * p * length) + rest)


@inlined
def tilt_and_shear(r: float, sine: float, versine: float, rise: float) -> tuple[float, float]:
    """Two second derivatives of a radius's potential, per steradian, as antiderivatives by r'.

    The first is towards the radius and down. The second is that towards it twice, minus that across.
    """
    sigma, p, length, logarithm = _moments(r, sine, versine, rise)
    foot, cube = r * (1 - versine), 3 * length**3
    # ∫ σᵏ/L⁵ dσ
    i0, i1, i2 = sigma * (2 * sigma**2 + 3 * p**2) / (p**4 * cube), -1 / cube, sigma**3 / (p**2 * cube)
    i3, i4 = p**2 / cube - 1 / length, logarithm - sigma / length - sigma**3 / cube
    # ∫ r'³/L⁵ dσ and ∫ σr'³/L⁵ dσ
    plain = foot * (foot * (foot * i0 + 3 * i1) + 3 * i2) + i3
    moment = foot * (foot * (foot * i1 + 3 * i2) + 3 * i3) + i4
    return 3 * sine * (p * sine * plain - (1 - versine) * moment), 3 * sine**2 * (foot * plain + moment)


@inlined
def cylinder(radius: float, rise: float) -> Derivatives:
    """The antiderivative by height for a cylinder around the point, per radian of azimuth."""
    length = math.hypot(radius, rise)
    beyond = radius * radius / (length + abs(rise))
    value = (rise * beyond + radius * radius * math.asinh(rise / radius)) / 2
    return value, -beyond, rise / length - (1.0 if rise > 0 else -1.0)
