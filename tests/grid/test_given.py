"""What stands for a grid in Python: paths, DataArrays, sums, and error grids, which must not."""

from dataclasses import replace

import boule
import numpy as np
import pytest
from fixtures.grids import FOLDER, VALUES, assert_same, assert_small, small
from numpy.testing import assert_allclose, assert_array_equal

from quadgeo import Grid, read_grid
from quadgeo._grid.given import as_grid, as_grids, is_grid_like


def test_a_path_or_a_data_array_stands_for_a_grid(tmp_path):
    small("elevation").save(tmp_path / "dem.gri")
    given = [
        small("elevation"),
        tmp_path / "dem.gri",
        str(tmp_path / "dem.gri"),
        small("elevation").to_xarray(),
    ]
    assert all(map(is_grid_like, given)) and not any(map(is_grid_like, (1.0, VALUES, given[3].mean())))
    for grid in as_grids("dem", given, "elevation"):
        assert_same(grid, small("elevation"))
    with pytest.raises(ValueError, match="dem must be a Grid, a DataArray or a path, not ndarray"):
        as_grid("dem", VALUES)


@pytest.mark.parametrize("quantity", ["geoid_height", "deflection"])
@pytest.mark.parametrize("name", ["a.nc", "a.tif", "a.xyz", "a.csv", "xarray"])
def test_an_error_grid_stays_one_and_is_no_data(tmp_path, name, quantity):
    errors = small(quantity, is_error=True)
    if name != "xarray":
        errors.save(tmp_path / name)
    given = errors.to_xarray() if name == "xarray" else tmp_path / name
    found = Grid.from_xarray(given) if name == "xarray" else read_grid(given, quantity=quantity)
    assert found.is_error
    assert_same(found, errors)
    with pytest.raises(ValueError, match=f"grid holds the errors .* of {quantity}"):
        as_grid("grid", given)


def test_formats_that_cannot_mark_errors_say_so(tmp_path):
    with pytest.warns(UserWarning, match="does not keep that the values are errors"):
        small(is_error=True).save(tmp_path / "a.gtx")
    small(is_error=True).save(tmp_path / "a.asc")
    with pytest.raises(ValueError, match="holds error estimates"):
        read_grid(tmp_path / "a.asc", quantity="geoid_height")


@pytest.mark.parametrize("suffix", [".h5", ".tif"])
def test_stored_files_of_version_2(suffix):
    """Errors of 1 to 12 cm, on 3 x 4 nodes of 100 m from 500,000 E and 5,000,000 N in UTM zone 32."""
    grid = read_grid(FOLDER / f"grid-version-2{suffix}")
    assert (grid.quantity, grid.is_error, grid.nodes.crs) == ("geoid_height", True, "EPSG:32632")
    assert_array_equal([grid.nodes.x[-1], grid.nodes.y[-1]], [500_300, 5_000_200])
    assert_allclose(grid.sample(grid.nodes.coordinates()), np.arange(1, 13).reshape(3, 4) / 100, atol=1e-3)


def test_sums_and_products():
    grid = small(metadata={"tide_system": "zero_tide", "title": "one"})
    other = small("height_anomaly", height=300, metadata={"tide_system": "zero_tide", "title": "two"})
    assert_small(grid + other, 2)
    assert_small(grid + other.to_xarray(), 2)
    assert_small(sum([grid, grid, grid]) - np.float64(2) * other / 4, 2.5)
    assert_array_equal((1 - grid).values, 1 - VALUES)
    assert ((grid - other).quantity, (grid - other).metadata) == (
        "geoid_height",
        {"tide_system": "zero_tide"},
    )
    assert (grid + small("elevation")).quantity == "elevation"


def test_global_grids_may_start_at_any_meridian():
    def globe(longitude):
        values = np.tile(np.sin(np.radians(longitude)), (3, 1))
        return Grid(values, longitude=longitude, latitude=[-60, 0, 60], quantity="potential")

    assert_allclose((globe(np.arange(0, 361, 60)) - globe(np.arange(-180, 180, 60))).values, 0, atol=1e-12)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"longitude": small().longitude + 0.25}, "same nodes"),
        ({"longitude": small().longitude + 0.5}, "same nodes"),
        ({"latitude": small().latitude + 0.25}, "same nodes"),
        ({"quantity": "gravity_disturbance"}, "relabel"),
        ({"height": 100.0}, "100 m apart"),
        ({"is_error": True}, "do not add up"),
    ],
)
def test_grids_that_do_not_belong_together(changes, message):
    grid = small("gravity_anomaly")
    with pytest.raises(ValueError, match=message):
        grid - replace(grid, **changes)


def test_another_ellipsoid_or_tide_system_is_refused_where_it_matters():
    assert np.nanmax(np.abs((small("elevation") - small("geoid_height", ellipsoid=boule.WGS84)).values)) == 0
    for quantity, other in ("gravity_anomaly", boule.WGS84), ("elevation", boule.Moon2015):
        with pytest.raises(ValueError, match=f"GRS80 and {other.name}"):
            small(quantity) - small(quantity, ellipsoid=other)
    free = small(metadata={"tide_system": "tide_free"})
    assert np.nanmax((free - small(metadata={"tide_system": "Tide free"})).values) == 0
    with pytest.raises(ValueError, match="convert_tide_system"):
        free - small(metadata={"tide_system": "mean_tide"})
