"""Small grids on mountains, over masses whose field is known in closed form."""

import boule
import numpy as np
from integrals.truth import Masses, frame, rms

import quadgeo as qg

CENTRE = 179.99, -43.0
METRES = np.array([81_500.0, 111_100.0])  # in a degree east and north
DEEP = Masses.local(*CENTRE, depth=1500.0, size=2500.0, ellipsoid=boule.GRS80)


def offsets(longitude, latitude):
    return (longitude - CENTRE[0]) * METRES[0], (latitude - CENTRE[1]) * METRES[1]


def hills(longitude, latitude):
    """Slopes of up to 30 degrees."""
    x, y = offsets(longitude, latitude)
    return 1500 + 450 * np.sin(x / 1700 + y / 2500 + 1) + 330 * np.cos(x / 2300 - y / 1300)


def axes(count=44, spacing=600.0):
    along = spacing * (np.arange(count) - (count - 1) / 2)
    return CENTRE[0] + along / METRES[0], CENTRE[1] + along / METRES[1]


def on_hills(quantity, masses=DEEP, **size):
    longitude, latitude = axes(**size)
    return masses.grid(quantity, longitude, latitude, hills(*np.meshgrid(longitude, latitude)))


def stations(grid, within=4000.0, count=60):
    """Between the nodes: half on the data's surface, and half up to 800 m above it."""
    rng = np.random.default_rng(1)
    x, y = np.array(CENTRE)[:, None] + rng.uniform(-within, within, (2, count)) / METRES[:, None]
    return x, y, qg.Integrator(grid).surface_height(x, y) + np.maximum(rng.uniform(-800, 800, count), 0)


def nodes(grid):
    return np.broadcast_arrays(grid.longitude, grid.latitude[:, None], grid.height)


def inside_hills(depth):
    """Dipoles so far under the ground, which is above the valleys for those under a ridge."""
    rng = np.random.default_rng(2)
    x, y = np.array(CENTRE)[:, None] + rng.uniform(-3000, 3000, (2, 8)) / METRES[:, None]
    places = [frame(x, y, hills(x, y) - depth * k, boule.GRS80)[0] for k in (1.0, 1.3, 1.6)]
    return Masses(np.vstack(places), np.outer([1, -2, 1], 1e3 * rng.normal(size=8)).ravel(), boule.GRS80)


def error(found, expected):
    return rms(found - expected) / rms(expected)
