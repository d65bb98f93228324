import numpy as np
import pytest
from terrain.worlds import globe
from terrain.worlds import shell as true_shell

import quadgeo as qg

COMMAND = "terrain dem.h5 points.csv -t gravity_disturbance"


@pytest.fixture(autouse=True)
def dem(shell):
    globe(1000).save("dem.h5")


@pytest.mark.parametrize("method", ["cells", "polar"])
def test_density_and_reference_as_number_and_file(shell, method):
    globe(400, 6).save("reference.nc")
    table = shell.table(f"{COMMAND} --height 2000 --density 2000 --reference reference.nc --method {method}")
    assert table["name"] == ["Zürich", "007"]
    want = true_shell(400, 1000, 2000, 2000)["gravity_disturbance"]
    np.testing.assert_allclose(np.float64(table["gravity_disturbance"]), want, atol=2e-3)


def test_a_region(shell):
    shell.ok("terrain dem.h5 --region 10/11/45/46 --spacing 1 --height 1000 -t potential -o out.nc")
    np.testing.assert_allclose(
        qg.read_grid("out.nc").values, true_shell(0, 1000, 1000)["potential"], rtol=1e-6
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "1 of 2 stations are inside the masses"),
        ("--station-height lift", "moved onto it"),
        ("--height 1000 --density 2.67", "g/cm³"),
    ],
)
def test_warnings_get_one_line(shell, arguments, cause):
    result = shell(f"{COMMAND} {arguments}")
    assert (result.exit_code, result.stderr.count("\n")) == (0, 1)
    assert cause in result.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--density heavy", "neither a number nor a file"),
        ("--cap 200", "cap must be"),
        ("--inner-radius 0.05km", "--inner-radius applies to --method polar only"),
        ("--height 1000 --method polar --ring-step 0", "--ring-step must be"),
        ("--reference anomaly.h5 -o anomaly.h5 --format csv", "would overwrite the input"),
    ],
)
def test_mistakes_get_one_line(shell, arguments, cause):
    assert cause in shell.refuses(f"{COMMAND} {arguments}")


def test_smooth_ground_with_a_plate_for_a_station_below_it(shell):
    result = shell(f"{COMMAND} --height 990 --surface smooth --station-height plate")
    plate = 2e5 * np.pi * 6.6743e-11 * 2670 * 10
    want = true_shell(0, 1000, 1000)["gravity_disturbance"] - plate
    assert float(result.stdout.split(",")[-1]) == pytest.approx(want, abs=2e-3)
