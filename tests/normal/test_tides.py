import boule
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quadgeo import Grid, Model
from quadgeo._normal.tides import TIDAL_QUANTITIES
from quadgeo.normal import TidalValues, convert_tide_system

LATITUDE = np.linspace(-90, 90, 7)
SINE2 = np.sin(np.radians(LATITUDE)) ** 2
systems = st.sampled_from(["tide_free", "zero_tide", "mean_tide"])


def zeros(quantity, system):
    values = np.zeros({"deflection": (2, 7), "gradient_tensor": (6, 7)}.get(quantity, 7))
    return TidalValues(values, (0, LATITUDE, 0), quantity=quantity, tide_system=system)


def model(system):
    cosine = np.zeros((3, 3))
    cosine[:, 0] = 1, 0, -0.484165143790815e-3
    return Model(
        cosine, 0 * cosine, geocentric_grav_const=3.986004415e14, radius=6378136.3, tide_system=system
    )


def geoid(quantity="geoid_height", **options):
    return Grid(np.zeros((7, 2)), longitude=[0, 1], latitude=LATITUDE, quantity=quantity, **options)


@pytest.mark.parametrize(
    ("quantity", "source", "target", "expected"),
    [
        ("geoid_height", "zero_tide", "mean_tide", 0.099 - 0.296 * SINE2),
        ("height_anomaly", "tide_free", "zero_tide", 0.3 * (0.099 - 0.296 * SINE2)),
        ("gravity", "zero_tide", "mean_tide", -0.0304 + 0.0912 * SINE2),
        ("gravity", "tide_free", "zero_tide", 0.158 * (-0.0304 + 0.0912 * SINE2)),
        ("elevation", "zero_tide", "mean_tide", -0.099 + 0.296 * SINE2),
        ("elevation", "tide_free", "mean_tide", 0.692 * (-0.099 + 0.296 * SINE2)),
        ("ellipsoidal_height", "tide_free", "mean_tide", -0.1206 * (1.5 * SINE2 - 0.5)),
        ("ellipsoidal_height", "zero_tide", "mean_tide", 0 * SINE2),
    ],
)
def test_the_conventional_formulas(quantity, source, target, expected):
    converted = convert_tide_system(zeros(quantity, source), target)
    # These formulas are for a sphere, so they are good to 1.3 mm and 0.6 µGal at the poles.
    np.testing.assert_allclose(converted.values, expected, atol=6e-4 if quantity == "gravity" else 1.3e-3)
    assert converted.tide_system == target


def test_egm2008_has_its_published_zero_tide_coefficient():
    converted = convert_tide_system(model("tide_free"), "zero_tide")
    assert converted.cosine[2, 0] == pytest.approx(-0.484169317366974e-3, abs=2e-12)
    assert converted.tide_system == "zero_tide"


@pytest.mark.parametrize("quantity", TIDAL_QUANTITIES[:8])
def test_converting_a_model_or_its_values_is_the_same(quantity):
    free, points = model("tide_free"), (20, LATITUDE, 3000)
    before = free.evaluate(points, quantity)
    expected = convert_tide_system(free, "zero_tide").evaluate(points, quantity) - before
    values = TidalValues(before, points, quantity=quantity, tide_system="tide_free")
    change = convert_tide_system(values, "zero_tide").values - before
    np.testing.assert_allclose(change, expected, atol=0.01 * np.abs(expected).max())


@given(systems, systems)
def test_heights_and_anomalies_stay_consistent(source, target):
    h, elevation, undulation, gravity, anomaly = (
        convert_tide_system(zeros(quantity, source), target).values
        for quantity in ("ellipsoidal_height", "elevation", "geoid_height", "gravity", "gravity_anomaly")
    )
    np.testing.assert_allclose(h, elevation + undulation, atol=1e-12)
    np.testing.assert_allclose(anomaly, gravity + 0.3086 * elevation, atol=5e-4)


@given(st.sampled_from(TIDAL_QUANTITIES), systems, systems, systems)
def test_only_the_last_system_counts(quantity, source, between, target):
    direct = convert_tide_system(zeros(quantity, source), target)
    stepped = convert_tide_system(convert_tide_system(zeros(quantity, source), between), target)
    np.testing.assert_allclose(stepped.values, direct.values, atol=1e-14)
    np.testing.assert_array_equal(convert_tide_system(direct, target).values, direct.values)


def test_a_grid_cannot_be_converted_twice():
    once = convert_tide_system(geoid(metadata={"source": "test"}), "mean_tide", assume="tide_free")
    np.testing.assert_allclose(once.values[:, 1], 1.3 * (0.099 - 0.296 * SINE2), atol=2e-3)
    assert once.metadata == {"source": "test", "tide_system": "mean_tide"}
    np.testing.assert_array_equal(convert_tide_system(once, "mean_tide").values, once.values)
    with pytest.raises(ValueError, match="converted already"):
        convert_tide_system(once, "mean_tide", assume="tide_free")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (geoid(), "state no tide system"),
        (model(None), "state no tide system"),
        (np.zeros(3), "carry their tide system"),
        (geoid(metadata={"tide_system": "unknown"}), "tide system of the data"),
        (geoid("density", metadata={"tide_system": "tide_free"}), "quantity to convert"),
        (geoid(ellipsoid=boule.Moon2015, metadata={"tide_system": "tide_free"}), "the Earth's"),
    ],
)
def test_bad_input_is_refused(data, message):
    with pytest.raises(ValueError, match=message):
        convert_tide_system(data, "zero_tide")
