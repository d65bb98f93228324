"""Whole grids by FFT, set-up included, and the choice between that and the zones."""

import time

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from workloads import egm_grid, geoid_mm, on_nodes, relative, waves
from yardsticks import plain_loop

import quadgeo as qg

pytestmark = pytest.mark.filterwarnings("ignore::quadgeo.CoverageWarning")


def at_every_node(case, grid, cap, **options):
    """Time the call with no method named, and note its distance from the point method."""
    nodes, options = (grid.longitude, grid.latitude[:, None], 0.0), {"cap": cap, **options}
    qg.integrate(grid, (grid.longitude, grid.latitude[:64, None], 0.0), "potential", **options)
    points = on_nodes(grid, 2000)
    found = case.time(
        lambda: qg.integrate(grid, nodes, "potential", **options),
        grid.values.size,
        plain=plain_loop(grid, points, cap),
    ).result
    sample = found[np.searchsorted(grid.latitude, points[1]), np.searchsorted(grid.longitude, points[0])]
    expected = qg.integrate(grid, points, "potential", **options | {"method": "zones", "tolerance": 1e-9})
    case.note(from_point_method=relative(sample, expected))
    case.at_most("from_point_method", options.get("tolerance", 1e-6))
    return found


def rough(rows, columns):
    values = gaussian_filter(np.random.default_rng(0).normal(size=(rows, columns)), 3)
    axes = {"longitude": 5 + np.arange(columns) / 60, "latitude": 41 + np.arange(rows) / 60}
    return qg.Grid(200 * values, **axes, quantity="gravity_anomaly")


def test_600_by_600_with_a_cap(case):
    at_every_node(case, waves(600, 600), 1.0)
    case.note(error=case.figures["from_point_method"])
    case.at_most("seconds", 1)


@pytest.mark.parametrize(("degree", "tolerance"), [(360, 1e-6), (2160, 1e-6), (2160, 1e-3)])
def test_modified_kernel(case, degree, tolerance):
    at_every_node(case, rough(480, 600), 1.0, modification=qg.WongGore(degree), tolerance=tolerance)
    case.note(error=case.figures["from_point_method"])
    case.at_most("seconds", 1.5)


def test_every_node_of_hirts_experiment(case):
    found = at_every_node(case, egm_grid(), None)
    case.error(geoid_mm(found, egm_grid("potential").values), 0.02, "mm")
    case.at_most("seconds", 6, goal=4)


@pytest.mark.filterwarnings("ignore::quadgeo.BoundaryWarning")
@pytest.mark.parametrize("cap", [None, 1.0])
@pytest.mark.parametrize(("rows", "columns"), [(400, 4), (400, 40), (400, 400), (4, 400), (40, 40)])
def test_choice_of_route(case, rows, columns, cap):
    """The way that is taken unasked, beside the quicker of the two."""
    grid = rough(400, 400)
    nodes, seconds = (grid.longitude[:: 400 // columns], grid.latitude[:: 400 // rows, None], 0.0), {}
    for method in ("zones", "fft", None):
        source, times = qg.Integrator(grid, method=method), []
        for _ in range(3):
            start = time.perf_counter()
            source.integrate(nodes, "potential", cap=cap)
            times.append(time.perf_counter() - start)
        seconds[method] = min(times)
    case.note(zones=seconds["zones"], fft=seconds["fft"], over_quicker=seconds[None] / min(seconds.values()))
    case.at_most("over_quicker", 2.5)
