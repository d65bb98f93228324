"""Regions, spacings and caps, as text on a command line or as numbers in a job. Mistakes are ValueErrors."""

import math
import re
from collections.abc import Iterable
from typing import Any

from quadgeo._base.quantities import MEAN_RADIUS

_PARTS_OF_A_DEGREE = {"d": 1, "°": 1, "m": 60, "'": 60, "s": 3600, '"': 3600}


def number(given: Any) -> float:
    """A finite number."""
    try:
        value = math.nan if isinstance(given, bool) else float(given)
    except (TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{given!r} is not a finite number")
    return value


def cap(given: Any) -> float:
    """A cap's radius in degrees, from 1.5 or, along a sphere of the Earth's mean radius, from "166.7km"."""
    text = str(given).strip().lower()
    try:
        size = number(re.sub(r"(km|deg|°|d)$", "", text))
    except ValueError:
        raise ValueError(
            f"{given!r} is neither degrees, such as 1.5, nor kilometres, such as 166.7km"
        ) from None
    return math.degrees(1e3 * size / MEAN_RADIUS) if text.endswith("km") else size


def region(given: Any) -> list[float]:
    """West, east, south and north. East is counted on past the date line if the region crosses it."""
    if len(parts := _parts(given, "[/,]")) != 4:
        raise ValueError(f"{given!r} is not WEST/EAST/SOUTH/NORTH")
    west, east, south, north = map(number, parts)
    if not -90 <= south <= north <= 90:
        raise ValueError(f"in WEST/EAST/SOUTH/NORTH, {south:g} to {north:g} must rise within -90 to 90")
    east += 360 * (east < west)
    if not (0 <= east - west <= 360 and abs(west) <= 360):
        raise ValueError(
            f"in WEST/EAST/SOUTH/NORTH, {parts[0]} to {parts[1]} must be degrees within one turn"
        )
    return [west, east, south, north]


def spacing(given: Any) -> list[float]:
    """Steps of longitude and latitude in degrees, from 0.25, "10m", "30s", "2m/1m" or a pair."""
    steps = [
        number(text[:-1]) / _PARTS_OF_A_DEGREE[text[-1]] if text[-1:] in _PARTS_OF_A_DEGREE else number(text)
        for text in map(str, _parts(given, "/"))
    ]
    if len(steps) not in (1, 2) or min(steps) < 1e-9:
        raise ValueError(f"{given!r} is not one positive step or two, such as 0.25, 10m or 2m/1m")
    return [steps[0], steps[-1]]


def node_counts(limits: Iterable[float], steps: Iterable[float]) -> list[int]:
    """How many columns and rows a region has. A step such as 0.016667 is meant as the one that fits."""
    west, east, south, north = limits
    counts = []
    for (low, high), step in zip([(west, east), (south, north)], steps, strict=True):
        count = (high - low) / step
        if abs(count - round(count)) > min(0.25, max(1e-4 * count, 0.05)):
            raise ValueError(f"from {low:g} to {high:g} is no whole number of steps of {step:g} degrees")
        counts.append(round(count) + 1)
    return counts


def _parts(given: Any, separators: str) -> list[Any]:
    if isinstance(given, str):
        return re.split(separators, given)
    return list(given) if isinstance(given, Iterable) else [given]
