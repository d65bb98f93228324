import csv
from pathlib import Path

import numpy as np
import pytest
from integrals.truth import rms
from surveys.world import GRAVITY, World

import quadgeo as qg

WORLD = World()
REGION = "--region 9.6/10.4/51.8/52.2 --spacing 0.1"


def write(path, header, *columns):
    rows = zip(*(np.ravel(column).tolist() for column in columns), strict=True)
    Path(path).write_text(
        header + "".join("\n" + ",".join(map(str, row)) for row in rows).lstrip("" if header else "\n")
    )


def read(path):
    header, *rows = csv.reader(Path(path).read_text().splitlines())
    return dict(zip(header, np.array(rows).T, strict=True))


def succeeds(shell, command):
    result = shell(f"grid {command}")
    assert result.exit_code == 0 and "warning" not in result.stderr, result.stderr
    return result.stderr


@pytest.fixture
def stations(shell, rng):
    points = WORLD.stations(rng, 250, half=40)
    values = WORLD(points, "gravity_anomaly") + rng.normal(0, 0.2, 250)
    values[5] += 30
    write("ground.csv", "lon,lat,height,free_air_mGal", *points, values)
    return points


def test_a_table_gives_a_grid_on_the_ground_and_its_errors(shell, stations):
    said = succeeds(shell, f"ground.csv {REGION} -o fa.nc")
    assert "ground.csv: 250 rows of gravity_anomaly, 1 outliers" in said
    grid, error = qg.read_grid("fa.nc"), qg.read_grid("fa_error.nc")
    miss = grid.values - WORLD((*np.meshgrid(grid.longitude, grid.latitude), grid.height), "gravity_anomaly")
    assert error.is_error and np.ptp(grid.height) > 500
    assert np.median(np.abs(miss)) < 0.3 and 0.4 < np.median(np.abs(miss / error.values)) < 1.1


def test_nodes_far_from_all_data_are_empty(shell, stations):
    succeeds(shell, "ground.csv --region 10/14/51.9/52.1 --spacing 0.1 -o fa.nc")
    for grid in map(qg.read_grid, ("fa.nc", "fa_error.nc")):
        assert np.isfinite(grid.values[:, grid.longitude < 11]).all()
        assert np.isnan(grid.values[:, grid.longitude > 12]).all()


def test_a_mistyped_coordinate_is_named_and_does_not_stretch_the_grid(shell, stations):
    latitude = np.where(np.arange(250) == 7, 5.2, stations[1])
    write("typo.csv", "lon,lat,free_air", stations[0], latitude, WORLD(stations, "gravity_anomaly"))
    result = shell("grid typo.csv -o fa.nc")
    assert result.exit_code == 0 and "1 of 250 rows lie far from all others" in result.stderr
    assert np.ptp(qg.read_grid("fa.nc").latitude) < 1


@pytest.mark.parametrize("header", ["longitude,latitude,CBA", ""])
def test_bouguer_anomalies_without_heights_cover_their_own_area(shell, rng, header):
    points = WORLD.place(*rng.uniform(-30, 30, (2, 200)), 0.0)
    write("bouguer.csv", header, *points[:2], WORLD(points) - 150)
    stated = "" if header else "--quantity bouguer_anomaly --columns lon,lat,value"
    succeeds(shell, f"bouguer.csv {stated} --no-errors -o bouguer.nc")
    grid = qg.read_grid("bouguer.nc")
    assert grid.quantity == "bouguer_anomaly" and not Path("bouguer_error.nc").exists()
    assert grid.longitude[0] <= points[0].min() < grid.longitude[1]
    assert (
        rms((grid.values + 150 - WORLD((*np.meshgrid(grid.longitude, grid.latitude), 0.0)))[2:-2, 2:-2]) < 0.4
    )


def test_several_surveys_give_other_targets_at_points_and_their_residuals(shell, stations, rng):
    flown, lines = WORLD.flights(points=30)
    biases = rng.normal(0, 3, 8)
    write(
        "air.csv",
        "lon,lat,height,dg,flight",
        *flown,
        WORLD(flown) + biases[lines],
        [f"L{n}" for n in lines.flat],
    )
    tilted = WORLD.stations(rng, 20, half=30)
    write(
        "tilts.csv", "lon,lat,height,xi,eta,sigma", *tilted, *WORLD(tilted, "deflection"), np.full(20, 0.05)
    )
    wanted = WORLD.place(np.array([0.0, 10, 300]), np.zeros(3))
    write("wanted.csv", "lon,lat,height", *wanted)
    succeeds(
        shell,
        f"ground.csv air.csv tilts.csv --quantity gravity_anomaly --quantity {GRAVITY} --quantity deflection "
        "--value none --value dg --value none --noise 0.2 --noise 0.1 --noise sigma "
        "--bias none --bias flight --bias none "
        "--at wanted.csv -t deflection --max-distance auto --residuals {survey}_fit.csv -o out.csv",
    )
    out, air = read("out.csv"), read("air_fit.csv")
    assert out["xi"][:2].astype(float) == pytest.approx(WORLD(wanted, "deflection")[0, :2], abs=0.15)
    assert 0 < float(out["eta_error"][0]) < 0.15 and out["xi"][2] == ""
    assert air["fitted_bias"].astype(float) == pytest.approx(biases[lines].ravel(), abs=0.4)
    assert np.flatnonzero(read("ground_fit.csv")["outlier"].astype(float)).tolist() == [5]
    assert "eta_residual" in read("tilts_fit.csv")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--noise -1", "survey 'ground.csv': noise is a standard deviation"),
        ("--noise 1 --noise 2", "--noise is given 2 times"),
        ("--bias all", "survey 'ground.csv' cannot fix its bias"),
        ("--bias line", "line"),
        ("--quantity bouguer_anomaly", "holds gravity_anomaly, not bouguer_anomaly"),
        ("-t geoid_height", "geoid_height"),
        ("--max-distance far", "a number or auto"),
        ("--at points.csv", "either --at"),
        ("--residuals ground.csv", "ground.csv"),
    ],
)
def test_mistakes(shell, stations, options, words):
    assert words in shell.refuses(f"grid ground.csv {REGION} -o fa.nc {options}")


def test_surveys_meet_at_one_kind_of_height_and_need_heights(shell, rng):
    ship, flown = (
        WORLD.place(*rng.uniform(-30, 30, (2, 60)), 0.0),
        WORLD.place(*rng.uniform(-30, 30, (2, 60)), 900.0),
    )
    geoid = qg.read_model("EGM2008").evaluate((*flown[:2], 0), "height_anomaly")
    write("bare.csv", "lon,lat,gravity_disturbance", *ship[:2], WORLD(ship))
    write("ship.csv", "lon,lat,height_msl,gravity_disturbance", *ship, WORLD(ship))
    write("msl.csv", "lon,lat,height_msl,gravity_disturbance", *flown, WORLD(flown))
    write("gnss.csv", "lon,lat,h_ell,gravity_disturbance", *flown[:2], flown[2] + geoid, WORLD(flown))
    assert "bare.csv has no heights" in shell.refuses(f"grid bare.csv msl.csv {REGION}")
    found = []
    for surveys in (
        "bare.csv msl.csv --source-height 0 --source-height none --at msl.csv",
        "ship.csv gnss.csv --at gnss.csv",
    ):
        assert shell(f"grid {surveys} --no-errors -o out.csv").exit_code == 0
        found.append(read("out.csv")["gravity_disturbance_2"].astype(float))
    np.testing.assert_allclose(*found, rtol=0, atol=1e-4)
