"""Ellipsoids as files name and store them."""

import json
import math
import re

import boule

from quadgeo._base.ellipsoid import Ellipsoid
from quadgeo._formats.record import GridRecord

_CONSTANTS = ("geocentric_grav_const", "angular_velocity")
_NOTES = ("name", "long_name", "reference", "comments")
_NAMES = {"GRS80": boule.GRS80, "GRS1980": boule.GRS80, "WGS84": boule.WGS84, "WGS1984": boule.WGS84}


def to_json(ellipsoid: Ellipsoid) -> str:
    """Everything that defines `ellipsoid`, exactly."""
    shape = ("radius",) if isinstance(ellipsoid, boule.Sphere) else ("semimajor_axis", "flattening")
    return json.dumps({name: getattr(ellipsoid, name) for name in shape + _CONSTANTS + _NOTES}, default=float)


def from_json(text: str) -> Ellipsoid:
    """The inverse of `to_json`."""
    try:
        fields = json.loads(text)
        return boule.Sphere(**fields) if "radius" in fields else boule.Ellipsoid(**fields)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the description of the ellipsoid is damaged: {error}") from None


def from_name(name: str) -> Ellipsoid | None:
    """GRS80 or WGS84, however it is spelled; None for any other name."""
    return _NAMES.get(re.sub(r"[\W_]", "", name).upper())


def from_constants(name: str, axis: float, flattening: float, gm: float, rotation: float) -> Ellipsoid:
    """The ellipsoid with these constants in SI units: Boule's own, if they match one as printed."""
    for known in (boule.GRS80, boule.WGS84):
        theirs = (known.semimajor_axis, known.flattening, known.geocentric_grav_const, known.angular_velocity)
        pairs = zip((axis, flattening, gm, rotation), theirs, strict=True)
        if all(math.isclose(*pair, rel_tol=1e-9) for pair in pairs):
            return known
    common = {"name": name, "geocentric_grav_const": gm, "angular_velocity": rotation}
    if flattening == 0:
        return boule.Sphere(radius=axis, **common)
    return boule.Ellipsoid(semimajor_axis=axis, flattening=flattening, **common)


def is_earth(radius: float) -> bool:
    """Whether a body of this radius in metres is the Earth."""
    return math.isclose(radius, boule.GRS80.semimajor_axis, rel_tol=0.01)


def note_body(record: GridRecord, radius: float) -> None:
    """Give a record whose coordinates are on another body than the Earth that body's ellipsoid."""
    if is_earth(radius):
        return
    bodies = [body for body in vars(boule).values() if isinstance(body, boule.Sphere | boule.Ellipsoid)]
    nearest = min(bodies, key=lambda body: abs(body.semimajor_axis - radius))
    if math.isclose(nearest.semimajor_axis, radius, rel_tol=0.002):
        record.ellipsoid = nearest
    else:
        record.doubts["ellipsoid"] = f"its coordinates are on an unknown body of radius {radius:.0f} m"
