"""Surface density, against layers whose potential is known."""

import boule
import numpy as np
import pytest
from scipy.special import lpmv

import quadgeo as qg

G, R = 6.67430e-11, 6371e3
SPHERE = boule.Sphere(name="Earth", radius=R, geocentric_grav_const=3.986e14, angular_velocity=0)
AXES = {"longitude": np.arange(0, 360, 2), "latitude": np.arange(-89, 90, 2)}


def layer(degree, longitude, latitude):
    order = min(degree, 2)
    return 1e3 * lpmv(order, degree, np.sin(np.radians(latitude))) * np.cos(order * np.radians(longitude))


def source(quantity, shift, degree):
    potential = 4 * np.pi * G * R / (2 * degree + 1) * layer(degree, *np.meshgrid(*AXES.values()))
    return qg.Grid(1e5 * (degree + shift) / R * potential, **AXES, quantity=quantity, ellipsoid=SPHERE)


@pytest.mark.parametrize(
    ("quantity", "shift", "degree"),
    [("gravity_anomaly", -1, 2), ("gravity_anomaly", -1, 11), ("gravity_disturbance", 1, 0)],
)
@pytest.mark.parametrize("height", [0, 1e5])
def test_the_density_of_a_harmonic_layer(quantity, shift, degree, height, rng):
    longitude, latitude = rng.uniform([0, -90], [360, 90], (20, 2)).T
    found = qg.surface_density(source(quantity, shift, degree), (longitude, latitude, height))
    truth = layer(degree, longitude, latitude) * (R / (R + height)) ** (degree + 2)
    assert found == pytest.approx(truth, abs=1e-5 * np.abs(truth).max())


def test_anomalies_give_no_degree_0():
    assert abs(qg.surface_density(source("gravity_anomaly", -1, 0), (12.3, 45.6, 0))) < 0.01


@pytest.mark.parametrize("quadrature", ["glq", "analytic"])
def test_constant_cells_keep_the_local_term(quadrature):
    found = qg.surface_density(source("gravity_anomaly", -1, 3), (10, 41, 0), quadrature=quadrature)
    assert found == pytest.approx(layer(3, 10, 41), rel=3e-3)
