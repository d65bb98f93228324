"""The worst of many points, and calls for a few, against runs that are a thousand times tighter."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from integrals.truth import TEXTBOOK, centres, grid_of, misfit, rms
from scipy.ndimage import gaussian_filter

import quadgeo as qg
from quadgeo._engine.engine import Engine

pytestmark = pytest.mark.filterwarnings("ignore::quadgeo.CoverageWarning", "ignore::quadgeo.BoundaryWarning")
AXES = centres(10, 11.5, 1 / 40), centres(45, 46, 1 / 60)


def data(kind, rng):
    values = gaussian_filter(rng.normal(size=(60, 60)), 4) * 15 * (kind != "lone spike")
    row, column = rng.integers(10, 45, 2)
    if kind == "holes":
        values[row : row + 9, column : column + 13] = values[column, row] = np.nan
    else:
        values[row, column] += 100
    return values


@pytest.mark.parametrize("kind", ["lone spike", "spike", "holes"])
@pytest.mark.parametrize(
    ("target", "height"), [("potential", 0), ("deflection", 0), ("gravity_disturbance", 1500)]
)
@settings(max_examples=2)
@given(seed=st.integers(0, 999), tolerance=st.sampled_from([1e-4, 1e-6]))
def test_the_worst_point_is_within_three_tolerances(kind, target, height, seed, tolerance):
    rng = np.random.default_rng(seed)
    grid, points = (
        grid_of(data(kind, rng), *AXES),
        (*rng.uniform([10.1, 45.05], [11.4, 45.95], (1500, 2)).T, height),
    )
    found, tight = (
        qg.integrate(grid, points, target, tolerance=each) for each in (tolerance, tolerance / 1e3)
    )
    assert misfit(found, tight) < 3 * tolerance


def test_the_worst_station_beside_a_lone_peak(rng):
    dem = grid_of(10 * data("lone spike", rng), *AXES, "elevation")
    points = *rng.uniform([10.1, 45.05], [11.4, 45.95], (1500, 2)).T, 1200
    found, tight = (
        qg.terrain_effect(dem, points, "gravity_disturbance", tolerance=each) for each in (1e-5, 1e-8)
    )
    assert misfit(found, tight) < 3e-5


@pytest.mark.parametrize("height", [0, 3000, 2e4])
def test_each_single_point_meets_the_tolerance_by_itself(rng, height):
    """Short waves are far smaller at altitude than the errors that they cause."""
    taper = np.outer(*[np.hanning(60) ** 2] * 2)
    grid = grid_of(np.cos(2.2 * np.arange(60)) * taper + 1e-2 * data("spike", rng) * taper, *AXES)
    x, y = rng.uniform([10.1, 45.05], [11.4, 45.95], (60, 2)).T
    source, tight = qg.Integrator(grid), qg.integrate(grid, (x, y, height), "potential", tolerance=1e-12)
    found = np.array([source.integrate((*place, height), "potential") for place in zip(x, y, strict=True)])
    assert np.abs(found / tight - 1).max() < 1e-6


def test_later_small_calls_sum_once(rng, monkeypatch):
    source, calls, usual = qg.Integrator(grid_of(5 + data("holes", rng), *AXES), **TEXTBOOK), [], Engine.sum
    monkeypatch.setattr(Engine, "sum", lambda *given, **named: calls.append(1) or usual(*given, **named))
    found = [source.integrate((10.7, 45.5, 3000), "potential") for _ in range(30)]
    assert len(calls) == 30 + 16
    assert rms(np.diff(found)) == 0
