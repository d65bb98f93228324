import boule
import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quadgeo import normal

GRS80, WGS84 = boule.GRS80, boule.WGS84
latitudes = st.floats(-90, 90)


def exact_gravity(ellipsoid, latitude, height):
    """The length of the gradient of equation 2-126, in m/s², at mpmath's working precision."""
    a, gm, omega = map(
        mp.mpf, (ellipsoid.semimajor_axis, ellipsoid.geocentric_grav_const, ellipsoid.angular_velocity)
    )
    b = a * (1 - mp.mpf(ellipsoid.flattening))
    e = mp.sqrt(a * a - b * b)

    def q(u):
        return (1 + 3 * u * u / e**2) * mp.atan(e / u) - 3 * u / e

    def potential(p, z):
        u = mp.sqrt((mp.hypot(p + e, z) + mp.hypot(p - e, z)) ** 2 / 4 - e * e)
        zonal = a * a * q(u) / q(b) * (z * z / u**2 - mp.mpf(1) / 3)
        return gm / e * mp.atan(e / u) + omega**2 / 2 * (zonal + p * p)

    cos, sin = mp.cos(mp.radians(latitude)), mp.sin(mp.radians(latitude))
    n = a * a / mp.hypot(a * cos, b * sin)
    place = (n + height) * cos, (n * b * b / a**2 + height) * sin
    return mp.hypot(mp.diff(potential, place, (1, 0)), mp.diff(potential, place, (0, 1)))


def test_ellipsoids_from_their_defining_constants():
    grs80 = {"semimajor_axis": 6378137, "angular_velocity": 7292115e-11, "j2": 108263e-8}
    for mass in {"geocentric_grav_const": 3986005e8}, {"equatorial_gravity": 978032.67715}:
        found = normal.level_ellipsoid(**grs80, **mass)
        assert 1 / found.flattening == pytest.approx(298.257222101, abs=2e-9)
        assert found.geocentric_grav_const == pytest.approx(3986005e8, rel=1e-11)
    hayford = normal.level_ellipsoid(
        semimajor_axis=6378388, flattening=1 / 297, equatorial_gravity=978049, angular_velocity=0.72921151e-4
    )
    phi = np.radians([0, 30, 45, 90])
    want = 978049 * (1 + 0.0052884 * np.sin(phi) ** 2 - 0.0000059 * np.sin(2 * phi) ** 2)  # 2-219
    np.testing.assert_allclose(normal.gravity((0, np.degrees(phi), 0), ellipsoid=hayford), want, atol=0.05)
    for change, cause in [
        ({}, "give one of"),
        ({"equatorial_gravity": 9.78}, "in mGal"),
        ({"geocentric_grav_const": 4e14, "j2": -1e-3}, "j2 must be"),
    ]:
        with pytest.raises(ValueError, match=cause):
            normal.level_ellipsoid(**grs80 | change)


def test_table_2_2_of_grs80():
    zonals = normal.zonal_coefficients(GRS80, 8)[2::2]
    np.testing.assert_allclose(zonals, [108263e-8, -237091222e-14, 608347e-14, -1427e-14], rtol=0, atol=6e-15)
    np.testing.assert_allclose(
        normal.gravity((0, [0, 90], 0)), [978032.67715, 983218.63685], rtol=0, atol=6e-6
    )
    np.testing.assert_allclose(1 / normal.level_surface_curvature((0, 90, 0)), 6399593.6259, rtol=1e-9)
    assert normal.bruns((0, 0, 0), 0, geoid_potential=62636860.850) == pytest.approx(0, abs=5e-5)
    assert GRS80.semiminor_axis == pytest.approx(6356752.3141, abs=5e-5)
    assert GRS80.linear_eccentricity == pytest.approx(521854.0097, abs=5e-5)
    assert GRS80.second_eccentricity**2 == pytest.approx(0.00673949677548, abs=5e-15)


def test_table_2_4_of_wgs84():
    assert -normal.zonal_coefficients(WGS84, 2)[2] / np.sqrt(5) == pytest.approx(
        -0.484166774985e-3, abs=1e-15
    )
    ends = normal.gravity((0, [0, 90], 0), ellipsoid=WGS84)
    np.testing.assert_allclose(ends, [978032.53359, 983218.49378], rtol=0, atol=1e-5)
    assert normal.bruns((0, 0, 0), 0, geoid_potential=62636851.7146, ellipsoid=WGS84) == pytest.approx(
        0, abs=1e-5
    )
    sine, weights = np.polynomial.legendre.leggauss(20)
    area = weights / (1 - WGS84.first_eccentricity**2 * sine**2) ** 2
    mean = np.average(normal.gravity((0, np.degrees(np.arcsin(sine)), 0), ellipsoid=WGS84), weights=area)
    assert mean == pytest.approx(979764.32222, abs=1e-4)
    assert WGS84.semiminor_axis == pytest.approx(6356752.3142, abs=5e-5)
    assert WGS84.first_eccentricity == pytest.approx(8.1819190842622e-2, abs=1e-14)


@pytest.mark.parametrize("ellipsoid", [GRS80, boule.Mars2009], ids=["Earth", "Mars"])
@pytest.mark.parametrize("height", [-11e3, -100.0, 0.0, 4e3, 400e3, 1e7])
@pytest.mark.parametrize("latitude", [-90.0, -33.0, 0.0, 71.0])
def test_gravity_and_its_gradient_at_any_height(ellipsoid, latitude, height):
    with mp.workdps(40):
        below, here, above = (exact_gravity(ellipsoid, latitude, height + step) for step in (-1, 0, 1))
    point = 12, latitude, height
    assert normal.gravity(point, ellipsoid=ellipsoid) == pytest.approx(float(here) * 1e5, rel=1e-13)
    assert normal.gravity_gradient(point, ellipsoid=ellipsoid) == pytest.approx(
        float(above - below) * 5e8, rel=1e-9
    )


@given(latitudes, st.floats(0, 1e6))
def test_a_rotating_sphere_matches_boule(latitude, height):
    expected = boule.Moon2015.normal_gravity((None, latitude, height))
    assert normal.gravity((0, latitude, height), ellipsoid=boule.Moon2015) == pytest.approx(
        expected, rel=1e-13
    )


@given(latitudes)
def test_the_level_surface_at_height_zero_is_the_ellipsoid(latitude):
    w2 = 1 - GRS80.first_eccentricity**2 * np.sin(np.radians(latitude)) ** 2
    radii = GRS80.semimajor_axis / np.sqrt(w2) * np.array([(1 - GRS80.first_eccentricity**2) / w2, 1])
    np.testing.assert_allclose(normal.level_surface_curvature((0, latitude, 0)), 1 / radii, rtol=1e-9)


@given(latitudes, st.floats(-1e3, 1e4))
def test_bruns_equation_gives_the_mean_curvature(latitude, height):
    point = 0, latitude, height
    observed = normal.gravity(point), normal.gravity_gradient(point)
    expected = normal.level_surface_curvature(point).mean()
    assert normal.mean_curvature(point, *observed) == pytest.approx(expected, rel=1e-7)


def test_prey_gradient_in_rock_has_the_earths_curvature():
    assert 1 / normal.mean_curvature((0, 45, 0), 980620, -846, density=2670) == pytest.approx(
        6378e3, rel=1e-3
    )


def test_the_plumb_line_bends_towards_greater_gravity():
    latitude = np.array([-60, 0, 20, 45])
    north, east = normal.plumb_line_curvature((0, latitude, 0))
    # The classical reduction: 0.17 arcseconds for each kilometre, times sin 2φ.
    np.testing.assert_allclose(
        np.degrees(north) * 3600e3, 0.171 * np.sin(np.radians(2 * latitude)), atol=1e-3
    )
    assert not east.any()
    disturbed = normal.plumb_line_curvature((0, 0, 0), north_gradient=-30, east_gradient=[10, 20])
    np.testing.assert_allclose(disturbed, np.array([[-30, -30], [10, 20]]) * 1e-9 / 9.7803267715, rtol=1e-7)


def test_shapes_broadcast_and_may_be_empty():
    assert normal.level_surface_curvature(([0, 1, 2], [[10], [20]], 0)).shape == (2, 2, 3)
    assert normal.gravity_gradient(([], [], [])).shape == (0,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: normal.gravity((0, 91, 0)), "beyond 90"),
        (lambda: normal.gravity((0, 0, -6.4e6)), "too deep"),
        (lambda: normal.gravity((0, 0, 0), ellipsoid="GRS80"), "boule.Ellipsoid"),
        (lambda: normal.mean_curvature((0, 0, 0), 9.8, -3086), "in mGal"),
        (lambda: normal.mean_curvature((0, 0, 0), 98e4, -846, density=2.67), "kg/m³"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
