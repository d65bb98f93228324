"""ICGEM's .gfc format, versions 1.0 and 2.0."""

import re
from collections import defaultdict

from quadgeo._base.diagnostics import Kind
from quadgeo._formats.text import fortran_float
from quadgeo._harmonics.lines import assemble, fully_normalised, parse_lines
from quadgeo._harmonics.record import HEAD_LIMIT, ModelRecord, tide_system_named
from quadgeo._harmonics.variable import at_epoch

IS_A_GRID = Kind("is_a_grid", "this is a grid, not a model: use {call:read_grid}")

_FLAGS = re.IGNORECASE | re.MULTILINE
_BEGIN = re.compile(r"^[ \t]*begin_of_head", _FLAGS)
_END = re.compile(r"^[ \t]*end_of_head.*", _FLAGS)
_FIRST_LINE = re.compile(r"^(?=[ \t]*gfct?[ \t]+\d+[ \t]+\d+[ \t])", _FLAGS)
_KEYWORD = re.compile(r"^[ \t]*(?:begin_of_head|product_type|\w*gravity_constant)\b", _FLAGS)

# Free text may start with a keyword too, so each keyword has all the lines that start with it.
Keywords = dict[str, list[list[str]]]


def is_gfc(text: str) -> bool:
    """Whether `text` starts like an ICGEM file."""
    return any(pattern.search(text, 0, HEAD_LIMIT) for pattern in (_END, _FIRST_LINE, _KEYWORD))


def read_gfc(text: str, epoch: float | None, max_degree: int | None) -> ModelRecord:
    """The model in `text`, with its time-variable coefficients taken at the decimal year `epoch`."""
    end = _END.search(text, 0, HEAD_LIMIT) or _FIRST_LINE.search(text, 0, HEAD_LIMIT)
    if not end:
        raise ValueError("the file is truncated: it has no end_of_head and no coefficients")
    header = _header(text[: end.start()])
    if header.keys() & {"grid_format", "gridstep", "nrows"}:
        raise IS_A_GRID().exception()
    promised = _number(header, "max_degree")
    if promised is not None and (promised < 0 or promised % 1):
        raise ValueError(f"max_degree {promised:g} in the header is not a degree")
    rows = at_epoch(*parse_lines(text, end.end(), keyed=True), epoch)
    coefficients = assemble(rows, None if promised is None else int(promised), max_degree)
    return ModelRecord(
        coefficients if _is_normalised(header) else fully_normalised(coefficients),
        geocentric_grav_const=_number(header, "gravity_constant"),
        radius=_number(header, "radius"),
        tide_system=tide_system_named(_word(header, "tide_system")),
        name=_word(header, "modelname"),
        product=_word(header, "product_type"),
    )


def _header(head: str) -> Keywords:
    begin = _BEGIN.search(head)
    header = defaultdict(list)
    for line in head[begin.start() if begin else 0 :].split("\n"):
        key, *words = line.partition("#")[0].split() or [""]
        if words:
            header["gravity_constant" if key.lower().endswith("gravity_constant") else key.lower()].append(
                words
            )
    return header


def _word(header: Keywords, key: str) -> str | None:
    return " ".join(header[key][-1]) if key in header else None


def _number(header: Keywords, key: str) -> float | None:
    numeric = [words[0] for words in header.get(key, []) if words[0][0] in "+-.0123456789"]
    try:
        return fortran_float(numeric[-1]) if numeric else None
    except ValueError as error:
        raise ValueError(f"{key} in the header: {error}") from None


def _is_normalised(header: Keywords) -> bool:
    for words in reversed(header.get("norm", [])):
        letters = re.sub("[^a-z]", "", "".join(words).lower())
        if letters.startswith(("fullynormali", "normali", "unnormali")):
            return not letters.startswith("un")
        if len(words) == 1:
            raise ValueError(f"unknown norm {words[0][:40]!r}: expected fully_normalized or unnormalized")
    return True
