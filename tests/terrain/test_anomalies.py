"""`reduce_gravity`, against the standard's formulas and the closed forms of level worlds."""

import warnings
from dataclasses import replace

import boule
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from terrain.worlds import RHO, G, R, grid, on_nodes, prisms

import quadgeo as qg
from quadgeo.terrain import reduce_gravity

WATER, PLATE = 1030.0, 2e5 * np.pi * G
GRAVITY, PLACE = 980_600.0, (10.02, 45.03)
SIMPLE, COMPLETE, TERRAIN = "simple_bouguer_anomaly", "complete_bouguer_anomaly", "terrain_correction"


def level(height):
    """A DEM that holds the whole cap."""
    return grid(height, 12, 0.4)


def reduced(height, *, place=PLACE, gravity=GRAVITY, **options):
    """The results, and the warnings by kind."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = reduce_gravity((*place, height), gravity, **options)
    return results, {each.message.diagnostic.kind: each.message.diagnostic for each in caught}


def cap(bottom, top, height):
    """In mGal for each kg/m³: a stack of thin caps of 166.735 km, which lie below the height or above it."""
    r, cosine = R + height, np.cos(166_735 / R)

    def thin(s):
        return (s / r) ** 2 * (
            np.sign(r - s) + (s - r * cosine) / np.sqrt(r * r + s * s - 2 * r * s * cosine)
        )

    return PLATE * quad(thin, R + bottom, R + top)[0]


def normal(height):
    with warnings.catch_warnings(action="ignore"):
        return boule.GRS80.normal_gravity((None, PLACE[1], height))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(-90, 90), st.integers(0, 4000), st.floats(1800, 3200))
def test_land_follows_the_standard(latitude, h, density):
    sine = np.sin(np.radians(latitude)) ** 2
    theoretical = 978032.67715 * (1 + 0.001931851353 * sine) / np.sqrt(1 - 0.0066943800229 * sine)
    height = (0.3087691 - 0.0004398 * sine) * h - 7.2125e-8 * h**2
    air = 0.874 - 9.9e-5 * h + 3.56e-9 * h**2
    got, doubts = reduced(h, place=(5, latitude), gravity=theoretical - height, density=density)
    assert not doubts and TERRAIN not in got
    assert got["normal_gravity"] == pytest.approx(theoretical, abs=1e-4)
    # The standard's series leaves out 0.01 mGal for each kilometre.
    assert got["height_correction"] == pytest.approx(height, abs=1.1e-5 * h + 1e-6)
    assert got["atmospheric_correction"] == pytest.approx(air, abs=0.007)
    assert got["free_air_anomaly"] == pytest.approx(air, abs=0.04)
    assert got["bouguer_plate"] == pytest.approx(PLATE * density * h)
    assert got[SIMPLE] == pytest.approx(got["free_air_anomaly"] - density * cap(0, h, h), abs=1e-5)


@pytest.mark.parametrize(
    ("height", "ground", "options", "masses"),
    [
        (1000, 1000, {}, RHO * cap(0, 1000, 1000)),
        (0, -3000, {}, (WATER - RHO) * cap(-3000, 0, 0)),
        (4, -3000, {"platform": "Marine"}, (WATER - RHO) * cap(-3000, 0, 4)),
        (5000, 1000, {"platform": "air"}, RHO * cap(0, 1000, 5000)),
        (2000, -3000, {"platform": "air"}, (WATER - RHO) * cap(-3000, 0, 2000)),
        (2000, -300, {"platform": "air", "water_density": 0}, -RHO * cap(-300, 0, 2000)),
        (-900, -900, {"platform": "seabed"}, (WATER - RHO) * cap(-900, 0, -900)),
        (-400, -400, {"negative_heights": "land", "water_density": 0}, -RHO * cap(-400, 0, -400)),
    ],
)
def test_a_level_world_has_no_anomaly(height, ground, options, masses):
    # Inside the normal Earth, the shell overhead does not attract.
    shell = 4e5 / 3 * np.pi * G * RHO * (R**3 - (R + min(height, 0)) ** 3) / (R + height) ** 2
    air = qg.normal.atmospheric_correction(0 if options.get("platform") == "seabed" else height)
    got, doubts = reduced(height, gravity=normal(height) + masses - shell - air, dem=level(ground), **options)
    assert not doubts and got["reduction_note"] == ""
    np.testing.assert_allclose([got[SIMPLE], got[TERRAIN], got[COMPLETE]], 0, atol=2e-3)
    assert got["bouguer_plate"] == pytest.approx(
        PLATE * ground * (RHO - options.get("water_density", WATER) * (ground < 0))
    )
    assert got["free_air_anomaly"] == pytest.approx(got["bouguer_plate"] + got["bullard_b"], abs=2e-3)


@pytest.mark.parametrize(("height", "ground", "platform"), [(0, -3000, "ship"), (3000, 500, "air")])
def test_beyond_a_small_dem_the_ground_is_level(height, ground, platform):
    """Level with the station, it would give 8 mGal and more."""
    got, doubts = reduced(height, dem=grid(ground, 40, 0.01), platform=platform)
    assert got[TERRAIN] == pytest.approx(0, abs=0.05)
    assert set(doubts) == {"short_dem"}


@pytest.mark.parametrize(
    ("platform", "base", "height"), [("land", 100, None), ("air", 100, 200), ("ship", -100, 0)]
)
def test_relief_against_prisms(rng, platform, base, height):
    """The relief is in the middle of level ground, and the station is over a cell of that level."""
    relief = np.pad(rng.uniform(-30, 30, (10, 10)), 1)
    relief[5, 7] = 0
    fine = grid(base + relief, 12, 1e-4)
    *place, ground = on_nodes(fine, [5], [7])
    at = ground if height is None else height + 0 * ground
    got, _ = reduced(at, place=place, dem=[level(base), fine], platform=platform, surface="columns")
    want = -prisms(fine, (*place, at), base, RHO - WATER * (base < 0), "g_z")
    np.testing.assert_allclose(got[TERRAIN], want, atol=2e-4)
    np.testing.assert_allclose(got[COMPLETE], got[SIMPLE] + got[TERRAIN])


def test_a_station_on_a_slope_has_the_slope_s_correction():
    """Within a radius a of a plane of slope t, it is Gρa ∫ 1 - 1/√(1 + t² cos²α) dα."""
    dem = grid(lambda x, y: 2000 + 0.5 * np.radians(y) * R, 41, 3e-4, (0, 0))
    got, _ = reduced(2003 + 0.5 * np.radians(1e-4) * R, place=(0, 1e-4), gravity=977_500, dem=dem, cap=0.003)
    around = quad(lambda angle: 1 - (1 + 0.25 * np.cos(angle) ** 2) ** -0.5, 0, 2 * np.pi)[0]
    assert got[TERRAIN] == pytest.approx(1e5 * G * RHO * np.radians(0.003) * R * around, rel=1e-3)
    assert got["bullard_b"] == pytest.approx(1.517, abs=0.01)


def test_a_trench_s_depth_does_not_make_gravity_look_wrong():
    got, doubts = reduced(-9000, negative_heights="ship")
    assert not doubts and got["height_correction"] == 0


def test_the_three_ways_to_give_a_depth():
    sounded, _ = reduced(0, depth=589)
    as_height, _ = reduced(-589, negative_heights="ship")
    charted, _ = reduced(0, dem=level(-589))
    assert sounded[SIMPLE] == as_height[SIMPLE] == pytest.approx(charted[SIMPLE])
    assert sounded["bouguer_plate"] == pytest.approx(-589 * PLATE * (RHO - WATER))


@pytest.mark.parametrize("undulation", [30.0, -45.0])
@pytest.mark.parametrize(("height", "ground"), [(800, 800), (20, 20), (0, -2000)])
def test_the_datums_differ_by_the_indirect_effect(undulation, height, ground):
    options = {"dem": level(ground), "geoid": replace(level(undulation), quantity="geoid_height")}
    classical, _ = reduced(height, dem=options["dem"])
    converted, _ = reduced(height + undulation, heights="ellipsoidal", datum="geoid", **options)
    from_levelling, _ = reduced(height, **options)
    from_gnss, doubts = reduced(height + undulation, heights="ellipsoidal", **options)
    assert not doubts and "free_air_anomaly" not in from_gnss
    assert converted[COMPLETE] == pytest.approx(classical[COMPLETE])
    assert from_gnss[COMPLETE] == pytest.approx(from_levelling[COMPLETE])
    # A thin cap attracts 1.3% more than a plate.
    indirect = (0.3086 - 1.013 * PLATE * RHO) * undulation
    assert from_gnss[COMPLETE] - classical[COMPLETE] == pytest.approx(indirect, abs=0.04)


def test_ellipsoidal_heights_meet_the_dem_through_the_bundled_model():
    got, doubts = reduced(1040, dem=level(1000), heights="ellipsoidal")
    assert not doubts and 36 < got["geoid_height"] < 44
    assert got["gravity_disturbance"] == pytest.approx(GRAVITY - normal(1040) + 0.77, abs=0.01)


def test_doubtful_stations_are_named_and_blanked():
    place = [10, 10, 20, 10, 10, 10], 45
    gravity = GRAVITY + np.array([0, 0, 0, 0, 9000, np.nan])
    got, doubts = reduced([500, 440, 500, -30, 500, 500], place=place, gravity=gravity, dem=level(500))
    rows = {kind: doubt.rows.tolist() for kind, doubt in doubts.items()}
    assert rows == {
        "mismatch": [1],
        "off_dem": [2],
        "below_sea_level": [3],
        "wild_gravity": [4],
        "no_gravity": [5],
    }
    assert got["reduction_note"][:3].tolist() == ["", "differs from the DEM by -60.0 m", "off the DEM"]
    assert np.isnan(got[SIMPLE]).tolist() == [False] * 3 + [True] * 3
    assert np.isnan(got[COMPLETE]).tolist() == [False] * 2 + [True] * 4
    assert got[COMPLETE][1] == pytest.approx(got[SIMPLE][1], abs=1e-4)


@pytest.mark.parametrize(
    ("height", "options", "kind", "first_blank"),
    [
        (700, {"dem": level(500)}, "land_or_air", "bouguer_plate"),
        (5, {"dem": level(-500)}, "land_or_ship", "bouguer_plate"),
        (0, {"dem": level(0), "platform": "ship"}, "no_ground", "bouguer_plate"),
        (700, {"platform": "air"}, "no_ground", "bouguer_plate"),
        (700, {"platform": "ship"}, "off_the_sea", "height_correction"),
        (0, {"platform": "seabed"}, "dry_seabed", "height_correction"),
        (480, {"dem": level(500), "platform": "air"}, "underground", TERRAIN),
        (-80, {"dem": level(-80), "platform": "land", "water_density": WATER}, "drowned", TERRAIN),
        (9, {"geoid": grid(9, centre=(0, 0), quantity="geoid_height")}, "off_geoid", "geoid_height"),
    ],
)
def test_what_is_not_known_is_not_guessed(height, options, kind, first_blank):
    got, doubts = reduced(height, **options)
    assert list(doubts) == [kind] and got["reduction_note"] != ""
    assert next(name for name, value in got.items() if np.isnan(value)) == first_blank
    assert np.isnan(got.get(COMPLETE, got[SIMPLE]))


def test_heights_that_lie_a_geoid_s_height_above_the_dem_must_be_named():
    with pytest.raises(ValueError, match=r"\+40.0 m .* look ellipsoidal"):
        reduced([540, 538, 543], dem=level(500), platform="land")
    _, doubts = reduced([540, 538, 543], dem=level(500), platform="land", heights="orthometric")
    assert list(doubts) == ["mismatch"]
    # A DEM of the treetops changes nothing.
    got, _ = reduced([480, 478, 483], dem=level(500))
    np.testing.assert_allclose(got[COMPLETE], reduced([480, 478, 483])[0][SIMPLE], atol=1e-4)


@pytest.mark.parametrize(
    ("beyond", "height", "options", "platform", "water"),
    [
        (20, -300, {}, "land", 0),
        (-300, -300, {"platform": "land"}, "land", 0),
        (20, 0, {}, "ship", WATER),
        (20, -300, {"platform": "seabed"}, "seabed", WATER),
        (-300, -300, {"negative_heights": "ship"}, "ship", WATER),
    ],
)
def test_the_stations_tell_a_dry_basin_from_a_shallow_sea(beyond, height, options, platform, water):
    dem = grid(np.pad(np.full((18, 18), -300.0), 1, constant_values=beyond), 20, 0.4)
    got, doubts = reduced(height, dem=dem, **options)
    assert not doubts and got["reduced_as"] == platform
    assert got["bouguer_plate"] == pytest.approx(-300 * PLATE * (RHO - water), abs=0.01)
    assert got[TERRAIN] == pytest.approx(0, abs=0.01)


def test_depths_over_a_dem_that_has_no_sea_floor_are_not_taken_for_land():
    got, doubts = reduced([-5, -40], dem=level(-0.2))
    assert np.isnan(got[SIMPLE]).all() and list(doubts) == ["below_sea_level"]


def test_stations_in_a_dry_basin_speak_for_those_that_the_dem_misses():
    dem = grid(lambda x, y: np.where(np.hypot(x, y) < 0.5, -200, 15), 12, 0.4)
    got, _ = reduced([-190, -205, -8], place=([10.2, 9.8, 11], 45.2), dem=dem)
    assert got["reduced_as"].tolist() == ["land"] * 3 and not np.isnan(got[COMPLETE]).any()


def test_negative_heights_in_a_cut_basin_are_land_unless_others_are_depths():
    dem = grid(lambda x, y: np.select([x < -1, x > 1], [-3000, -80], 10), 40, 0.2)
    got, doubts = reduced(-80, place=(13, 45), dem=dem, cap=0.5)
    assert got["reduced_as"] == "land" and list(doubts) == ["in_a_cut_basin"]
    got, doubts = reduced([-80, -3000], place=([13, 7], 45), dem=dem, cap=0.5)
    assert np.isnan(got[SIMPLE]).all() and list(doubts) == ["below_sea_level"]


def test_a_station_at_the_border_is_noted():
    got, _ = reduced(500, place=([10, 10.195], 45), dem=grid(500))
    assert got["reduction_note"].tolist() == ["", "near the DEM's border or a void"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"gravity": 4321.5}, "not absolute gravity"),
        ({"density": 2.67}, "such as 2670"),
        ({"water_density": 1.03}, "such as 1030"),
        ({"platform": "boat"}, "unknown platform"),
        ({"platform": ["land", "air"]}, "one for each station"),
        ({"datum": "ellipsoid"}, "needs a geoid"),
        ({"datum": "geoid", "heights": "ellipsoidal"}, "needs a geoid"),
        ({"geoid": grid(900, quantity="geoid_height")}, "not one with 900 m"),
        ({"geoid": level(30)}, "geoid_height"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(ValueError, match=cause):
        reduced(100, **options)
