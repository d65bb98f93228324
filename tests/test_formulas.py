"""The formulas of docs/formulas.md, typed from the page and summed plainly, give a model's own values."""

import boule
import numpy as np
import pytest

import quadgeo as qg
from quadgeo._base.quantities import QUANTITIES

R, GM = 6371e3, 3.986e14
SPHERE = boule.Sphere(name="sphere", radius=R, geocentric_grav_const=GM, angular_velocity=0)
LONGITUDE, LATITUDE = 23.0, 41.0
GAMMA = GM / R**2

_nodes, _weights = np.polynomial.legendre.leggauss(200)
PSI, AZIMUTH = np.pi / 2 * (_nodes[:, None] + 1), np.radians(np.arange(7.5, 360, 15))
ELEMENT = np.pi / 2 * _weights[:, None] * np.sin(PSI) * np.radians(15)
S, COSINE = np.sin(PSI / 2), np.cos(PSI)

_sine, _cosine = np.sin(np.radians(LATITUDE)), np.cos(np.radians(LATITUDE))
PHI = np.arcsin(_sine * COSINE + _cosine * np.sin(PSI) * np.cos(AZIMUTH))
LAMBDA = np.arctan2(np.sin(AZIMUTH) * np.sin(PSI) * _cosine, COSINE - _sine * np.sin(PHI))
BACK = np.arctan2(-np.sin(LAMBDA) * _cosine, np.cos(PHI) * _sine - np.sin(PHI) * _cosine * np.cos(LAMBDA))

_coefficients = 1e-6 * np.tril(np.random.default_rng(1).normal(size=(2, 7, 7)))
_coefficients[1, :, 0] = 0
MODEL = qg.Model(*_coefficients, geocentric_grav_const=GM, radius=R)


def field(quantity, *point):
    return MODEL.evaluate(point, quantity, degrees=(2, 6), ellipsoid=SPHERE) * QUANTITIES[quantity].to_si


def data(quantity):
    """A ray at a time: many points would be interpolated, and 1/L³ magnifies that error."""
    rays = zip(LONGITUDE + np.degrees(LAMBDA.T), np.degrees(PHI.T), strict=True)
    return np.stack([field(quantity, *ray, 0.0) for ray in rays], axis=-1)


def truth(quantity, r=R):
    return field(quantity, LONGITUDE, LATITUDE, r - R)


def integral(values):
    return (values * ELEMENT).sum(axis=(-2, -1))


def distance(r, psi=PSI):
    return np.sqrt(r**2 + R**2 - 2 * r * R * np.cos(psi))


def stokes(r, psi=PSI):
    length, cosine = distance(r, psi), np.cos(psi)
    logarithm = np.log((r - R * cosine + length) / (2 * r))
    return 2 * R / length + R / r - 3 * R * length / r**2 - R**2 / r**2 * cosine * (5 + 3 * logarithm)


def hotine(r, psi=PSI):
    length = distance(r, psi)
    return 2 * R / length - np.log((length + r + R) / (length + r - R))


def close(expected):
    return pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize("r", [R, 1.05 * R])
@pytest.mark.parametrize(("source", "kernel"), [("gravity_anomaly", stokes), ("gravity_disturbance", hotine)])
def test_stokes_hotine_and_vening_meinesz(source, kernel, r):
    constant = R / (4 * np.pi * GM / r**2)
    assert constant * integral(data(source) * kernel(r)) == close(truth("height_anomaly", r))
    slope = kernel(r, PSI + 1e-20j).imag / 1e-20
    directions = np.array([np.cos(AZIMUTH), np.sin(AZIMUTH)])[:, None]
    assert constant / r * integral(data(source) * slope * directions) == close(truth("deflection", r))


def test_stokes_on_the_sphere():
    printed = 1 / S - 6 * S + 1 - 5 * COSINE - 3 * COSINE * np.log(S + S**2)
    assert qg.Kernel("gravity_anomaly", "height_anomaly").values(np.degrees(PSI)) == close(printed)


@pytest.mark.parametrize(
    ("k", "quantity"), [(0, "potential"), (1, "gravity_anomaly"), (2, "vertical_gradient")]
)
def test_poisson(k, quantity):
    r = 1.05 * R
    constant = (R / r) ** k * R * (r**2 - R**2) / (4 * np.pi)
    assert constant * integral(data(quantity) / distance(r) ** 3) == close(truth(quantity, r))


@pytest.mark.parametrize(
    ("source", "target", "constant", "local"),
    [
        ("height_anomaly", "gravity_anomaly", -GAMMA, 1),
        ("height_anomaly", "gravity_disturbance", -GAMMA, -1),
        ("gravity_anomaly", "anomaly_gradient", 1, -2),
        ("gravity_disturbance", "vertical_gradient", -1, -2),
    ],
)
def test_integrals_that_differentiate(source, target, constant, local):
    operator = R**2 / (2 * np.pi) * integral((data(source) - truth(source)) / (2 * R * S) ** 3)
    assert constant * (operator + local * truth(source) / R) == close(truth(target))


def test_from_deflections():
    xi, eta = data("deflection")
    along = xi * np.cos(BACK) + eta * np.sin(BACK)
    assert -R / (4 * np.pi) * integral(along / np.tan(PSI / 2)) == close(truth("height_anomaly"))
    kernel = np.cos(PSI / 2) / (2 * S) * ((3 + 2 * S) / (1 + S) - 1 / S)
    assert GAMMA / (4 * np.pi) * integral(along * kernel) == close(truth("gravity_anomaly"))


def test_from_gradients():
    logarithm, scaled = np.log(1 + 1 / S), R / (4 * np.pi) * data("vertical_gradient")
    eotvos = 1 / S + 9 - 18 * S + (2 - 9 * COSINE) * logarithm
    assert integral(scaled * eotvos) == close(truth("gravity_anomaly"))
    twin = 1 / S + 3 - 6 * S - 3 * COSINE * logarithm
    assert integral(scaled * twin) == close(truth("gravity_disturbance"))
