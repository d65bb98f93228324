import dataclasses
import pickle

import boule
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import sph_harm_y_all

from quadgeo import Model
from quadgeo._base.ellipsoid import zonal_coefficients
from quadgeo._base.quantities import TARGETS
from quadgeo._harmonics import lattice, synthesis
from quadgeo._harmonics.model import weighted_field
from quadgeo._harmonics.parallels import group_points
from quadgeo._harmonics.variances import error_degree_variances, signal_degree_variances

GM, RADIUS = 3.986004415e14, 6378136.3
SPHERE = boule.Sphere(name="sphere", radius=6371e3, geocentric_grav_const=3.986005e14, angular_velocity=7e-5)
CONSTANTS = {"geocentric_grav_const": GM, "radius": RADIUS}
# Share of the body's mass, longitude, colatitude and distance from the centre in radii.
MASSES = [(3e-6, 0.4, 0.9, 0.7), (-2e-6, 4.0, 0.1, 0.65), (1e-6, 2.2, 2.8, 0.7)]


def with_masses(ellipsoid, degree=130):
    """The ellipsoid's normal field and the point masses, in a GM and radius that are not the ellipsoid's."""
    n, m = np.ogrid[: degree + 1, : degree + 1]
    total = np.zeros((degree + 1, degree + 1), complex)
    for mass, longitude, colatitude, distance in MASSES:
        functions = sph_harm_y_all(degree, degree, colatitude, longitude)[:, : degree + 1]
        total += (
            mass * distance**n / (2 * n + 1) * functions * (-1.0) ** m * np.sqrt(np.where(m, 8, 4) * np.pi)
        )
    scale = (
        ellipsoid.geocentric_grav_const / GM * (ellipsoid.semimajor_axis / RADIUS) ** n / np.sqrt(2 * n + 1)
    )
    total[:, :1] -= zonal_coefficients(ellipsoid, degree)[:, None] * scale
    return Model(total.real, total.imag, **CONSTANTS)


def field_of_masses(ellipsoid, longitude, latitude, height):
    lam, phi = np.radians(longitude), np.radians(latitude)
    up = np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    east = np.stack([-np.sin(lam), np.cos(lam), 0 * lam])
    e2 = ellipsoid.first_eccentricity**2
    normal = ellipsoid.semimajor_axis / np.sqrt(1 - e2 * np.sin(phi) ** 2)
    position = (normal * np.array([[1], [1], [1 - e2]]) + height) * up
    north = np.cross(up, east, axis=0)
    pairs = (east, east), (north, north), (up, up), (east, north), (east, -up), (north, -up)
    t = gradient = tensor = 0
    for mass, x, theta, distance in MASSES:
        at = (
            distance
            * RADIUS
            * np.array([np.sin(theta) * np.cos(x), np.sin(theta) * np.sin(x), np.cos(theta)])
        )
        offset = position - at[:, None]
        length = np.linalg.norm(offset, axis=0)
        t = t + mass * GM / length
        gradient = gradient - mass * GM * offset / length**3
        shape = [3 * (offset * a).sum(0) * (offset * b).sum(0) - length**2 * (a * b).sum(0) for a, b in pairs]
        tensor = tensor + mass * GM * np.array(shape) / length**5
    r, first, second = np.linalg.norm(position, axis=0), (gradient * up).sum(0), tensor[2]
    gamma = ellipsoid.normal_gravity((None, latitude, height), si_units=True)
    slopes = np.stack([(gradient * axis).sum(0) for axis in (north, east)])
    return {
        "potential": t,
        "height_anomaly": t / gamma,
        "gravity_disturbance": -first * 1e5,
        "gravity_anomaly": (-first - 2 * t / r) * 1e5,
        "deflection": -np.degrees(slopes / gamma) * 3600,
        "vertical_gradient": second * 1e9,
        "gradient_tensor": tensor * 1e9,
        "anomaly_gradient": (-second - 2 * first / r + 2 * t * (position * up).sum(0) / r**3) * 1e9,
    }


@pytest.mark.parametrize("ellipsoid", [boule.GRS80, SPHERE], ids=["GRS80", "sphere"])
@pytest.mark.parametrize("quantity", TARGETS)
def test_point_masses_from_the_ground_to_orbit_and_at_the_poles(rng, ellipsoid, quantity):
    latitude = np.r_[rng.uniform(-90, 90, 80), 90, 90, -90, -90, 89.999999, 0]
    points = (rng.uniform(-180, 360, 86), latitude, 10 ** rng.uniform(-2, 7, 86))
    want = field_of_masses(ellipsoid, *points)[quantity]
    got = with_masses(ellipsoid).evaluate(points, quantity, ellipsoid=ellipsoid)
    np.testing.assert_allclose(got, want, rtol=0, atol=1e-9 * np.abs(want).max())


FLAT = boule.Ellipsoid(
    name="flat", semimajor_axis=7.1e6, flattening=0.1, geocentric_grav_const=GM, angular_velocity=7e-5
)


@pytest.mark.parametrize("ellipsoid", [boule.GRS80, SPHERE, FLAT], ids=["GRS80", "sphere", "flat"])
@pytest.mark.parametrize("quantity", TARGETS)
def test_point_masses_by_interpolation(rng, monkeypatch, ellipsoid, quantity):
    monkeypatch.setattr(lattice, "_direct_cost", lambda *_: np.inf)
    latitude = np.r_[rng.uniform(-90, 90, 396), 90, -90, 89.999999, 0]
    points = (rng.uniform(-180, 360, 400), latitude, 10 ** rng.uniform(2, 7, 400))
    want = field_of_masses(ellipsoid, *points)[quantity]
    got = with_masses(ellipsoid, 90).evaluate(points, quantity, ellipsoid=ellipsoid)
    np.testing.assert_allclose(got, want, rtol=0, atol=1e-7 * np.abs(want).max())


def test_the_normal_field_is_boules_closed_form():
    nothing = np.zeros((21, 21))
    points = (10.0, np.linspace(-90, 90, 13), np.linspace(0, 4e5, 13))
    for ellipsoid in (boule.GRS80, boule.WGS84):
        model = Model(nothing, nothing, normal_field="present", **CONSTANTS)
        got = model.evaluate(points, "potential", ellipsoid=ellipsoid)
        np.testing.assert_allclose(-got, ellipsoid.normal_gravitational_potential(points), rtol=1e-12)


@pytest.mark.parametrize("count", [20, 3000], ids=["direct", "interpolated"])
def test_the_tensor_has_no_trace_and_holds_the_vertical_gradient(egm2008, rng, count):
    points = rng.uniform([0, 85, 0], [360, 90, 5e3], (count, 3)).T
    tensor, vertical = (egm2008.evaluate(points, name) for name in ("gradient_tensor", "vertical_gradient"))
    np.testing.assert_allclose(tensor[2], vertical, rtol=0, atol=1e-9 * vertical.std())
    np.testing.assert_allclose(tensor[:3].sum(0), 0, atol=1e-9 * vertical.std())
    grid = egm2008.grid("gradient_tensor", longitude=[0, 90], latitude=[89, 90], degrees=(2, 40))
    # A quarter turn round the pole makes north of what was west.
    ee, nn, zz, en, ez, nz = grid.values[:, 1, 0]
    np.testing.assert_allclose(grid.values[:, 1, 1], [nn, ee, zz, -en, nz, -ez], rtol=1e-9)


def test_a_model_without_the_normal_field(egm2008):
    points, band = ([12.3, 200.0], [47.1, -71.0], 800), (np.arange(361) > 10)[:, None]
    residual = Model(egm2008.cosine * band, egm2008.sine * band, **CONSTANTS)
    want = egm2008.evaluate(points, "height_anomaly", degrees=(11, 360))
    np.testing.assert_allclose(residual.evaluate(points, "height_anomaly"), want, rtol=0, atol=1e-8)
    for n, degrees, sign in (2, (0, 360), "C00 is 0 and not 1"), (0, (3, 360), "C20 is 0 and not -0.000484"):
        cosine = residual.cosine.copy()
        cosine[n, 0] = egm2008.cosine[n, 0]
        half = Model(cosine, residual.sine, **CONSTANTS)
        with pytest.raises(ValueError, match=f"{sign}.*normal_field='absent'"):
            half.evaluate(points, "height_anomaly", degrees=degrees)
        np.testing.assert_allclose(
            half.evaluate(points, "height_anomaly", degrees=(11, 360)), want, atol=1e-8
        )


def test_the_low_degrees_give_the_centre_and_the_inertia_of_point_masses():
    shares, longitude, colatitude, distance = np.transpose(MASSES)
    across = np.sin(colatitude)
    at = (
        RADIUS
        * distance
        * np.array([across * np.cos(longitude), across * np.sin(longitude), np.cos(colatitude)])
    )
    model = with_masses(SPHERE, 2)
    np.testing.assert_allclose(model.geocentre, at @ shares, rtol=1e-12)
    moments = -(at * shares * GM / 6.6743e-11) @ at.T
    np.testing.assert_allclose(model.inertia_tensor(), moments - np.eye(3) * moments.trace() / 3, rtol=1e-12)


def test_a_homogeneous_spheroid_has_its_moments_of_inertia():
    polar = 0.9 * RADIUS
    a, c = (RADIUS**2 + polar**2) / 5, 2 * RADIUS**2 / 5
    cosine = np.zeros((3, 3))
    cosine[:, 0] = 1, 0, -(1 - 0.9**2) / 5 / np.sqrt(5)
    got = Model(cosine, 0 * cosine, **CONSTANTS).inertia_tensor(dynamical_flattening=1 - a / c)
    np.testing.assert_allclose(got, np.diag([a, a, c]) * GM / 6.6743e-11, rtol=1e-12)
    with pytest.raises(ValueError, match="own flattening"):
        Model(cosine, 0 * cosine, normal_field="absent", **CONSTANTS).inertia_tensor(dynamical_flattening=0.1)
    with pytest.raises(ValueError, match="need degree 2"):
        with_masses(SPHERE, 1).inertia_tensor()


def test_zonals_of_grs80_are_the_published_ones():
    want = [-1, 108263e-8, -2.37091222e-6, 6.08347e-9, -1.427e-11]
    np.testing.assert_allclose(zonal_coefficients(boule.GRS80, 8)[::2], want, rtol=0, atol=5e-15)


def test_degree_0_is_the_difference_in_gm(egm2008):
    got = egm2008.evaluate((5, 0, 1000), "potential", degrees=(0, 0))
    assert got == pytest.approx((GM - 3.986005e14) / (6378137 + 1000), rel=1e-8)


@pytest.mark.parametrize(
    ("quantity", "derivative", "factor"),
    [
        ("potential", "gravity_disturbance", -1e5),
        ("gravity_disturbance", "vertical_gradient", -1e4),
        ("gravity_anomaly", "anomaly_gradient", 1e4),
    ],
)
def test_vertical_derivatives_match_differences(egm2008, rng, quantity, derivative, factor):
    place = (rng.uniform(0, 360, 30), np.r_[rng.uniform(-90, 90, 28), 90, -90])
    above, below = (egm2008.evaluate((*place, height), quantity) for height in (-99, -101))
    got = egm2008.evaluate((*place, -100), derivative)
    np.testing.assert_allclose(got, factor * (above - below) / 2, rtol=0, atol=1e-7 * got.std())


@given(split=st.integers(0, 39), quantity=st.sampled_from(TARGETS))
def test_bands_of_degrees_add_up(egm2008, split, quantity):
    points = ([12.3, 200.0], [47.1, -71.0], 800)
    low, high, whole = (
        egm2008.evaluate(points, quantity, degrees=band) for band in [(0, split), (split + 1, 40), (0, 40)]
    )
    np.testing.assert_allclose(low + high, whole, rtol=0, atol=1e-11)


def test_weights_per_degree_turn_potential_into_anomaly_on_a_sphere(egm2008, rng):
    points = (rng.uniform(0, 360, 9), rng.uniform(-90, 90, 9), np.zeros(9))
    weights = (np.arange(101) - 1) / SPHERE.radius * 1e5
    want = egm2008.evaluate(points, "gravity_anomaly", degrees=(0, 100), ellipsoid=SPHERE)
    got = weighted_field(egm2008, points, "potential", weights, ellipsoid=SPHERE)
    np.testing.assert_allclose(got, want, rtol=0, atol=1e-10)


@pytest.mark.parametrize("quantity", ["height_anomaly", "deflection", "anomaly_gradient"])
@pytest.mark.parametrize("relief", [0.0, 1e-9, 9e3, 1e5, 2e7])
def test_shared_parallels_give_what_single_points_give(egm2008, rng, monkeypatch, quantity, relief):
    monkeypatch.setattr(lattice, "_lattice_cost", lambda *_: np.inf)
    longitude, latitude = np.meshgrid(np.linspace(-180, 180, 300), [-90.0, -33.0, 61.5], indexing="ij")
    points = np.array([longitude, latitude, rng.uniform(0, relief, latitude.shape)])
    together = egm2008.evaluate(points, quantity)
    for row in (0, 123, 299):
        alone = egm2008.evaluate(points[:, row], quantity)
        np.testing.assert_allclose(together[..., row, :], alone, rtol=0, atol=1e-10 * np.abs(together).max())


def test_parallels_need_few_rings(rng):
    latitude = rng.permutation(np.repeat([10.0, 20.0, 30.0], 500))
    height = np.select(
        [latitude == 10, latitude == 20], [7.0, rng.choice([0, 4e5], 1500)], rng.uniform(0, 5e3, 1500)
    )
    rings = group_points(latitude, height, 2190, RADIUS).latitude
    assert [np.count_nonzero(rings == parallel) for parallel in (10, 20, 30)] == [1, 2, 14]


def test_threads_slabs_and_neighbours_change_no_digit(egm2008, rng, monkeypatch):
    points = rng.uniform([0, -90, 0], [360, 90, 9e3], (200, 3)).T
    want = egm2008.evaluate(points, "deflection")
    monkeypatch.setattr(synthesis, "SLAB", 37)
    for threads in (1, 5):
        monkeypatch.setattr(numba, "get_num_threads", lambda count=threads: count)
        np.testing.assert_array_equal(egm2008.evaluate(points, "deflection"), want)


def test_grid_puts_axes_heights_and_holes_in_order(egm2008, rng):
    longitude, latitude = np.array([179.0, -180, -179, -178]), np.array([90.0, 60, 30])
    height = rng.uniform(0, 3000, (3, 4))
    want = egm2008.evaluate((longitude, latitude[:, None], height), "deflection", degrees=(2, 90))
    height[0, 1] = want[:, 0, 1] = np.nan
    grid = egm2008.grid("deflection", longitude=longitude, latitude=latitude, height=height, degrees=(2, 90))
    np.testing.assert_allclose(grid.values, want[:, ::-1], rtol=0, atol=1e-11)
    np.testing.assert_array_equal(grid.height, height[::-1])
    assert grid.longitude.tolist() == [179, 180, 181, 182]
    assert grid.metadata == {"model": "EGM2008", "degrees": "2 to 90", "tide_system": "tide_free"}


def test_degree_variances_are_mean_squares_over_the_sphere(egm2008):
    sines, weights = np.polynomial.legendre.leggauss(12)
    points = (np.arange(24.0) * 15, np.degrees(np.arcsin(sines))[:, None], 0)
    variances = signal_degree_variances(egm2008, SPHERE)
    # On a sphere degree 2 is 3,000 times degree 0, and the rounding of the analysis carries it into that.
    for n, error in (0, 1e-9), (2, 1e-12), (9, 1e-12):
        potential = egm2008.evaluate(points, "potential", degrees=(n, n), ellipsoid=SPHERE)
        assert variances[n] == pytest.approx(weights @ (potential**2).mean(axis=1) / 2, rel=error)
    sigma = np.tril(np.full((4, 4), 1e-9))
    model = Model(0 * sigma, 0 * sigma, cosine_sigma=sigma, sine_sigma=sigma, **CONSTANTS)
    want = (1e-9 * GM / SPHERE.radius * (RADIUS / SPHERE.radius) ** np.arange(4)) ** 2 * [1, 3, 5, 7]
    np.testing.assert_allclose(error_degree_variances(model, SPHERE), want)
    with pytest.raises(ValueError, match="no sigmas"):
        error_degree_variances(egm2008, SPHERE)


def test_shapes(egm2008):
    assert egm2008.evaluate((1, 2, 3), "potential").shape == ()
    assert egm2008.evaluate(([], [], 0), "deflection").shape == (2, 0)
    assert egm2008.evaluate((np.zeros(3), np.zeros((2, 1)), 0), "deflection").shape == (2, 2, 3)


def test_progress_shows_only_when_asked(egm2008, capsys):
    egm2008.evaluate((1, 2, 3), "potential")
    assert not capsys.readouterr().err
    egm2008.evaluate((1, 2, 3), "potential", progress=True)
    assert "points" in capsys.readouterr().err


def test_a_model_is_frozen_and_can_be_sent_to_other_processes():
    cosine = np.eye(2)
    model = Model(cosine, 0 * cosine, name="two", **CONSTANTS)
    cosine[0, 0] = 5
    assert pickle.loads(pickle.dumps(model)).cosine[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        model.cosine[0, 0] = 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.radius = 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"quantity": "elevation"}, "unknown quantity"),
        ({"degrees": 360}, "must be a pair"),
        ({"degrees": (2, 361)}, "ends at degree 360"),
        ({"degrees": (9, 2)}, "at least 9"),
        ({"degrees": (-1, 2)}, "at least 0"),
        ({"degrees": (2, 10.5)}, "whole number"),
        ({"ellipsoid": "GRS80"}, "boule.Ellipsoid"),
        ({"ellipsoid": boule.Moon2015}, "not of one body"),
        ({"coordinates": (0, 91, 0)}, "beyond 90"),
        ({"coordinates": (0, 0, np.nan)}, "finite"),
        ({"coordinates": (0, 0, -6e6)}, "deep inside"),
    ],
)
def test_bad_requests_are_refused(egm2008, change, message):
    with pytest.raises(ValueError, match=message):
        egm2008.evaluate(**{"coordinates": (0, 0, 0), "quantity": "potential"} | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cosine": np.ones(3)}, "square"),
        ({"cosine": np.ones((3, 3))}, "transposed"),
        ({"sine": np.eye(2)}, "sine has shape"),
        ({"sine": np.eye(3) * np.nan}, "finite"),
        ({"radius": 0}, "radius must be positive"),
        ({"cosine_sigma": np.eye(3)}, "both"),
        ({"cosine_sigma": -np.eye(3), "sine_sigma": np.eye(3)}, "negative"),
        ({"tide_system": "high"}, "unknown tide_system"),
    ],
)
def test_bad_models_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        Model(**{"cosine": np.eye(3), "sine": np.eye(3)} | CONSTANTS | change)
