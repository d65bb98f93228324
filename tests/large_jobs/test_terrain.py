from dataclasses import replace

import numpy as np
import pytest
from tiled import assert_as_in_one_piece, assert_close, rough, scattered, with_warnings

import quadgeo as qg
from quadgeo._api import whole_dems
from quadgeo._base.coordinates import check_coordinates
from quadgeo._large_jobs import plan, windows
from quadgeo._large_jobs.windows import Region, Window
from quadgeo._terrain.masses import Masses
from quadgeo.terrain import StationHeightWarning

DEM = rough(np.linspace(178, 182, 241), np.linspace(44, 47, 181), "elevation")
COARSE = rough(np.arange(170, 190.1, 0.25), np.arange(40, 50.1, 0.25), "elevation", seed=1)
STATIONS = scattered(130, 178.2, 181.8, 44.2, 46.8, 1000.0)


@pytest.fixture(autouse=True)
def small_windows(monkeypatch, tmp_path):
    monkeypatch.setattr(plan, "WINDOW_CELLS", 6000)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("cap", [None, 0.1])
def test_stations_moved_onto_the_dem_are_reported_once(threads, cap):
    options = {"cap": cap, "station_height": "dem", "executor": threads}
    caught = assert_as_in_one_piece(qg.terrain_effect, DEM, STATIONS, ["potential", "deflection"], **options)
    assert [each.category for each in caught] == [StationHeightWarning]


def test_windows_of_nothing_but_voids_and_stations_off_the_dem():
    values = DEM.values.copy()
    values[:, :150] = np.nan
    dem = replace(DEM, values=values)
    dem.save("dem.h5")
    stations = scattered(100, 177, 183, 43.5, 47.5, 2500.0)
    (warning,) = assert_as_in_one_piece(
        qg.terrain_effect, dem, stations, "potential", source="dem.h5", cap=0.1
    )
    assert str(warning.message).count(" of 100 stations") == 2


def test_nested_dems_with_grids_of_reference_and_density():
    density = replace(COARSE, values=1500 + COARSE.values, quantity="density")
    reference = rough(np.arange(169, 191, 0.1), np.arange(39, 51, 0.1), "elevation", seed=2)
    dem = replace(DEM, values=DEM.values - 900)
    for name, grid in {"dem": dem, "coarse": COARSE, "density": density, "reference": reference}.items():
        grid.save(f"{name}.h5")
    job = scattered(30, 176, 183, 43, 48, 2500.0), "gravity_disturbance"
    options = {"cap": 0.2, "water_density": 1030}
    assert_close(
        qg.terrain_effect(
            ["dem.h5", "coarse.h5"], *job, density="density.h5", reference="reference.h5", **options
        ),
        qg.terrain_effect([dem, COARSE], *job, density=density, reference=reference, **options),
    )


@pytest.mark.parametrize(
    ("mouth", "depth", "water"), [(181.5, 300, 0), (183, 300, 1030), (181.5, 2000, 1030)]
)
def test_a_tile_knows_of_a_basin_what_its_window_does_not_show(monkeypatch, threads, mouth, depth, water):
    """A long trough is closed, open or deep only at its far end. There is a sea to its south."""
    monkeypatch.setattr(whole_dems, "STRIP_CELLS", 3000)
    x, y = DEM.longitude, DEM.latitude[:, None]
    trough = np.where((x > 178.3) & (x < mouth) & (np.abs(y - 46) < 0.2), np.where(x > 181, -depth, -300), 50)
    heights = np.where(y < 45.6, -1500.0, trough)
    heights[120, 30], heights[110:113, 40:44] = -9999, np.nan
    replace(DEM, values=heights).save("dem.h5")
    job = scattered(70, 178.4, 178.9, 45.5, 46.2, 400.0), "gravity_disturbance"
    named = replace(DEM, values=np.where(y < 45.7, 1030, water) + 0 * x, quantity="density")
    assert_close(
        qg.terrain_effect("dem.h5", *job, cap=0.1, executor=threads),
        qg.terrain_effect(replace(DEM, values=heights), *job, cap=0.1, water_density=named),
    )


def test_densities_and_references_are_judged_whole(monkeypatch):
    """In the windows, the contrast has faded to look like g/cm³, and the reference like a bottom."""
    monkeypatch.setattr(whole_dems, "STRIP_CELLS", 3000)
    x, floor = DEM.longitude + 0 * DEM.values, replace(DEM, values=DEM.values - 4000)
    fields = {"density": np.where(x > 181, 300, 2.0), "reference": np.where(x > 180, -2000, -4000)}
    job = scattered(5, 178.4, 178.9, 45.5, 46.2), "gravity_disturbance"
    floor.save("dem.h5")
    for (name, values), quantity, water in zip(
        fields.items(), ("density", "elevation"), (0, 1030), strict=True
    ):
        (field := replace(DEM, values=values, quantity=quantity)).save("field.h5")
        assert_close(
            qg.terrain_effect("dem.h5", *job, cap=0.1, **{name: "field.h5"}),
            qg.terrain_effect(floor, *job, cap=0.1, water_density=water, **{name: field}),
        )


@pytest.mark.parametrize("sectors", [8, 32])
def test_the_polar_method(threads, sectors):
    options = {"cap": 0.1, "method": "polar", "sectors": sectors, "executor": threads}
    assert not assert_as_in_one_piece(qg.terrain_effect, DEM, STATIONS, "gravity_disturbance", **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"density": b"heavy"}, "density must be"),
        ({"reference": None}, "reference must be"),
        ({"density": DEM}, "Grid of density"),
        ({"station_height": "ground"}, "station_height"),
        ({"method": "polar", "sectors": 10**6}, "sectors"),
        ({"sectors": 16}, "sectors"),
        ({"cap": -1}, "cap"),
    ],
)
def test_bad_options_are_refused_before_anything_is_submitted(threads, options, cause):
    threads.shutdown()
    with pytest.raises(ValueError, match=cause):
        qg.terrain_effect(DEM, STATIONS, "potential", executor=threads, **options)


def test_a_station_on_an_edge_has_the_same_cell_in_every_window():
    centres, edges = (np.arange(400) + 0.5) / 1200, np.arange(100, 300, 20) / 1200
    dem, points = rough(6 + centres, 45 + centres, "elevation"), check_coordinates((6 + edges, 45 + edges, 0))
    expected = Masses(dem, surface="columns").under(points).height
    assert np.array_equal(expected, dem.values.diagonal()[100:300:20])
    for start in edges[0] * np.linspace(0, 0.9, 91):
        window = Window(dem, Region(6 + start, 7, 45 + start, 46)).grid()
        assert np.array_equal(Masses(window, surface="columns").under(points).height, expected)


@pytest.mark.parametrize("in_file", [False, True])
def test_a_reduction_does_not_depend_on_its_tiles(monkeypatch, threads, in_file):
    """Only the stations at one end show that a basin is dry. Others are at sea, over voids or off the DEM."""
    x, y = DEM.longitude, DEM.latitude[:, None]
    heights = np.where(y < 44.8, -1500.0, np.where((np.abs(y - 46) < 0.2) & (x > 178.3), -300, DEM.values))
    heights[60:100, :80] = np.nan
    dem = replace(DEM, values=heights)
    dem.save("dem.h5")
    longitude, latitude, _ = scattered(300, 177.9, 182, 44, 47)
    ground = np.nan_to_num(dem.sample((longitude, latitude), method="nearest"), nan=900)
    height = np.where(ground == -1500, 0, np.where((ground < 0) & (longitude < 181), 200, ground))
    job = (longitude, latitude, height), 980_500
    expected, wanted = with_warnings(qg.terrain.reduce_gravity, *job, dem=dem, cap=0.1)
    monkeypatch.setattr(windows, "LARGE_CELLS", 1000)
    options = {"dem": "dem.h5" if in_file else dem, "cap": 0.1, "executor": threads}
    found, caught = with_warnings(qg.terrain.reduce_gravity, *job, **options)
    assert set(found["reduced_as"]) == {"land", "ship"} and len(wanted) >= 4
    assert [str(each.message) for each in caught] == [str(each.message) for each in wanted]
    for name, values in expected.items():
        if values.dtype == float:
            np.testing.assert_allclose(found[name], values, atol=2e-3, err_msg=name)
        else:
            assert found[name].tolist() == values.tolist()
