"""The words that describe observations, the same in Python, the commands, jobs and tables."""

import re
from collections.abc import Mapping

# Each word of the manual, with the others that mean the same.
Words = Mapping[str, tuple[str, ...]]

ORTHOMETRIC, ELLIPSOIDAL = "orthometric", "ellipsoidal"
HEIGHTS: Words = {ORTHOMETRIC: ("sea_level", "geoid", "normal"), ELLIPSOIDAL: ("ellipsoid",)}
DATUMS: Words = {"ellipsoid": (ELLIPSOIDAL,), "geoid": ("sea_level", ORTHOMETRIC)}
PLATFORMS: Words = {
    "land": ("ground",),
    "ship": ("sea", "marine"),
    "seabed": ("seafloor", "sea_bed", "sea_floor"),
    "air": ("airborne",),
}
# The platform of rows below sea level. A ship's then holds the water's depth.
NEGATIVE_HEIGHTS: Words = {
    "land": PLATFORMS["land"],
    "ship": (*PLATFORMS["ship"], "depth"),
    "seabed": PLATFORMS["seabed"],
}
GRAVITY_DATUMS: Words = {"igsn71": ("igsn_71",), "potsdam": ()}


def plain(word: object) -> str:
    """A key or a choice without what people vary in typing it: "Sea level" is "sea_level"."""
    return re.sub(r"[\s-]+", "_", str(word).strip().casefold())


def meaning(typed: object, words: Words) -> str | None:
    return next((word for word, others in words.items() if plain(typed) in (word, *others)), None)
