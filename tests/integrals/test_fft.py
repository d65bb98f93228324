"""method="fft" against the point method, on white noise, and against point masses."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from integrals.truth import GLOBE, Masses, misfit

import quadgeo as qg

pytestmark = pytest.mark.filterwarnings("ignore::quadgeo.CoverageWarning")

REGION = 175 + np.arange(60) / 6, 50 + np.arange(24) / 6
SHAPES = {
    "across the date line": REGION,
    "narrower than the spline": (REGION[0][:3], REGION[1][:2]),
    "global": (np.arange(5.0, 360, 10), np.arange(-85.0, 90, 10)),
    "with pole rows and a repeated column": (np.arange(0, 361, 15.0), np.arange(-90, 91, 15.0)),
    "over half a turn": (np.arange(0, 300, 10.0), np.arange(-40, 70, 10.0)),
    "whose columns do not divide a turn": (np.arange(0, 300, 14.0), np.arange(-40, 70, 10.0)),
}


def noise(axes, quantity="gravity_anomaly", *, hole=False, **options):
    values = np.random.default_rng(7).normal(size=(2, axes[1].size, axes[0].size))
    if hole:
        values[:, 5:8, 9:12] = np.nan
    values = values if quantity == "deflection" else values[0]
    return qg.Grid(values, longitude=axes[0], latitude=axes[1], quantity=quantity, **options)


def disagreement(grid, target, height=0.0, **options):
    nodes = (*np.meshgrid(grid.longitude, grid.latitude), height)
    found = qg.integrate(grid, nodes, target, method="fft", **options)
    return misfit(found, qg.integrate(grid, nodes, target, tolerance=1e-8, **options))


@pytest.mark.parametrize("axes", SHAPES.values(), ids=SHAPES)
def test_any_shape_of_grid(axes):
    assert disagreement(noise(axes), "height_anomaly") < 1e-6


@pytest.mark.parametrize(
    ("source", "target", "height", "options"),
    [
        ("gravity_disturbance", "potential", 0, {"cap": 1}),
        ("gravity_anomaly", "deflection", 3000, {"cap": 1.3, "modification": qg.WongGore(40)}),
        ("deflection", "gravity_anomaly", 0, {}),
        ("potential", "vertical_gradient", 0, {"cap": 1}),
        ("potential", "gravity_anomaly", 0, {"cap": 1, "quadrature": "analytic"}),
    ],
)
def test_forward_and_inverse_integrals(source, target, height, options):
    assert disagreement(noise(REGION, source), target, height, **options) < 1e-6


@pytest.mark.parametrize("quadrature", ["spline", "glq", "point"])
def test_holes(quadrature):
    assert disagreement(noise(REGION, hole=True), "potential", cap=0.7, quadrature=quadrature) < 1e-6


@pytest.mark.parametrize("quadrature", ["spline", "glq", "analytic", "point"])
@pytest.mark.parametrize(("rows", "columns"), [(66, 19), (129, 129), (200, 150)])
def test_grids_so_large_that_far_blocks_are_used_whole(rows, columns, quadrature):
    grid = noise((np.arange(columns) / 12, 40 + np.arange(rows) / 12))
    problem = grid, (*np.meshgrid(grid.longitude[::6], grid.latitude[::16]), 0), "potential"
    expected = qg.integrate(*problem, quadrature=quadrature, tolerance=1e-8)
    assert misfit(qg.integrate(*problem, quadrature=quadrature, method="fft"), expected) < 1e-6


def test_against_point_masses():
    masses = Masses.deep()
    nodes = (*np.meshgrid(GLOBE[0], GLOBE[1][::7]), 10e3)
    targets = ["potential", "deflection"]
    found = qg.integrate(masses.grid("gravity_disturbance", *GLOBE), nodes, targets, method="fft")
    for target in targets:
        assert misfit(found[target], masses.field(target, *nodes)) < 1e-5


@settings(max_examples=8)
@given(st.lists(st.tuples(st.integers(0, 59), st.integers(0, 23)), min_size=1, max_size=6))
def test_any_choice_of_nodes(chosen):
    columns, rows = np.transpose(chosen)
    grid, nodes = noise(REGION), (REGION[0][columns] - 360, REGION[1][rows], 0)
    found = qg.integrate(grid, nodes, "potential", method="fft")
    np.testing.assert_allclose(found, qg.integrate(grid, nodes, "potential", tolerance=1e-8), atol=1e-6)


@pytest.mark.parametrize(
    ("grid", "points", "reason"),
    [
        (noise(REGION), (175.05, 51, 0), "only the nodes"),
        (noise(REGION), (170, 51, 0), "only the nodes"),
        (noise(REGION), (176, 51, [0, 10]), "one height"),
        ([noise(REGION), noise(SHAPES["global"])], (176, 51, 0), "one grid"),
        (noise(REGION, height=np.indices((24, 60))[0]), (176, 51, 99), "level"),
    ],
)
def test_refusals(grid, points, reason):
    with pytest.raises(ValueError, match=reason):
        qg.integrate(grid, points, "potential", method="fft")
