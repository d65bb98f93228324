"""`quadgeo synth`, and through it the points, regions and outputs that all computing commands share."""

from pathlib import Path

import numpy as np
import pytest

import quadgeo as qg

SYNTH = "synth tiny.gfc --ellipsoid sphere"


def test_points_come_back_with_results(shell, field):
    table = shell.table(f"{SYNTH} points.csv -t potential -t deflection -t potential")
    assert list(table) == ["name", "lon", "lat", "h", "potential", "xi", "eta"]
    assert table["name"] == ["Zürich", "007"]
    want = field(table["lon"], table["lat"], table["h"])
    for name in ("potential", "xi", "eta"):
        np.testing.assert_allclose(np.float64(table[name]), want[name], rtol=1e-9)


def test_the_tensor_has_six_columns(shell, field):
    table = shell.table(f"{SYNTH} points.csv -t gradient_tensor -t potential")
    assert list(table)[4:10] == [f"gradient_{axes}" for axes in ("ee", "nn", "zz", "en", "ez", "nz")]
    want = 12e9 * np.float64(table["potential"]) / (6371e3 + np.float64(table["h"])) ** 2
    np.testing.assert_allclose(np.float64(table["gradient_zz"]), want, rtol=1e-4)


def test_a_residual_model_is_noticed_and_can_be_confirmed(shell, field):
    Path("residual.gfc").write_text(field.gfc.replace("gfc 0 0 1 0", "gfc 0 0 0 0"))
    command = "synth residual.gfc points.csv -t potential"
    assert "holds no normal field" in shell(command).stderr
    table = shell.table(f"{command} --normal-field absent")
    want = field(table["lon"], table["lat"], table["h"])["potential"]
    # The closed form is that of a sphere, and the points are on GRS80.
    np.testing.assert_allclose(np.float64(table["potential"]), want, rtol=0.02)


def test_a_file_gets_what_standard_output_gets(shell):
    command = f"{SYNTH} points.csv -t potential"
    assert shell.ok(f"{command} -o out.csv") == ""
    assert Path("out.csv").read_text("utf-8") == shell.ok(command) == shell.ok(f"{command} -o -")


def test_one_height_for_a_table_without_heights(shell, field):
    Path("flat.txt").write_text("45.2 10.1 49.3\n")
    command = f"{SYNTH} flat.txt -t potential --columns lat,lon"
    assert "--height" in shell.refuses(command)
    got = shell.table(f"{command} --height 250e3")["potential"]
    assert float(got[0]) == pytest.approx(field(10.1, 45.2, 250e3)["potential"], rel=1e-9)


def test_rows_without_coordinates_are_kept_on_request(shell, field):
    Path("gaps.csv").write_text("lon,lat,h\n1,,0\n10,45,0\n")
    command = f"{SYNTH} gaps.csv -t potential"
    assert "line 2" in shell.refuses(command)
    result = shell(f"{command} --allow-missing")
    assert (
        result.stderr
        == "quadgeo: warning: gaps.csv: 1 of 2 rows lack a coordinate and get no result (no. 1)\n"
    )
    _, empty, full = result.stdout.splitlines()
    assert empty == "1,,0,"
    assert float(full.split(",")[-1]) == pytest.approx(field(10, 45)["potential"], rel=1e-9)


def test_no_points_give_a_header(shell):
    Path("none.csv").write_text("lon,lat,h\n")
    assert shell.ok(f"{SYNTH} none.csv -t deflection") == "lon,lat,h,xi,eta\n"


def test_a_region_across_the_date_line_as_grid_files(shell, field):
    region = "--region 179/-179/-31/-30 --spacing 30m/1200s --height 4000"
    shell.ok(f"{SYNTH} {region} -t potential -t deflection -o {{target}}.nc")
    potential, deflection = qg.read_grid("potential.nc"), qg.read_grid("deflection.nc")
    assert potential.longitude.tolist() == [179, 179.5, 180, 180.5, 181]
    assert (potential.height, potential.ellipsoid.name, potential.metadata["model"]) == (
        4000,
        "sphere",
        "TINY",
    )
    want = field(*np.meshgrid(potential.longitude, np.linspace(-31, -30, 4)), 4000)
    np.testing.assert_allclose(potential.values, want["potential"], rtol=1e-9)
    np.testing.assert_allclose(deflection.values, [want["xi"], want["eta"]], atol=1e-9)


def test_a_region_as_a_table(shell, field):
    table = shell.table(f"{SYNTH} --region -0.1/0.2/45/45.1 --spacing 0.1 -t deflection")
    assert table["longitude"] == ["-0.1", "0.0", "0.1", "0.2"] * 2
    np.testing.assert_allclose(
        np.float64(table["xi"]), field(table["longitude"], table["latitude"])["xi"], rtol=1e-9
    )


def test_degrees_select_from_the_model(shell):
    got = shell.table(f"{SYNTH} points.csv -t potential --degrees 0:1")["potential"]
    np.testing.assert_allclose(np.float64(got), 0, atol=1e-7)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "either a table of POINTS"),
        ("points.csv --region 0/1/0/1 --spacing 1", "either a table of POINTS"),
        ("--region 0/1/0/1", "--spacing"),
        ("absent.csv", "does not exist"),
        ("points.csv -t geoid", "'geoid' is not one of"),
        ("points.csv -o points.csv", "would overwrite the input"),
        ("points.csv -o ./tiny.gfc", "would overwrite the input"),
        ("points.csv -o absent/out.csv", "folder does not exist"),
        ("points.csv -o .", "is a directory"),
        ("points.csv -o out.nc", "name the output .csv"),
        ("points.csv -o out.kml", "name the output .csv"),
        ("points.csv --height nan", "not a finite number"),
        ("points.csv --degrees 2", "LOWEST:HIGHEST"),
        ("points.csv --degrees 2:9", "ends at degree 2"),
        ("points.csv --ellipsoid Bessel", "unknown ellipsoid"),
        ("points.csv --ellipsoid sphere:6371", "in metres"),
        ("--region 0/1/0 --spacing 1", "WEST/EAST/SOUTH/NORTH"),
        ("--region 0/1/100/120 --spacing 1", "-90 to 90"),
        ("--region 0/1000/0/1 --spacing 1", "one turn"),
        ("--region 0/1/0/1 --spacing 0", "positive step"),
        ("--region 0/1/0/1 --spacing 0.3", "whole number of steps"),
        ("--region 0/360/-90/90 --spacing 1s", "the limit is"),
        ("--region 0/1/0/0 --spacing 1 -o out.nc", "two nodes"),
        ("--region 0/1/0/1 --spacing 1 -o out.abc", "cannot tell a format"),
        ("--region 0/1/0/1 --spacing 1 -o out.gtx", "cannot hold potential"),
        ("--region 0/1/0/1 --spacing 1 -o out.gri --height 10", "cannot record the height"),
        ("--region 0/1/0/1 --spacing 1 --format hdf5", "needs a file"),
        ("--region 0/1/0/1 --spacing 1 -t deflection -o out.nc", "{target}"),
    ],
)
def test_mistakes_get_one_line(shell, arguments, cause):
    assert cause in shell.refuses(f"synth tiny.gfc -t potential {arguments}")


def test_the_output_is_checked_before_the_inputs_are_read(shell):
    assert "folder does not exist" in shell.refuses(
        "synth absent.gfc anomaly.h5 -t potential -o absent/out.csv"
    )


def test_nodes_like_a_grid_that_could_be_a_dem_need_a_height(shell):
    Path("bare.xyz").write_text("lon lat z\n1 5 900\n2 5 900\n1 6 900\n2 6 900\n")
    command = "synth EGM2008 -t potential --degrees 2:4 --like bare.xyz"
    assert "--height bare.xyz, and else --height 0" in shell.refuses(command)
    assert shell.table(f"{command} --height bare.xyz")["height"] == ["900.0"] * 4
    Path("bare.xyz").write_text(Path("bare.xyz").read_text().replace("z", "z(mGal)"))
    assert shell.table(command)["height"] == ["0.0"] * 4
