"""The exact boundary: closed loops on rough relief, its cost and growth, and every degree on GRS80."""

from dataclasses import replace

import fresh
import numpy as np
import pytest
from integrals.truth import rms
from workloads import fractal, global_axes, on_relief, relative, worldwide
from yardsticks import Stopwatch

import quadgeo as qg


@pytest.mark.parametrize(("relief", "limit"), [(1.0, 2e-4), (2.5, 5e-3)])
def test_closed_loop(case, relief, limit):
    masses, grid, points = on_relief(120, relief)
    truth = masses.field("deflection", *points)
    case.note(level=relative(qg.integrate(grid, points, "deflection", boundary="level"), truth))
    found = case.time(lambda: qg.integrate(grid, points, "deflection")).result
    case.error(relative(found, truth), limit)


@pytest.mark.parametrize(("relief", "limit"), [(1.0, 1.1), (2.5, 1.2)])
def test_white_noise_between_the_nodes(case, relief, limit):
    _, grid, points = on_relief(120, relief)
    noise = np.random.default_rng(4).normal(size=grid.values.shape)
    axes = {name: getattr(grid, name) for name in ("longitude", "latitude", "height", "quantity")}
    found = case.time(lambda: qg.integrate(qg.Grid(noise, **axes), points, grid.quantity)).result
    case.note(magnified=float(rms(found)))
    case.at_most("magnified", limit)


@pytest.mark.parametrize(
    ("side", "seconds"), [(190, 2), (600, 10), pytest.param(1900, 100, marks=pytest.mark.long)]
)
def test_time_and_memory(case, side, seconds):
    """Each size has ten times the cells of the last."""
    fresh.run(fresh.exact_boundary, 40)  # compiles, if need be
    case.note(**case.time(lambda: fresh.run(fresh.exact_boundary, side), side**2, rounds=1).result)
    case.at_most("seconds", seconds)
    case.at_most("peak_mb", 800 * max(side / 600, 1) ** 2)


def test_a_few_points_on_a_million_nodes(case):
    _, grid, points = on_relief(1000)
    grid = replace(grid, values=0.1 * (grid.height - grid.height.mean()) + 3 * fractal(1000, 7))
    few = [axis[:30] for axis in points]
    whole = Stopwatch(lambda: qg.Integrator(grid, model=False).integrate(few, "deflection"))
    ours = case.time(lambda: qg.integrate(grid, few, "deflection", model=False), beside=[whole])
    case.error(relative(ours.result, whole.result), 1e-4)
    case.note(over_whole=ours.seconds / whole.seconds)
    case.at_most("over_whole", 0.85)


def test_hirts_experiment_on_grs80(case):
    model, points = qg.read_model("EGM2008"), worldwide(5000)
    longitude, latitude = global_axes(1080)
    grid = model.grid("gravity_anomaly", longitude=longitude, latitude=latitude, degrees=(2, 360))
    found = case.time(lambda: qg.integrate(grid, points, "height_anomaly")).result
    case.error(1e3 * rms(found - model.evaluate(points, "height_anomaly", degrees=(2, 360))), 0.05, "mm")
