"""A table of degree, order, C, S and perhaps sigmas, as NGA, SHTOOLS and NASA's archives have it.

NGA's has no header. The others have a line of numbers that starts with the radius and GM, in either order
and in metres or kilometres. In the Planetary Data System's SHADR files it goes on with the sigma of GM, the
degree, the order, a flag for the norm, and the longitude and latitude of the origin.
"""

import math
import re

from quadgeo._base.diagnostics import Kind, warn
from quadgeo._base.quantities import GRAVITATIONAL_CONSTANT
from quadgeo._formats.text import fortran_float
from quadgeo._harmonics.lines import assemble, fully_normalised, parse_lines
from quadgeo._harmonics.record import ModelRecord

OTHER_DEGREE = Kind(
    "other_degree",
    "the header speaks of degree {promised}, but the table ends at degree {held}",
    UserWarning,
)

# Titles and comments may stand above the first line of numbers, which is of a low degree.
_FIRST_LINE = re.compile(r"(?m)^[ \t]*(?:[0-2](?:\.0*(?:[eEdD]\+?0+)?)?[ \t,;]+){2}[-+]?\.?\d")
# A table of points may start at longitude 0.0 and latitude 0.0 too, but it has no numbers this small.
_PLAINLY_COEFFICIENTS = re.compile(r"[ \t]*[0-2][ \t,]+[0-2][ \t,]|(?s:.{0,2000}?)\d[eEdD]-(0?[5-9]|1\d)\b")
_HEAD_LIMIT = 2**14
# Mean densities in kg/m³. They are the same in metres and kilometres, so they tell the radius from GM.
_DENSITIES = (300, 15_000)
# No planet is this large in kilometres.
_SURELY_METRES = 1e5
_SHADR_COLUMNS = 8


def is_table(text: str) -> bool:
    """Whether `text` starts like a table of coefficients."""
    return bool(_FIRST_LINE.search(text, 0, _HEAD_LIMIT))


def is_surely_table(text: str) -> bool:
    """The same, but not for a table of points in which some later row looks like a coefficient."""
    first = _FIRST_LINE.search(text, 0, _HEAD_LIMIT)
    if first is None or not _PLAINLY_COEFFICIENTS.match(text, first.start()):
        return False
    return not text[: first.start()].strip() or bool(_header(text[: first.start()]))


def read_table(text: str, max_degree: int | None, given_radius: float | None = None) -> ModelRecord:
    """The coefficients in `text`. The caller's radius shows that a small body's header is in metres."""
    first = _FIRST_LINE.search(text, 0, _HEAD_LIMIT)
    start = first.start() if first else 0
    rows, _ = parse_lines(text, start, keyed=False)
    header = _header(text[:start])
    if header is None:
        return ModelRecord(assemble(rows, None, max_degree))
    radius, gm, *rest = header
    scale = 1.0 if radius >= _SURELY_METRES or radius == given_radius else 1e3
    degree = next((int(number) for number in rest if number >= 2 and number % 1 == 0), None)
    norm = 1.0
    if len(header) == _SHADR_COLUMNS:
        _, promised, _, norm, longitude, latitude = rest
        degree = int(promised)
        if norm not in (0, 1) or longitude or latitude:
            raise ValueError("its header gives an unknown norm, or an origin off latitude and longitude 0")
    # People cut such tables to a lower degree and leave the header. A cut within a degree is still refused.
    coefficients = assemble(rows, None, max_degree)
    if max_degree is None and degree not in (None, held := coefficients.shape[1] - 1):
        warn(OTHER_DEGREE(promised=degree, held=held))
    return ModelRecord(
        coefficients if norm else fully_normalised(coefficients), gm * scale**3, radius * scale
    )


def _header(head: str) -> list[float] | None:
    return next(filter(None, map(_constants, reversed(head.split("\n")))), None)


def _constants(line: str) -> list[float] | None:
    """The numbers of a line that starts with a body's radius and GM, with the radius first."""
    try:
        first, second, *rest = map(fortran_float, line.lstrip("#% \t").replace(",", " ").split())
    except ValueError:
        return None
    for radius, gm in (first, second), (second, first):
        unit_density = 4 / 3 * math.pi * GRAVITATIONAL_CONSTANT * min(max(radius, 1.0), 1e12) ** 3
        if radius > 1 and _DENSITIES[0] < gm / unit_density < _DENSITIES[1]:
            return [radius, gm, *rest]
    return None
