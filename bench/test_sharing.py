"""Many points close together, which share their far zones: pytest bench/test_sharing.py -s"""

from dataclasses import replace

import numpy as np
import pytest
from scoreboard import report
from test_terrain import DOWN, mountains, seconds

import quadgeo as qg

CHECKED = 400


def nodes(dem, above=0.0):
    return tuple(np.ravel(axis) for axis in (*np.meshgrid(dem.longitude, dem.latitude), dem.values + above))


def terrain(dem):
    return lambda points, tolerance: qg.terrain_effect(dem, points, DOWN, tolerance=tolerance), nodes(dem)


def upward(dem):
    """Poisson's integral from the relief to one cell above it."""
    values = 0.1 * (dem.values - 2500) + np.random.default_rng(1).normal(0, 5, dem.values.shape)
    grid = replace(dem, values=values, height=dem.values, quantity="gravity_anomaly")
    return (
        lambda points, tolerance: qg.integrate(
            grid, points, "gravity_anomaly", tolerance=tolerance, boundary="level"
        ),
        nodes(dem, 900.0),
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("job", "tolerance"), [(terrain, 1e-5), (upward, 1e-5), (upward, 1e-3)])
def test_every_node_of_a_dem(benchmark, job, tolerance):
    (compute, points), (small, fewer) = job(mountains(600, 600, 1 / 120)), job(mountains(200, 200, 1 / 120))
    small(fewer, tolerance)
    found = benchmark.pedantic(compute, (points, tolerance), rounds=1)
    each = benchmark.stats["min"] / found.size
    growth = each / (seconds(small, fewer, tolerance) / fewer[0].size)
    some = np.random.default_rng(2).choice(found.size, CHECKED)
    missed = (found[some] - compute(tuple(axis[some] for axis in points), 1e-8)) / np.sqrt(np.mean(found**2))
    error, worst = np.sqrt(np.mean(missed**2)), np.abs(missed).max()
    report(benchmark, error=error, worst=worst, points_per_second=1 / each, cost_at_9_times_the_nodes=growth)
    assert error < tolerance
    assert worst < 3 * tolerance
    assert growth < 1.5
