"""Files from the netCDF library, laid out as GMT and other CF writers do."""

import numpy as np
import pytest
from fixtures.grids import LATITUDE, LONGITUDE, VALUES, assert_small, filled
from numpy.testing import assert_allclose

from quadgeo import read_grid

netcdf = pytest.importorskip("netCDF4")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

AXES = {"lon": (("lon",), LONGITUDE, {}), "lat": (("lat",), LATITUDE, {})}
PLANE = ("lat", "lon")


def write(path, kind, variables, attributes):
    with netcdf.Dataset(path, "w", format=kind) as file:
        file.setncatts(attributes)
        for name, (dimensions, values, notes) in variables.items():
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, None if dimension == "time" else size)
            variable = file.createVariable(name, values.dtype, dimensions, fill_value=notes.get("_FillValue"))
            variable.set_auto_maskandscale(False)
            variable.setncatts({key: value for key, value in notes.items() if key != "_FillValue"})
            variable[...] = values


@pytest.fixture(params=["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF4"])
def read(request, tmp_path):
    def through_a_file(variables, attributes=None, **options):
        write(tmp_path / "grid", request.param, variables, attributes or {})
        return read_grid(tmp_path / "grid", **{"quantity": "elevation", **options})

    return through_a_file


@pytest.mark.parametrize(
    ("stored", "attributes"),
    [
        (filled(-1), {"_FillValue": -1.0}),
        (np.float32(filled(-0.1)), {"missing_value": -0.1}),
        (np.float32(filled(9.96921e36)), {}),
        (filled(50), {"valid_range": [0.0, 20.0]}),
        (filled(-5), {"valid_min": 0.0}),
        (
            np.int16(filled(0) * 100 - 500),
            {"scale_factor": np.float32(0.01), "add_offset": 5.0, "_FillValue": -500},
        ),
        (np.int16(filled(50) * 4), {"scale_factor": 0.25, "valid_max": np.int16(100)}),
        (np.int16(filled(50) * 4), {"scale_factor": 0.25, "valid_max": 20.0}),
        (
            np.uint8(filled(12.75) * 20).view("i1"),
            {"scale_factor": 0.05, "_Unsigned": "true", "_FillValue": -1},
        ),
        (VALUES * 100, {"units": "cm"}),
        (VALUES / 1000, {"long_name": "relief [km]"}),
    ],
)
def test_packing_holes_and_units(read, stored, attributes):
    assert_small(read({**AXES, "z": (PLANE, stored, attributes)}))


def test_pixel_registration_needs_no_shift(read):
    edges = {"lon": (("lon",), LONGITUDE, {"actual_range": [9.75, 11.75]})}
    assert_small(read({**AXES, **edges, "z": (PLANE, VALUES, {})}, {"node_offset": 1}))


def test_axes_are_found_by_their_units_in_any_order(read):
    variables = {
        "x": (("i",), np.float32(LATITUDE[::-1]), {"units": "degrees_north"}),
        "y": (("j",), LONGITUDE, {"units": "degree_E"}),
        "z": (("time", "j", "i"), VALUES[::-1].T[None], {}),
    }
    assert_small(read(variables))


def test_axes_in_radians(read):
    axes = {name: ((name,), np.radians(axis[1]), {"units": "radians"}) for name, axis in AXES.items()}
    assert_small(read({**axes, "z": (PLANE, VALUES, {})}))


def test_single_precision_axes_finer_than_their_rounding(read):
    longitude = 250 + np.arange(400) / 3600
    grid = read({**AXES, "lon": (("lon",), np.float32(longitude), {}), "z": (PLANE, np.ones((3, 400)), {})})
    assert_allclose(grid.longitude, longitude, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("offset", "east", "north"), [(0, [10, 11.5], [45, 45.5]), (1, [9.75, 11.75], [44.875, 45.625])]
)
def test_the_old_layout_of_gmt(tmp_path, offset, east, north):
    variables = {
        "x_range": (("side",), np.float64(east), {"units": "user_x_unit"}),
        "y_range": (("side",), np.float64(north), {}),
        "dimension": (("side",), np.int32([4, 3]), {}),
        "z": (("xysize",), np.float32(VALUES[::-1].ravel()), {"node_offset": offset}),
    }
    write(tmp_path / "old.grd", "NETCDF3_CLASSIC", variables, {})
    assert_small(read_grid(tmp_path / "old.grd", quantity="elevation"))


def test_one_of_several_grids(read):
    variables = {**AXES, "a": (PLANE, VALUES, {"long_name": "Geoid height"}), "b": (PLANE, 2 * VALUES, {})}
    assert_small(read(variables, quantity="height_anomaly"))
    assert_small(read(variables, variable="b"), factor=2)
    with pytest.raises(ValueError, match=r"several grids \(a, b\)"):
        read(variables)
    with pytest.raises(ValueError, match="unknown variable 'c'"):
        read(variables, variable="c")


def test_height_is_the_surface_beside_other_values_and_the_values_when_alone(read):
    height = {**AXES, "height": (PLANE, VALUES, {"units": "km"})}
    assert_small(read(height), factor=1000)
    assert_allclose(
        read({**height, "g": (PLANE, VALUES, {})}, quantity="gravity_anomaly").height, 1000 * VALUES
    )


def test_a_header_from_icgem_gives_unit_and_gaps(read):
    header = {"functional": "topography_shm", "unit": "km", "gapvalue": "777.0000"}
    assert_small(read({**AXES, "topography": (PLANE, filled(777), {})}, header), factor=1000)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lon": (("lon",), LONGITUDE, {"units": "km"})}, "projected"),
        ({"lon": (("lon",), LONGITUDE, {"standard_name": "grid_longitude"})}, "projected"),
        (
            {"crs": ((), np.array(0, "i4"), {"grid_mapping_name": "polar_stereographic"})},
            "polar_stereographic",
        ),
        ({"z": (("time", *PLANE), np.stack([VALUES, VALUES]), {})}, "2 grids along time"),
        ({"z": (("lon",), LONGITUDE, {})}, "no variable lies on both"),
        ({"z": (PLANE, VALUES, {"scale_factor": "big"})}, "scale_factor must be a number"),
    ],
)
def test_refusals(read, changes, message):
    with pytest.raises(ValueError, match=message):
        read({**AXES, "z": (PLANE, VALUES, {}), **changes})


def test_x_and_y_are_degrees_only_if_nothing_else_is(read):
    plain = {"x": (("x",), LONGITUDE, {}), "y": (("y",), LATITUDE, {}), "z": (("y", "x"), VALUES, {})}
    assert_small(read(plain))
    with pytest.raises(ValueError, match="projected"):
        read({**plain, "lon": (("y", "x"), VALUES, {}), "lat": (("y", "x"), VALUES, {})})


def test_a_truncated_classic_file_is_not_padded(tmp_path):
    path = tmp_path / "grid.nc"
    write(path, "NETCDF3_CLASSIC", {**AXES, "geoid": (PLANE, VALUES, {})}, {})
    data = path.read_bytes()
    for size in range(4, data.index(np.array(12.25, ">f8").tobytes()) + 8, 7):
        path.write_bytes(data[:size])
        with pytest.raises(ValueError, match="truncated"):
            read_grid(path)
