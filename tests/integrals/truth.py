"""Fields and integrals that owe nothing to the package: point masses, closed forms and brute force."""

import warnings
from dataclasses import dataclass

import boule
import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.linalg import null_space
from scipy.special import comb

import quadgeo as qg

R = 6371e3
SPHERE = boule.Sphere(name="Earth", radius=R, geocentric_grav_const=3.986e14, angular_velocity=0)
SOURCES = ("gravity_anomaly", "gravity_disturbance", "potential", "deflection", "vertical_gradient")
TARGETS = (*SOURCES, "anomaly_gradient")
# How many times each quantity differentiates the potential.
ORDER = dict(zip(TARGETS, (1, 1, 0, 1, 2, 2), strict=True))
# The integral of the data as they are: level, and zero in their holes and beyond their border.
TEXTBOOK = {"boundary": "level", "model": False, "detrend": False}
GLOBE = np.arange(1.0, 360, 2), np.arange(-89.0, 90, 2)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def misfit(found, expected):
    """The largest error, as a share of the truth's RMS."""
    assert np.shape(found) == np.shape(expected)
    return np.abs(found - expected).max() / rms(expected)


def frame(longitude, latitude, height, ellipsoid):
    """Cartesian position, and unit vectors up, north and east, on the last axis."""
    lon, lat, height = np.broadcast_arrays(np.radians(longitude), np.radians(latitude), height)
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    east = np.stack([-np.sin(lon), np.cos(lon), 0 * lon], axis=-1)
    squashed = (1 - ellipsoid.flattening) ** 2
    across = ellipsoid.semimajor_axis / np.sqrt(np.cos(lat) ** 2 + squashed * np.sin(lat) ** 2)
    position = up * np.stack([across + height, across + height, across * squashed + height], axis=-1)
    return position, up, np.cross(up, east), east


@dataclass(frozen=True, eq=False)
class Masses:
    positions: np.ndarray
    strengths: np.ndarray  # GM
    ellipsoid: object = SPHERE

    @classmethod
    def deep(cls, depth=2000e3, count=24):
        """Masses all round the sphere, whose field has no degrees 0 and 1."""
        rng = np.random.default_rng(5)
        directions = rng.normal(size=(count, 3))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        balanced = null_space(np.vstack([np.ones(count), directions.T]))
        return cls((R - depth) * directions, 1e9 * balanced @ rng.normal(size=count - 4))

    @classmethod
    def local(cls, longitude, latitude, depth, size, ellipsoid=SPHERE):
        """Three vertical multipoles within `size` of a place, whose field dies away like distance⁻⁷."""
        centre, up, north, east = frame(longitude, latitude, -depth, ellipsoid)
        feet = centre + size * np.array([[0.1, 0.3], [-0.5, -0.2], [0.4, -0.6]]) @ np.stack([north, east])
        steps = np.arange(7)
        positions = feet[:, None] - 0.4 * size * steps[:, None] * up
        strengths = np.outer([1.0, -0.7, 0.5], (-1.0) ** steps * comb(6, steps)) * size**2 * 1e-3
        return cls(positions.reshape(-1, 3), strengths.ravel(), ellipsoid)

    def field(self, quantity, longitude, latitude, height):
        position, up, north, east = frame(longitude, latitude, height, self.ellipsoid)
        if quantity == "gradient_tensor":
            return self._tensor(
                position, (east, north, -up, east, east, north), (east, north, -up, north, -up, -up)
            )
        potential = gradient = curvature = 0.0
        for place, strength in zip(self.positions, self.strengths, strict=True):
            offset = position - place
            squared, rise = np.einsum("...k,...k", offset, offset), np.einsum("...k,...k", offset, up)
            term = strength / np.sqrt(squared)
            potential = potential + term
            gradient = gradient - offset * (term / squared)[..., None]
            curvature = curvature + term * (3 * rise**2 - squared) / squared**2
        upward, northward, eastward = ((gradient * axis).sum(axis=-1) for axis in (up, north, east))
        r = np.linalg.norm(position, axis=-1)
        with warnings.catch_warnings(action="ignore"):  # Boule's, below the ellipsoid
            gravity = self.ellipsoid.normal_gravity((None, latitude + 0 * r, height + 0 * r), si_units=True)
        return {
            "potential": potential,
            "height_anomaly": potential / gravity,
            "gravity_disturbance": -1e5 * upward,
            "gravity_anomaly": -1e5 * (upward + 2 * potential / r),
            "deflection": -3600 * np.degrees(np.stack([northward, eastward]) / gravity),
            "vertical_gradient": 1e9 * curvature,
            "anomaly_gradient": -1e9 * (curvature + 2 * upward / r - 2 * potential / r**2),
        }[quantity]

    def _tensor(self, position, firsts, seconds):
        offset, firsts, seconds = position[..., None, :] - self.positions, np.array(firsts), np.array(seconds)
        squared = (offset**2).sum(axis=-1)
        along = [np.einsum("...mk,c...k->c...m", offset, axes) for axes in (firsts, seconds)]
        same = (firsts * seconds).sum(axis=-1)[..., None]
        return 1e9 * (3 * along[0] * along[1] - same * squared) / squared**2.5 @ self.strengths

    def grid(self, quantity, longitude, latitude, height=0.0, sampling="point"):
        lon, lat = np.meshgrid(longitude, latitude)
        if sampling == "point":
            values = self.field(quantity, lon, lat, height)
        else:
            half_x, half_y = (abs(axis[1] - axis[0]) / 2 for axis in (longitude, latitude))
            south, north = np.maximum(lat - half_y, -90), np.minimum(lat + half_y, 90)
            rule, values, area = list(zip(*leggauss(4), strict=True)), 0.0, 0.0
            for y, y_weight in rule:
                at = (south + north + y * (north - south)) / 2
                for x, x_weight in rule:
                    weight = x_weight * y_weight * np.cos(np.radians(at))
                    values = values + weight * self.field(quantity, lon + x * half_x, at, height)
                    area = area + weight
            values = values / area
        return grid_of(values, longitude, latitude, quantity, height, self.ellipsoid, sampling)


def grid_of(
    values,
    longitude,
    latitude,
    quantity="gravity_disturbance",
    height=0.0,
    ellipsoid=SPHERE,
    sampling="point",
):
    """A grid on the sphere. Its values broadcast."""
    values = values + np.zeros((len(latitude), len(longitude)))
    options = {"height": height, "ellipsoid": ellipsoid, "sampling": sampling}
    return qg.Grid(values, longitude=longitude, latitude=latitude, quantity=quantity, **options)


def centres(start, stop, step):
    """The centres of the cells that tile a range."""
    return start + step * (np.arange(round((stop - start) / step)) + 0.5)


def haversine(longitude, latitude, other_longitude, other_latitude):
    east, north = np.radians(other_longitude - longitude), np.radians(other_latitude - latitude)
    cosines = np.cos(np.radians(latitude)) * np.cos(np.radians(other_latitude))
    return np.sin(north / 2) ** 2 + cosines * np.sin(east / 2) ** 2


def hotine(haversine, height, surface=0.0):
    """The potential of 1 mGal of disturbance on a unit of solid angle."""
    r, below, rise = R + height, R + surface, height - surface
    chord_squared = 4 * r * below * haversine
    length = np.sqrt(rise**2 + chord_squared)
    gap = np.where(rise >= 0, length + rise, chord_squared / (length + np.abs(rise)))
    return 1e-5 * below**2 / (4 * np.pi) * (2 / length - np.log((length + r + below) / gap) / below)


def graded(low, high, towards, order=10):
    """Gauss nodes and weights on panels that halve towards a place, which may lie outside."""
    offsets = (high - low) * 0.5 ** np.arange(36)
    edges = np.unique(np.clip(np.r_[low, high, towards, towards - offsets, towards + offsets], low, high))
    (nodes, weights), half = leggauss(order), np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def over_cell(kernel, point, west, east, south, north):
    """∬ kernel(haversine) dσ over a cell, for the point's longitude and latitude."""
    turn = 360 * round(((west + east) / 2 - point[0]) / 360)
    x, x_weights = graded(west - turn - point[0], east - turn - point[0], 0.0)
    y, y_weights = graded(max(south, -90) - point[1], min(north, 90) - point[1], 0.0)
    cosine = np.cos(np.radians(point[1] + y))
    across = np.cos(np.radians(point[1])) * np.outer(cosine, np.sin(np.radians(x) / 2) ** 2)
    values = kernel(np.sin(np.radians(y[:, None]) / 2) ** 2 + across)
    return (y_weights * cosine) @ values @ x_weights * np.radians(1) ** 2


def hotine_of_cells(grid, longitude, latitude, height):
    """The potential at one point from a small grid of constant, level cells."""
    half_x, half_y = (np.diff(axis).mean() / 2 for axis in (grid.longitude, grid.latitude))
    surfaces, total = grid.height + 0 * grid.values, 0.0
    for row, column in np.argwhere(np.nan_to_num(grid.values)):
        x, y = grid.longitude[column], grid.latitude[row]
        total += grid.values[row, column] * over_cell(
            lambda at, surface=surfaces[row, column]: hotine(at, height, surface),
            (longitude, latitude),
            *(x - half_x, x + half_x, y - half_y, y + half_y),
        )
    return total


def hotine_of_cap(cap, height):
    """The potential from a cap of 1 mGal around the point."""
    distance, weights = graded(0.0, np.radians(cap), 0.0)
    return 2 * np.pi * (weights * np.sin(distance)) @ hotine(np.sin(distance / 2) ** 2, height)
