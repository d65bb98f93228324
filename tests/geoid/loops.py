"""The Earth of the closed loops: EGM2008 to degree 360, perhaps with hills. A job knows fewer degrees."""

import numpy as np

import quadgeo as qg
from quadgeo import normal

G_RHO = 6.6743e-11 * 2670
AXES = {"longitude": np.linspace(0.6, 5.4, 49), "latitude": np.linspace(44.3, 47.7, 35)}
NODES = np.meshgrid(*AXES.values())


def on_ground(earth, longitude, latitude, height, quantity):
    """The field at a height above sea level."""
    zeta = earth.evaluate((longitude, latitude, height), "height_anomaly")
    place = (longitude, latitude, height + zeta)
    if quantity != "gravity_anomaly":
        return earth.evaluate(place, quantity)
    observed = normal.gravity(place) + earth.evaluate(place, "gravity_disturbance")
    return observed - normal.gravity((longitude, latitude, height))


def nodes(grid):
    return np.meshgrid(grid.longitude, grid.latitude)


def save(values, quantity="gravity_anomaly", name="gravity.nc", **options):
    qg.Grid(values, quantity=quantity, **(AXES | options)).save(name)


def save_table(name, **columns):
    rows = np.column_stack([np.ravel(column) for column in np.broadcast_arrays(*columns.values())])
    np.savetxt(name, rows, "%.8f", ",", header=",".join(columns), comments="")


def rms(values):
    return np.sqrt(np.mean(values**2))


class Hills:
    """A plateau with ridges that are too short for the model, whose masses are added by Newton's integral."""

    plateau = 1500.0
    axes = {"longitude": np.linspace(1.5, 4.5, 51), "latitude": np.linspace(45, 47, 51)}  # noqa: RUF012

    def __init__(self, earth, section):
        self.section = section
        x, y = np.meshgrid(*self.axes.values())
        ridges = 500 * np.cos(11 * (x - 3)) * np.cos(13 * (y - 46)) * np.outer(np.hanning(51), np.hanning(51))
        self.earth, self.dem = earth, qg.Grid(self.plateau + ridges, **self.axes, quantity="elevation")
        self.anomaly = self.field(x, y, self.dem.values, "gravity_anomaly")

    def field(self, longitude, latitude, height, quantity):
        hills = qg.terrain_effect(
            self.dem, (longitude, latitude, height), quantity, reference=self.plateau, tolerance=1e-4
        )
        # Inside the plateau, the model's series continues the outer field as if there were no rock.
        depth = np.maximum(self.plateau - height, 0)
        inside = -2 * np.pi * G_RHO * (depth**2 / 9.806 if quantity == "height_anomaly" else 2e5 * depth)
        return on_ground(self.earth, longitude, latitude, height, quantity) + hills + inside
