"""Collocation of a national ground survey, and of an airborne one."""

import numpy as np
import pytest

from quadgeo._surveys.gridding import collocate

AXES = {"longitude": 0.01 + 0.02 * np.arange(300), "latitude": 44.01 + 0.02 * np.arange(200)}


def waves(longitude, latitude, height):
    """A harmonic field of 20 mGal RMS, with wavelengths from 18 to 110 km."""
    rng = np.random.default_rng(1)
    east, north = (longitude - 3) * 111.3e3 * np.cos(np.radians(latitude)), (latitude - 46) * 111.2e3
    total = 0.0
    for length, azimuth, phase in rng.uniform([18e3, 0, 0], [110e3, 2 * np.pi, 2 * np.pi], (50, 3)):
        along = east * np.sin(azimuth) + north * np.cos(azimuth)
        total += 4 * np.cos(2 * np.pi * along / length + phase) * np.exp(-2 * np.pi * height / length)
    return total


def ground(rng):
    longitude, latitude = rng.uniform(0, 6, 60_000), rng.uniform(44, 48, 60_000)
    return longitude, latitude, 800 + 700 * np.sin(30 * longitude) * np.cos(25 * latitude)


def airborne(rng):
    longitude, latitude = np.meshgrid(np.arange(0, 6.001, 0.008), np.arange(44, 48.001, 0.04))
    return longitude, latitude, 4000 + rng.uniform(-200, 200, (len(latitude), 1)) + 0 * longitude


@pytest.mark.parametrize(("survey", "noise", "allowed"), [(ground, 1.0, 0.8), (airborne, 0.0, 0.1)])
def test_collocate(benchmark, survey, noise, allowed):
    rng = np.random.default_rng(0)
    coordinates = survey(rng)
    values = waves(*coordinates) + rng.normal(0, noise, coordinates[0].shape)
    options = {**AXES, "quantity": "gravity_disturbance", "noise": noise}
    grid = benchmark.pedantic(collocate, (coordinates, values), options, rounds=2, warmup_rounds=1).grid
    error = grid.values - waves(*np.meshgrid(grid.longitude, grid.latitude), grid.height)
    benchmark.extra_info["rms_error_mgal"] = rms = float(np.sqrt(np.nanmean(error**2)))
    assert np.isnan(error).mean() < 1e-3
    assert rms < allowed
