"""What a model file says, before it is checked and becomes a Model."""

import re
from dataclasses import dataclass

from quadgeo._base.coordinates import Array

# One arcminute. Each array of coefficients then takes 0.9 GB.
MAX_DEGREE = 10_800
# The longest published headers have a few hundred lines.
HEAD_LIMIT = 2**20


@dataclass
class ModelRecord:
    """The content of a model file. None means that the file does not say.

    `coefficients` is fully normalised and has shape (2 or 4, degree, order): C, S and perhaps their sigmas.
    """

    coefficients: Array
    geocentric_grav_const: float | None = None
    radius: float | None = None
    tide_system: str | None = None
    name: str | None = None
    product: str | None = None


def degree_to_read(held: int, wanted: int | None) -> int:
    """The degree to read from a file that promises `held`, checked before anything is allocated."""
    if wanted is not None and wanted > held:
        raise ValueError(f"max_degree is {wanted}, but the model ends at degree {held}")
    degree = held if wanted is None else wanted
    if degree > MAX_DEGREE:
        raise ValueError(f"degree {degree} is above the limit of {MAX_DEGREE:,}")
    return degree


def tide_system_named(text: str | None) -> str | None:
    """The tide system in any usual spelling, or None if `text` names none."""
    spellings = {
        "tide_free": ("tidefree", "freetide", "nontidal", "notide", "exclusive"),
        "zero_tide": ("zerotide", "zerofrequency", "inclusive"),
        "mean_tide": ("meantide",),
    }
    letters = re.sub("[^a-z]", "", (text or "").lower())
    return next((system for system, starts in spellings.items() if letters.startswith(starts)), None)
