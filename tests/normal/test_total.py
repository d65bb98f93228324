"""The actual field, against a body whose potential is known in closed form: two point masses that rotate."""

import attrs
import boule
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import sph_harm_y_all

from quadgeo import Model, normal

GRS80 = boule.GRS80
GM, A, OMEGA = GRS80.geocentric_grav_const, GRS80.semimajor_axis, GRS80.angular_velocity
SHARE, LONGITUDE, COLATITUDE, DISTANCE = 2e-3, 0.4, 0.9, 0.6
MASS = (
    DISTANCE
    * A
    * np.array(
        [np.sin(COLATITUDE) * np.cos(LONGITUDE), np.sin(COLATITUDE) * np.sin(LONGITUDE), np.cos(COLATITUDE)]
    )
)
POINTS = np.array([[20, 31, 200, 350, 10], [40, 35, -55, 0, 89.9], [0, 3000, -400, 4e5, 100]])


@pytest.fixture(scope="module")
def model():
    n, m = np.ogrid[:71, :71]
    functions = sph_harm_y_all(70, 70, COLATITUDE, LONGITUDE)[:, :71] * (-1.0) ** m
    series = SHARE * DISTANCE**n / (2 * n + 1) * functions * np.sqrt(np.where(m, 8, 4) * np.pi)
    series[0, 0] += 1
    return Model(series.real, series.imag, geocentric_grav_const=GM, radius=A, normal_field="present")


def exact(longitude, latitude, height):
    """W, its gradient and its second derivatives, in Earth-fixed axes."""
    lon, lat, r = GRS80.geodetic_to_spherical((longitude, latitude, height))
    lon, lat = np.radians([lon, lat])
    at, spin = (
        r * np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]),
        np.diag([1, 1, 0]),
    )
    w, gradient, tensor = OMEGA**2 * at @ spin @ at / 2, OMEGA**2 * spin @ at, OMEGA**2 * spin
    for gm, offset in (GM, at), (SHARE * GM, at - MASS):
        length = np.linalg.norm(offset)
        w, gradient = w + gm / length, gradient - gm * offset / length**3
        tensor = tensor + gm * (3 * np.outer(offset, offset) - length**2 * np.eye(3)) / length**5
    return w, gradient, tensor


def test_gravity_and_the_natural_coordinates(model):
    got = normal.total_field(model, POINTS, geoid_potential=62636853.4)
    w, gradient, _ = map(np.array, zip(*(exact(*point) for point in POINTS.T), strict=True))
    x, y, z = -gradient.T
    np.testing.assert_allclose([got.potential, 62636853.4 - got.geopotential_number], [w, w], rtol=1e-12)
    np.testing.assert_allclose(got.gravity, 1e5 * np.linalg.norm(gradient, axis=1), rtol=1e-12)
    np.testing.assert_allclose(got.astronomic_latitude, np.degrees(np.arctan2(z, np.hypot(x, y))), atol=1e-10)
    turn = (np.degrees(np.arctan2(y, x)) - POINTS[0] + 180) % 360 - 180
    np.testing.assert_allclose(got.astronomic_longitude - POINTS[0], turn, atol=1e-8)


def test_the_normal_field_alone_is_boules():
    nothing = Model([[0]], [[0]], geocentric_grav_const=GM, radius=A, normal_field="absent")
    points = 10, np.linspace(-90, 90, 7), 0
    got = normal.total_field(nothing, points)
    np.testing.assert_allclose(got.gravity, GRS80.normal_gravity(points), rtol=1e-12)
    np.testing.assert_allclose(got.geopotential_number, 0, atol=1e-5)
    np.testing.assert_allclose(got.astronomic_latitude, points[1], atol=1e-11)


@given(index=st.integers(0, 4), azimuth=st.floats(0, 360))
def test_the_curvatures_of_the_actual_level_surface(model, index, azimuth):
    point = POINTS[:, index]
    field = {
        name: model.evaluate(point, name) for name in ("gradient_tensor", "gravity_disturbance", "deflection")
    }
    got = normal.level_surface_curvature(point, azimuth=azimuth, **field)
    _, gradient, tensor = exact(*point)
    x, y, angle = np.radians([*point[:2], azimuth])
    east = np.array([-np.sin(x), np.cos(x), 0])
    north = np.array([-np.sin(y) * np.cos(x), -np.sin(y) * np.sin(x), np.cos(y)])
    across = np.cross(gradient, np.cos(angle) * north + np.sin(angle) * east)
    want = [-way @ tensor @ way / (way @ way) for way in (np.cross(gradient, across), across)]
    np.testing.assert_allclose(got, want / np.linalg.norm(gradient), rtol=1e-8)


@given(st.sets(st.integers(0, 3), min_size=2, max_size=2))
def test_any_two_constants_of_degree_zero_give_those_of_a_larger_level_ellipsoid(known):
    larger = attrs.evolve(GRS80, semimajor_axis=A + 2, geocentric_grav_const=GM - 6e7)
    want = {
        "geocentric_grav_const": larger.geocentric_grav_const,
        "geoid_potential": larger.reference_normal_gravity_potential,
        "mean_anomaly": float(larger.normal_gravity((0, 35.3, 0)) - GRS80.normal_gravity((0, 35.3, 0))),
        "mean_geoid_height": 2.0,
    }
    got = normal.degree_zero(**{name: want[name] for index, name in enumerate(want) if index in known})
    # A hundredth of what 2 m amounts to in each.
    for (name, value), limit in zip(want.items(), (2.5e6, 0.2, 0.006, 0.02), strict=True):
        assert getattr(got, name) == pytest.approx(value, abs=limit, rel=0)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: normal.total_field("EGM2008", (0, 0, 0)), "must be a Model"),
        (lambda: normal.degree_zero(mean_anomaly=1), "give two of"),
        (lambda: normal.degree_zero(mean_anomaly=1, geoid_potential=-7.45), "SI units"),
        (lambda: normal.level_surface_curvature((0, 0, 0), gradient_tensor=np.eye(3)), "axis of length 6"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
