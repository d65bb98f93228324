"""The grids and points that the benchmarks share."""

from functools import cache

import boule
import numpy as np
from integrals.truth import SPHERE, Masses, R, centres, grid_of, rms

import quadgeo as qg
from quadgeo._base.ellipsoid import zonal_coefficients

GRAVITY = SPHERE.geocentric_grav_const / R**2


@cache
def hirts_model():
    """The disturbing field of EGM2008 from degree 2 to 360, with its coefficients put on the sphere."""
    egm = qg.read_model("EGM2008")
    cosine, sine = egm.cosine.copy(), egm.sine.copy()
    cosine[:, 0] += zonal_coefficients(boule.GRS80, 360) / np.sqrt(2 * np.arange(361) + 1)
    cosine[:2], sine[:2] = 0, 0
    return qg.Model(cosine, sine, geocentric_grav_const=SPHERE.geocentric_grav_const, radius=R)


def global_axes(rows):
    return centres(0, 360, 180 / rows), centres(-90, 90, 180 / rows)


@cache
def egm_grid(quantity="gravity_anomaly", rows=1080, degree=360):
    """A global grid of `hirts_model`. The defaults are those of Hirt's experiment."""
    longitude, latitude = global_axes(rows)
    return hirts_model().grid(
        quantity, longitude=longitude, latitude=latitude, degrees=(2, degree), ellipsoid=SPHERE
    )


def white_noise(rows):
    """Anomalies on a global grid, as rough as a grid can be."""
    noise = np.random.default_rng(4).normal(size=(rows, 2 * rows))
    return grid_of(noise, *global_axes(rows), "gravity_anomaly")


def egm_truth(points, quantity="potential", degree=360):
    return hirts_model().evaluate(points, quantity, degrees=(2, degree), ellipsoid=SPHERE)


def waves(rows=480, columns=600, ellipsoid=SPHERE):
    """Anomalies on a regional 1′ grid from 0° east and 41° north."""
    longitude, latitude = np.arange(columns) / 60, 41 + np.arange(rows) / 60
    values = 20 * np.outer(np.cos(12 * latitude), np.sin(9 * longitude))
    return grid_of(values, longitude, latitude, "gravity_anomaly", ellipsoid=ellipsoid)


def fractal(side, seed):
    """A surface with the spectrum of mountains, whose neighbouring cells differ by 1 in RMS."""
    waves = np.hypot(np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side))
    noise = np.fft.rfft2(np.random.default_rng(seed).normal(size=(side, side)))
    surface = np.fft.irfft2(noise * np.hypot(waves, 0.02) ** -2, (side, side))
    return surface / rms(np.diff(surface))


def on_relief(side, relief=1.0):
    """Masses, their gravity on 30″ cells of relief, and points on it. `relief` 1 is like the Rockies."""
    longitude, latitude = -106 + (np.arange(side) - side / 2) / 120, 39 + (np.arange(side) - side / 2) / 120
    height = 90 * relief * fractal(side, 6)
    masses = Masses.local(-106, 39, 3000 - height.min(), 6000, boule.GRS80)
    grid = masses.grid("gravity_disturbance", longitude, latitude, height)
    x, y = np.array([[-106], [39]]) + np.random.default_rng(7).uniform(-0.12, 0.12, (2, 500))
    return masses, grid, (x, y, qg.Integrator(grid).surface_height(x, y))


def worldwide(count, height=0.0):
    """Random points, evenly spread over the sphere."""
    rng = np.random.default_rng(1)
    return rng.uniform(0, 360, count), np.degrees(np.arcsin(rng.uniform(-1, 1, count))), height


def inland(count):
    """Random points whose 2° caps lie within `waves`."""
    rng = np.random.default_rng(2)
    return rng.uniform(3.1, 6.9, count), rng.uniform(43.1, 46.9, count), 0.0


def on_nodes(grid, count):
    rng = np.random.default_rng(3)
    return rng.choice(grid.longitude, count), rng.choice(grid.latitude, count), 0.0


def first(count, points):
    return points[0][:count], points[1][:count], points[2]


def relative(found, expected):
    return float(rms(found - expected) / rms(expected))


def geoid_mm(found, expected):
    """The RMS difference of two potentials, as millimetres of geoid."""
    return float(1e3 * rms(found - expected) / GRAVITY)
