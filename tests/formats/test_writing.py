import dataclasses
import subprocess
import sys

import boule
import numpy as np
import pytest
from fixtures.grids import VALUES, assert_same, assert_small, filled, grids, small
from hypothesis import given
from hypothesis import strategies as st

from quadgeo import read_grid
from quadgeo._base.quantities import QUANTITIES

BODIES = [
    boule.GRS80,
    boule.WGS84,
    boule.Mars2009,
    boule.Moon2015,
    boule.Sphere(name="ball", radius=6371e3, geocentric_grav_const=4e14, angular_velocity=0.0),
]
KEYS = st.sampled_from(
    ["title", "Conventions", "units", "unit", "coordinates", "_FillValue", "NAME", "gapvalue"]
)
SAMPLINGS = st.sampled_from(["point", "mean"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("round_trips")


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("name", "degrees"), [("grid.h5", 0), ("grid.tif", 1e-11)])
@given(
    grid=grids(
        list(QUANTITIES),
        heights=True,
        ellipsoid=st.sampled_from(BODIES),
        sampling=SAMPLINGS,
        metadata=st.dictionaries(KEYS | st.text(), st.text() | st.just(" <a>&amp;\n\0 " * 9000), max_size=3),
    )
)
def test_everything_comes_back(folder, name, degrees, grid):
    grid.save(folder / name)
    assert_same(read_grid(folder / name), grid, degrees=degrees)


@given(grids(list(QUANTITIES), heights=True, sampling=SAMPLINGS))
def test_xyz_keeps_heights_components_and_sampling(folder, grid):
    grid.save(folder / "grid.xyz")
    assert_same(read_grid(folder / "grid.xyz"), grid, degrees=1e-9)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("name", "metres"), [("grid.gtx", 4e-6), ("grid.isg", 5e-7), ("grid.gri", 5e-7)])
@given(grid=grids())
def test_values_come_back_to_the_precision_of_the_format(folder, name, metres, grid):
    grid.save(folder / name)
    assert_same(read_grid(folder / name, quantity="geoid_height"), grid, atol=metres, degrees=1e-10)


@pytest.mark.parametrize(
    ("grid", "name", "message"),
    [
        (small("deflection"), "grid.gri", "cannot hold deflection"),
        (small("gravity_anomaly"), "grid.gtx", "cannot hold gravity_anomaly"),
        (small("elevation"), "grid.isg", "cannot hold elevation"),
        (small("gravity_anomaly", height=4000), "grid.gri", "cannot hold the grid's height"),
        (small("gravity_anomaly", height=VALUES), "grid.gri", "cannot hold the grid's height"),
        (dataclasses.replace(small(), values=filled(12000)), "grid.gri", "as holes"),
        (dataclasses.replace(small(), values=filled(-9999)), "grid.isg", "as a hole"),
        (small(), "grid.grd", "cannot tell a format"),
    ],
)
def test_what_a_format_cannot_hold_is_refused_and_the_old_file_kept(tmp_path, grid, name, message):
    (tmp_path / name).write_text("old")
    with pytest.raises(ValueError, match=message):
        grid.save(tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_lesser_losses_are_warned_of(tmp_path):
    with pytest.warns(
        UserWarning, match="the height or that the values are cell means or the ellipsoid WGS84"
    ):
        small(height=VALUES, sampling="mean", ellipsoid=boule.WGS84).save(tmp_path / "grid.gtx")
    assert_small(read_grid(tmp_path / "grid.gtx", quantity="geoid_height"))


def test_the_format_overrules_the_suffix_whose_case_is_free(tmp_path):
    small().save(tmp_path / "grid.gtx", format="isg")
    small().save(tmp_path / "GRID.ISG")
    assert (tmp_path / "grid.gtx").read_text() == (tmp_path / "GRID.ISG").read_text()
    with pytest.raises(ValueError, match="unknown format 'tiff'"):
        small().save(tmp_path / "grid", format="tiff")


def test_a_geoid_height_equal_to_the_mark_of_gtx_stays_a_value(tmp_path):
    grid = dataclasses.replace(small(), values=np.full((3, 4), -88.8888))
    grid.save(tmp_path / "grid.gtx")
    assert_same(read_grid(tmp_path / "grid.gtx", quantity="geoid_height"), grid, atol=2e-5)


def test_notes_cannot_break_out_of_an_isg_header(tmp_path):
    small(metadata={"model_name": "A\nnrows = 9\nend_of_head", "tide_system": "tide_free"}).save(
        tmp_path / "a.isg"
    )
    grid = read_grid(tmp_path / "a.isg")
    assert_small(grid)
    assert grid.metadata == {"model_name": "A nrows = 9 end of head", "tide_system": "tide_free"}


def test_a_full_disk_is_an_os_error_that_leaves_the_old_files(tmp_path):
    pytest.importorskip("resource")
    script = """
import pathlib, resource, sys, numpy, quadgeo, rasterio
axis = numpy.arange(50)
values = numpy.random.default_rng(0).random((50, 50))
grid = quadgeo.Grid(values, longitude=axis, latitude=axis, quantity="geoid_height")
resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
for path in list(pathlib.Path(sys.argv[1]).iterdir()):
    try:
        grid.save(path)
    except OSError:
        print("failed")
"""
    for suffix in ("h5", "tif", "gtx", "isg", "gri", "xyz"):
        (tmp_path / f"grid.{suffix}").write_text("old")
    assert (
        subprocess.check_output([sys.executable, "-B", "-c", script, tmp_path], text=True).split()
        == ["failed"] * 6
    )
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"] * 6
