from pathlib import Path

import numpy as np
import pytest

import quadgeo as qg

AXES = {"longitude": np.arange(7, 12.1, 0.25), "latitude": np.arange(44, 47.1, 0.25)}


def undulation(longitude, latitude):
    return 48 + 3 * np.sin(np.asarray(longitude, float)) * np.cos(np.asarray(latitude, float))


@pytest.fixture(autouse=True)
def geoid(shell):
    values = undulation(AXES["longitude"], AXES["latitude"][:, None])
    qg.Grid(values, quantity="geoid_height", **AXES).save("geoid.gtx")
    qg.Grid(values, quantity="height_anomaly", **AXES).save("quasi.nc")
    Path("gnss.csv").write_text("name,lon,lat,h\nA,9.13,45.61,500\nB,10.4,45.07,-20\n")


def test_gnss_heights_become_heights_above_the_geoid_and_back(shell):
    table = shell.table("sample geoid.gtx gnss.csv")
    want = np.float64(table["h"]) - undulation(table["lon"], table["lat"])
    np.testing.assert_allclose(np.float64(table["orthometric_height"]), want, atol=1e-4)
    shell.ok("sample quasi.nc gnss.csv -o out.csv")
    back = shell("sample quasi.nc out.csv --columns height=normal_height").stdout.splitlines()
    assert back[0].endswith(",ellipsoidal_height")
    assert float(back[1].split(",")[-1]) == pytest.approx(500, abs=1e-9)


def test_linear_is_what_proj_gives(shell):
    pyproj = pytest.importorskip("pyproj")
    random = np.random.default_rng(3)
    points = random.uniform([7, 44, 0], [12, 47, 3000], (200, 3))
    np.savetxt("many.csv", points, delimiter=",", header="lon,lat,h", comments="")
    shift = pyproj.Transformer.from_pipeline(f'+proj=vgridshift +grids="{Path("geoid.gtx").resolve()}"')
    found = shell.table("sample geoid.gtx many.csv --method linear")["orthometric_height"]
    np.testing.assert_allclose(np.float64(found), shift.transform(*points.T)[2], atol=1e-9)


def test_rows_without_a_value_or_a_height_are_named_and_left_empty(shell):
    Path("gaps.csv").write_text("lon,lat,elev\n,45,1\n9,45,-9999\n30,45,100\n9,45,100\n")
    assert "--heights orthometric" in shell("sample geoid.gtx gaps.csv --allow-missing").stderr
    result = shell("sample geoid.gtx gaps.csv --allow-missing --heights ellipsoidal")
    filled = [[bool(cell) for cell in line.split(",")[3:]] for line in result.stdout.splitlines()[1:]]
    assert filled == [[False, False], [True, False], [False, False], [True, True]]
    for words in "points (no. 3) lie off the grid", "-9999 in elev":
        assert words in result.stderr


def test_a_grid_that_does_not_say_what_it_holds(shell):
    Path("bare.xyz").write_text("lon lat f\n9 45 0\n11 45 2\n9 46 0\n11 46 2\n")
    assert np.float64(shell.table("sample bare.xyz gnss.csv --method linear")["value"]) == pytest.approx(
        [0.13, 1.4]
    )
    assert "orthometric_height" in shell.table("sample bare.xyz gnss.csv --heights ellipsoidal")
    assert "needs a geoid" in shell.refuses("sample anomaly.h5 gnss.csv --heights ellipsoidal")


def test_one_grid_on_the_nodes_of_another_keeps_its_surface(shell):
    qg.Grid(np.ones((2, 13, 21)), quantity="deflection", height=4000, is_error=True, **AXES).save("flown.nc")
    shell.ok("sample flown.nc --region 8/9/45/46 --spacing 0.1 -o out.nc")
    grid = qg.read_grid("out.nc")
    assert (grid.values.shape, grid.height, grid.is_error) == ((2, 11, 11), 4000, True)
    assert list(shell.table("sample flown.nc gnss.csv"))[-2:] == ["xi_error", "eta_error"]


@pytest.mark.parametrize("command", ["sample", "terrain -t potential --height 0"])
@pytest.mark.parametrize("grid", ["geoid.gtx", "quasi.nc", "geoid.gri", "geoid.xyz"])
def test_swapped_arguments_are_named(shell, command, grid):
    qg.read_grid("quasi.nc").save(grid)
    assert "swapped" in shell.refuses(f"{command} gnss.csv {grid}")


def test_a_height_that_could_be_of_either_kind_is_refused(shell):
    Path("either.csv").write_text("lon,lat,elev\n9,45,100\n")
    assert "elev could be above the ellipsoid or above sea level" in shell.refuses(
        "sample geoid.gtx either.csv"
    )
