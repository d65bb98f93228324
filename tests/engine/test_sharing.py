"""Many points share their far zones. Each must still get what it gets alone, within the tolerance."""

import itertools
import warnings

import boule
import numba
import numpy as np
import pytest
from integrals.truth import TEXTBOOK
from scipy.ndimage import gaussian_filter

import quadgeo as qg
from quadgeo._base import progress
from quadgeo._engine import engine, sharing
from quadgeo._engine.tuning import FEWEST_SHARING

COUNT = 6000


def grid_of(values, quantity, west=10.0, south=44.0, step=1 / 60, **options):
    rows, columns = values.shape
    axes = {"longitude": west + step * np.arange(columns), "latitude": south + step * np.arange(rows)}
    return qg.Grid(values, **axes, quantity=quantity, ellipsoid=boule.GRS80, **options)


def hills(rng, shape=(150, 190), relief=2500):
    heights = gaussian_filter(rng.normal(size=shape), 4) + 0.01 * rng.normal(size=shape)
    return (heights - heights.min()) / np.ptp(heights) * relief


def cluster(rng, longitude=11.2, latitude=45.1, half=0.25):
    return longitude + rng.uniform(-half, half, COUNT), latitude + rng.uniform(-half, half, COUNT)


def on_dem(dem, longitude, latitude):
    rows, columns = (np.rint(degrees * 60).astype(int) for degrees in (latitude - 44, longitude - 10))
    return longitude, latitude, dem.values[rows, columns]


def integral(grid, target, **options):
    return lambda points, tolerance: qg.integrate(
        grid, points, target, tolerance=tolerance, **options, **TEXTBOOK
    )


def terrain(dem, target, **options):
    return lambda points, tolerance: qg.terrain_effect(dem, points, target, tolerance=tolerance, **options)


def noise_in_a_cap(rng):
    grid = grid_of(rng.normal(size=(150, 190)), "gravity_anomaly")
    return integral(grid, "potential", cap=0.8), (*cluster(rng, half=0.15), np.zeros(COUNT))


def short_waves_at_altitude(rng):
    """The result is a hundredth of the data."""
    waves = np.sin(np.arange(190) * 0.7) * np.sin(np.arange(150)[:, None] * 0.5)
    points = (*cluster(rng, half=0.05), rng.uniform(8e3, 1e4, COUNT))
    return integral(grid_of(waves, "gravity_anomaly"), "gravity_anomaly"), points


def derivative_of_a_large_constant(rng):
    values = 1e3 + gaussian_filter(rng.normal(size=(180, 360)), 2, mode="wrap")
    grid = grid_of(values, "potential", 0.5, -89.5, 1.0)
    return integral(grid, "deflection"), (*cluster(rng, 0, 20, 8), rng.uniform(0, 1e4, COUNT))


def round_a_pole(rng):
    values = gaussian_filter(rng.normal(size=(180, 360)), 2, mode="wrap")
    points = rng.uniform(0, 360, COUNT), rng.uniform(80, 90, COUNT), np.full(COUNT, 1e4)
    return integral(grid_of(values, "gravity_anomaly", 0.5, -89.5, 1.0), "potential"), points


def above_a_rough_surface(rng):
    grid = grid_of(rng.normal(size=(150, 190)), "gravity_anomaly", height=hills(rng))
    places = cluster(rng)
    heights = qg.Integrator(grid).surface_height(*places) + rng.uniform(0, 3000, COUNT)
    return integral(grid, "gravity_anomaly"), (*places, heights)


def nested_with_a_hole(rng):
    coarse = rng.normal(size=(60, 70))
    coarse[5:9, 50:60] = np.nan
    fine = grid_of(rng.normal(size=(60, 60)), "gravity_anomaly", 10.3, 44.4)
    grids = [fine, grid_of(coarse, "gravity_anomaly", 8, 42, 0.1)]
    return integral(grids, "potential"), (*cluster(rng), np.zeros(COUNT))


def stations_on_terrain(rng):
    dem = grid_of(hills(rng), "elevation")
    return terrain(dem, "gravity_disturbance"), on_dem(dem, *cluster(rng))


def thin_masses_through_the_range_of_bases(rng):
    """The top and the bottom nearly cancel, and the points pass the highest base."""
    top = hills(rng)
    reference = grid_of(top + 20 * rng.normal(size=top.shape), "elevation")
    points = (*cluster(rng), top.max() + rng.uniform(-200, 250, COUNT))
    return terrain(grid_of(top, "elevation"), "gravity_disturbance", reference=reference), points


CASES = [
    noise_in_a_cap,
    short_waves_at_altitude,
    derivative_of_a_large_constant,
    round_a_pole,
    above_a_rough_surface,
    nested_with_a_hole,
    stations_on_terrain,
]


@pytest.fixture(autouse=True)
def _quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield


@pytest.fixture
def shared_boxes(monkeypatch):
    """Collects, for each size of box, how many interpolate something."""
    counts, real = [], sharing._interpolate

    def counting(series, *arguments):
        counts.append(np.count_nonzero(series.any(axis=(1, 2, 3, 4))))
        real(series, *arguments)

    monkeypatch.setattr(sharing, "_interpolate", counting)
    return counts


def errors(case, tolerance, seed, checked=200):
    """The RMS and the worst error, in tolerances, against a tight run of a few points."""
    compute, points = case(np.random.default_rng(seed))
    assert checked < FEWEST_SHARING <= COUNT
    found = compute(points, tolerance)
    alone = compute(tuple(axis[:checked] for axis in points), tolerance / 1000)
    missed = (found[..., :checked] - alone) / (tolerance * np.sqrt(np.mean(found**2)))
    return np.sqrt(np.mean(missed**2)), np.abs(missed).max()


@pytest.mark.parametrize(
    ("case", "tolerance"),
    [*itertools.product(CASES, [1e-4, 1e-6]), (thin_masses_through_the_range_of_bases, 1e-4)],
)
def test_shared_sums_meet_the_tolerance(case, tolerance, shared_boxes):
    typical, worst = errors(case, tolerance, seed=1)
    assert typical < 1
    assert worst < 3
    assert sum(shared_boxes) > 0


def test_a_box_with_too_few_proxies_shares_nothing(monkeypatch):
    monkeypatch.setattr(sharing, "_first_counts", lambda _: np.array([3, 3, 3]))
    monkeypatch.setattr(sharing, "_next_counts", lambda _: np.array([3, 3, 3]))
    assert errors(noise_in_a_cap, 1e-6, seed=2)[1] < 3


def test_neither_threads_nor_the_clock_change_a_bit(monkeypatch):
    compute, points = stations_on_terrain(np.random.default_rng(3))
    expected, threads = compute(points, 1e-4), numba.get_num_threads()
    monkeypatch.setattr(progress, "BATCH_SECONDS", 1e-3)
    monkeypatch.setattr(engine, "FIRST_CALL", 37)
    numba.set_num_threads(1)
    try:
        np.testing.assert_array_equal(compute(points, 1e-4), expected)
    finally:
        numba.set_num_threads(threads)


@pytest.mark.parametrize("spread", [(0, 0, 0), (0, 0, 1), (1, 0, 0), (0, 1, 1)])
def test_points_in_one_place_or_on_a_line(spread):
    def flattened(rng):
        compute, points = noise_in_a_cap(rng)
        points = (*points[:2], rng.uniform(0, 3000, COUNT))
        return compute, tuple(
            axis[0] + share * (axis - axis[0]) for axis, share in zip(points, spread, strict=True)
        )

    assert errors(flattened, 1e-6, seed=4, checked=50)[1] < 3
