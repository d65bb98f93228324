from dataclasses import replace

import boule
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quadgeo as qg
from quadgeo import Grid, Model

SCALARS = ["potential", "height_anomaly", "gravity_disturbance", "gravity_anomaly"]
SCALARS += ["vertical_gradient", "anomaly_gradient"]


def axes(rows):
    longitude = (np.arange(2 * rows) + 0.5) * 180 / rows
    return {"longitude": longitude - 180, "latitude": longitude[:rows] - 90}


@pytest.mark.parametrize("sampling", ["point", "mean"])
def test_a_surface_gives_back_its_series(random_series, ducc_series, sampling):
    series, cells = random_series(10), axes(12)
    nodes, weights = np.polynomial.legendre.leggauss(8 if sampling == "mean" else 1)
    x, y = np.broadcast_arrays(
        cells["longitude"][:, None, None] + 7.5 * nodes,
        cells["latitude"][:, None, None, None] + 7.5 * nodes[:, None],
    )
    areas = np.outer(weights, weights) * np.cos(np.radians(y))
    values = np.average(
        ducc_series(*series, x.ravel(), y.ravel()).reshape(x.shape), axis=(2, 3), weights=areas
    )
    got = qg.harmonic_analysis(Grid(values, **cells, quantity="elevation", sampling=sampling))
    np.testing.assert_allclose(got, np.pad(series, ((0, 0), (0, 1), (0, 1))), atol=1e-10)


@settings(max_examples=20, deadline=None)
@given(
    quantity=st.sampled_from(SCALARS),
    height=st.sampled_from([0.0, 4000.0, 250e3]),
    ellipsoid=st.sampled_from([boule.GRS80, boule.WGS84]),
)
def test_a_model_comes_back_from_its_grid(egm2008, quantity, height, ellipsoid):
    grid = egm2008.grid(quantity, **axes(48), height=height, degrees=(0, 30), ellipsoid=ellipsoid)
    model = Model.from_grid(grid, max_degree=30)
    scale = (egm2008.radius / model.radius) ** np.arange(31)[:, None]
    scale *= egm2008.geocentric_grav_const / model.geocentric_grav_const
    want = np.array([egm2008.cosine, egm2008.sine])[:, :31, :31] * scale
    np.testing.assert_allclose([model.cosine, model.sine], want, rtol=0, atol=1e-15)
    assert model.tide_system == "tide_free"


def test_a_buried_mass_on_the_ellipsoid_is_continued_to_orbit():
    def position(longitude, latitude, height):
        lon, lat, r = boule.GRS80.geodetic_to_spherical((longitude, latitude, height))
        lon, lat = np.radians(lon), np.radians(lat)
        return np.stack([r * np.cos(lat) * np.cos(lon), r * np.cos(lat) * np.sin(lon), r * np.sin(lat)], -1)

    def potential(*place):
        return 1e9 / np.linalg.norm(position(*place) - position(20.0, 48.0, -8e5), axis=-1)

    cells = axes(200)
    grid = Grid(potential(*np.meshgrid(*cells.values()), 0.0), **cells, quantity="potential")
    points = np.array([[20.3, 21, 200, 0], [47.6, 49, -30, 90], [100, 4e5, 3000, 0]])
    np.testing.assert_allclose(
        Model.from_grid(grid).evaluate(points, "potential"), potential(*points), rtol=1e-9
    )


def test_grids_that_give_no_model_are_refused():
    grid = Grid(np.ones((6, 12)), **axes(6), quantity="potential")
    for change, options, cause in [
        ({"quantity": "elevation"}, {}, "harmonic_analysis takes any"),
        ({"quantity": "deflection", "values": np.ones((2, 6, 12))}, {}, "one component"),
        ({"height": 100 * np.eye(6, 12)}, {}, "one height"),
        ({"values": np.where(np.eye(6, 12), np.nan, 1)}, {}, "6 holes"),
        ({"latitude": np.arange(6)}, {}, "cover the globe"),
        ({"latitude": np.linspace(-90, 90, 6), "sampling": "mean"}, {}, "half a step"),
        ({}, {"max_degree": 6}, "resolves only degree 5"),
    ]:
        with pytest.raises(ValueError, match=cause):
            Model.from_grid(replace(grid, **change), **options)
