import boule
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from integrals.truth import rms
from terrain.worlds import RHO, cap_attraction, globe, grid, hills, on_nodes, prisms, shell

import quadgeo as qg
from quadgeo._terrain.polar import even_mobius_edges, mobius_edges

DOWN = "gravity_disturbance"


@given(st.floats(-11, -3), st.sampled_from([1e-5, 0.02, 1.0, np.pi]), st.integers(4, 1024))
def test_rings_grow_from_the_point_to_the_reach(exponent, reach, sectors):
    edges = mobius_edges(10**exponent, reach, sectors)
    assert (edges[0], edges[-1]) == (min(10**exponent, reach), reach)
    assert (np.diff(edges) > 0).all()
    assert edges.size < 10 * sectors


@pytest.mark.parametrize("height", [700.0, 5000.0])
def test_shell(height):
    want = shell(0, 2000, height)
    got = qg.terrain_effect(
        globe(2000, 180), ([0, 77], [90, -31], height), list(want), method="polar", sectors=512
    )
    for name in want:
        np.testing.assert_allclose(got[name], want[name], atol=1e-4, rtol=0)


def test_cap():
    got = qg.terrain_effect(grid(1500), (10, 45, 1500), DOWN, cap=0.1, method="polar")
    assert got == pytest.approx(cap_attraction(1500, 0.1), abs=1e-5)


@pytest.mark.parametrize("above", [0.0, 400.0, -400.0])
def test_the_methods_converge(above):
    targets = ["potential", DOWN, "deflection", *["vertical_gradient"] * (above != 0)]
    gaps = []
    for size in 41, 161:
        dem = grid(hills, size, 0.4 / size, (180, 45), ellipsoid=boule.GRS80)
        points = on_nodes(dem, [size // 2, size // 3], [size // 2, size // 3], above)
        polar = qg.terrain_effect(dem, points, targets, method="polar", sectors=2 * size)
        cells = qg.terrain_effect(dem, points, targets, surface="columns")
        gaps.append(np.array([rms(polar[name] - cells[name]) / rms(cells[name]) for name in targets]))
    assert (gaps[1] < 0.5 * gaps[0]).all()
    assert (gaps[1] < [5e-4, 5e-4, 0.03, 0.01][: len(targets)]).all()


@pytest.mark.parametrize("options", [{}, {"inner_radius": 1e-5}, {"ring_step": 0.05}])
def test_the_tensor_above_inside_and_below_the_masses_is_that_of_prisms(options):
    dem = grid(lambda x, y: 300 + 100 * np.sin(280 * x + 1) * np.cos(310 * y), 120, 0.0002)
    points = np.array([[10.001, 9.998, 10.002], [45.001, 45.002, 44.999], [600, 120, -200]])
    want = [prisms(dem, points, 0, RHO, f"g_{axes}") for axes in ("ee", "nn", "zz", "en", "ez", "nz")]
    got = qg.terrain_effect(dem, points, "gradient_tensor", method="polar", sectors=256, **options)
    np.testing.assert_allclose(got, want, atol=0.15)


def test_even_rings_are_the_papers():
    cap = np.radians(2)
    edges = even_mobius_edges(None, cap, np.radians(5))
    # Tenzer and Gladkikh's eq. 11, from the true distance to the stretched one.
    stretched = np.arccos((np.cos(edges) - np.cos(cap)) / (1 - np.cos(cap) * np.cos(edges)))
    np.testing.assert_allclose(np.degrees(stretched), np.arange(5, 91, 5), rtol=1e-8)


def test_the_inner_radius_is_that_of_a_flat_cylinder():
    got = qg.terrain_effect(
        grid(hills), (10.005, 45.005, 0), DOWN, method="polar", cap=0.05, inner_radius=0.05
    )
    radius, height = np.radians(0.05) * 6371e3, hills(0.005, 0.005)
    assert got == pytest.approx(
        -2e5 * np.pi * 6.6743e-11 * RHO * (radius + height - np.hypot(radius, height))
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"inner_radius": 50}, "inner_radius must be from"),
        ({"ring_step": 0}, "ring_step must be from"),
        ({"ring_step": 1, "method": "cells"}, "ring_step applies to"),
        ({"ring_step": 10, "cap": 0.1}, "innermost rings smaller"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(ValueError, match=cause):
        qg.terrain_effect(grid(100), (10, 45, 300), "gradient_tensor", **{"method": "polar"} | options)


def test_wide_cells_average_the_dem():
    stripes = grid(np.where(np.arange(200) % 2, 0.0, 100.0), 200, 0.002)
    point = (10.0003, 45, 30_000)
    got = qg.terrain_effect(stripes, point, "potential", method="polar", sectors=32)
    level = qg.terrain_effect(grid(50, 200, 0.002), point, "potential", method="polar", sectors=32)
    assert got == pytest.approx(level, rel=5e-4)


def test_nested():
    dems, point = [grid(hills, 50, 0.002), grid(hills, 40, 0.01)], (10.01, 45.01, 1800)
    got = qg.terrain_effect(dems, point, DOWN, method="polar")
    assert got == pytest.approx(qg.terrain_effect(dems, point, DOWN), abs=0.1)
