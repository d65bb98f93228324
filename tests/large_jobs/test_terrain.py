from dataclasses import replace

import numpy as np
import pytest
from tiled import assert_as_in_one_piece, assert_close, rough, scattered

import quadgeo as qg
from quadgeo._base.coordinates import check_coordinates
from quadgeo._large_jobs import plan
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
    expected = Masses(dem).under(points).height
    assert np.array_equal(expected, dem.values.diagonal()[100:300:20])
    for start in edges[0] * np.linspace(0, 0.9, 91):
        window = Window(dem, Region(6 + start, 7, 45 + start, 46)).grid()
        assert np.array_equal(Masses(window).under(points).height, expected)
