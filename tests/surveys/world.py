"""A field of point masses under hills, and surveys of it."""

import boule
import numpy as np
from integrals.truth import Masses, frame

import quadgeo as qg

GRAVITY = "gravity_disturbance"


class World:
    """Vertical pairs of masses, 9 to 20 km down, within 45 km of a centre: about 10 mGal RMS."""

    def __init__(self, longitude=10.0, latitude=52.0, seed=5):
        self.centre = longitude, latitude
        rng = np.random.default_rng(seed)
        x, y = self.place(*rng.uniform(-45, 45, (2, 50)))[:2]
        depth, strength = rng.uniform(9e3, 20e3, 50), rng.normal(0, 5e4, 50)
        places = frame(np.tile(x, 2), np.tile(y, 2), -np.append(depth, depth + 6e3), boule.GRS80)[0]
        self.masses = Masses(places, np.append(strength, -strength), boule.GRS80)

    def place(self, east, north, height=None):
        """Coordinates from kilometres, by default on the ground."""
        longitude = self.centre[0] + east / 111.2 / np.cos(np.radians(self.centre[1]))
        ground = 900 + 600 * np.sin(east / 8) * np.cos(north / 9)
        return longitude, self.centre[1] + north / 111.2, ground if height is None else height + 0 * ground

    def __call__(self, points, quantity=GRAVITY):
        return self.masses.field(quantity, *points)

    def stations(self, rng, count, half=50.0):
        return self.place(*rng.uniform(-half, half, (2, count)))

    def flights(self, lines=8, points=50, ties=0):
        """Coordinates and labels, as arrays (line, point)."""
        along, across = np.meshgrid(
            np.linspace(-50, 50, points), np.r_[np.linspace(-42, 42, lines), np.linspace(-30, 30, ties)]
        )
        labels = np.arange(lines + ties)[:, None] + np.zeros(points, int)
        east, north = np.where(labels < lines, [along, across], [across, along])
        return self.place(east, north, 4000 + 200 * np.sin(labels)), labels

    def survey(self, rng, points, quantity=GRAVITY, noise=0.3, plus=0.0, **options):
        values = self(points, quantity)
        return qg.Survey(
            points,
            values + rng.normal(0, noise, values.shape) + plus,
            quantity=quantity,
            noise=noise,
            **options,
        )
