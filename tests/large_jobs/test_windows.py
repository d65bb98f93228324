from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tiled import assert_as_in_one_piece, rough, scattered

import quadgeo as qg
from quadgeo._base.coordinates import check_coordinates
from quadgeo._large_jobs import plan as planning
from quadgeo._large_jobs import windows as reading
from quadgeo._large_jobs.calculation import Needs
from quadgeo._large_jobs.windows import InputGrids

REGION = np.linspace(0, 20, 601), np.linspace(40, 55, 451)
GLOBE = np.arange(-180, 180.1, 0.25), np.arange(-90, 90.1, 0.25)


@pytest.fixture(autouse=True)
def windows(monkeypatch):
    """The size of each window that is read from a file, with limits to suit small grids."""
    sizes, read = [], reading.read_window

    def counting(*arguments, **options):
        grid = read(*arguments, **options)
        sizes.append(grid.values.size)
        return grid

    monkeypatch.setattr(reading, "read_window", counting)
    monkeypatch.setattr(planning, "WINDOW_CELLS", 40_000)
    return sizes


@pytest.fixture
def saved(tmp_path):
    def save(grid, name="grid.h5"):
        grid.save(tmp_path / name)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("quantity", "targets", "made", "options"),
    [
        ("gravity_anomaly", ["height_anomaly", "deflection"], {}, {}),
        ("gravity_anomaly", "vertical_gradient", {"sampling": "mean"}, {"tolerance": 1e-8}),
        ("gravity_anomaly", "height_anomaly", {}, {"modification": qg.Featherstone(60)}),
        ("gravity_anomaly", "potential", {}, {"quadrature": "glq", "method": "direct"}),
        ("deflection", "gravity_anomaly", {}, {}),
    ],
)
def test_a_file_is_read_a_window_at_a_time(saved, windows, quantity, targets, made, options):
    grid = rough(*REGION, quantity, **made)
    points = scattered(200, 1, 19, 41, 54)
    assert not assert_as_in_one_piece(
        qg.integrate, grid, points, targets, source=saved(grid), cap=0.4, **options
    )
    assert len(windows) > 8
    assert max(windows) < grid.values.size / 6


@pytest.mark.parametrize("in_file", [True, False])
@pytest.mark.parametrize(
    "area",
    [(170, 190, -10, 10), (-5, 5, 60, 70), (-180, 180, 86, 90), (0, 360, -90, -78), (-720, 720, -5, 5)],
)
def test_seams_and_poles(saved, threads, windows, area, in_file):
    grid = rough(*GLOBE)
    values = grid.values.copy()
    values[:, -1], values[[0, -1]] = values[:, 0], 7.0
    grid = replace(grid, values=values)
    how = {"source": str(saved(grid))} if in_file else {"executor": threads}
    points = scattered(70, *area, 2000.0)
    assert not assert_as_in_one_piece(qg.integrate, grid, points, "deflection", cap=1.5, **how)
    assert not in_file or 4 < max(windows) < grid.values.size / 4


def test_holes_borders_and_points_far_off_make_one_warning(saved):
    grid = rough(REGION[0] + 170, REGION[1])
    values = grid.values.copy()
    values[100:330, 100:400] = np.nan
    grid = replace(grid, values=values)
    points = np.hstack([scattered(400, 165, 195, 35, 60), scattered(5, -20, 20, -90, -60)])
    (warning,) = assert_as_in_one_piece(qg.integrate, grid, points, "potential", source=saved(grid), cap=0.3)
    assert (warning.category, warning.filename.endswith("tiled.py")) == (qg.CoverageWarning, True)
    assert " of 405 points" in str(warning.message)


def test_nested_files_and_grids(saved):
    fine, coarse = rough(*REGION), rough(np.arange(0.5, 360), np.arange(-89.5, 90), seed=1)
    points = scattered(150, -8, 12, 35, 50, 500.0)
    source = [saved(fine), coarse]
    assert not assert_as_in_one_piece(
        qg.integrate, [fine, coarse], points, "potential", source=source, cap=0.5
    )


def test_narrow_holes_are_bridged_alike_in_every_window(saved, rng):
    grid = rough(*REGION)
    grid = replace(grid, values=np.where(rng.random(grid.values.shape) < 0.1, np.nan, grid.values))
    points = scattered(100, 1, 19, 41, 54, 500.0)
    assert not assert_as_in_one_piece(
        qg.integrate, grid, points, "gravity_anomaly", source=saved(grid), cap=0.2
    )


def test_the_shape_of_the_coordinates_is_kept_by_the_fft(saved):
    grid = rough(*REGION)
    nodes = (REGION[0][20:-20:2], REGION[1][20:-20:40, None], 0)
    assert_as_in_one_piece(qg.integrate, grid, nodes, "deflection", source=saved(grid), cap=0.3, method="fft")


def test_a_kernel_brings_its_cap(saved, windows):
    grid, kernel = rough(*REGION), qg.Kernel.from_function(lambda distance: 1 - distance, cap=0.3)
    assert_as_in_one_piece(qg.integrate, grid, scattered(20, 1, 19, 41, 54), [kernel], source=saved(grid))
    assert 4 < max(windows) < grid.values.size / 6


def test_a_grid_too_large_for_any_memory(tmp_path):
    """Only a patch of the 1" grid is ever written, and that is all that the points need."""
    longitude, latitude = np.arange(360_000) / 3600, np.arange(200_000) / 3600
    rows, columns = slice(162_000, 162_300), slice(36_000, 36_400)
    patch = rough(longitude[columns], latitude[rows])
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file["longitude"], file["latitude"] = longitude, latitude
        values = file.create_dataset("gravity_anomaly", (200_000, 360_000), "f8", chunks=(256, 256))
        values[rows, columns] = patch.values
    points = scattered(20, 10.04, 10.07, 45.03, 45.05)
    assert_as_in_one_piece(qg.integrate, patch, points, "potential", source=tmp_path / "huge.h5", cap=0.01)


@pytest.mark.parametrize(("name", "cap"), [("grid.h5", None), ("grid.tif", 1.0), ("grid.nc", 100.0)])
def test_files_that_are_read_whole(saved, name, cap):
    grid = rough(np.arange(1, 360, 2), np.arange(-89, 90, 2))
    path = saved(grid, name)
    assert_as_in_one_piece(qg.integrate, qg.read_grid(path), (10, 45, 0), "potential", source=path, cap=cap)


def test_no_points_and_no_file(saved, tmp_path):
    assert qg.integrate(saved(rough(*REGION)), ([], [], []), "deflection", cap=1).shape == (2, 0)
    with pytest.raises(FileNotFoundError):
        qg.integrate(tmp_path / "absent.h5", (0, 0, 0), "potential")


WORLD = rough(np.arange(0.25, 360, 0.5), np.arange(-89.75, 90, 0.5))


@given(
    longitude=st.floats(-360, 360),
    latitude=st.floats(-90, 90),
    spread=st.floats(0, 200),
    cap=st.floats(0.01, 30),
    workers=st.integers(1, 5),
)
def test_tiles_hold_each_point_once_and_windows_hold_the_caps(longitude, latitude, spread, cap, workers):
    x, y, height = scattered(300, 0, spread, -spread / 4, spread / 4)
    points = check_coordinates((longitude + x, np.clip(latitude + y, -90, 90), height))
    tiles = planning.plan(points, np.arange(300), InputGrids.of([WORLD]), Needs([1], cap, 0), workers)
    assert sorted(np.concatenate([tile.indices for tile in tiles])) == list(range(300))
    east, north = np.radians(WORLD.longitude), np.radians(WORLD.latitude)[:, None]
    for tile in (tile for tile in tiles[:5] if tile.windows):
        window = tile.windows.nested[0].grid()
        for x, y in np.radians(points[:2]).T[tile.indices[:3]]:
            cosine = np.sin(y) * np.sin(north) + np.cos(y) * np.cos(north) * np.cos(east - x)
            assert np.isin(WORLD.values[cosine > np.cos(np.radians(cap))], window.values).all()
