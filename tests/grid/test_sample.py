import numpy as np
import pytest
from fixtures.grids import grids, small
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from quadgeo import Grid
from quadgeo._grid import interpolate

AXES = {"longitude": 170 + np.arange(90) / 4, "latitude": -50 + np.arange(80) / 5}
NODES = np.meshgrid(*AXES.values())


def waves(longitude, latitude, cells=20):
    return np.sin(2 * np.pi / cells * (3.2 * longitude + 3 * latitude))


def anywhere(rng, inset=-0.5):
    return tuple(
        rng.uniform(axis[0] + inset * step, axis[-1] - inset * step, 20_000)
        for axis, step in zip(AXES.values(), (0.25, 0.2), strict=True)
    )


def regional(values):
    return Grid(values, **AXES, quantity="elevation")


@pytest.mark.parametrize(("cells", "inset", "limit"), [(4, 12, 1e-3), (20, 12, 1e-7), (20, -0.5, 2e-3)])
def test_waves_inside_and_out_to_the_border(rng, cells, inset, limit):
    x, y = anywhere(rng, inset)
    assert np.abs(regional(waves(*NODES, cells)).sample((x - 360, y)) - waves(x, y, cells)).max() < limit


def test_beside_holes_the_error_stays_small_and_only_their_cells_get_none(rng):
    values = waves(*NODES)
    values[rng.random(values.shape) < 0.03] = values[30:40, 30:50] = np.nan
    x, y = anywhere(rng)
    found = regional(values).sample((x, y))
    in_holes = np.isnan(values[np.rint((y + 50) * 5).astype(int), np.rint((x - 170) * 4).astype(int)])
    assert_array_equal(np.isnan(found), in_holes)
    assert np.nanmax(np.abs(found - waves(x, y))) < 1e-2


@pytest.mark.parametrize("angle", [0, 0.2, 0.785, 1.2])
def test_a_cliff_does_not_ring(rng, angle):
    values = 100.0 * ((NODES[0] - 181.1) * np.cos(angle) + (NODES[1] + 42) * np.sin(angle) > 0)
    found = regional(values).sample(anywhere(rng))
    assert_allclose([found.min(), found.max()], [0, 100], atol=1e-9)


def test_noise_among_holes_is_not_magnified(rng):
    values = np.where(rng.random(NODES[0].shape) < 0.3, np.nan, rng.normal(size=NODES[0].shape))
    assert np.nanmax(np.abs(regional(values).sample(anywhere(rng)))) < 1.5 * np.nanmax(np.abs(values))


@pytest.mark.parametrize(
    ("longitude", "latitude"),
    [(np.arange(0, 361, 5), np.arange(-90, 91, 5)), (np.arange(-177.5, 180, 5), np.arange(-87.5, 90, 5))],
)
def test_a_vector_goes_on_over_the_seam_and_the_poles(rng, longitude, latitude):
    def slopes(longitude, latitude):
        x, y = np.radians(np.broadcast_arrays(longitude, latitude))
        return np.array([-np.sin(y) * np.cos(x + 1), -np.sin(x + 1)])

    grid = Grid(
        slopes(longitude, latitude[:, None]), longitude=longitude, latitude=latitude, quantity="deflection"
    )
    points = rng.uniform(-360, 360, 500), np.r_[90, -90, rng.uniform(80, 90, 498) * rng.choice([-1, 1], 498)]
    assert_allclose(grid.sample(points), slopes(*points), rtol=0, atol=1e-8)


def test_linear_is_what_proj_applies(tmp_path, rng):
    pyproj = pytest.importorskip("pyproj")
    values = np.where(rng.random(NODES[0].shape) < 0.05, np.nan, np.float32(rng.normal(size=NODES[0].shape)))
    grid = regional(values)
    grid.save(tmp_path / "geoid.gtx")
    x, y = anywhere(rng, 0)
    shift = pyproj.Transformer.from_pipeline(f'+proj=vgridshift +grids="{tmp_path / "geoid.gtx"}"')
    found = grid.sample((x, y), method="linear")
    known = ~np.isnan(found)
    assert known.mean() > 0.9
    assert_allclose(found[known], -shift.transform(x, y, 0 * x)[2][known], rtol=0, atol=1e-9)


@given(grids(["elevation", "gradient_tensor"]), st.sampled_from(interpolate.METHODS))
def test_nodes_keep_their_values(grid, method):
    assert_allclose(grid.sample(grid.nodes.coordinates(), method=method), grid.values, rtol=0, atol=1e-6)


def test_a_large_grid_taken_in_squares_gives_the_same(rng, monkeypatch):
    grid, points = regional(rng.normal(size=NODES[0].shape)), anywhere(rng)
    whole = grid.sample(points)
    monkeypatch.setattr(interpolate, "_SQUARE", 30)
    assert_allclose(grid.sample(points), whole, rtol=0, atol=1e-7)


def test_shapes_and_mistakes():
    assert small().sample((10.5, 45.25, 9e3)).shape == ()
    assert small("deflection").sample(([10, 11], [[45], [45.1], [45.2]])).shape == (2, 3, 2)
    assert small().sample(([], [])).shape == (0,)
    assert np.isnan(small().sample(([9.7, 11.8, 10], [45, 45, 44.8]))).all()
    with pytest.raises(ValueError, match="longitude, latitude"):
        small().sample((10.0,))
    with pytest.raises(ValueError, match="unknown method 'cubic'"):
        small().sample((10, 45), method="cubic")
