"""What a model file says before it becomes a Model, and its lines of degree, order and numbers."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._formats.text import fortran_float, fortran_words, line_blocks

# One arcminute. Each array of coefficients then takes 0.9 GB.
MAX_DEGREE = 10_800
# The longest published headers have a few hundred lines.
HEAD_LIMIT = 2**20

TRUNCATED = Kind(
    "truncated",
    "the file is truncated: it should hold coefficients to degree and order {degree}, but {last}. "
    "To read a part that is whole, give {arg:max_degree}",
)
LINES_LACKING = Kind(
    "lines_lacking", "the file has no line for {lacking} of its coefficients: they count as zero", UserWarning
)

STATIC = "gfc"
VARIABLE = ("gfct", "trnd", "dot", "acos", "asin")

_SEPARATORS = str.maketrans(",;", "  ")
_INDEX = re.compile(r"\d+(\.\d*)?([ed]\+?\d+)?")
_COMMENT = re.compile(r"[#!%].*|^\s*(?:comment|cmmnt)\b.*|^[\s=-]*$")
_REMARK = re.compile(r"(?<=\d)\s+(?!nan|inf)[a-z(][a-z(),.:]*(?:\s.*)?$")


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


class VariableLine(NamedTuple):
    """A line of a time-variable coefficient. `values` are the numbers after degree and order."""

    number: int
    key: str
    degree: int
    order: int
    values: list[float]


def static_row(degree: float, order: float, values: list[float]) -> list[float]:
    """The row (n, m, C, S, sigma C, sigma S). Of two pairs of sigmas, the first is the calibrated one."""
    if len(values) not in (2, 4, 6) and not (len(values) == 1 and order == 0):
        raise ValueError(f"expected C, S and perhaps their sigmas, but found {len(values)} numbers")
    return [degree, order, *values, 0.0, 0.0, 0.0][:4] + [*values[2:], 0.0, 0.0][:2]


def parse_lines(text: str, start: int, *, keyed: bool) -> tuple[Array, list[VariableLine]]:
    """The `static_row`s and the time-variable lines of `text` from `start` on."""
    _check_ending(text, start)
    rows, variable = [np.empty((0, 6))], list[VariableLine]()
    number = text.count("\n", 0, start) + 1
    for block in line_blocks(text, start):
        lines = block.lower() if keyed else block.lower().translate(_SEPARATORS)
        table = _even_table(lines, keyed)
        rows.append(_line_by_line(lines, number, keyed, variable) if table is None else table)
        number += block.count("\n")
    return np.concatenate(rows), variable


def _even_table(block: str, keyed: bool) -> Array | None:
    """The quick way, for a block of nothing but sound static lines."""
    if not block.strip():
        return None
    kinds = [("key", "U4")] * keyed + [("index", "f8", 2)]
    width = len(block.lstrip().partition("\n")[0].split()) - 2 - keyed
    if width not in (2, 4, 6):
        return None
    try:
        lines = block.replace("d", "e").split("\n")
        table = np.loadtxt(lines, dtype=[*kinds, ("values", "f8", width)], comments=None, ndmin=1)
    except ValueError:
        return None
    rows = np.zeros((table.size, 6))
    rows[:, :2], rows[:, 2 : 2 + width] = table["index"], table["values"][:, :4]
    n, m = rows[:, :2].T
    sound = (
        np.isfinite(rows).all() and ((m >= 0) & (m <= n) & (n < 1e9)).all() and not (rows[:, :2] % 1).any()
    )
    return rows if sound and (not keyed or (table["key"] == STATIC).all()) else None


def _line_by_line(block: str, first_number: int, keyed: bool, variable: list[VariableLine]) -> Array:
    rows = []
    for number, line in enumerate(block.split("\n"), first_number):
        words = _words(line)
        if not words:
            continue
        try:
            key = words.pop(0) if keyed else STATIC
            if key != STATIC and key not in VARIABLE:
                raise ValueError(f"{key[:40]!r} is none of the keys {STATIC}, {', '.join(VARIABLE)}")
            if len(words) < 3 or not all(map(_is_index, words[:2])):
                raise ValueError(f"expected a degree, an order and coefficients, not {line.strip()[:60]!r}")
            degree, order = (int(fortran_float(word)) for word in words[:2])
            values = [fortran_float(word) for word in words[2:]]
            if order > degree:
                raise ValueError(f"order {order} is above degree {degree}")
            if key == STATIC:
                rows.append(static_row(degree, order, values))
            else:
                variable.append(VariableLine(number, key, degree, order, values))
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    return np.array(rows).reshape(-1, 6)


def _is_index(word: str) -> bool:
    """Whether a word can be a degree or an order, which `numpy.savetxt` writes as 2.000e+00."""
    return _INDEX.fullmatch(word) is not None and (value := fortran_float(word)) < 1e9 and value % 1 == 0


def _words(line: str) -> list[str]:
    # Runs of blanks go first: on a long one the patterns would take quadratic time.
    return fortran_words(_REMARK.sub("", _COMMENT.sub("", " ".join(line.split()))))


def _check_ending(text: str, start: int) -> None:
    """A cut number is still a number, so a last line with no line end must be as long as its like."""
    *earlier, last = text[max(start, len(text) - 4096) :].lower().translate(_SEPARATORS).split("\n")
    words = _words(last)
    if not words:
        return
    kind = words[0] if words[0].isalpha() else None
    alike = [other for other in map(_words, earlier) if other and kind in (None, other[0])]
    sizes = [(len(line), len(line[-1].lstrip("+-"))) for line in (*alike[-1:], words)]
    if not alike or sizes[1] < sizes[0]:
        raise ValueError("the file is truncated: its last line is short, and lacks a line end")


def assemble(rows: Array, promised: int | None, wanted: int | None) -> Array:
    """The coefficients of a `ModelRecord` from `static_row`s, if they are whole to the degree to be read."""
    if not len(rows):
        raise ValueError("the file is truncated or empty: it holds no coefficients")
    highest = int(rows[:, 0].max())
    if promised is not None and highest > promised and wanted is None:
        raise ValueError(f"the header says max_degree {promised}, but there are lines of degree {highest}")
    degree = degree_to_read(max(promised or 0, highest), wanted)
    rows = rows[rows[:, 0] <= degree]
    n, m = rows[:, :2].T.astype(np.int64)
    _check_whole(n, m, degree)
    columns = 4 if rows[:, 4:].any() else 2
    coefficients = np.zeros((columns, degree + 1, degree + 1))
    coefficients[:, n, m] = rows[:, 2 : 2 + columns].T
    return coefficients


def _check_whole(n: np.ndarray, m: np.ndarray, degree: int) -> None:
    places, counts = np.unique(n * (degree + 1) + m, return_counts=True)
    if (counts > 1).any():
        twice = divmod(places[counts.argmax()], degree + 1)
        raise ValueError("degree {}, order {} is given twice".format(*twice))
    # Degrees 0 and 1 are often left out.
    n, m = n[n >= 2], m[n >= 2]
    if degree >= 2 and _is_cut(n, m, degree):
        last = f"ends at degree {n[-1]}, order {m[-1]}" if n.size else "has none from degree 2"
        raise TRUNCATED(degree=degree, last=last).exception()
    needed = _count(degree, int(m.max(initial=0)))
    if needed - n.size > max(n.size, 10**6):
        raise ValueError(f"degree {degree} needs {needed:,} lines, but the file has {places.size:,}")
    if needed > n.size:
        warn(LINES_LACKING(lacking=needed - n.size))


def _count(degree: int, order: int) -> int:
    """The number of pairs (n, m) from degree 2 up to `degree` and `order`."""
    return int((np.minimum(np.arange(2, degree + 1), order) + 1).sum())


def _is_cut(n: np.ndarray, m: np.ndarray, degree: int) -> bool:
    """Whether these lines are only the start of a model, written degree by degree or order by order."""
    if n.max(initial=0) < degree:
        return True
    order = int(m.max())
    if order == degree:
        return False
    if n.size == _count(degree, order):
        # Some models stop at a lower order, as EGM2008 does at 2159. A file that runs order by order
        # looks the same when it is cut, so there only that one limit is believed.
        by_degree = 0 < order < degree - 1 and (np.diff(n) >= 0).all()
        return not (by_degree or (degree, order) == (2190, 2159))
    # Older models hold selected terms only, and their gaps lie all through the file.
    whole_degrees = np.count_nonzero(n < degree) == _count(degree - 1, order)
    whole_orders = order > 0 and np.count_nonzero(m < order) == _count(degree, order - 1)
    return bool(whole_degrees or whole_orders)


def fully_normalised(coefficients: Array) -> Array:
    """The coefficients of a `ModelRecord` from unnormalised ones, which are overwritten."""
    n, m = np.nonzero(coefficients.any(axis=0))
    logarithm = gammaln(n + m + 1) - gammaln(n - m + 1) - np.log(np.where(m, 2, 1) * (2 * n + 1))
    # The factor can overflow where the product does not, so it goes on in halves.
    half = np.exp(np.minimum(logarithm / 4, 700))
    with np.errstate(over="ignore"):
        coefficients[:, n, m] = coefficients[:, n, m] * half * half
    return coefficients
