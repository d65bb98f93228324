"""Whole grids by method="fft", set-up included."""

import numpy as np
import pytest
from workloads import egm_grid, geoid_mm, on_nodes, relative, waves
from yardsticks import plain_loop

import quadgeo as qg


def at_every_node(case, grid, cap):
    """Time the FFT, and note its distance from the point method."""
    nodes = (grid.longitude, grid.latitude[:, None], 0.0)
    qg.integrate(grid, (grid.longitude, grid.latitude[0], 0.0), "potential", cap=cap, method="fft")
    points = on_nodes(grid, 2000)
    found = case.time(
        lambda: qg.integrate(grid, nodes, "potential", cap=cap, method="fft"),
        grid.values.size,
        plain=plain_loop(grid, points, cap),
    ).result
    sample = found[np.searchsorted(grid.latitude, points[1]), np.searchsorted(grid.longitude, points[0])]
    expected = qg.integrate(grid, points, "potential", cap=cap, tolerance=1e-9)
    case.note(from_point_method=relative(sample, expected))
    case.at_most("from_point_method", 1e-6)
    return found


@pytest.mark.filterwarnings("ignore::quadgeo.CoverageWarning")
def test_600_by_600_with_a_cap(case):
    at_every_node(case, waves(600, 600), 1.0)
    case.note(error=case.figures["from_point_method"])
    case.at_most("seconds", 2, goal=1)


def test_every_node_of_hirts_experiment(case):
    found = at_every_node(case, egm_grid(), None)
    case.error(geoid_mm(found, egm_grid("potential").values), 0.02, "mm")
    case.at_most("seconds", 30)
