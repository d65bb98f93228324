"""A DataArray or a path serves wherever a Grid does."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import boule
import numpy as np
import pytest
from integrals.truth import Masses, misfit

import quadgeo as qg
from quadgeo._base.coordinates import check_coordinates
from quadgeo._integrals.grids import find_gaps
from quadgeo._integrals.prepared import PreparedSource

AXES = 10 + 0.04 * np.arange(-20, 21), 45 + 0.03 * np.arange(-20, 21)
GRID = Masses.local(10, 45, 9e3, 9e3, boule.GRS80).grid("gravity_disturbance", *AXES, 500.0)
POINT = 10.03, 45.01, 900.0


def in_threads(grid):
    with ThreadPoolExecutor(1) as pool:
        return qg.integrate(grid, POINT, "potential", cap=0.3, executor=pool)


CALLS = {
    "integrate": lambda grid: qg.integrate(grid, POINT, "potential"),
    "nested": lambda grid: qg.integrate([grid, GRID], POINT, "potential"),
    "tiles": in_threads,
    "Integrator": lambda grid: qg.Integrator(grid).integrate(POINT, "potential"),
    "surface_density": lambda grid: qg.surface_density(grid, POINT),
    "continue_down": lambda grid: qg.continue_down(grid, height=400, noise=0.01).grid.values,
}


@pytest.mark.parametrize("form", ["DataArray", "grid.h5", "grid.tif"])
@pytest.mark.parametrize("call", CALLS)
def test_the_result_is_that_of_the_grid(tmp_path, call, form):
    pytest.importorskip("rasterio" if form.endswith("tif") else "xarray")
    if form != "DataArray":
        GRID.save(tmp_path / form)
    given = GRID.to_xarray() if form == "DataArray" else str(tmp_path / form)
    np.testing.assert_allclose(CALLS[call](given), CALLS[call](GRID), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("call", CALLS)
def test_errors_and_plain_arrays_are_refused(tmp_path, call):
    errors = replace(GRID, values=np.abs(GRID.values), is_error=True)
    errors.save(tmp_path / "errors.h5")
    for given, cause in (
        (errors, "errors"),
        (tmp_path / "errors.h5", "errors"),
        (GRID.values, "must be a Grid"),
    ):
        with pytest.raises(ValueError, match=cause):
            CALLS[call](given)


def test_a_projected_grid_warns_of_its_empty_corners_only_in_a_cap(tmp_path):
    rasterio, pyproj = pytest.importorskip("rasterio"), pytest.importorskip("pyproj")
    masses, along = Masses.local(11.9, 60, 9e3, 9e3, boule.GRS80), 1500 * (np.arange(140) - 69.5)
    to_utm = pyproj.Transformer.from_crs(4326, 32632, always_xy=True)
    x, y = to_utm.transform(11.9, 60)
    nodes = to_utm.transform(*np.meshgrid(x + along, y - along), direction="INVERSE")
    corner = rasterio.Affine(1500, 0, x - 105e3, 0, -1500, y + 105e3)
    path = tmp_path / "utm.tif"
    with rasterio.open(path, "w", "GTiff", 140, 140, 1, "EPSG:32632", corner, "float64") as file:
        file.write(masses.field("gravity_anomaly", *nodes, 0.0), 1)
    grid, point = qg.read_grid(path, quantity="gravity_anomaly"), (11.93, 60.02, 80.0)
    assert np.isnan(grid.values[0, 0])
    assert (
        misfit(qg.integrate(grid, point, "gradient_tensor"), masses.field("gradient_tensor", *point)) < 1e-3
    )

    engine = PreparedSource(grid).engine(False)
    points = check_coordinates((grid.longitude, grid.latitude[:, None], 0))
    over_a_corner = np.flatnonzero(np.isnan(grid.values))
    assert np.isin(over_a_corner, find_gaps(engine, points, 0.01).rows).all()
