"""Option values as people type them. Each parser raises ValueError, which Click reports with the option."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING

from quadgeo._base.quantities import MEAN_RADIUS

if TYPE_CHECKING:
    from quadgeo._base.ellipsoid import Ellipsoid


_PARTS_OF_A_DEGREE = {"": 1, "d": 1, "°": 1, "m": 60, "'": 60, "s": 3600, '"': 3600}


def number(text: str) -> float:
    """A finite number."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is not a finite number")
    return value


def names_files(text: str) -> bool:
    """Whether a text names a file or a folder, or is a pattern such as tiles/*.tif."""
    return Path(text).exists() or re.search(r"[*?[]", text) is not None


def number_or_file(name: str, text: str) -> float | Path:
    """The value of the option `name`, which is a number or names a grid."""
    try:
        return float(text)
    except ValueError:
        if not names_files(text):
            raise ValueError(f"--{name.replace('_', '-')} {text} is neither a number nor a file") from None
        return Path(text)


def height(text: str) -> float | Path:
    """Metres, or a grid of heights."""
    given = number_or_file("height", text)
    return given if isinstance(given, Path) else number(text)


def cap(text: str) -> float:
    """A cap's radius in degrees, from "1.5" or, along a sphere of the Earth's mean radius, from "166.7km"."""
    match = re.fullmatch(r"(.*?)\s*(km|deg|°|d|)", text.strip().lower())
    try:
        size = number(match[1] if match else text)
    except ValueError:
        raise ValueError(
            f"{text!r} is neither degrees, such as 1.5, nor kilometres, such as 166.7km"
        ) from None
    return math.degrees(1e3 * size / MEAN_RADIUS) if match and match[2] == "km" else size


def region(text: str) -> tuple[float, float, float, float]:
    """West, east, south and north. East is counted on past the date line if the region crosses it."""
    parts = re.split("[/,]", text)
    if len(parts) != 4:
        raise ValueError(f"{text!r} is not WEST/EAST/SOUTH/NORTH")
    west, east, south, north = map(number, parts)
    if not -90 <= south <= north <= 90:
        raise ValueError(f"in WEST/EAST/SOUTH/NORTH, {south:g} to {north:g} must rise within -90 to 90")
    east += 360 * (east < west)
    if not (0 <= east - west <= 360 and abs(west) <= 360):
        raise ValueError(
            f"in WEST/EAST/SOUTH/NORTH, {parts[0]} to {parts[1]} must be degrees within one turn"
        )
    return west, east, south, north


def spacing(text: str) -> tuple[float, float]:
    """Steps of longitude and latitude in degrees, from "0.25", "10m", "30s" or "2m/1m"."""
    steps = []
    for part in text.split("/"):
        unit = part[-1:] if part[-1:] in _PARTS_OF_A_DEGREE else ""
        steps.append(number(part.removesuffix(unit)) / _PARTS_OF_A_DEGREE[unit])
    if len(steps) > 2 or min(steps) < 1e-9:
        raise ValueError(f"{text!r} is not one positive step or two, such as 0.25, 10m or 2m/1m")
    return steps[0], steps[-1]


def degrees(text: str) -> tuple[int, int]:
    """The lowest and highest degree, from "2:360"."""
    match = re.fullmatch(r"(\d+)(?:[-:/,]|\.\.)(\d+)", text.strip())
    if not match:
        raise ValueError(f"{text!r} is not LOWEST:HIGHEST, such as 2:360")
    return int(match[1]), int(match[2])


def ellipsoid(text: str) -> "Ellipsoid":
    """One of Boule's ellipsoids by name, or a sphere of the Earth's mass as "sphere" or "sphere:RADIUS"."""
    import boule

    from quadgeo._base.ellipsoid import Ellipsoid

    name, _, size = text.lower().partition(":")
    if name == "sphere":
        radius = number(size) if size else MEAN_RADIUS
        if not 0.9 < radius / MEAN_RADIUS < 1.1:
            raise ValueError(f"the sphere's radius {radius:g} is not the Earth's in metres")
        mass = boule.GRS80.geocentric_grav_const
        return boule.Sphere(name="sphere", radius=radius, geocentric_grav_const=mass, angular_velocity=0)
    known = {key: body for key, body in vars(boule).items() if isinstance(body, Ellipsoid)}
    for key, body in known.items():
        if key.lower() == re.sub(r"[\W_]", "", text.lower()):
            return body
    raise ValueError(f"unknown ellipsoid {text!r}: choose from sphere, sphere:RADIUS, {', '.join(known)}")
