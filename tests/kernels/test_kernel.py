import itertools
import pickle

import boule
import numpy as np
import pytest
from numpy.polynomial import legendre

import quadgeo as qg
from quadgeo._kernels.kernel import SOURCES
from quadgeo._kernels.modifications.variances import GRS80_RADIUS

SPHERE = boule.Sphere(name="sphere", radius=GRS80_RADIUS, geocentric_grav_const=3.986e14, angular_velocity=0)
N = np.arange(900.0)
# Each quantity's factor on degree n of the potential, and its power of 1/r.
QUANTITIES = {
    "potential": (N**0, 0),
    "height_anomaly": (N**0, 0),
    "gravity_disturbance": (N + 1, 1),
    "gravity_anomaly": (N - 1, 1),
    "deflection": (N**0, 1),
    "vertical_gradient": ((N + 1) * (N + 2), 2),
    "anomaly_gradient": (-(N - 1) * (N + 2), 2),
}
DISTANCE = np.array([0.01, 0.7, 5, 33, 90, 141, 179.5])
PSI = np.radians(DISTANCE)
S, C = np.sin(PSI / 2), np.cos(PSI / 2)


@pytest.mark.parametrize(("source", "target"), list(itertools.product(SOURCES, QUANTITIES)))
def test_each_pair_is_its_legendre_series(source, target):
    first = {"gravity_anomaly": 2, "deflection": 1}.get(source, 0)
    divisor = N * (N + 1) if source == "deflection" else QUANTITIES[source][0]
    kernel, distance = qg.Kernel(source, target), np.append(DISTANCE, [0, 180])
    x, sine = np.cos(np.radians(distance)), np.sin(np.radians(distance))
    for height in 450e3, 5000e3:
        factor, power = QUANTITIES[target]
        spectrum = np.divide(factor, divisor, out=0 * N, where=first <= N)
        spectrum *= (GRS80_RADIUS / (GRS80_RADIUS + height)) ** (N + 1 + power)
        value, slope, bend = (
            legendre.legval(x, legendre.legder((2 * N + 1) * spectrum, k)) for k in range(3)
        )
        want = (value, -sine * slope, sine**2 * bend - x * slope)[(source, target).count("deflection")]
        np.testing.assert_allclose(kernel.values(distance, height=height), want, rtol=1e-8, atol=1e-10)
        np.testing.assert_allclose(kernel.spectrum(N, height=height), spectrum, rtol=1e-11)


TEXTBOOK = {
    "Stokes": (
        "gravity_anomaly",
        "height_anomaly",
        1 / S - 6 * S + 1 - 5 * np.cos(PSI) - 3 * np.cos(PSI) * np.log(S + S**2),
    ),
    "Hotine": ("gravity_disturbance", "potential", 1 / S - np.log(1 + 1 / S)),
    "Vening-Meinesz": (
        "gravity_anomaly",
        "deflection",
        -C / (2 * S**2)
        + 8 * np.sin(PSI)
        - 6 * C
        - 3 * (1 - S) / np.sin(PSI)
        + 3 * np.sin(PSI) * np.log(S + S**2),
    ),
    "Vening-Meinesz from disturbances": ("gravity_disturbance", "deflection", -C / (2 * S**2 * (1 + S))),
    "Eötvös": ("vertical_gradient", "potential", (3 * np.cos(PSI) - 1) * np.log(1 + 1 / S) + 6 * S - 3),
    "deflection to geoid": ("deflection", "height_anomaly", -C / S),
    "inverse Vening-Meinesz": (
        "deflection",
        "gravity_anomaly",
        -C / (2 * S) * (1 / S - (3 + 2 * S) / (1 + S)),
    ),
    "inverse Hotine": ("potential", "gravity_disturbance", -1 / (4 * S**3)),
    "Poisson": ("potential", "potential", 0 * S),
}


@pytest.mark.parametrize("name", TEXTBOOK)
def test_textbook_forms_on_the_surface(name):
    source, target, want = TEXTBOOK[name]
    np.testing.assert_allclose(qg.Kernel(source, target).values(DISTANCE), want, rtol=1e-9, atol=1e-9)


def test_a_capped_kernel_is_zero_beyond_its_cap():
    whole, capped = (qg.Kernel("gravity_anomaly", "potential", cap=cap) for cap in (None, 5))
    np.testing.assert_array_equal(capped.values(DISTANCE), whole.values(DISTANCE) * (DISTANCE <= 5))
    assert repr(pickle.loads(pickle.dumps(capped))) == "Kernel('gravity_anomaly', 'potential', cap=5.0)"


def waves(longitude, latitude, coefficients):
    """A Legendre series about an oblique axis."""
    lon, lat = np.radians(longitude - 20), np.radians(latitude)
    return legendre.legval(0.6 * np.sin(lat) + 0.8 * np.cos(lat) * np.cos(lon), coefficients)


COEFFICIENTS = np.random.default_rng(1).normal(size=21)
POINTS = np.array([[21.3, 200.7, -77.1, 0], [38.2, -51.9, 4.4, 90]])


@pytest.fixture(scope="module")
def integrator():
    lon, lat = np.arange(0.5, 360), np.arange(-89.5, 90)
    values = waves(lon, lat[:, None], COEFFICIENTS)
    return qg.Integrator(qg.Grid(values, longitude=lon, latitude=lat, quantity="elevation", ellipsoid=SPHERE))


@pytest.mark.parametrize("height", [0, 3000, 500e3])
def test_a_spectrum_multiplies_each_degree(integrator, rng, height):
    factors, points = rng.normal(size=16), (*POINTS, height)
    want = waves(
        *POINTS, COEFFICIENTS[:16] * factors * (GRS80_RADIUS / (GRS80_RADIUS + height)) ** (N[:16] + 1)
    )
    np.testing.assert_allclose(
        integrator.integrate(points, qg.Kernel.from_spectrum(factors)), want, atol=1e-5
    )
    capped = qg.Kernel.from_spectrum(factors, cap=12)
    want = waves(*POINTS, COEFFICIENTS * capped.spectrum(N[:21], height=height))
    np.testing.assert_allclose(integrator.integrate(points, capped, cap=12), want, atol=1e-5)


def newton(distance):
    return 0.5 / np.sin(np.radians(distance) / 2)


def test_a_singular_function_has_its_spectrum(integrator):
    kernel, factors = qg.Kernel.from_function(newton), 1 / (2 * N[:21] + 1)
    np.testing.assert_allclose(kernel.spectrum(N[:21]), factors, rtol=1e-10)
    want = waves(*POINTS, COEFFICIENTS * factors)
    np.testing.assert_allclose(integrator.integrate((*POINTS, 0), kernel), want, atol=1e-5)
    assert pickle.loads(pickle.dumps(kernel)).values(60) == pytest.approx(1)


def test_a_constant_in_a_cap_is_a_moving_average(integrator):
    kernel, x = qg.Kernel.from_function(lambda distance: 1.0, cap=8), np.cos(np.radians(8))
    factors = np.array([legendre.legval(1, legendre.legint(row, lbnd=x)) / 2 for row in np.eye(21)])
    np.testing.assert_allclose(kernel.spectrum(N[:21]), factors, rtol=1e-10)
    np.testing.assert_allclose(
        kernel.truncation_coefficients(N[:21]), 2 * ((N[:21] == 0) - factors), atol=1e-12
    )
    want = waves(*POINTS, COEFFICIENTS * factors)
    np.testing.assert_allclose(integrator.integrate((*POINTS, 0), kernel, cap=8), want, atol=1e-7)


def test_a_narrow_function_is_resolved():
    kernel = qg.Kernel.from_function(lambda distance: np.exp(-(((distance - 40) / 0.5) ** 2)))
    width = np.radians(0.5)
    want = np.sqrt(np.pi) * width * np.sin(np.radians(40)) * np.exp(-(width**2) / 4) / 2
    assert kernel.spectrum(0) == pytest.approx(want, rel=1e-10)


@pytest.mark.parametrize(
    ("kernel", "height", "cause"),
    [
        (qg.Kernel.from_function(lambda distance: distance**-2), 0, "faster than"),
        (qg.Kernel.from_function(lambda distance: 1.0 * (distance < 20)), 0, "not smooth near 20"),
        (qg.Kernel.from_function(lambda distance: np.ones(3)), 0, "gave shape"),
        (qg.Kernel.from_function(lambda distance: np.nan), 0, "must be finite"),
        (qg.Kernel.from_function(newton), 100, "surface only"),
    ],
)
def test_kernels_that_cannot_be_integrated(integrator, kernel, height, cause):
    with pytest.raises(ValueError, match=cause):
        integrator.integrate((*POINTS, height), kernel)


def test_a_kernel_brings_its_cap_and_refuses_another(integrator):
    kernel, points = qg.Kernel.from_spectrum([1, 2], cap=3), (*POINTS, 0)
    assert np.array_equal(integrator.integrate(points, kernel), integrator.integrate(points, kernel, cap=3))
    with pytest.raises(ValueError, match="pass cap=3 to both"):
        integrator.integrate(points, kernel, cap=180)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: qg.Kernel("anomaly_gradient", "potential"), "source quantity"),
        (lambda: qg.Kernel("potential", "potential", cap=0), "cap must be"),
        (lambda: qg.Kernel("potential", "potential").values(181), "from 0 to 180"),
        (lambda: qg.Kernel("potential", "potential").values(1, height=-1), "height"),
        (lambda: qg.Kernel("potential", "potential").spectrum(1.5), "whole numbers"),
        (lambda: qg.Kernel.from_spectrum([]), "one number for each degree"),
        (lambda: qg.Kernel.from_function(3), "callable"),
        (lambda: qg.Kernel.from_function(newton).spectrum(2, height=1), "height 0 only"),
        (lambda: qg.Kernel.from_spectrum([1]).expected_error(), "no quantity of the field"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
