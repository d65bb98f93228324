import boule
import h5py
import numpy as np
import pytest
from fixtures.grids import FOLDER, LATITUDE, LONGITUDE, VALUES, assert_same, assert_small, small
from numpy.testing import assert_array_equal

from quadgeo import Grid, read_grid

NOTES = {"title": "Zürich", "not a name": "007"}


def full_grid():
    return small("deflection", height=100 * VALUES, ellipsoid=boule.WGS84, sampling="mean", metadata=NOTES)


@pytest.mark.parametrize("suffix", ["h5", "tif"])
def test_a_file_of_version_1_stays_readable(suffix):
    if suffix == "tif":
        pytest.importorskip("rasterio")
    grid = read_grid(FOLDER / f"grid-version-1.{suffix}")
    assert_array_equal(grid.values, [VALUES, -VALUES])
    assert_array_equal(grid.height, 100 * VALUES)
    assert (grid.longitude.tolist(), grid.latitude.tolist()) == (LONGITUDE.tolist(), LATITUDE.tolist())
    assert (grid.quantity, grid.sampling, grid.metadata) == ("deflection", "mean", NOTES)
    assert (grid.ellipsoid.name, grid.ellipsoid.flattening) == ("WGS84", 1 / 298.257223563)


def test_a_later_version_is_refused_before_anything_else_is_looked_at(tmp_path):
    with h5py.File(tmp_path / "grid.h5", "w") as file:
        file.attrs["quadgeo_format_version"] = 3
    with pytest.raises(ValueError, match=r"format version 3.*upgrade"):
        read_grid(tmp_path / "grid.h5")


def test_netcdf_sees_dimensions_units_and_holes(tmp_path):
    netcdf = pytest.importorskip("netCDF4")
    full_grid().save(tmp_path / "grid.h5")
    with netcdf.Dataset(tmp_path / "grid.h5") as file:
        assert (file.Conventions, file.title, file["longitude"].units) == ("CF-1.8", "Zürich", "degrees_east")
        assert [name for name, variable in file.variables.items() if variable.ndim == 2] == [
            "xi",
            "eta",
            "height",
        ]
        assert (file["eta"].dimensions, file["eta"].units) == (("latitude", "longitude"), "arcsec")
        assert_array_equal(file["eta"][:].mask, np.isnan(VALUES))
        assert file["crs"].inverse_flattening == pytest.approx(298.257223563, rel=1e-14)


def test_a_file_that_xarray_has_opened_and_saved_is_the_same_grid(tmp_path):
    xarray = pytest.importorskip("xarray")
    full_grid().save(tmp_path / "grid.h5")
    dataset = xarray.load_dataset(tmp_path / "grid.h5")
    assert dataset.xi.sel(longitude=10.5, latitude=45.25).height == 625
    dataset.to_netcdf(tmp_path / "again.nc")
    assert_same(read_grid(tmp_path / "again.nc"), full_grid())


def test_large_grids_are_chunked_and_saving_is_repeatable(tmp_path):
    grid = Grid(
        np.ones((300, 600)), longitude=np.arange(600) / 60, latitude=np.arange(300) / 60, quantity="density"
    )
    grid.save(tmp_path / "first.h5")
    grid.save(tmp_path / "second.h5")
    assert (tmp_path / "first.h5").read_bytes() == (tmp_path / "second.h5").read_bytes()
    with h5py.File(tmp_path / "first.h5") as file:
        assert file["density"].chunks == (150, 200)


def test_numbers_that_look_like_marks_are_data_in_our_own_file(tmp_path):
    grid = Grid([[-9999, 1], [2, 9999]], longitude=[0, 1], latitude=[0, 1], quantity="elevation")
    grid.save(tmp_path / "grid.h5")
    assert_same(read_grid(tmp_path / "grid.h5"), grid)


def test_a_changed_height_is_caught_by_a_checksum(tmp_path):
    path = tmp_path / "grid.h5"
    small(height=4321.5).save(path)
    path.write_bytes(path.read_bytes().replace(np.float64(4321.5).tobytes(), np.float64(4321).tobytes()))
    with pytest.raises(ValueError, match="damaged"):
        read_grid(path)


def test_a_damaged_heap_of_strings_is_refused_and_not_looped_over(tmp_path):
    path = tmp_path / "plain.h5"
    with h5py.File(path, "w") as file:
        file["lon"], file["lat"], file["geoid"] = LONGITUDE, LATITUDE, VALUES
        file["geoid"].attrs["units"] = "cm"
    assert_small(read_grid(path), factor=0.01)
    before, signature, after = path.read_bytes().partition(b"GCOL")
    path.write_bytes(before + signature + after[:12] + bytes(16) + after[28:])
    with pytest.raises(ValueError, match="damaged"):
        read_grid(path)


def test_an_axis_linked_to_nothing_is_refused(tmp_path):
    with h5py.File(tmp_path / "plain.h5", "w") as file:
        file["lon"], file["lat"], file["geoid"] = LONGITUDE, LATITUDE, VALUES
        scale = file.create_group("lost").create_dataset("axis", data=LATITUDE)
        file["geoid"].dims[0].attach_scale(scale)
        file["lost/itself"] = file["lost"]  # keeps the group in the file, with no path to it
        del file["lost"]
    with pytest.raises(ValueError, match="damaged: an axis of /geoid is linked to nothing"):
        read_grid(tmp_path / "plain.h5")


def test_plain_hdf5_is_read_unless_its_axes_could_be_swapped(tmp_path):
    with h5py.File(tmp_path / "plain.h5", "w") as file:
        file["lon"], file["lat"], file["geoid"] = LONGITUDE, LATITUDE, VALUES.T
    assert_small(read_grid(tmp_path / "plain.h5"))
    with h5py.File(tmp_path / "square.h5", "w") as file:
        file["lon"], file["lat"], file["geoid"] = LONGITUDE[:3], LATITUDE, VALUES[:, :3]
    with pytest.raises(ValueError, match="nothing tells"):
        read_grid(tmp_path / "square.h5")
