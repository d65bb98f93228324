"""The accuracy tables of docs/gridding.md.

python bench/gridding.py airborne MODEL     a model to degree 2190, such as EGM2008
python bench/gridding.py ground STATIONS [SEED]
    rows of latitude, longitude, height and gravity; needs Verde and pyproj
"""

import sys

import numpy as np
from scipy.interpolate import BarycentricInterpolator, RectBivariateSpline

import quadgeo as qg

QUANTITY = "gravity_disturbance"
AXES = {"longitude": np.arange(5, 10.001, 0.02), "latitude": np.arange(44.5, 47.501, 0.02)}
CELL = (1540, 2222)  # metres east and north
FLIGHT_LEVELS = (3500, 3750, 4000, 4250, 4500)
# Line spacing in km, noise in mGal, and the level asked for.
SURVEYS = [(3, 0, None), (5, 0, None), (8, 0, None), (5, 1, None), (5, 0, 4000.0), (5, 0, 0.0)]
PLATE = 0.11197  # mGal/m
TILE = 200e3


def rms(values):
    return np.sqrt(np.nanmean(values**2))


def alpine_field(model):
    """The model's short waves at height 0 or near flight height, interpolated from fine grids."""
    axes = {"longitude": np.arange(4.5, 10.5, 0.01), "latitude": np.arange(44, 48, 0.01)}
    grids = (model.grid(QUANTITY, **axes, height=h, degrees=(361, 2190)) for h in (0, *FLIGHT_LEVELS))
    ground, *levels = (RectBivariateSpline(g.latitude, g.longitude, g.values, kx=5, ky=5) for g in grids)
    shares = BarycentricInterpolator(FLIGHT_LEVELS, np.eye(len(levels)))

    def field(longitude, latitude, height):
        if not np.any(height):
            return ground.ev(latitude, longitude)
        return (np.stack([level.ev(latitude, longitude) for level in levels], -1) * shares(height)).sum(-1)

    return field


def as_height_anomaly(gravity):
    """From mGal to metres, by a planar Fourier transform padded to twice the size."""
    rows, columns = gravity.shape
    frequencies = np.fft.fftfreq(2 * columns, CELL[0]), np.fft.fftfreq(2 * rows, CELL[1])
    wavenumber = 2 * np.pi * np.hypot(*np.meshgrid(*frequencies))
    wavenumber[0, 0] = wavenumber[0, 1]
    potential = np.fft.ifft2(np.fft.fft2(np.nan_to_num(gravity), wavenumber.shape) / wavenumber).real
    return potential[:rows, :columns] * 1e-5 / 9.8


def airborne(path):
    field = alpine_field(qg.read_model(path))
    print("spacing (km), noise, height, error (mGal), predicted (mGal), in height anomaly (mm)")
    for spacing, noise, level in SURVEYS:
        x, y = np.meshgrid(np.arange(4.8, 10.2, 0.005), np.arange(44.3, 47.7, spacing / 111.1))
        points = x, y + 0.002 * np.sin(9 * x + 50 * y), 4000 + 200 * np.sin(200 * y) + 50 * np.sin(20 * x)
        values = field(*points) + np.random.default_rng(0).normal(0, noise, x.shape)
        result = qg.collocate(points, values, **AXES, quantity=QUANTITY, noise=noise, height=level)
        error = result.grid.values - field(*np.meshgrid(*AXES.values()), result.grid.height)
        figures = rms(error), rms(result.error.values), 1e3 * rms(as_height_anomaly(error))
        print(spacing, noise, level, *(f"{figure:.2g}" for figure in figures))


def by_field(coordinates, values, held, quantity):
    known, wanted = (tuple(axis[part] for axis in coordinates) for part in (~held, held))
    field = qg.fit_field(qg.Survey(known, values[~held], quantity=quantity, noise=1))
    found = field.evaluate(wanted, quantity, on_ground=True)
    tell_errors(field.outliers[0], found - values[held], field.error(wanted, quantity, on_ground=True) ** 2)
    return found


def tell_errors(outliers, misses, variances):
    within = np.abs(misses) < 2 * np.sqrt(variances + 1)
    print(f"  {outliers.mean():.1%} rejected, {within.mean():.1%} within two standard deviations")


def by_verde(x, y, values, held):
    """Verde's predictions by name: linear, and splines on overlapping tiles."""
    import verde

    def predict(gridder, known, wanted):
        return gridder.fit((x[known], y[known]), values[known]).predict((x[wanted], y[wanted]))

    yield "Verde, linear", predict(verde.Linear(), ~held, held)
    for damping in (None, 1e-8, 1e-6):
        found = np.full(values.size, np.nan)
        for i, j in set(zip(x[held] // TILE, y[held] // TILE, strict=True)):
            wanted = held & (x // TILE == i) & (y // TILE == j)
            near = np.maximum(np.abs(x / TILE - i - 0.5), np.abs(y / TILE - j - 0.5)) < 0.8
            chain = verde.Chain([("trend", verde.Trend(1)), ("spline", verde.Spline(damping=damping))])
            found[wanted] = predict(chain, near & ~held, wanted)
        yield f"Verde, spline, damping {damping}", found[held]


def ground(path, seed="0"):
    import pyproj

    rows = np.loadtxt(path)
    latitude, longitude, height, gravity = rows[rows[:, 2] > 0].T
    free_air = qg.normal.gravity_anomaly((longitude, latitude, height), gravity)
    held = np.random.default_rng(int(seed)).random(height.size) < 0.1
    x, y = pyproj.Proj(proj="laea", lon_0=25, lat_0=-28)(longitude, latitude)
    for quantity, values in ("gravity_anomaly", free_air), ("bouguer_anomaly", free_air - PLATE * height):
        print(f"{quantity}, {held.sum()} of {held.size} stations held out")
        for name, found in (
            ("fit_field", by_field((longitude, latitude, height), values, held, quantity)),
            *by_verde(x, y, values, held),
        ):
            miss = np.abs(found - values[held])
            print(f"  {name}: {rms(miss):.2f} ({np.nanmedian(miss):.2f})")


if __name__ == "__main__":
    jobs = {"airborne": airborne, "ground": ground}
    if len(sys.argv) < 3 or sys.argv[1] not in jobs:
        sys.exit(__doc__)
    jobs[sys.argv[1]](*sys.argv[2:])
